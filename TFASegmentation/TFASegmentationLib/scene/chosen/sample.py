"""The simulated chest scan that ships with the extension."""

from __future__ import annotations

import slicer

from TFASegmentationLib.installation.locations import resource
from TFASegmentationLib.scene import volumes

SAMPLE_NAME = "Simulated PET chest"


def load_sample() -> slicer.vtkMRMLScalarVolumeNode:
    """Add the sample to the scene, with its units, and show it."""
    values, grid = volumes.read_image_file(resource("sample-pet.nii.gz"))
    scene = slicer.mrmlScene
    node = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", scene.GenerateUniqueName(SAMPLE_NAME))
    volumes.write_suv(node, values, grid)
    slicer.util.setSliceViewerLayers(background=node, foreground=None, fit=True)
    return node


def register_sample() -> None:
    """Offer the sample in the Sample Data module. Nothing is downloaded."""
    try:
        import SampleData
    except ImportError:  # The user can switch that module off.
        return
    path = resource("sample-pet.nii.gz")
    SampleData.SampleDataLogic.registerCustomSampleDataSource(
        category="PET tumor fractions",
        sampleName=SAMPLE_NAME,
        uris=path.as_uri(),
        fileNames=path.name,
        nodeNames=SAMPLE_NAME,
        customDownloader=lambda _source: load_sample(),
        thumbnailFileName=str(resource("Icons/TFASegmentation.png")),
    )
