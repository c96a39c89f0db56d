"""The slice views' layers. They are the user's, as long as they show the scan that is outlined."""

from __future__ import annotations

from collections.abc import Collection, Iterable

import slicer

from TFASegmentationLib.scene import volumes
from TFASegmentationLib.scene.drawn import segments
from TFASegmentationLib.scene.scan_state import ScanState

_MAP_OPACITY = _PET_OPACITY = 0.5
_COVERED = "TFASegmentation.CoveredForeground"
_COVERED_OPACITY = "TFASegmentation.CoveredOpacity"
_CONFINED = "TFASegmentation.IsConfined"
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


def _is_on_screen(view: slicer.vtkMRMLSliceCompositeNode) -> bool:
    node = slicer.mrmlScene.GetSingletonNode(view.GetLayoutName() or "", "vtkMRMLSliceNode")
    return node is not None and bool(node.IsMappedInLayout())


def shown_volumes() -> list[slicer.vtkMRMLVolumeNode]:
    """Those that a view on the screen has as a layer."""
    views = list(filter(_is_on_screen, _views())) or _views()
    ids = dict.fromkeys(key for view in views for key in _layers(view) if key)
    return list(filter(None, map(slicer.mrmlScene.GetNodeByID, ids)))


def partners(volume: slicer.vtkMRMLVolumeNode) -> list[slicer.vtkMRMLVolumeNode]:
    """The volumes that some view fuses with this one."""
    ids = [key for view in _views() if volume.GetID() in _layers(view) for key in _layers(view)]
    nodes = (slicer.mrmlScene.GetNodeByID(key) for key in dict.fromkeys(ids) if key)
    return [node for node in nodes if node and node is not volume]


def colour(scan: ScanState) -> None:
    """The PET is hot over a CT, and black on white without."""
    pet, ct = scan.volume, scan.reference("ct")
    for volume in filter(None, (pet, ct)):
        volume.CreateDefaultDisplayNodes()
    colours = "PETProceduralColorNodePET-Heat" if ct else "ColorTableNodeInvertedGrey"
    pet.GetDisplayNode().SetAndObserveColorNodeID(f"vtkMRML{colours}")
    if ct and ct.GetDisplayNode().GetAutoWindowLevel():
        ct.GetDisplayNode().SetAutoWindowLevel(False)
        ct.GetDisplayNode().SetWindowLevel(400, 40)


def fill(view: slicer.vtkMRMLSliceCompositeNode, scan: ScanState) -> None:
    """Have a view show the PET, over its CT if it has one."""
    pet, ct = scan.volume, scan.reference("ct")
    with slicer.util.NodeModify(view):
        view.SetBackgroundVolumeID((ct or pet).GetID())
        view.SetForegroundVolumeID(pet.GetID() if ct else None)
        view.SetForegroundOpacity(_PET_OPACITY)


def show_scan(scan: ScanState, strangers: Iterable[slicer.vtkMRMLVolumeNode]) -> None:
    """Put a scan in the views that show nothing or a stranger; and in all, if none has it then.

    Outlines on another patient's image would be the worst that a view can show.
    """
    unwanted, own = set(map(_id, strangers)), scan.volume.GetID()
    wrong = [view for view in _views() if unwanted & {*_layers(view)} or not any(_layers(view))]
    if scan.volume not in shown_volumes():
        wrong += [view for view in _views() if view not in wrong and own not in _layers(view)]
    if wrong and scan.reference("ct"):
        colour(scan)
    for view in wrong:
        fill(view, scan)


def show_ct(scan: ScanState, last: slicer.vtkMRMLVolumeNode | None) -> None:
    """Fuse the scan's new CT wherever the PET is shown alone, or with the last CT."""
    own, ct = scan.volume.GetID(), _id(scan.reference("ct"))
    for view in _views():
        shown = set(_layers(view)) - {None}
        if shown == {own} or (last and last.GetID() in shown and ct not in shown):
            colour(scan)
            fill(view, scan)
    if ct and scan.reference("ct") in shown_volumes():
        show_scan(scan, [])


def confine(
    nodes: Iterable[slicer.vtkMRMLDisplayableNode],
    pet: slicer.vtkMRMLVolumeNode,
    strangers: Collection[slicer.vtkMRMLVolumeNode],
    also_out_of: Collection[str] = (),
) -> None:
    """Keep a PET's outlines and points out of the views that show a stranger in its place."""
    unwanted = set(map(_id, strangers))
    names = [
        view.GetLayoutName()
        for view in _views()
        if unwanted & {*_layers(view)} and pet.GetID() not in _layers(view)
    ]
    names += also_out_of
    every = slicer.util.getNodesByClass("vtkMRMLAbstractViewNode") if names else []
    allowed = [view.GetID() for view in every if view.GetLayoutName() not in names]
    for display in filter(None, (node.GetDisplayNode() for node in nodes)):
        present = [display.GetNthViewNodeID(n) for n in range(display.GetNumberOfViewNodeIDs())]
        if (names or display.GetAttribute(_CONFINED)) and present != allowed:
            with slicer.util.NodeModify(display):
                display.SetAttribute(_CONFINED, "true" if names else None)
                display.SetViewNodeIDs(allowed)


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


def show_every_outline(with_isocontours: bool) -> None:
    """A slice controller that turns to another segmentation hides one of its segments.

    That happens when a scene is opened, and when the one that it had is removed.
    """
    for scan in ScanState.all():
        for node in filter(None, map(scan.reference, ("contours", "left_out"))):
            for key in segments.own_segments(node) if node.GetDisplayNode() else ():
                is_wanted = with_isocontours or not key.startswith("tfa-")
                if node.GetDisplayNode().GetSegmentVisibility(key) != is_wanted:
                    node.GetDisplayNode().SetSegmentVisibility(key, is_wanted)


def show_only(scan: ScanState) -> None:
    """Hide the outlines and prompts of other scans, and bring back what was hidden of this one."""
    own = scan.linked_nodes()
    for node in (node for each in ScanState.all() for node in each.drawn_nodes()):
        if (display := node.GetDisplayNode()) is None:
            continue
        if node in own and display.GetAttribute(_PUT_AWAY):
            display.RemoveAttribute(_PUT_AWAY)
            display.SetVisibility(True)
        elif node not in own and display.GetVisibility():
            display.SetAttribute(_PUT_AWAY, "true")
            display.SetVisibility(False)
