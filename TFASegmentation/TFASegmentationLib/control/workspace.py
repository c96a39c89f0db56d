"""The scans of the scene, the one that is chosen, and the worker that computes for them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import slicer

from pet_tfa.errors import InputError
from TFASegmentationLib.process.jobs import Job
from TFASegmentationLib.process.worker import Worker
from TFASegmentationLib.records.record import Record
from TFASegmentationLib.scene import volumes
from TFASegmentationLib.scene.chosen.chosen_scan import SegmentationParameters
from TFASegmentationLib.scene.drawn.results import Memory, Results, forget_records
from TFASegmentationLib.scene.scan_state import ScanState


class Workspace:
    """All state is in the scene, but for undo. The worker only keeps what is slow to load.

    A job holds on to the scan that it began with, whichever is chosen when it ends.
    """

    def __init__(self) -> None:
        self.parameters = SegmentationParameters()
        self.worker = Worker()
        self._memories: dict[object, Memory] = defaultdict(Memory)
        scene = slicer.mrmlScene
        self._observer = scene.AddObserver(scene.StartCloseEvent, self._forget_scans)

    def close(self) -> None:
        """End the worker."""
        slicer.mrmlScene.RemoveObserver(self._observer)
        self.worker.close()

    @property
    def results(self) -> Results:
        """Those of the chosen scan."""
        return self.results_of(self.parameters.scan.volume)

    def results_of(self, volume: slicer.vtkMRMLScalarVolumeNode | None) -> Results:
        """Those of any scan, chosen or not."""
        scan = ScanState(volume) if volume else self.parameters.scan
        return Results(scan, self._memories[volume])

    def chosen(self) -> Results:
        """The chosen scan, ready to be worked on."""
        if (node := self.parameters.reference("volume")) is None:
            raise InputError("Choose a PET volume first. Sample Data has a simulated one.")
        if volumes.is_fraction_map(node):
            raise InputError("The chosen volume is a fraction map. Choose the PET volume.")
        self.parameters.stored_scan()
        return self.results

    def settings(self, *names: str) -> dict[str, Any]:
        """Some of the parameters, by name."""
        return {name: self.parameters[name] for name in names}

    def warm_up(self) -> None:
        """Have the worker load the model, and the scan if one is chosen. Returns at once."""
        self.worker.tell("load_model", None, **self.settings("model", "device"))
        if node := self.parameters.reference("volume"):
            volume, options = volumes.read_volume(node), self.parameters.scan.suv_options
            self.worker.tell("load_scan", volume.arrays, volume=volume.to_json(), options=options)

    def ask_about(
        self,
        results: Results,
        action: str,
        arrays: Mapping[str, np.ndarray],
        record: Record | None = None,
        **arguments: Any,
    ) -> Job[Any]:
        """Have the worker act on a scan's record, which must not change meanwhile."""
        volume, text = results.estimated_volume(), results.scan.text("record")
        reply = yield from self.worker.ask(
            action,
            {**volume.arrays, **arrays},
            record=(record or results.estimated()).to_json(),
            volume=volume.to_json(),
            **arguments,
        )
        results.check_unchanged(text)
        return reply

    def forget(self, volume: slicer.vtkMRMLScalarVolumeNode) -> None:
        """Keep nothing of a scan that is being removed."""
        self._memories.pop(volume, None)

    def _forget_scans(self, *_event: object) -> None:
        # Slicer's slice controllers turn to each segmentation as the last one goes, and log an
        # error for each of its segments.
        for node in (node for scan in ScanState.all() for node in scan.drawn_nodes()):
            if display := node.GetDisplayNode():
                display.DisableModifiedEventOn()
        self._memories.clear()
        forget_records()
        if self.worker.pid:
            self.worker.tell("forget_scan", {})
