"""The Slicer application on a screen of its own, and a user at its mouse and keyboard.

Clicks and keys are the X server's, by xdotool. Whatever is asked is answered by `probe.py`.
"""

import json
import os
import re
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from PIL import ImageGrab

ROOT = Path(__file__).resolve().parents[2]
MODULES = [ROOT / "TFASegmentation", ROOT / "TFASimulator"]
PATIENCE_S = 180
"""Only ends a hang."""

_TROUBLE = re.compile(r"^\[(WARNING|CRITICAL|ERROR|FATAL)\]|Traceback|Unable to find subject hier")
_SLICERS_OWN = re.compile(
    r"/DICOMLib/|DICOMScalarVolumePlugin|ImageSeriesReader|gdcm| de is: |\(unknown:0\) -\s*$"
    r"|W: processing PET image"
)
"""What it says without us: of uneven slices, private DICOM elements and a PET's thumbnail."""


class Session:
    def __init__(self, launcher, folder, size=(1366, 768)):
        self.launcher, self.folder, self.size, self._asked = launcher, Path(folder), size, 0
        screen = ["-screen", "0", "{}x{}x24".format(*size), "-nolisten", "tcp", "-noreset"]
        self._screen = subprocess.Popen(
            ["Xvfb", "-displayfd", "1", *screen],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self.display = f":{int(self._screen.stdout.readline())}"
        own = {"DISPLAY": self.display, "XDG_CONFIG_HOME": str(self.folder / "settings")}
        self.environment = os.environ | own | {"QT_QPA_PLATFORM": "xcb"}
        for name in ("PYTHONPATH", "VTK_DEFAULT_OPENGL_WINDOW"):  # The rig's.
            self.environment.pop(name, None)
        options = ["--no-splash", "--ignore-slicerrc", "--additional-module-paths", *MODULES]
        with (self.folder / "output.txt").open("wb") as output:
            self.process = subprocess.Popen(
                [
                    launcher,
                    *options,
                    "--python-script",
                    Path(__file__).with_name("probe.py"),
                    folder,
                ],
                env=self.environment,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        self._log, self._log_read = Path(self.ask("slicer.app.currentLogFile()")), 0
        self.ask("use_own_dicom_database()")
        own_faults = [line for line in self.log_trouble() if re.search("TFA|pet_tfa", line)]
        assert not own_faults, own_faults

    def close(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        self._screen.terminate()
        self._screen.communicate()

    def quit(self):
        """From the File menu. Returns the exit code."""
        self.click_at(self.ask("on_screen(window.menuBar(), qt.QPoint(15, 8))"))
        self.hands("key", "Up", "Return")
        self.wait_until("dialog_text()")
        place = self.ask("on_screen(widget('Exit (discard modifications)'))")
        self.hands("mousemove", *place, "click", 1)
        return self.process.wait(PATIENCE_S)

    def ask(self, *lines):
        """Run statements in Slicer, and give the value of the last line."""
        number, self._asked = self._asked, self._asked + 1
        (self.folder / "asking").write_text("\n;".join(lines))
        (self.folder / "asking").replace(self.folder / f"question-{number}")
        deadline, answer = time.monotonic() + PATIENCE_S, self.folder / f"answer-{number}"
        while not answer.exists():
            assert self.process.poll() is None, (self.folder / "output.txt").read_text()[-3000:]
            assert time.monotonic() < deadline, f"Slicer did not answer {lines}"
            time.sleep(0.003)
        reply = json.loads(answer.read_text())
        assert "fault" not in reply, reply["fault"]
        return reply["value"]

    def wait_until(self, question):
        deadline = time.monotonic() + PATIENCE_S
        while not self.ask(question):
            assert time.monotonic() < deadline, (
                f"Never true: {question}; {self.ask('dialog_text()')}"
            )
            time.sleep(0.03)

    def settle(self):
        """Wait until Slicer has taken in the user's last act, and all that follows from it."""
        for _ in range(4):
            time.sleep(0.05)
            self.wait_until("is_idle() or dialog_text()")

    def log_trouble(self):
        """The warnings and errors in Slicer's log since this was last called."""
        lines = self._log.read_text(errors="replace").splitlines()
        new, self._log_read = lines[self._log_read :], len(lines)
        return [line for line in new if _TROUBLE.search(line) and not _SLICERS_OWN.search(line)]

    def picture(self, of=None):
        """The screen, or the part that a widget fills."""
        screen = ImageGrab.grab(xdisplay=self.display)
        return screen.crop(self.ask(f"rectangle({of})")) if of else screen

    def hands(self, *words):
        subprocess.run(["xdotool", *map(str, words)], env=self.environment, check=True)

    def click_at(self, place, button=1):
        self.hands("mousemove", *place, "sleep", 0.05, "click", button)
        self.settle()

    def click(self, name):
        """A button, by its object name or its text."""
        assert self.ask(f"widget({name!r}).enabled"), f"{name} is greyed out"
        self.click_at(self.ask(f"on_screen(widget({name!r}))"))

    def click_in(self, view, ras, button=1):
        self.click_at(self.ask(f"pixel_of({view!r}, {list(ras)})"), button)

    def click_row(self, row, x=None):
        """In the list of lesions. The tick is 10 pixels in."""
        self.click_at(self.ask(f"cell(panel().ui.lesion_table, {row}, {int(x is None)}, {x})"))

    def drag(self, start, end):
        middle = [(a + b) // 2 for a, b in zip(start, end, strict=True)]
        moves = [word for place in (middle, end) for word in ("mousemove", *place, "sleep", 0.1)]
        self.hands("mousemove", *start, "sleep", 0.1, "mousedown", 1, *moves, "mouseup", 1)
        self.settle()

    def press(self, *keys):
        self._focus()
        self.hands("key", *keys)
        self.settle()

    def enter(self, text):
        """Type into what has the focus, and press Return."""
        self._focus()
        self.hands("type", "--delay", 2, text)
        self.hands("key", "Return")
        self.settle()

    def give_path(self, path):
        """Type it into the open file dialog, and accept that."""
        self._focus()
        for delay_ms in (2, 20, 100):  # On a busy machine the completer garbles quick typing.
            self.hands("key", "ctrl+a", "type", "--delay", delay_ms, path)
            self.settle()
            time.sleep(0.5)  # It opens once a thread has listed the folder.
            if self.ask("qt.QApplication.activePopupWidget() is not None"):
                self.hands("key", "Escape")
                self.settle()
            if self.ask("dialog_path()") == str(path):
                break
        assert self.ask("dialog_path()") == str(path)
        self.click_at(self.ask("on_screen(widget('buttonBox').buttons()[0])"))

    def choose(self, selector, node_name):
        """Pick a node from one of the panel's selectors."""
        self.click(selector)
        items = "qt.QApplication.activePopupWidget().findChild('QListView')"
        texts = "[v.model().index(n, 0, v.rootIndex()).data() for n in range(30)]"
        row = self.ask(f"v = {items}", texts).index(node_name)
        box = f"v.visualRect(v.model().index({row}, 0, v.rootIndex()))"
        time.sleep(0.5)  # Qt takes a quicker click for the end of the one that opened the list.
        self.click_at(self.ask(f"on_screen(v.viewport(), {box}.center())"))

    def open_module(self, name):
        self.ask(f"slicer.util.selectModule({name!r})")
        self.settle()

    def import_dicom(self, folder):
        """Through the DICOM module, and load all of that patient's series."""
        self.open_module("DICOM")
        known = self.ask("len(slicer.dicomDatabase.patients())")
        self.click("Import DICOM files")
        self.give_path(folder)
        patients = "widget('patientsTable').findChild('QTableView')"
        self.wait_until(f"{patients}.model().rowCount() > {known}")
        self.wait_until(
            "any(w.visible and 'completed' in w.text for w in window.findChildren('QLabel'))"
        )
        self.settle()
        self.click_at(self.ask(f"on_screen({patients}.viewport(), qt.QPoint(40, 10))"))
        self.click("Load")
        asks = "'Load anyway' in (dialog_text() or '')"
        is_done = "not slicer.modules.DICOMInstance.browserWidget.visible and not dialog_text()"
        self.wait_until(f"{asks} or {is_done}")
        if self.ask(asks):  # Uneven slices.
            self.click("OK")
            self.wait_until(is_done)

    def run_batch(self, scans, out):
        """In a second Slicer, without a window."""
        script = MODULES[0] / "TFASegmentationLib" / "batch.py"
        words = ["--no-splash", "--no-main-window", "--python-script", script, "--", scans]
        with (self.folder / "batch.txt").open("wb") as output:
            command = [self.launcher, *words, "-o", out]
            code = subprocess.call(command, env=self.environment, stdout=output, stderr=output)
        assert code == 0, (self.folder / "batch.txt").read_text()

    def open_results(self, folder):
        self.open_module("TFASegmentation")
        self.click("case_section")
        self.click("open_results_button")
        self.give_path(folder)

    def _focus(self):
        """There is no window manager to do this."""
        self.ask("(qt.QApplication.activeModalWidget() or window).activateWindow()")
        self.wait_until("qt.QApplication.activeWindow() is not None")
