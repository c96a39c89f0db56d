"""The estimate that the scene holds, and the nodes that show it."""

from __future__ import annotations

import json
from collections.abc import Sequence

import slicer

from TFASegmentationLib import summary
from TFASegmentationLib.record import Record
from TFASegmentationLib.scene import segments, space, tables, volumes
from TFASegmentationLib.scene.parameters import Parameters
from TFASegmentationLib.volume import Volume

_COMPARISON_ROLES = ("reader_contour", "score_table")
OUTPUT_ROLES = ("map", "contours", "lesion_table", *_COMPARISON_ROLES)
_OVERLAY_OPACITY = 0.3


class Results:
    """The record is the truth. The nodes are made from it, and made again if they were deleted."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._parsed: tuple[str, Record | None] = ("", None)

    @property
    def record(self) -> Record | None:
        """The last estimate, or None."""
        if (text := self._parameters.text("record")) != self._parsed[0]:
            self._parsed = (text, Record.from_json(json.loads(text)) if text else None)
        return self._parsed[1]

    def replace(self, record: Record, volume: slicer.vtkMRMLScalarVolumeNode) -> None:
        """Keep a new estimate of this volume, and lay it over the volume in the slice views."""
        with slicer.util.NodeModify(self._parameters.node):
            self._parameters.set_reference("estimated_volume", volume)
            self.update(record)
        fraction = self._parameters.reference("map")
        slicer.util.setSliceViewerLayers(
            background=volume, foreground=fraction, foregroundOpacity=_OVERLAY_OPACITY
        )

    def update(self, record: Record) -> None:
        """Keep a record and show it. A comparison would be out of date, so it goes."""
        own_node, estimate = self._parameters.own_node, record.estimate
        with slicer.util.NodeModify(self._parameters.node):
            self._parameters.set_text("record", json.dumps(record.to_json()))
            for role in _COMPARISON_ROLES:
                self._parameters.remove_own_node(role)
            fraction = own_node("map", "vtkMRMLScalarVolumeNode", "TFA fraction")
            volumes.write_fraction(fraction, estimate.fraction, estimate.scan.grid)
            contours = own_node("contours", "vtkMRMLSegmentationNode", "TFA contours")
            segments.write_isocontours(contours, estimate)
            table = own_node("lesion_table", "vtkMRMLTableNode", "TFA lesions")
            tables.write_table(table, summary.lesion_rows(record, say_included=True))
            self._place_outputs()

    def show_comparison(self, rows: Sequence[Sequence[str]], name: str, reader: Volume) -> None:
        """Show scores, and a copy of the reader's contour: their own node is left as it is."""
        own_node = self._parameters.own_node
        with slicer.util.NodeModify(self._parameters.node):
            tables.write_table(own_node("score_table", "vtkMRMLTableNode", "TFA scores"), rows)
            contour = own_node("reader_contour", "vtkMRMLSegmentationNode", "TFA reader contour")
            segments.write_reader_contour(contour, name, reader)
            self._place_outputs()

    def score_rows(self) -> list[list[str]]:
        """The last comparison's table; nothing if there is none."""
        return tables.read_table(self._parameters.reference("score_table"))

    def follow_volume(self) -> None:
        """Stay with the volume when it is given another transform.

        Once that is hardened into the volume, the outputs keep it, and so stay in place.
        """
        volume, record = self._parameters.reference("estimated_volume"), self.record
        if record is None or volume is None or not volumes.is_image(volume):
            return
        if volumes.volume_grid(volume).matches(record.volume_grid):
            for node in self._outputs():
                space.share_transform(node, volume)

    def _outputs(self) -> list[slicer.vtkMRMLNode]:
        return [node for role in OUTPUT_ROLES if (node := self._parameters.reference(role))]

    def _place_outputs(self) -> None:
        self.follow_volume()
        if volume := self._parameters.reference("estimated_volume"):
            for node in self._outputs():
                space.file_beside(node, volume)
