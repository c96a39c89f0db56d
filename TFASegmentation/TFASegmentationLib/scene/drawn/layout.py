"""The PET/CT layout: three fused planes and a MIP, in views of its own."""

from __future__ import annotations

import numpy as np
import slicer
import vtk

from TFASegmentationLib.scene.scan_state import ScanState

LAYOUT_ID = 7461
_MIP_TAG = "TFAMip"
_PLANES = {"TFAAxial": "#F34A33", "TFACoronal": "#6EB04B", "TFASagittal": "#EDD54C"}
_MIP_MARK = "TFASegmentation.IsMip"
_PET_OPACITY = 0.5


def _plane(tag: str) -> str:
    properties = {"orientation": tag[3:], "viewlabel": tag[3], "viewcolor": _PLANES[tag]}
    lines = "".join(
        f'<property name="{name}" action="default">{value}</property>'
        for name, value in properties.items()
    )
    return f'<item><view class="vtkMRMLSliceNode" singletontag="{tag}">{lines}</view></item>'


_DESCRIPTION = f"""
<layout type="horizontal" split="true">
 <item splitSize="650"><layout type="vertical">
  {_plane("TFAAxial")}
  <item><layout type="horizontal">{_plane("TFACoronal")}{_plane("TFASagittal")}</layout></item>
 </layout></item>
 <item splitSize="350"><view class="vtkMRMLViewNode" singletontag="{_MIP_TAG}">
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
    node.SetViewArrangement(LAYOUT_ID)
    pet, ct = scan.volume, scan.reference("ct")
    for volume in filter(None, (pet, ct)):
        volume.CreateDefaultDisplayNodes()
    colours = "PETProceduralColorNodePET-Heat" if ct else "ColorTableNodeInvertedGrey"
    pet.GetDisplayNode().SetAndObserveColorNodeID(f"vtkMRML{colours}")
    if ct and ct.GetDisplayNode().GetAutoWindowLevel():
        ct.GetDisplayNode().SetAutoWindowLevel(False)
        ct.GetDisplayNode().SetWindowLevel(400, 40)
    logics = slicer.app.layoutManager().mrmlSliceLogics()
    for logic in map(logics.GetItemAsObject, range(logics.GetNumberOfItems())):
        if logic.GetSliceNode().GetLayoutName() in _PLANES:
            view = logic.GetSliceCompositeNode()
            view.SetBackgroundVolumeID((ct or pet).GetID())
            view.SetForegroundVolumeID(pet.GetID() if ct else None)
            view.SetForegroundOpacity(_PET_OPACITY)
            logic.FitSliceToBackground()
    _show_mip(pet)
    set_window(pet, top)


def set_window(pet: slicer.vtkMRMLScalarVolumeNode, top: float) -> None:
    """Show the PET from 0 to ``top``, in the node's own units, in the slices and the MIP."""
    pet.CreateDefaultDisplayNodes()
    pet.GetDisplayNode().SetAutoWindowLevel(False)
    pet.GetDisplayNode().SetWindowLevelMinMax(0, top)
    for display in _mips():
        if display.GetVolumeNode() is pet:
            greys, opacities = vtk.vtkColorTransferFunction(), vtk.vtkPiecewiseFunction()
            for value, opacity in ((0, 0), (top, 1)):
                greys.AddRGBPoint(value, 0, 0, 0)
                opacities.AddPoint(value, opacity)
            properties = display.GetVolumePropertyNode()
            properties.SetColor(greys)
            properties.SetScalarOpacity(opacities)
            properties.GetVolumeProperty().ShadeOff()


def hide_other_mips(pet: slicer.vtkMRMLScalarVolumeNode | None) -> None:
    """The MIP view shows this PET or none."""
    for display in _mips():
        display.SetVisibility(pet is not None and display.GetVolumeNode() is pet)


def _mips() -> list[slicer.vtkMRMLVolumeRenderingDisplayNode]:
    displays = slicer.util.getNodesByClass("vtkMRMLVolumeRenderingDisplayNode")
    return [display for display in displays if display.GetAttribute(_MIP_MARK)]


def _show_mip(pet: slicer.vtkMRMLScalarVolumeNode) -> None:
    scene = slicer.mrmlScene
    view = scene.GetSingletonNode(_MIP_TAG, "vtkMRMLViewNode")
    view.SetRaycastTechnique(view.MaximumIntensityProjection)
    view.SetRenderMode(view.Orthographic)
    view.SetBackgroundColor(1, 1, 1)
    view.SetBackgroundColor2(1, 1, 1)
    view.SetBoxVisible(False)
    view.SetAxisLabelsVisible(False)
    if not any(display.GetVolumeNode() is pet for display in _mips()):
        preferred = slicer.modules.volumerendering.logic().GetDefaultRenderingMethod()
        display = scene.AddNewNodeByClass(
            preferred or "vtkMRMLGPURayCastVolumeRenderingDisplayNode"
        )
        display.SetAttribute(_MIP_MARK, "true")
        display.AddViewNodeID(view.GetID())
        properties = scene.AddNewNodeByClass("vtkMRMLVolumePropertyNode", f"{pet.GetName()} MIP")
        properties.GetVolumeProperty().SetInterpolationTypeToLinear()
        display.SetAndObserveVolumePropertyNodeID(properties.GetID())
        pet.AddAndObserveDisplayNodeID(display.GetID())
    hide_other_mips(pet)
    _look_from_the_front(view, pet)


def _look_from_the_front(view: slicer.vtkMRMLViewNode, pet: slicer.vtkMRMLVolumeNode) -> None:
    if (camera := slicer.modules.cameras.logic().GetViewActiveCameraNode(view)) is None:
        camera = slicer.vtkMRMLCameraNode()
        camera.SetLayoutName(view.GetLayoutName())
        camera = slicer.mrmlScene.AddNode(camera)
    bounds = np.zeros(6)
    pet.GetRASBounds(bounds)
    centre, sides = bounds.reshape(3, 2).mean(axis=1), np.diff(bounds)[::2]
    camera.SetFocalPoint(centre)
    camera.SetPosition(centre + np.array([0, 2 * sides.max(), 0]))
    camera.SetViewUp([0, 0, 1])
    view.SetFieldOfView(0.52 * max(sides[2], sides[0]))  # Half of the view's height.
    camera.SetParallelProjection(True)
    camera.SetParallelScale(view.GetFieldOfView())
    camera.ResetClippingRange()
