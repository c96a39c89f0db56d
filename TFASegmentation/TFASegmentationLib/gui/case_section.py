"""The section "Review results": the cases of a batch, one at a time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import qt
import slicer

from pet_tfa.errors import InputError
from TFASegmentationLib.gui import form
from TFASegmentationLib.gui.panel import Panel
from TFASegmentationLib.logic import SegmentationLogic
from TFASegmentationLib.process.jobs import Job
from TFASegmentationLib.scene.chosen import open_case
from TFASegmentationLib.scene.chosen.open_case import OpenCase


class CaseSection:
    """The list is read again with each case, as others may be reviewing the same batch."""

    def __init__(self, panel: Panel, logic: SegmentationLogic) -> None:
        self._panel, self._logic, self._ui = panel, logic, panel.ui
        self._listing, self._last_tried = "", ""
        self._cases: list[dict[str, Any]] = []
        ui = panel.ui
        for button, action in (
            (ui.open_results_button, self._choose_folder),
            (ui.save_case_button, lambda: panel.start(self._save())),
            (ui.next_case_button, lambda: self._leave_for(self._open_next)),
        ):
            panel.on(button, "clicked()", partial(panel.when_idle, action))
        panel.on(ui.cases, "activated(int)", self._open_chosen)
        form.add_keys(panel.widget, {"S": ui.save_case_button, "N": ui.next_case_button})

    def show(self) -> None:
        """Show the cases, and which of them is open."""
        ui, scan = self._ui, open_case.current()
        case = OpenCase.of(scan) if scan else None
        if case and case.listing != self._listing and not self._panel.busy:  # A scene was opened.
            self._listing, self._cases = case.listing, []
        changed = case.folder if scan and case and case.is_changed(scan) else ""
        states = {each["folder"]: each["state"] for each in self._cases}
        states[changed] = "changed, not saved"
        choices = [(f"{Path(key).name}: {state}", key) for key, state in states.items() if key]
        form.show_choices(
            ui.cases, choices or ([(Path(case.folder).name, case.folder)] if case else [])
        )
        ui.cases.currentIndex = ui.cases.findData(case.folder) if case else -1
        counts = Counter(each["state"] for each in self._cases)
        tally = ", ".join(f"{count} {state}" for state, count in sorted(counts.items()))
        form.show_text(ui.cases_label, f"{Path(self._listing).name}: {tally}" * (len(choices) > 1))
        ui.cases.enabled = ui.cases.count > 0 and not self._panel.busy
        ui.save_case_button.enabled = (
            scan is not None and scan.volume is self._logic.results.scan.volume
        )
        ui.next_case_button.enabled = bool(self._listing) and len(self._cases) != 1

    def _choose_folder(self) -> None:
        title = "Open the results of a batch, or of one scan"
        if folder := qt.QFileDialog.getExistingDirectory(self._panel.widget, title, self._listing):
            self._leave_for(partial(self._open_first, folder))

    def _open_chosen(self) -> None:
        self._leave_for(partial(self._open, self._ui.cases.itemData(self._ui.cases.currentIndex)))

    def _leave_for(self, job: Callable[[], Job[str]]) -> None:
        """Ask what is to become of changes that are not saved, and then go on."""
        buttons, answer = qt.QMessageBox, None
        if loss := self._logic.unsaved:
            answers = buttons.Save | buttons.Discard | buttons.Cancel
            answer = slicer.util.messageBox(loss, standardButtons=answers, icon=buttons.Warning)
        if answer is None or answer in (buttons.Save, buttons.Discard):
            self._panel.start(self._go_on(job, answer == buttons.Save))
        self._panel.refresh()

    def _go_on(self, job: Callable[[], Job[str]], saves_first: bool) -> Job[str]:
        said = (yield from self._save()) if saves_first else ""
        return "\n".join(filter(None, [said, (yield from job())]))

    def _open_first(self, folder: str) -> Job[str]:
        cases = yield from self._logic.list_cases(folder)
        self._listing, self._cases = str(Path(folder).resolve()), cases
        self._last_tried = ""
        if first := self._following(""):
            return (yield from self._open(first))
        return "Every case has failed. Choose one to see why." if cases else "There is no case yet."

    def _open_next(self) -> Job[str]:
        self._cases = yield from self._logic.list_cases(self._listing)
        case = OpenCase.of(scan) if (scan := open_case.current()) else None
        if following := self._following(self._last_tried or (case.folder if case else "")):
            return (yield from self._open(following))
        return "There is no further case to review."

    def _open(self, folder: str) -> Job[str]:
        """A case that cannot be opened is passed over by the next "Next"."""
        self._last_tried = folder
        for each in self._cases:
            if each["folder"] == folder and each["state"] == "failed":
                return f"{each['name']} has failed: {each['message']}"
        warnings = yield from self._logic.open_case(
            folder, self._listing, discard=True, following=self._following(folder)
        )
        self._logic.warm_up()
        return "\n".join(warnings)

    def _following(self, folder: str) -> str | None:
        """The next case to review, round the end of the list; or else the next that was."""
        folders = [each["folder"] for each in self._cases]
        index = folders.index(folder) if folder in folders else -1
        later, earlier = self._cases[index + 1 :], self._cases[: max(index, 0)]
        wanted = [each for each in (*later, *earlier) if each["state"] == "to review"]
        wanted += [each for each in later if each["state"] == "reviewed"]
        return wanted[0]["folder"] if wanted else None

    def _save(self) -> Job[str]:
        warnings = yield from self._logic.save_case()
        with suppress(InputError):  # The save has told what is wrong with the batch.
            self._cases = yield from self._logic.list_cases(self._listing)
        case = OpenCase.of(scan) if (scan := open_case.current()) else None
        saved = f"Saved {Path(case.folder).name} as reviewed." if case else ""
        return "\n".join([saved, *warnings])
