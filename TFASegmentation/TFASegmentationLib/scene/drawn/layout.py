"""The PET/CT layout: three fused planes and a MIP, in views of its own."""

from __future__ import annotations

import slicer

from TFASegmentationLib.scene import space
from TFASegmentationLib.scene.drawn import layers, mip
from TFASegmentationLib.scene.scan_state import ScanState

LAYOUT_ID = 7461
_PLANES = {"TFAAxial": "#F34A33", "TFACoronal": "#6EB04B", "TFASagittal": "#EDD54C"}


def _plane(tag: str) -> str:
    properties = {"orientation": tag[3:], "viewlabel": tag[3], "viewcolor": _PLANES[tag]}
    lines = "".join(
        f'<property name="{name}" action="default">{value}</property>'
        for name, value in properties.items()
    )
    return f'<item><view class="vtkMRMLSliceNode" singletontag="{tag}">{lines}</view></item>'


_DESCRIPTION = f"""
<layout type="horizontal" split="true">
 <item splitSize="620"><layout type="vertical">
  {_plane("TFAAxial")}
  <item><layout type="horizontal">{_plane("TFACoronal")}{_plane("TFASagittal")}</layout></item>
 </layout></item>
 <item splitSize="380"><view class="vtkMRMLViewNode" singletontag="{mip.VIEW_NAME}">
  <property name="viewlabel" action="default">MIP</property>
 </view></item>
</layout>"""


def register() -> slicer.vtkMRMLLayoutNode | None:
    """Make the layout known, so that a scene saved with it opens with it. None with no window."""
    if (node := slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLLayoutNode")) is not None:
        node.AddLayoutDescription(LAYOUT_ID, _DESCRIPTION)
    return node


def is_shown() -> bool:
    """Whether the views are arranged in this layout now."""
    node = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLLayoutNode")
    return node is not None and node.GetViewArrangement() == LAYOUT_ID


def show(scan: ScanState, top: float) -> None:
    """Arrange the views, and fill them with a scan. See ``set_window`` for ``top``."""
    if (node := register()) is None:
        return
    if not is_shown():
        for tag in (*_PLANES, mip.VIEW_NAME):
            _add_view(tag)
            slicer.app.processEvents()  # Each step takes a while, and the window goes on between.
        with space.one_render():
            node.SetViewArrangement(LAYOUT_ID)
            slicer.app.processEvents()  # New views get their size, and are sent to 0 mm.
        slicer.app.processEvents()
    with space.one_render():
        layers.colour(scan)
        for logic in _slice_logics():
            if logic.GetSliceNode().GetLayoutName() in _PLANES:
                layers.fill(logic.GetSliceCompositeNode(), scan)
                logic.FitSliceToBackground()
        set_window(scan.volume, top)
    slicer.app.processEvents()
    with space.one_render():
        widget = slicer.app.layoutManager().viewWidget(mip.view_node())
        mip.show(scan.volume, widget.width / widget.height if widget else 1.0)
        mip.set_window(scan.volume, top)
        slicer.app.processEvents()
    slicer.app.processEvents()


def _add_view(tag: str) -> None:
    """Slicer would make all the views that a layout lacks in one go."""
    kind = "vtkMRMLSliceNode" if tag in _PLANES else "vtkMRMLViewNode"
    if slicer.mrmlScene.GetSingletonNode(tag, kind) is None:
        node = slicer.mrmlScene.CreateNodeByClass(kind)
        node.UnRegister(None)
        node.SetName(tag)
        node.SetLayoutName(tag)
        node.SetLayoutLabel(tag[3] if tag in _PLANES else "MIP")
        if tag in _PLANES:
            node.SetLayoutColor([part / 255 for part in bytes.fromhex(_PLANES[tag][1:])])
            node.SetDefaultOrientation(tag[3:])
            node.SetOrientation(tag[3:])
        slicer.mrmlScene.AddNode(node)


def fit_views() -> None:
    """Have every slice view show the whole of its background."""
    for logic in _slice_logics():
        logic.FitSliceToBackground()


def _slice_logics() -> list[slicer.vtkMRMLSliceLogic]:
    return list(manager.mrmlSliceLogics()) if (manager := slicer.app.layoutManager()) else []


def set_window(pet: slicer.vtkMRMLScalarVolumeNode, top: float) -> None:
    """Show the PET from 0 to ``top``, in the node's own units, in the slices and the MIP."""
    pet.CreateDefaultDisplayNodes()
    pet.GetDisplayNode().SetAutoWindowLevel(False)
    pet.GetDisplayNode().SetWindowLevelMinMax(0, top)
    mip.set_window(pet, top)
