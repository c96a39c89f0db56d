"""TFA Segmentation without a panel, and without Qt.

Example:
    >>> logic = SegmentationLogic()
    >>> logic.choose_volume(pet_node)
    >>> record = finish(logic.estimate())  # finish is in TFASegmentationLib.process.jobs.
    >>> logic.include([1])
    >>> finish(logic.export("/data/results"))
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import slicer

from pet_tfa.errors import InputError
from TFASegmentationLib.control.reviewer import Reviewer
from TFASegmentationLib.process.jobs import Job
from TFASegmentationLib.records import comparison_tables
from TFASegmentationLib.scene import volumes
from TFASegmentationLib.scene.chosen import planning_ct
from TFASegmentationLib.scene.chosen.chosen_scan import MODULE_DEFAULTS
from TFASegmentationLib.scene.chosen.readers import best_segment, read_segment
from TFASegmentationLib.scene.drawn import layers, layout, segments
from TFASegmentationLib.scene.drawn.results import Results
from TFASegmentationLib.scene.scan_state import SCAN_DEFAULTS, SUV_OPTIONS, ScanState

__all__ = ["DEFAULTS", "INPUT_ROLES", "SegmentationLogic"]

INPUT_ROLES = ("volume", "ct", "points", "not_points", "box", "liver", "reader", "earlier")
DEFAULTS = {**MODULE_DEFAULTS, **SCAN_DEFAULTS}

_BRIGHT_PERCENTILE = 99.9
_PROMPTS_WAIT = "Points or boxes have changed since the last estimate. The export is without that."
_CT_NOT_DICOM = "No contours were written for the CT: its files are not in Slicer's DICOM database."


class SegmentationLogic(Reviewer):
    """Choose a volume, set ``parameters`` (see ``DEFAULTS`` and ``INPUT_ROLES``), run the jobs.

    ``Workspace`` chooses the scan, ``Estimator`` finds its lesions and ``Reviewer`` changes them.
    This adds what is done with them: showing, comparing and exporting.
    """

    def show_map(self, is_on: bool) -> None:
        """Lay the fraction map over the slice views, or give them their own layers back."""
        self.parameters["show_map"] = is_on
        layers.show_map(self.parameters.scan, is_on)

    def show_isocontours(self, is_on: bool) -> None:
        """Show the four isocontours, or only the lesions' outlines."""
        self.parameters["show_isocontours"] = is_on
        layers.show_isocontours(self.parameters.scan, is_on)

    def show_layout(self) -> Job[None]:
        """Arrange three fused planes and a MIP. The user's own slice views are left alone.

        The isocontours are switched off: at that scale they would cover the outlines.
        """
        scan = self._chosen().scan
        self.choose_ct_if_none()
        top = yield from self._window_top(scan)
        if not layout.is_shown():
            self.show_isocontours(False)
        layers.show_map(scan, False)
        layout.show(scan, top)
        layers.show_map(scan, self.parameters["show_map"])
        if (record := self.results.record) and record.estimate.included:
            self.jump_to(record.estimate.included[0].id)

    def apply_window(self) -> Job[None]:
        """Show the PET from 0 to the SUV in ``suv_window``, whatever units its node has."""
        scan = self._chosen().scan
        layout.set_window(scan.volume, (yield from self._window_top(scan)))

    def choose_reader_segment(self) -> None:
        """Preselect the reader's segment that fits a ticked lesion best, or none."""
        results = self.results
        reader, record, best = results.scan.reference("reader"), results.record, ""
        if reader and record and results.scan.volume:
            lesions, grid = record.estimate.included, record.estimate.scan.grid
            best = best_segment(reader, results.scan.volume, lesions, grid)
        self.parameters["reader_segment"] = best

    def compare(self) -> Job[list[dict[str, Any]]]:
        """Score the ticked lesions against the chosen segment, and show its contour.

        Returns a row for each method: its name as ``method``, and the fields of
        ``pet_tfa.measurement.Overlap``.
        """
        results = yield from self._with_edits()
        reader, segment_id = results.scan.reference("reader"), results.scan["reader_segment"]
        shape = read_segment(reader, segment_id, results.scan.volume)
        name = segments.segment_names(reader)[segment_id]
        classical = self.parameters["compare_classical"]
        scores = yield from self._ask_about(
            results, "compare", shape.arrays, reader=shape.to_json(), classical=classical
        )
        results.show_comparison(comparison_tables.score_rows(scores), f"Reader: {name}", shape)
        return scores

    def score(
        self, readers: Mapping[str, tuple[slicer.vtkMRMLSegmentationNode, str]]
    ) -> Job[dict[str, Any]]:
        """What ``tfa evaluate`` reports, given each reader's segmentation and segment ID."""
        results = yield from self._with_edits()
        shapes = {
            name: read_segment(*segment, results.scan.volume) for name, segment in readers.items()
        }
        arrays = {name: array for each in shapes.values() for name, array in each.arrays.items()}
        described = {name: shape.to_json() for name, shape in shapes.items()}
        return (yield from self._ask_about(results, "score", arrays, readers=described))

    def export(self, folder: str | Path) -> Job[list[str]]:
        """Write what ``tfa estimate`` writes, for the ticked lesions. Returns any new warnings."""
        results = yield from self._with_edits()
        node = results.scan.reference("ct")
        ct = planning_ct.describe(node, results.scan.volume) if node else None
        path = str(Path(folder).resolve())
        warnings = yield from self._ask_about(results, "export", {}, folder=path, ct=ct)
        warnings += [_CT_NOT_DICOM] * bool(node and not ct)
        return warnings + [_PROMPTS_WAIT] * self._prompts_differ(results)

    def follow_up(self, folder: str | Path | None = None) -> Job[dict[str, Any]]:
        """Compare with the scan in the role "earlier", and write what ``tfa compare`` writes.

        Returns the ``changes`` (see ``service.follow_up``) and their ``warnings``.
        """
        results = yield from self._with_edits()
        node = results.scan.reference("earlier")
        if node is None or node is results.scan.volume or not self.results_of(node).record:
            raise InputError("Choose an earlier PET volume that has been estimated too.")
        earlier = self.results_of(node)
        record = yield from self._update(earlier, with_prompts=False)
        volume = self._recorded_volume(earlier)
        reply = yield from self._ask_about(
            results,
            "follow_up",
            volume.arrays,
            earlier={"record": record.to_json(), "volume": volume.to_json()},
            folder=str(Path(folder).resolve()) if folder else None,
        )
        rows = comparison_tables.change_rows(reply["changes"])
        results.show_changes(rows, reply["warnings"], earlier.scan)
        return reply

    def _with_edits(self) -> Job[Results]:
        """The chosen scan's results, once what was painted has been taken in."""
        results = self.results
        self._recorded_volume(results)
        yield from self._update(results, with_prompts=False)
        return results

    def _window_top(self, scan: ScanState) -> Job[float]:
        """Without SUV, the default window ends at the brightest thousandth of the voxels."""
        volume, suv = volumes.read_volume(scan.volume), self.parameters["suv_window"]
        record = self.results_of(scan.volume).record
        if record and record.is_of(volume):
            suv_per_unit = record.calibration.typical_slope if record.estimate.scan.is_suv else None
        else:
            options = {name: scan[name] for name in SUV_OPTIONS}
            suv_per_unit = yield from self.worker.ask(
                "load_scan", volume.arrays, volume=volume.to_json(), options=options
            )
        if suv_per_unit:
            return suv / suv_per_unit
        bright = np.nanpercentile(volume.values[::2, ::2, ::2], _BRIGHT_PERCENTILE)
        return float(bright * suv / DEFAULTS["suv_window"]) or 1.0
