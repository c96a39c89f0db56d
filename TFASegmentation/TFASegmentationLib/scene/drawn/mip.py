"""The maximum-intensity projection of the PET/CT layout: black on white, turning upright."""

from __future__ import annotations

import numpy as np
import slicer
import vtk

from TFASegmentationLib.scene import space, volumes

VIEW_NAME = "TFAMip"
_BODY_WIDTH_MM = 450.0
_RAYS_PER_VOXEL = 1.5
_MARK = "TFASegmentation.IsMip"


def show(pet: slicer.vtkMRMLScalarVolumeNode, aspect: float) -> None:
    """Project this PET from the front, in a view of this width over height."""
    scene, view = slicer.mrmlScene, view_node()
    with slicer.util.NodeModify(view):
        view.SetRaycastTechnique(view.MaximumIntensityProjection)
        view.SetRenderMode(view.Orthographic)
        view.SetBackgroundColor(1, 1, 1)
        view.SetBackgroundColor2(1, 1, 1)
        view.SetUseDepthPeeling(False)
        view.SetBoxVisible(False)
        view.SetAxisLabelsVisible(False)
        view.SetOrientationMarkerType(view.OrientationMarkerTypeCube)
        view.SetOrientationMarkerSize(view.OrientationMarkerSizeSmall)
    if not exists(pet):
        display = scene.AddNewNodeByClass("vtkMRMLCPURayCastVolumeRenderingDisplayNode")
        display.SetAttribute(_MARK, "true")
        display.AddViewNodeID(view.GetID())
        properties = scene.AddNewNodeByClass("vtkMRMLVolumePropertyNode", f"{pet.GetName()} MIP")
        properties.GetVolumeProperty().SetInterpolationTypeToLinear()
        display.SetAndObserveVolumePropertyNodeID(properties.GetID())
        pet.AddAndObserveDisplayNodeID(display.GetID())
    show_only(pet)
    _look_from_the_front(view, pet, aspect)


def exists(pet: slicer.vtkMRMLScalarVolumeNode) -> bool:
    """Whether this PET has been projected."""
    return any(display.GetVolumeNode() is pet for display in _displays())


def show_only(pet: slicer.vtkMRMLScalarVolumeNode | None) -> None:
    """The view shows this PET or none."""
    for display in _displays():
        display.SetVisibility(pet is not None and display.GetVolumeNode() is pet)


def set_window(pet: slicer.vtkMRMLScalarVolumeNode, top: float) -> None:
    """Black is reached at ``top``, in the node's own units."""
    for display in _displays():
        if display.GetVolumeNode() is pet:
            greys, opacities = vtk.vtkColorTransferFunction(), vtk.vtkPiecewiseFunction()
            for value, opacity in ((0, 0), (top, 1)):
                greys.AddRGBPoint(value, 0, 0, 0)
                opacities.AddPoint(value, opacity)
            properties = display.GetVolumePropertyNode()
            properties.SetColor(greys)
            properties.SetScalarOpacity(opacities)
            properties.GetVolumeProperty().ShadeOff()


def spare_rays(renderer: vtk.vtkRenderer) -> None:
    """Cast a few rays for each voxel, not one for each pixel: a PET has no finer detail to show.

    A tick or a selection renders the MIP again, and a workstation may have no graphics card.
    """
    pet = next((each.GetVolumeNode() for each in _displays() if each.GetVisibility()), None)
    pixel_mm = 2 * renderer.GetActiveCamera().GetParallelScale() / max(renderer.GetSize()[1], 1)
    for prop in renderer.GetViewProps():
        if pet and prop.IsA("vtkVolume") and prop.GetVisibility() and (mapper := prop.GetMapper()):
            step_mm = max(pet.GetMinSpacing(), 2.5) / _RAYS_PER_VOXEL
            mapper.SetAutoAdjustSampleDistances(False)
            mapper.SetLockSampleDistanceToInputSpacing(False)
            mapper.SetSampleDistance(step_mm)
            mapper.SetImageSampleDistance(max(step_mm / pixel_mm, 1.0))


def turn(degrees: float) -> None:
    """About the upright axis."""
    if camera := _camera():
        camera.GetCamera().Azimuth(degrees)
        see_all_depths()


def see_all_depths() -> None:
    """A scene does not keep the camera's clipping range, so a reopened MIP would be blank."""
    if camera := _camera():
        distance_mm = camera.GetCamera().GetDistance()
        camera.GetCamera().SetClippingRange(distance_mm / 4, 2 * distance_mm)


def along_ray(
    pet: slicer.vtkMRMLScalarVolumeNode, start_ras: np.ndarray, direction: np.ndarray
) -> np.ndarray:
    """The points of a ray that lie in the PET, in its own LPS, the hottest first."""
    from scipy.ndimage import map_coordinates

    values, grid = volumes.voxels_of(pet)
    centre, sides = _extent(pet)
    direction, reach_mm = direction / np.linalg.norm(direction), np.linalg.norm(sides) / 2
    steps_mm = np.arange(-reach_mm, reach_mm, grid.spacing_mm.min() / 4)
    world = start_ras + np.outer(steps_mm + (centre - start_ras) @ direction, direction)
    points_mm = space.carried(space.swap_ras_and_lps(world), None, pet)
    indices = grid.to_index(points_mm)
    inside = np.all((indices >= 0) & (indices <= np.array(grid.shape) - 1), axis=1)
    uptake = map_coordinates(values, indices[inside].T, np.float32, order=1)
    return points_mm[inside][np.argsort(-np.nan_to_num(uptake), kind="stable")]


def view_node() -> slicer.vtkMRMLViewNode:
    """None until the layout has been shown."""
    return slicer.mrmlScene.GetSingletonNode(VIEW_NAME, "vtkMRMLViewNode")


def _camera() -> slicer.vtkMRMLCameraNode | None:
    return (view := view_node()) and slicer.modules.cameras.logic().GetViewActiveCameraNode(view)


def _displays() -> list[slicer.vtkMRMLVolumeRenderingDisplayNode]:
    displays = slicer.util.getNodesByClass("vtkMRMLVolumeRenderingDisplayNode")
    return [display for display in displays if display.GetAttribute(_MARK)]


def _extent(pet: slicer.vtkMRMLVolumeNode) -> tuple[np.ndarray, np.ndarray]:
    bounds = np.zeros(6)
    pet.GetRASBounds(bounds)
    return bounds.reshape(3, 2).mean(axis=1), np.diff(bounds)[::2]


def _look_from_the_front(
    view: slicer.vtkMRMLViewNode, pet: slicer.vtkMRMLVolumeNode, aspect: float
) -> None:
    if (camera := _camera()) is None:
        camera = slicer.vtkMRMLCameraNode()
        camera.SetLayoutName(view.GetLayoutName())
        camera = slicer.mrmlScene.AddNode(camera)
    centre, sides = _extent(pet)
    camera.SetFocalPoint(centre)
    camera.SetPosition(centre + np.array([0, 2 * sides.max(), 0]))
    camera.SetViewUp([0, 0, 1])
    view.SetFieldOfView(
        0.52 * max(sides[2], min(sides[0], _BODY_WIDTH_MM) / aspect)
    )  # Half its height.
    camera.SetParallelProjection(True)
    camera.SetParallelScale(view.GetFieldOfView())
    see_all_depths()
