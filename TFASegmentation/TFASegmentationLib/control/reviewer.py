"""What a user does to the lesions of a scan, one by one."""

from __future__ import annotations

from collections.abc import Collection

import slicer

from pet_tfa.review import choices
from pet_tfa.review.steps import BOX, Step, not_among
from TFASegmentationLib.control.estimator import Estimator
from TFASegmentationLib.process.jobs import Job
from TFASegmentationLib.records.record import Record
from TFASegmentationLib.scene.chosen import boxes, markups
from TFASegmentationLib.scene.drawn import editor


class Reviewer(Estimator):
    """Each change is one step for ``undo``."""

    def place_point(self) -> None:
        """Let each click in a view add a point on a tumor, until a right click."""
        markups.start_placing(markups.own_markups(self._chosen().scan, "points"), many=True)

    def place_not_tumor(self) -> None:
        """Let each click in a view add a "not tumor" point, until a right click."""
        markups.start_placing(markups.own_markups(self._chosen().scan, "not_points"), many=True)

    def place_liver(self) -> None:
        """Let the next click in a view set the liver reference."""
        node = markups.own_markups(self._chosen().scan, "liver")
        node.RemoveAllControlPoints()
        markups.start_placing(node)

    def place_box(self) -> None:
        """Let the user draw a new box. An earlier one goes on counting if it has been estimated."""
        results = self._chosen()
        scan, record = results.scan, results.record
        if (box := scan.reference("box")) and box.GetNumberOfControlPoints() + max(box.GetSize()):
            step = Step(BOX, boxes.box_mm(box, scan.volume)[0])
            if record and not not_among([step], record.review.prompts):
                scan.set_references("earlier_boxes", [*scan.references("earlier_boxes"), box])
            scan.set_reference("box", None)
        box = markups.own_markups(scan, "box")
        boxes.watch_drawing(box)
        markups.start_placing(box)

    def include(self, ids: Collection[int]) -> None:
        """Tick exactly these lesions. The map, the segments and the table follow."""
        self.results.update(self._record(self.results).including(ids))

    def rename(self, lesion_id: int, name: str) -> None:
        """Name a lesion, in the scene and in every export. An empty name gives it its number."""
        self.results.update(choices.renamed(self._record(self.results), lesion_id, name))

    def delete(self, ids: Collection[int]) -> None:
        """Take lesions off the list, with their points. They stay off when estimating again."""
        last = self._record(self.results)
        self._revise(self.results, last, choices.deleted(last, ids))

    def merge(self, ids: Collection[int]) -> Job[Record]:
        """Make one lesion of several."""
        results = self._chosen()
        yield from self._update(results, with_prompts=False)
        reply = yield from self._ask_about(results, "merge", {}, ids=list(ids))
        results.update(Record.from_json(reply))
        return self._record(results)

    def edit(self, lesion_id: int) -> slicer.vtkMRMLSegmentEditorNode:
        """Tick a lesion and select it in Segment Editor. ``update`` takes in what is painted."""
        results = self._chosen()
        record = self._record(results)
        if not record.lesion(lesion_id).included:
            self.include([lesion_id, *(lesion.id for lesion in record.estimate.included)])
        markups.stop_placing(results.scan)
        results.outlines.open_draft(
            self._record(results).lesion(lesion_id), record.estimate.scan.grid
        )
        return editor.select(results.scan, lesion_id)

    def undo(self) -> None:
        """Take back the last change to this scan's lesions, with its points and boxes."""
        self._travel(back=True)

    def redo(self) -> None:
        """Make the change that was last undone again."""
        self._travel(back=False)

    def _travel(self, back: bool) -> None:
        results = self._chosen()
        if record := results.travel(back=back):
            markups.restore(results.scan, record.review.prompts, (record.liver or {}).get("at"))
