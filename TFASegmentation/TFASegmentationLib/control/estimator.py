"""Estimating a scan, and keeping its lesions in step with its prompts and segments."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from pet_tfa.errors import InputError
from pet_tfa.review import choices
from pet_tfa.review.steps import Step, not_among
from pet_tfa.review.storage import step_to_json
from TFASegmentationLib.control.workspace import Workspace
from TFASegmentationLib.process.jobs import Job
from TFASegmentationLib.records import summary
from TFASegmentationLib.records.record import Record
from TFASegmentationLib.records.volume import Volume
from TFASegmentationLib.scene import space, volumes
from TFASegmentationLib.scene.chosen import boxes, markups
from TFASegmentationLib.scene.drawn import layers
from TFASegmentationLib.scene.drawn.outlines import Edit
from TFASegmentationLib.scene.drawn.results import Results
from TFASegmentationLib.scene.scan_state import SUV_OPTIONS

_SCALED = (
    "The volume's transform changes sizes. Volumes are those of the scan as it was acquired, not "
    "as it is shown."
)


class Estimator(Workspace):
    """The scene's points, boxes and segments say what the user wants; ``update`` follows them."""

    @property
    def has_prompts(self) -> bool:
        """Whether a point or a box says where a tumor is."""
        scan = self.parameters.scan
        return bool(scan.volume and (markups.points_mm(scan, "points") or markups.all_boxes(scan)))

    def points_mm(self) -> list[list[float]]:
        """The points on tumors, in the chosen volume's own LPS millimetres."""
        return markups.points_mm(self._chosen().scan, "points")

    def estimate(self) -> Job[Record]:
        """Estimate the chosen scan. Names, ticks, merges, deletions and edits carry over.

        With a point or a box, tumors are also found automatically only if ``detect`` is set.
        """
        results = self._chosen()
        scan, node = results.scan, results.scan.volume
        if (box := scan.reference("box")) and not boxes.is_drawn(box) and not results.record:
            raise InputError("The box has no size yet. Draw it in a slice view, or choose no box.")
        volume = volumes.read_volume(node)
        settings = self._settings("model", "device") | {
            "resolution_mm": scan["resolution_mm"] or None
        }
        options = {name: scan[name] for name in SUV_OPTIONS}
        if results.record and results.record.is_of(volume):
            yield from self._update(results, with_prompts=False)
        markups.rejoin(scan)
        yield from self._deepen_boxes(results, volume, options, settings)

        last, text = results.record, scan.text("record")
        reply = yield from self.worker.ask(
            "estimate",
            volume.arrays,
            volume=volume.to_json(),
            options=options,
            settings=settings,
            prompts=[step_to_json(step) for step in markups.prompts(scan)],
            detect=scan["detect"],
            liver=markups.liver_mm(scan),
            last=last.to_json() if last else None,
        )
        self._check_unchanged(results, text)
        record = Record.from_json(reply)
        if abs(space.volume_ratio(node, volume.grid) - 1) > 0.01:
            review = replace(record.review, warnings=(*record.review.warnings, _SCALED))
            record = record.revised(record.estimate.lesions, review)
        results.replace(record, node)
        self._show_new_estimate(results, record)
        return record

    @property
    def pending(self) -> str:
        """Empty if ``update`` has nothing to do; otherwise a text that changes with what it has."""
        results = self.results
        if results.record is None or results.scan.volume is None:
            return ""
        outlines, scan = results.outlines, results.scan
        edits = {key: edit.moments for key, edit in outlines.edits().items()}
        work: list[object] = [each for each in (edits, outlines.new_names()) if each]
        if self._prompts_differ(results):
            work += [
                [(step.kind, step.mm) for step in markups.prompts(scan)],
                markups.liver_mm(scan),
            ]
        return repr(work) if work else ""

    def update(self) -> Job[Record]:
        """Follow added, moved and deleted prompts, and edited segments. Other lesions stay."""
        return (yield from self._update(self._chosen(), with_prompts=True))

    def jump_to(self, lesion_id: int) -> None:
        """Centre the slice views on a lesion."""
        scan, record = self.results.scan, self._record(self.results)
        figures = record.figures_by_id[record.lesion(lesion_id).id]
        shown = scan.reference("map") or scan.volume
        space.jump_views(space.lps_to_world(shown, [figures[f"{axis}_mm"] for axis in "xyz"]))

    def _show_new_estimate(self, results: Results, record: Record) -> None:
        if results.scan.volume is not self.parameters.scan.volume:
            layers.show_only(self.parameters.scan)
            return
        if self.parameters["show_map"]:
            layers.show_map(results.scan, True)
        if not self.parameters["show_isocontours"]:
            layers.show_isocontours(results.scan, False)
        if lesions := record.estimate.included or summary.as_listed(record):
            self.jump_to(lesions[0].id)

    def _prompts_differ(self, results: Results) -> bool:
        record, liver = self._record(results), markups.liver_mm(results.scan)
        now = [*markups.prompts(results.scan), *([Step("liver", liver)] if liver else [])]
        known = [
            *record.review.prompts,
            *([Step("liver", record.liver["at"])] if record.liver else []),
        ]
        return bool(not_among(now, known) or not_among(known, now))

    def _update(self, results: Results, with_prompts: bool) -> Job[Record]:
        scan, last, outlines = results.scan, self._record(results), results.outlines
        edits, names = outlines.edits(), outlines.new_names()
        record, prompts = last, None
        if with_prompts and self._prompts_differ(results):
            if last.review.detected:
                scan["detect"] = True
            if any(boxes.flat_normal(box, scan.volume) for box in markups.all_boxes(scan)):
                given_mm = last.estimate.settings.get("resolution_mm")
                settings = self._settings("device") | {
                    "model": last.model,
                    "resolution_mm": given_mm,
                }
                volume = self._recorded_volume(results)
                yield from self._deepen_boxes(results, volume, last.suv_options, settings)
            steps = [step_to_json(step) for step in markups.prompts(scan)]
            prompts = {"steps": steps, "liver": markups.liver_mm(scan)}
        is_draft = not prompts and [edit.is_draft for edit in edits.values()] == [True]
        start = results.unpainted if is_draft else last
        if edits or prompts:
            masks = {key: edit.mask for key, edit in edits.items()}
            arrays = {name: a for mask in masks.values() if mask for name, a in mask.arrays.items()}
            described = {key: mask and mask.to_json() for key, mask in masks.items()}
            arguments = {"edits": described, "prompts": prompts, **self._settings("device")}
            reply = yield from self._ask_about(results, "update", arrays, start, **arguments)
            record = Record.from_json(reply)
        for lesion_id in names.keys() & record.figures_by_id.keys():
            record = choices.renamed(record, lesion_id, names[lesion_id])
        if edits or prompts or names:
            self._revise(results, last, record, edits)
        if is_draft and not names:
            results.note_strokes(start)
        return self._record(results)

    def _revise(
        self, results: Results, last: Record, record: Record, edits: dict[int, Edit] | None = None
    ) -> None:
        """Show a record. A lesion that has gone or come back takes its prompts along."""
        results.update(record, edits)
        scan, now = results.scan, markups.prompts(results.scan)
        gone = not_among(last.review.prompts, record.review.prompts)
        back = not_among(record.review.prompts, last.review.prompts) if edits else []
        if scan.volume and (gone or back):
            wanted = [*not_among(now, gone), *not_among(back, now)]
            markups.restore(scan, wanted, markups.liver_mm(scan))

    def _deepen_boxes(
        self, results: Results, volume: Volume, options: dict[str, Any], settings: dict[str, Any]
    ) -> Job[None]:
        node = results.scan.volume
        for box in markups.all_boxes(results.scan):
            if normal := boxes.flat_normal(box, node):
                depth_mm = yield from self.worker.ask(
                    "box_depth",
                    volume.arrays,
                    volume=volume.to_json(),
                    options=options,
                    settings=settings,
                    box=boxes.box_mm(box, node)[0],
                    normal=normal,
                )
                boxes.deepen(box, *depth_mm)
