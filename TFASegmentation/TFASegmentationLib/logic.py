"""TFA Segmentation without a panel, and without Qt.

Example:
    >>> logic = SegmentationLogic()
    >>> logic.choose_volume(pet_node)
    >>> record = finish(logic.estimate())  # finish is in TFASegmentationLib.process.jobs.
    >>> logic.include([1])
    >>> finish(logic.export("/data/results"))
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import slicer

from pet_tfa.errors import InputError
from TFASegmentationLib import summary
from TFASegmentationLib.process.jobs import Job
from TFASegmentationLib.process.worker import Worker
from TFASegmentationLib.record import Record
from TFASegmentationLib.scene import markups, segments, space, volumes
from TFASegmentationLib.scene.parameters import Parameters
from TFASegmentationLib.scene.results import Results
from TFASegmentationLib.volume import Volume

INPUT_ROLES = ("volume", "points", "box", "reader")

_SUV_OPTIONS = {"declared_suv": False, "weight_kg": 0.0, "dose_mbq": 0.0}
DEFAULTS = {
    "model": "default",
    "device": "auto",
    "estimate_on_click": False,
    **_SUV_OPTIONS,
    "reader_segment": "",
    "compare_classical": False,
}

_TILTED_BOX = "The box is tilted against the scan's axes; the upright box around it was used."
_SCALED = (
    "The volume's transform changes sizes. Volumes are those of the scan as it was acquired, not "
    "as it is shown."
)


class SegmentationLogic:
    """Set ``parameters`` (see ``DEFAULTS`` and ``INPUT_ROLES``), then run the jobs.

    All state is in the scene. The worker only keeps what is slow to load.
    """

    def __init__(self) -> None:
        self.parameters = Parameters("TFASegmentation", DEFAULTS)
        self.results = Results(self.parameters)
        self.worker = Worker()
        scene = slicer.mrmlScene
        self._observer = scene.AddObserver(scene.StartCloseEvent, self._forget_scan)

    def close(self) -> None:
        """End the worker."""
        slicer.mrmlScene.RemoveObserver(self._observer)
        self.worker.close()

    def choose_volume(self, node: slicer.vtkMRMLScalarVolumeNode | None) -> None:
        """Choose the scan. What was said about the last one's SUV does not carry over."""
        if node is not self.parameters.reference("volume"):
            with slicer.util.NodeModify(self.parameters.node):
                self.parameters.set_reference("volume", node)
                for name, default in _SUV_OPTIONS.items():
                    self.parameters[name] = default

    def choose_volume_if_none(self) -> None:
        """Take the volume with the largest voxels: beside CT or MR, that is the PET."""
        if self.parameters.reference("volume") is None:
            candidates = [
                node
                for node in slicer.util.getNodesByClass("vtkMRMLScalarVolumeNode")
                if volumes.is_image(node) and not volumes.is_fraction_map(node)
            ]
            self.choose_volume(
                max(candidates, key=lambda node: volumes.volume_grid(node).voxel_ml, default=None)
            )

    def place_point(self) -> None:
        """Let the next click in a view add a point."""
        markups.start_placing(
            self.parameters.own_node("points", "vtkMRMLMarkupsFiducialNode", "Tumor")
        )

    def place_box(self) -> None:
        """Let the user draw a new box. An earlier one stays in the scene, unused."""
        box = self.parameters.reference("box")
        if box and min(box.GetSize()) > 0:
            self.parameters.set_reference("box", None)
        markups.start_placing(self.parameters.own_node("box", "vtkMRMLMarkupsROINode", "Tumor box"))

    def points_mm(self) -> list[list[float]]:
        """The chosen points in the chosen volume's own LPS millimetres."""
        return markups.points_mm(self.parameters.reference("points"), self._volume_node())

    def warm_up(self) -> None:
        """Have the worker load the model, and the scan if one is chosen. Returns at once."""
        self.worker.tell("load_model", {}, **self._settings("model", "device"))
        if node := self.parameters.reference("volume"):
            volume, options = volumes.read_volume(node), self._settings(*_SUV_OPTIONS)
            self.worker.tell("load_scan", volume.arrays, volume=volume.to_json(), options=options)

    def estimate(self) -> Job[Record]:
        """Estimate the chosen volume, and replace the last results."""
        node = self._volume_node()
        volume = volumes.read_volume(node)
        roi = self.parameters.reference("box")
        box, is_tilted = markups.box_mm(roi, node) if roi else (None, False)
        reply = yield from self.worker.ask(
            "estimate",
            volume.arrays,
            volume=volume.to_json(),
            options=self._settings(*_SUV_OPTIONS),
            at=self.points_mm(),
            box=box,
            **self._settings("model", "device"),
        )
        if not slicer.mrmlScene.IsNodePresent(node):
            raise InputError("The volume was removed while it was being estimated.")
        record = Record.from_json(reply)
        warnings = list(record.estimate.warnings)
        if is_tilted:
            warnings.append(_TILTED_BOX)
        if abs(space.volume_ratio(node, volume.grid) - 1) > 0.01:
            warnings.append(_SCALED)
        record = replace(record, estimate=replace(record.estimate, warnings=tuple(warnings)))
        self.results.replace(record, node)
        return record

    def include(self, ids: Collection[int]) -> None:
        """Tick exactly these lesions. The map, the segments and the table follow."""
        self.results.update(self._record().including(ids))

    def jump_to(self, lesion_id: int) -> None:
        """Centre the slice views on a lesion."""
        record = self._record()
        figures = record.figures[[each.id for each in record.estimate.lesions].index(lesion_id)]
        shown = self.parameters.reference("estimated_volume") or self.parameters.reference("map")
        space.jump_views(space.lps_to_world(shown, [figures[f"{axis}_mm"] for axis in "xyz"]))

    def compare(self) -> Job[list[dict[str, Any]]]:
        """Score the ticked lesions against the chosen segment, and show its contour.

        Returns a row for each method: its name as ``method``, and the fields of
        ``pet_tfa.measurement.Overlap``.
        """
        reader, segment_id = self.parameters.reference("reader"), self.parameters["reader_segment"]
        mask = self._read_segment(reader, segment_id)
        name = segments.segment_names(reader)[segment_id]
        classical = self.parameters["compare_classical"]
        scores = yield from self._ask_about_record(
            "compare", mask.arrays, reader=mask.to_json(), classical=classical
        )
        self.results.show_comparison(summary.score_rows(scores), f"Reader: {name}", mask)
        return scores

    def score(
        self, readers: Mapping[str, tuple[slicer.vtkMRMLSegmentationNode, str]]
    ) -> Job[dict[str, Any]]:
        """What ``tfa evaluate`` reports, given each reader's segmentation and segment ID."""
        masks = {name: self._read_segment(*segment) for name, segment in readers.items()}
        arrays = {name: array for mask in masks.values() for name, array in mask.arrays.items()}
        described = {name: mask.to_json() for name, mask in masks.items()}
        return (yield from self._ask_about_record("score", arrays, readers=described))

    def export(self, folder: str | Path) -> Job[list[str]]:
        """Write what ``tfa estimate`` writes, for the ticked lesions. Returns any new warnings."""
        return (yield from self._ask_about_record("export", {}, folder=str(Path(folder).resolve())))

    def _settings(self, *names: str) -> dict[str, Any]:
        return {name: self.parameters[name] for name in names}

    def _volume_node(self) -> slicer.vtkMRMLScalarVolumeNode:
        if (node := self.parameters.reference("volume")) is None:
            raise InputError("Choose a PET volume first. Sample Data has a simulated one.")
        if volumes.is_fraction_map(node):
            raise InputError("The chosen volume is a fraction map. Choose the PET volume.")
        return node

    def _record(self) -> Record:
        if (record := self.results.record) is None:
            raise InputError('There is no estimate yet. Click "Estimate TFA" first.')
        return record

    def _estimated_node(self) -> slicer.vtkMRMLScalarVolumeNode:
        self._record()
        if (node := self.parameters.reference("estimated_volume")) is None:
            raise InputError("The estimated PET volume was removed. Load it and estimate again.")
        return node

    def _read_segment(self, node: slicer.vtkMRMLSegmentationNode | None, segment_id: str) -> Volume:
        grid = self._record().estimate.scan.grid
        return segments.read_segment(node, segment_id, self._estimated_node(), grid)

    def _ask_about_record(self, action: str, arrays: dict[str, Any], **arguments: Any) -> Job[Any]:
        record, volume = self._record(), volumes.read_volume(self._estimated_node())
        if volume.checksum != record.volume_checksum or not volume.grid.matches(record.volume_grid):
            raise InputError("The PET volume has changed since it was estimated. Estimate again.")
        return self.worker.ask(
            action,
            volume.arrays | arrays,
            record=record.to_json(),
            volume=volume.to_json(),
            **arguments,
        )

    def _forget_scan(self, *_event: object) -> None:
        if self.worker.pid:
            self.worker.tell("forget_scan", {})
