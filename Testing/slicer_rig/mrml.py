"""A real MRML scene with the module logics that the application would give it."""

import functools
import tempfile
from types import SimpleNamespace

import slicer
import slicer.util

LOGICS = {
    "Colors": slicer.vtkSlicerColorLogic,
    "SubjectHierarchy": slicer.vtkSlicerSubjectHierarchyModuleLogic,
    "Volumes": slicer.vtkSlicerVolumesLogic,
    "Terminologies": slicer.vtkSlicerTerminologiesModuleLogic,
    "Segmentations": slicer.vtkSlicerSegmentationsModuleLogic,
    "Markups": slicer.vtkSlicerMarkupsLogic,
    "Tables": slicer.vtkSlicerTablesLogic,
    "Transforms": slicer.vtkSlicerTransformLogic,
}


@functools.cache
def start():
    """Set ``slicer.mrmlScene`` and ``slicer.modules``, once. Returns the application logic."""
    scene = slicer.vtkMRMLScene()
    scene.SetCacheManager(slicer.vtkCacheManager())
    scene.SetDataIOManager(slicer.vtkDataIOManager())
    scene.GetDataIOManager().SetCacheManager(scene.GetCacheManager())
    application_logic = slicer.vtkSlicerApplicationLogic()
    application_logic.SetMRMLScene(scene)
    slicer.vtkMRMLSliceNode.AddDefaultSliceOrientationPresets(scene)

    slicer.mrmlScene = scene
    slicer.modules = SimpleNamespace()
    slicer.dicomDatabase = None
    for name, logic_class in LOGICS.items():
        logic = logic_class()
        logic.SetMRMLApplicationLogic(application_logic)
        logic.SetMRMLScene(scene)
        application_logic.SetModuleLogic(name, logic)
        setattr(slicer.modules, name.lower(), SimpleNamespace(logic=lambda logic=logic: logic))
    return application_logic


@functools.cache
def slice_logic():
    """The logic of the red slice view. The first call adds the view's nodes to the scene."""
    logic = slicer.vtkMRMLSliceLogic()
    logic.SetMRMLApplicationLogic(start())
    logic.SetMRMLScene(slicer.mrmlScene)
    logic.AddSliceNode("Red")
    return logic


def save_and_reopen():
    """Write the scene as a bundle, close it, and read the bundle back."""
    with tempfile.TemporaryDirectory() as folder:
        slicer.mrmlScene.GetCacheManager().SetRemoteCacheDirectory(folder)
        bundle = f"{folder}/scene.mrb"
        assert slicer.mrmlScene.WriteToMRB(bundle)
        slicer.mrmlScene.Clear(0)
        assert slicer.mrmlScene.GetNumberOfNodesByClass("vtkMRMLVolumeNode") == 0
        assert slicer.mrmlScene.ReadFromMRB(bundle)
