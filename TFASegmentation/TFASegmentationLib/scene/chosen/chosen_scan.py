"""The parameters of TFA Segmentation: the module's own, and those of the scan that is chosen."""

from __future__ import annotations

from typing import Any

import slicer

from TFASegmentationLib.scene import migration
from TFASegmentationLib.scene.chosen import catalog, markups
from TFASegmentationLib.scene.drawn import layers, mip
from TFASegmentationLib.scene.parameters import Parameters
from TFASegmentationLib.scene.scan_state import (
    FORMAT_VERSION,
    MODULE_NAME,
    SCAN_DEFAULTS,
    SUV_OPTIONS,
    ScanState,
)

MODULE_DEFAULTS = {
    "model": "default",
    "device": "auto",
    "estimate_on_click": False,
    "compare_classical": False,
    "show_map": False,
    "show_isocontours": True,
    "suv_window": 8.0,
}
_GUESSED = "volume_is_guessed"
_UNASSIGNED = "is_unassigned"


class SegmentationParameters(Parameters):
    """Choosing another ``volume`` switches every role, and each of ``SCAN_DEFAULTS``."""

    format_version = FORMAT_VERSION

    def __init__(self) -> None:
        super().__init__(MODULE_NAME, {**MODULE_DEFAULTS, **SCAN_DEFAULTS})

    @property
    def scan(self) -> ScanState:
        """The chosen scan. If its volume was removed, it stays chosen until another is."""
        if volume := super().reference("volume"):
            return ScanState(volume)
        return ScanState(None, super().reference("scan"))

    @property
    def nodes(self) -> list[slicer.vtkMRMLScriptedModuleNode]:
        return [self.node, scan.node] if (scan := self.scan).exists else [self.node]

    @property
    def is_guess(self) -> bool:
        """Whether nobody has chosen the scan, nor worked on it."""
        scan = self.scan
        return scan.volume is None or (bool(super().text(_GUESSED)) and not scan.exists)

    def check_version(self) -> slicer.vtkMRMLScriptedModuleNode:
        """A scene of format 1 is brought up to date first, once it has been read in full."""
        node = super().check_version()
        if node.GetParameter("format_version") == "1" and not slicer.mrmlScene.IsBatchProcessing():
            migration.upgrade(node)
        return node

    def text(self, name: str) -> str:
        return super().text(name) if name in MODULE_DEFAULTS else self.scan.text(name)

    def set_text(self, name: str, text: str) -> None:
        if name in MODULE_DEFAULTS:
            super().set_text(name, text)
        elif text != self.text(name):
            self.stored_scan().set_text(name, text)

    def reference(self, role: str) -> Any:
        if role == "estimated_volume":
            return self.scan.volume if self.text("record") else None
        return super().reference(role) if role == "volume" else self.scan.reference(role)

    def set_reference(self, role: str, node: slicer.vtkMRMLNode | None) -> None:
        if role == "volume":
            self.choose(node)
        elif node is not self.reference(role):
            self.stored_scan().set_reference(role, node)

    def stored_scan(self) -> ScanState:
        """The chosen scan, with its node made."""
        scan = self.scan
        if not scan.exists and scan.volume is None:
            scan.set_text(_UNASSIGNED, "true")
        if scan.node is not super().reference("scan"):
            with slicer.util.NodeModify(self.node):
                super().set_reference("scan", scan.node)
        return scan

    def choose(self, volume: slicer.vtkMRMLScalarVolumeNode | None, is_guess: bool = False) -> None:
        """Put the last scan's nodes out of sight, and show this one's in their place."""
        last, new, was_guess = self.scan, ScanState(volume), self.is_guess
        with slicer.util.NodeModify(self.node):
            super().set_text(_GUESSED, "true" * is_guess)
            if volume is last.volume:
                return
            if last.text(_UNASSIGNED) and volume and not new.exists:
                self._hand_over(last, volume)
                last = ScanState(None)
            super().set_reference("volume", volume)
            super().set_reference("scan", new.node if new.exists else None)
            markups.stop_placing(last)
            layers.show_only(new)
            mip.show_only(volume)
            if volume and not (was_guess and is_guess):
                layers.show_map(last, False)
                left = filter(None, (last.volume, last.reference("ct")))
                gone = [node for node in left if node not in (volume, new.reference("ct"))]
                layers.show_scan(new, [*catalog.strangers(volume), *gone])
                layers.show_map(new, self["show_map"])
                layers.show_isocontours(new, self["show_isocontours"])

    @staticmethod
    def _hand_over(unassigned: ScanState, volume: slicer.vtkMRMLScalarVolumeNode) -> None:
        """Prompts that a script set before it chose any scan are meant for the first."""
        unassigned.set_reference("volume", volume)
        for name in (_UNASSIGNED, *SUV_OPTIONS):
            unassigned.set_text(name, "")
