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
from TFASegmentationLib.records.volume import Volume
from TFASegmentationLib.scene import volumes
from TFASegmentationLib.scene.chosen import catalog
from TFASegmentationLib.scene.chosen.chosen_scan import SegmentationParameters
from TFASegmentationLib.scene.drawn.results import Memory, Results, forget_records
from TFASegmentationLib.scene.scan_state import SUV_OPTIONS, ScanState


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

    def choose_volume(self, node: slicer.vtkMRMLScalarVolumeNode | None) -> None:
        """Switch to a scan, with its own prompts, settings and results."""
        with slicer.util.NodeModify(self.parameters.node):
            self.parameters.choose(node)
            if node:
                self.parameters.stored_scan()

    def choose_volume_if_none(self) -> None:
        """Take the likeliest PET, until somebody chooses a scan or works on one."""
        if self.parameters.is_guess and (pet := catalog.likeliest_pet()):
            self.parameters.choose(pet, is_guess=True)

    def choose_ct_if_none(self) -> None:
        """Take the CT that belongs to the scan, unless the user has chosen one, or none."""
        scan = self.parameters.scan
        is_open = scan.volume and not scan.reference("ct") and not scan.text("wants_no_ct")
        if is_open and (ct := catalog.ct_of(scan.volume)):
            self.parameters.set_reference("ct", ct)

    def choose_ct(self, node: slicer.vtkMRMLScalarVolumeNode | None) -> None:
        """Say which CT is fused with the scan, and gets contours on export."""
        with slicer.util.NodeModify(self.parameters.stored_scan().node):
            self.parameters.set_text("wants_no_ct", "" if node else "true")
            self.parameters.set_reference("ct", node)

    def warm_up(self) -> None:
        """Have the worker load the model, and the scan if one is chosen. Returns at once."""
        self.worker.tell("load_model", {}, **self._settings("model", "device"))
        if node := self.parameters.reference("volume"):
            volume, options = volumes.read_volume(node), self._settings(*SUV_OPTIONS)
            self.worker.tell("load_scan", volume.arrays, volume=volume.to_json(), options=options)

    def _settings(self, *names: str) -> dict[str, Any]:
        return {name: self.parameters[name] for name in names}

    def _chosen(self) -> Results:
        """The chosen scan, ready to be worked on."""
        if (node := self.parameters.reference("volume")) is None:
            raise InputError("Choose a PET volume first. Sample Data has a simulated one.")
        if volumes.is_fraction_map(node):
            raise InputError("The chosen volume is a fraction map. Choose the PET volume.")
        self.parameters.stored_scan()
        return self.results

    @staticmethod
    def _record(results: Results) -> Record:
        if (record := results.record) is None:
            raise InputError('There is no estimate of this scan yet. Click "Estimate TFA" first.')
        return record

    def _recorded_volume(self, results: Results) -> Volume:
        record = self._record(results)
        if results.scan.volume is None:
            raise InputError("The estimated PET volume was removed. Load it and estimate again.")
        if not record.is_of(volume := volumes.read_volume(results.scan.volume)):
            raise InputError("The PET volume has changed since it was estimated. Estimate again.")
        return volume

    def _ask_about(
        self,
        results: Results,
        action: str,
        arrays: Mapping[str, np.ndarray],
        record: Record | None = None,
        **arguments: Any,
    ) -> Job[Any]:
        """Have the worker act on a scan's record, which must not change meanwhile."""
        volume, text = self._recorded_volume(results), results.scan.text("record")
        reply = yield from self.worker.ask(
            action,
            {**volume.arrays, **arrays},
            record=(record or self._record(results)).to_json(),
            volume=volume.to_json(),
            **arguments,
        )
        self._check_unchanged(results, text)
        return reply

    @staticmethod
    def _check_unchanged(results: Results, record_text: str) -> None:
        if not slicer.mrmlScene.IsNodePresent(results.scan.volume):
            raise InputError("The volume was removed while it was being worked on.")
        if results.scan.text("record") != record_text:
            raise InputError("The lesions were changed while a job ran on them. Run it again.")

    def _forget_scans(self, *_event: object) -> None:
        self._memories.clear()
        forget_records()
        if self.worker.pid:
            self.worker.tell("forget_scan", {})
