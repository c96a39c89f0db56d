"""Segment Editor's own parameter node: what it paints, and on which image."""

from __future__ import annotations

import slicer

from TFASegmentationLib.scene.drawn.outlines import LISTED_ROLES, lesion_of, segment_id
from TFASegmentationLib.scene.scan_state import ScanState

MODULE_NAME = "SegmentEditor"
_CLASS = "vtkMRMLSegmentEditorNode"


def parameter_node() -> slicer.vtkMRMLSegmentEditorNode | None:
    """None until Segment Editor has been used in this scene."""
    return slicer.mrmlScene.GetSingletonNode(MODULE_NAME, _CLASS)


def select(scan: ScanState, lesion_id: int) -> slicer.vtkMRMLSegmentEditorNode:
    """Have it paint the scan's draft of a lesion, anywhere, with the PET as source."""
    if (editor := parameter_node()) is None:
        editor = slicer.vtkMRMLSegmentEditorNode()
        editor.SetSingletonTag(MODULE_NAME)
        editor = slicer.mrmlScene.AddNode(editor)
    editor.SetAndObserveSegmentationNode(scan.reference("draft"))
    editor.SetAndObserveSourceVolumeNode(scan.volume)
    editor.SetSelectedSegmentID(segment_id(lesion_id))
    editor.SetOverwriteMode(editor.OverwriteNone)
    editor.SetMaskMode(slicer.vtkMRMLSegmentationNode.EditAllowedEverywhere)
    return editor


def spare_other_segments(scan: ScanState) -> None:
    """By default, a stroke on an isocontour would also erase the lesions under it."""
    editor = parameter_node()
    node = editor.GetSegmentationNode() if editor else None
    if editor and node and node in map(scan.reference, LISTED_ROLES):
        editor.SetOverwriteMode(editor.OverwriteNone)


def lesion_at_hand(scan: ScanState) -> int | None:
    """The lesion for which the user has picked up a tool there, without a draft."""
    editor = parameter_node()
    if editor is None or not editor.GetActiveEffectName() or not editor.GetSegmentationNode():
        return None
    is_listed = editor.GetSegmentationNode() in map(scan.reference, LISTED_ROLES)
    return lesion_of(editor.GetSelectedSegmentID() or "") if is_listed else None
