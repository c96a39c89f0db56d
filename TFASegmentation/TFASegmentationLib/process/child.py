"""Run a Python module in Slicer's own interpreter and follow what it prints."""

from __future__ import annotations

import atexit
import logging
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

from pet_tfa.errors import InputError
from TFASegmentationLib.installation.locations import MODULE_FOLDER
from TFASegmentationLib.process import lifeline
from TFASegmentationLib.process.jobs import Job

_PROGRESS_LINE = re.compile(r"progress ([\d.]+) ?(.*)")
_WARNING_LINE = re.compile(r"(?:[\w-]+: )?(?:warning|note): (.*)")
_EXIT_BAD_INPUT = 2


class Child:
    """``python -m module arguments``, with a private folder that goes when it is closed.

    ``FOLDER`` among the arguments stands for that folder. Output goes to a file in it: a pipe
    would need a thread to drain it. Without ``own_group``, Ctrl+C in Slicer's terminal reaches
    the process too. If Slicer crashes, the process removes the folder and ends.
    """

    FOLDER = "<folder>"

    def __init__(
        self,
        module: str,
        arguments: Sequence[str],
        import_from: Sequence[Path] = (),
        own_group: bool = True,
    ) -> None:
        lifeline.remove_abandoned_folders()
        self.folder = Path(tempfile.mkdtemp(prefix=lifeline.FOLDER_PREFIX))
        self._lock = lifeline.hold(self.folder)
        self.progress = (0.0, "Starting")
        self._last_lines: deque[str] = deque(maxlen=30)
        self._unfinished_line = b""
        search_path = [MODULE_FOLDER, *import_from, os.environ.get("PYTHONPATH")]
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(str(folder) for folder in search_path if folder),
            "PYTHONSAFEPATH": "1",
            "PYTHONIOENCODING": "utf-8",
            "PYTHONUNBUFFERED": "1",
        }
        words = [str(self.folder) if word == self.FOLDER else word for word in arguments]
        python = shutil.which("PythonSlicer") or sys.executable
        with (self.folder / "output.txt").open("wb") as output:
            self._process = subprocess.Popen(
                [python, "-m", lifeline.__name__, str(self.folder), module, *words],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                env=environment,
                start_new_session=own_group,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        self._output = (self.folder / "output.txt").open("rb")
        self.pid = self._process.pid
        atexit.register(self.close)

    @property
    def exit_code(self) -> int | None:
        """None while it runs. Where SIGCHLD is ignored, the system tells 0 for any end."""
        if (code := self._process.poll()) != 0 or not self.folder.exists():
            return code
        return 1 if (own := lifeline.own_exit_code(self.folder)) is None else own

    @property
    def ended_by_itself(self) -> bool:
        """Whether ``exit_code`` is the module's own: it was not killed, and did not crash."""
        return lifeline.own_exit_code(self.folder) is not None

    def read(self) -> list[str]:
        """The lines printed since the last call. Progress lines update ``progress`` as well."""
        *complete, self._unfinished_line = (self._unfinished_line + self._output.read()).split(
            b"\n"
        )
        lines = [line.decode("utf-8", "replace").rstrip() for line in complete]
        for line in lines:
            if match := _PROGRESS_LINE.fullmatch(line):
                self.progress = (float(match[1]), match[2])
            elif line:
                self._last_lines.append(line)
        return lines

    def failure(self) -> Exception:
        """Why the process ended badly, in its own words where it left any."""
        self.read()
        output = "\n".join(self._last_lines)
        if self.exit_code == _EXIT_BAD_INPUT and ": error: " in output:
            return InputError(output.rpartition(": error: ")[2])
        logging.error("The background process ended with:\n%s", output)
        return InputError(
            f"The background process ended unexpectedly (code {self.exit_code}), perhaps for lack "
            "of memory. Its output is in Slicer's log. Nothing was changed; try again."
        )

    def close(self) -> None:
        """End the process and all that it started, and remove its folder."""
        atexit.unregister(self.close)
        if self.exit_code is None:
            _kill_tree(self.pid)
            self._process.kill()
            self._process.wait()
        self._output.close()
        self._lock.close()
        shutil.rmtree(self.folder, ignore_errors=True)


def _kill_tree(pid: int) -> None:
    """PythonSlicer is a launcher: killing it alone would leave the interpreter running."""
    if sys.platform == "win32":
        command = ["taskkill", "/T", "/F", "/PID", str(pid)]
        subprocess.run(command, capture_output=True, creationflags=subprocess.CREATE_NO_WINDOW)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)


def run_module(
    module: str, arguments: Sequence[str], import_from: Sequence[Path] = ()
) -> Job[list[str]]:
    """Run one of the project's commands to its end. Returns its warnings."""
    lines = []
    with closing(Child(module, [*arguments, "--progress", "lines"], import_from)) as child:
        while child.exit_code is None:
            lines += child.read()
            yield child.progress
        if child.exit_code:
            raise child.failure()
        lines += child.read()
    return [match[1] for line in lines if (match := _WARNING_LINE.match(line))]
