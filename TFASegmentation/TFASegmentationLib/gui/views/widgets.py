"""Slicer's view widgets: which there are, and how each maps the world to its pixels."""

from __future__ import annotations

from typing import Any

import numpy as np
import slicer
import vtk

from TFASegmentationLib.scene.drawn import mip


def all_views() -> dict[str, Any]:
    """Every slice view that has been made so far, and the MIP's, by name."""
    if (manager := slicer.app.layoutManager()) is None:
        return {}
    views = {name: manager.sliceWidget(name).sliceView() for name in manager.sliceViewNames()}
    for view in (manager.threeDWidget(n).threeDView() for n in range(manager.threeDViewCount)):
        if view.mrmlViewNode() and view.mrmlViewNode().GetLayoutName() == mip.VIEW_NAME:
            views[mip.VIEW_NAME] = view
    return views


def node_of(view: Any) -> slicer.vtkMRMLAbstractViewNode:
    """The view's own node."""
    return view.mrmlSliceNode() if view.inherits("qMRMLSliceView") else view.mrmlViewNode()


def renderer_of(view: Any) -> vtk.vtkRenderer:
    """The one that draws the images."""
    return view.renderWindow().GetRenderers().GetFirstRenderer()


def to_view(view: Any) -> np.ndarray:
    """See ``Sight.to_view``. A camera's depth is in millimetres."""
    if view.inherits("qMRMLSliceView"):
        return np.linalg.inv(slicer.util.arrayFromVTKMatrix(view.mrmlSliceNode().GetXYToRAS()))
    renderer = renderer_of(view)
    camera, (width, height) = renderer.GetActiveCamera(), renderer.GetSize()
    to_pixels = np.diag([height / 2 / camera.GetParallelScale()] * 2 + [1, 1])
    to_pixels[:2, 3] = width / 2, height / 2
    return to_pixels @ slicer.util.arrayFromVTKMatrix(camera.GetViewTransformMatrix())
