"""The panel of TFA Segmentation."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import qt
import slicer

from pet_tfa.errors import InputError
from TFASegmentationLib import packages, summary
from TFASegmentationLib.gui import form, models
from TFASegmentationLib.gui.panel import Panel
from TFASegmentationLib.locations import resource
from TFASegmentationLib.logic import INPUT_ROLES, SegmentationLogic
from TFASegmentationLib.process.jobs import Job
from TFASegmentationLib.scene.segments import segment_names


class SegmentationPanel(Panel):
    """Choose a scan, estimate, tick lesions, compare and export."""

    def __init__(self) -> None:
        self.logic = SegmentationLogic()
        super().__init__(resource("UI/TFASegmentation.ui"), self.logic.parameters, INPUT_ROLES)
        for button, action in (
            (self.ui.estimate_button, lambda: self.start(self._estimate())),
            (self.ui.compare_button, lambda: self.start(self._compare())),
            (self.ui.export_button, self._choose_export_folder),
            (self.ui.place_point_button, self.logic.place_point),
            (self.ui.place_box_button, self.logic.place_box),
            (self.ui.browse_model_button, self._choose_model_file),
        ):
            self.on(button, "clicked()", action)
        self.on(self.ui.lesion_table, "cellChanged(int,int)", self._store_ticks)
        self.on(self.ui.lesion_table, "cellClicked(int,int)", self._jump_to_current_row)
        self.on(self.ui.lesion_table, "cellActivated(int,int)", self._jump_to_current_row)
        self.refresh()

    def enter(self) -> None:
        """Load the model while the user is still choosing."""
        super().enter()
        if not self.busy and not packages.missing():
            with suppress(InputError):  # "Estimate TFA" will report it.
                self.logic.warm_up()

    def cleanup(self) -> None:
        super().cleanup()
        self.logic.close()

    def show_state(self) -> None:
        ui, parameters = self.ui, self.parameters
        self.logic.choose_volume_if_none()
        self._observe_inputs()
        form.show_choices(ui.model, models.choices(parameters["model"]))
        form.show_choices(ui.device, form.DEVICES)
        segments = segment_names(parameters.reference("reader"))
        form.show_choices(ui.reader_segment, [(name, key) for key, name in segments.items()])
        if segments and parameters["reader_segment"] not in segments:
            parameters["reader_segment"] = next(iter(segments))

        record = self.logic.results.record
        form.show_text(ui.units_label, record.estimate.scan.units_note if record else "")
        form.show_text(ui.totals_label, summary.totals(record) if record else "No estimate yet.")
        form.show_text(ui.warnings_label, "\n".join(record.estimate.warnings) if record else "")
        form.show_rows(ui.lesion_table, summary.lesion_rows(record) if record else [])
        for row, lesion in enumerate(record.estimate.lesions if record else ()):
            tick = qt.Qt.Checked if lesion.included else qt.Qt.Unchecked
            ui.lesion_table.item(row, 0).setCheckState(tick)
        form.show_rows(ui.score_table, self.logic.results.score_rows())
        for table in (ui.lesion_table, ui.score_table):
            table.resizeColumnsToContents()

        for widget in (ui.input_section, ui.advanced_section, ui.result_section):
            widget.enabled = not self.busy
        ui.estimate_button.enabled = ui.compare_section.enabled = not self.busy
        ui.export_button.enabled = record is not None
        ui.compare_button.enabled = record is not None and bool(segments)

    def store_node(self, role: str) -> None:
        if role == "volume":
            self.logic.choose_volume(self.ui.volume.currentNode())
        else:
            super().store_node(role)

    def _observe_inputs(self) -> None:
        self.removeObservers(self._on_volume_moved)
        if volume := self.parameters.reference("estimated_volume"):
            self.addObserver(volume, volume.TransformModifiedEvent, self._on_volume_moved)
        self.removeObservers(self._on_point_placed)
        if points := self.parameters.reference("points"):
            self.addObserver(points, points.PointPositionDefinedEvent, self._on_point_placed)
        self.removeObservers(self._on_segments_changed)
        if reader := self.parameters.reference("reader"):
            for name in ("SegmentAdded", "SegmentRemoved", "SegmentModified"):
                event = getattr(slicer.vtkSegmentation, name)
                self.addObserver(reader, event, self._on_segments_changed)

    def _on_volume_moved(self, *_event: object) -> None:
        if not slicer.mrmlScene.IsBatchProcessing():
            self.logic.results.follow_volume()

    def _on_segments_changed(self, *_event: object) -> None:
        self.refresh()

    def _on_point_placed(self, *_event: object) -> None:
        if self.parameters["estimate_on_click"] and not slicer.mrmlScene.IsBatchProcessing():
            with self.reporting_errors():
                self.start(self._estimate())

    def _estimate(self) -> Job[str]:
        """Points that are placed meanwhile would be missed, so they start another round."""
        while True:
            points = self.logic.points_mm()
            yield from self.logic.estimate()
            if not self.parameters["estimate_on_click"] or self.logic.points_mm() == points:
                return ""

    def _compare(self) -> Job[str]:
        yield from self.logic.compare()
        return "Compared. The reader's contour is shown in cyan."

    def _export(self, folder: str) -> Job[str]:
        warnings = yield from self.logic.export(folder)
        return "\n".join([f"Exported to {folder}.", *warnings])

    def _choose_export_folder(self) -> None:
        if not (folder := qt.QFileDialog.getExistingDirectory(self.widget, "Export into")):
            return
        is_used = Path(folder, "result.json").exists()
        if not is_used or slicer.util.confirmOkCancelDisplay("Replace the results in that folder?"):
            self.start(self._export(folder))

    def _choose_model_file(self) -> None:
        if path := qt.QFileDialog.getOpenFileName(self.widget, "Model", "", models.FILE_FILTER):
            models.remember(path)
            self.parameters["model"] = path

    def _row_ids(self) -> list[int]:
        table = self.ui.lesion_table
        return [int(table.item(row, 0).text()) for row in range(table.rowCount)]

    def _store_ticks(self) -> None:
        table = self.ui.lesion_table
        ticks = (table.item(row, 0).checkState() for row in range(table.rowCount))
        ticked = zip(self._row_ids(), ticks, strict=True)
        self.logic.include([lesion_id for lesion_id, tick in ticked if tick == qt.Qt.Checked])

    def _jump_to_current_row(self) -> None:
        if (row := self.ui.lesion_table.currentRow()) >= 0:
            self.logic.jump_to(self._row_ids()[row])
