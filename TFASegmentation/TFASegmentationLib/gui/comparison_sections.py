"""The panel's sections "Compare with reader" and "Follow-up"."""

from __future__ import annotations

import slicer

from TFASegmentationLib.gui import form
from TFASegmentationLib.gui.panel import Panel
from TFASegmentationLib.logic import SegmentationLogic
from TFASegmentationLib.process.jobs import Job
from TFASegmentationLib.scene.drawn.segments import segment_names


class ComparisonSections:
    """Both show their last table until the lesions change."""

    def __init__(self, panel: Panel, logic: SegmentationLogic) -> None:
        self._panel, self._logic, self._ui = panel, logic, panel.ui
        self._preselected_for: object = None
        ui = panel.ui
        panel.on(ui.compare_button, "clicked()", lambda: panel.start(self._compare()))
        panel.on(ui.follow_up_button, "clicked()", lambda: panel.start(self._follow_up(None)))
        panel.on(ui.export_changes_button, "clicked()", self._export_changes)

    def show(self) -> None:
        """Show those of the chosen scan."""
        ui, parameters, results = self._ui, self._logic.parameters, self._logic.results
        self._show_reader()
        form.show_rows(ui.score_table, results.score_rows())
        rows, warnings = results.changes()
        form.show_rows(ui.change_table, rows)
        form.show_text(ui.change_warnings_label, warnings)
        is_estimated = results.record is not None
        ui.compare_button.enabled = is_estimated and bool(parameters["reader_segment"])
        can_follow_up = is_estimated and parameters.reference("earlier") is not None
        ui.follow_up_button.enabled = ui.export_changes_button.enabled = can_follow_up

    def _show_reader(self) -> None:
        parameters, kind = self._logic.parameters, slicer.vtkSegmentation
        reader = parameters.reference("reader")
        events = [kind.SegmentAdded, kind.SegmentRemoved, kind.SegmentModified]
        self._panel.watch([reader], events, self._on_reader_changed)
        names = segment_names(reader)
        choices = [(name, key) for key, name in names.items()]
        form.show_choices(self._ui.reader_segment, [*choices, ("None", "")])
        situation = (reader, list(names), self._logic.results.record)
        is_open = reader and parameters["reader_segment"] not in names
        if is_open and situation != self._preselected_for:
            self._logic.choose_reader_segment()
        self._preselected_for = situation

    def _on_reader_changed(self, *_event: object) -> None:
        self._panel.refresh_soon()

    def _compare(self) -> Job[str]:
        yield from self._logic.compare()
        return "Compared. The reader's contour is shown in cyan."

    def _follow_up(self, folder: str | None) -> Job[str]:
        yield from self._logic.follow_up(folder)
        return f"The comparison is in {folder}." if folder else ""

    def _export_changes(self) -> None:
        if folder := form.choose_output_folder(self._panel.widget, "changes.json"):
            self._panel.start(self._follow_up(folder))
