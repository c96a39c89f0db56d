"""The simulated chest scan that ships with the extension."""

from __future__ import annotations

import slicer

from TFASegmentationLib.installation.locations import resource
from TFASegmentationLib.scene import volumes

SAMPLE_NAME = "Simulated PET chest"
_IS_SAMPLE = "isTFASample"


def load_sample() -> slicer.vtkMRMLScalarVolumeNode:
    """Add the sample to the scene, with its units, and show it."""
    values, grid = volumes.read_image_file(resource("sample-pet.nii.gz"))
    scene = slicer.mrmlScene
    node = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", scene.GenerateUniqueName(SAMPLE_NAME))
    volumes.write_suv(node, values, grid)
    slicer.util.setSliceViewerLayers(background=node, foreground=None, fit=True)
    return node


def _on_loaded(properties: dict) -> None:
    """``SampleData.downloadSample`` loads the file itself, which cannot hold its units."""
    for key in properties["nodeIDs"] if properties.get(_IS_SAMPLE) else ():
        volumes.mark_as_suv(slicer.mrmlScene.GetNodeByID(key))


def register_sample() -> None:
    """Offer the sample in the Sample Data module. Nothing is downloaded."""
    try:
        import SampleData
    except ImportError:  # The user can switch that module off.
        return
    slicer.app.coreIOManager().connect("newFileLoaded(qSlicerIO::IOProperties)", _on_loaded)
    path = resource("sample-pet.nii.gz")
    SampleData.SampleDataLogic.registerCustomSampleDataSource(
        category="PET tumor fractions",
        sampleName=SAMPLE_NAME,
        uris=path.as_uri(),
        fileNames=path.name,
        nodeNames=SAMPLE_NAME,
        loadFileTypes="VolumeFile",
        loadFileProperties={_IS_SAMPLE: True},
        customDownloader=lambda _source: load_sample(),
        thumbnailFileName=str(resource("Icons/TFASegmentation.png")),
    )
