"""The slice views' layers are the user's. Only the map's toggle and a switch of scan act."""

from __future__ import annotations

import slicer

from TFASegmentationLib.scene import volumes
from TFASegmentationLib.scene.drawn import segments
from TFASegmentationLib.scene.scan_state import ScanState

_MAP_OPACITY = 0.5
_COVERED = "TFASegmentation.CoveredForeground"
_COVERED_OPACITY = "TFASegmentation.CoveredOpacity"
_PUT_AWAY = "TFASegmentation.IsPutAway"


def _views() -> list[slicer.vtkMRMLSliceCompositeNode]:
    return slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode")


def _id(node: slicer.vtkMRMLNode | None) -> str | None:
    return node.GetID() if node else None


def _layers(view: slicer.vtkMRMLSliceCompositeNode) -> tuple[str | None, ...]:
    covered = view.GetNodeReferenceID(_COVERED)
    return view.GetBackgroundVolumeID(), view.GetForegroundVolumeID(), covered


def shows(volume: slicer.vtkMRMLVolumeNode | None) -> bool:
    """Whether any view has this volume as a layer."""
    return volume is not None and any(volume.GetID() in _layers(view) for view in _views())


def shown_volumes() -> list[slicer.vtkMRMLVolumeNode]:
    """Those that any view has as a layer."""
    ids = dict.fromkeys(key for view in _views() for key in _layers(view) if key)
    return list(filter(None, map(slicer.mrmlScene.GetNodeByID, ids)))


def partners(volume: slicer.vtkMRMLVolumeNode) -> list[slicer.vtkMRMLVolumeNode]:
    """The volumes that some view fuses with this one."""
    ids = [key for view in _views() if volume.GetID() in _layers(view) for key in _layers(view)]
    nodes = (slicer.mrmlScene.GetNodeByID(key) for key in dict.fromkeys(ids) if key)
    return [node for node in nodes if node and node is not volume]


def fill_empty_views(volume: slicer.vtkMRMLVolumeNode) -> None:
    """Show a volume in the views that show none."""
    for view in _views():
        if not any(_layers(view)):
            view.SetBackgroundVolumeID(volume.GetID())


def show_map(scan: ScanState, is_on: bool) -> None:
    """Lay the scan's map over every view, or give each its own foreground back."""
    fraction = scan.reference("map") if is_on else None
    for view in _views():
        foreground = slicer.mrmlScene.GetNodeByID(view.GetForegroundVolumeID() or "")
        has_map = foreground is not None and volumes.is_fraction_map(foreground)
        opacity = view.GetAttribute(_COVERED_OPACITY)
        if fraction:
            if not has_map:
                view.SetNodeReferenceID(_COVERED, _id(foreground))
                view.SetAttribute(_COVERED_OPACITY, str(view.GetForegroundOpacity()))
                view.SetForegroundOpacity(_MAP_OPACITY)
            view.SetForegroundVolumeID(fraction.GetID())
        elif opacity or (foreground and foreground is scan.reference("map")):
            if has_map or foreground is None:
                view.SetForegroundVolumeID(view.GetNodeReferenceID(_COVERED))
                view.SetForegroundOpacity(float(opacity or 0))
            view.SetNodeReferenceID(_COVERED, None)
            view.RemoveAttribute(_COVERED_OPACITY)


def show_isocontours(scan: ScanState, is_on: bool) -> None:
    """Show or hide the four together. Where some are shown, the user has picked those."""
    contours = scan.reference("contours")
    if display := contours.GetDisplayNode() if contours else None:
        keys = [key for key in segments.own_segments(contours) if key.startswith("tfa-")]
        if is_on != any(map(display.GetSegmentVisibility, keys)):
            for key in keys:
                display.SetSegmentVisibility(key, is_on)


def switch(last: ScanState, new: ScanState) -> None:
    """A view on another scan now shows this one: PET for PET and CT for CT, and nothing else of it.

    Outlines on another patient's image would be the worst that a view can show.
    """
    if new.volume is None:
        return
    show_map(last, False)
    pet, ct = new.volume.GetID(), _id(new.reference("ct"))
    others = [last, *(each for each in ScanState.all() if each.text("record"))]
    other_pets = {_id(each.volume) for each in others} - {None, pet, ct}
    other_cts = {_id(each.reference("ct")) for each in others} - {None, pet, ct}
    for view in _views():
        back, front, _ = _layers(view)
        if not {back, front} & (other_pets | other_cts):
            continue
        if back and front and ct:
            is_pet_behind = back in other_pets or back == pet
            back, front = (pet, ct) if is_pet_behind else (ct, pet)
        else:
            back, front = ct if ct and back in other_cts and not front else pet, None
        view.SetBackgroundVolumeID(back)
        view.SetForegroundVolumeID(front)


def show_only(scan: ScanState) -> None:
    """Hide the outlines and prompts of other scans, and bring back what was hidden of this one."""
    own = scan.linked_nodes()
    for node in (node for each in ScanState.all() for node in each.linked_nodes()):
        if not (node.IsA("vtkMRMLSegmentationNode") or node.IsA("vtkMRMLMarkupsNode")):
            continue
        if (display := node.GetDisplayNode()) is None:
            continue
        if node in own and display.GetAttribute(_PUT_AWAY):
            display.RemoveAttribute(_PUT_AWAY)
            display.SetVisibility(True)
        elif node not in own and display.GetVisibility():
            display.SetAttribute(_PUT_AWAY, "true")
            display.SetVisibility(False)
