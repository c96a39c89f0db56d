"""Which volume of the scene is the PET, which is its CT, and whose they are."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache

import slicer

from TFASegmentationLib.scene import volumes
from TFASegmentationLib.scene.drawn import layers
from TFASegmentationLib.scene.scan_state import ScanState

_KEYWORDS = ("Modality", "CorrectedImage", "FrameOfReferenceUID", "PatientID", "StudyDate")
_AIR_HU = -900
_FINEST_PET_MM = 1.5
"""An image of unknown kind whose voxels are all at least this wide may be a PET."""


def images() -> list[slicer.vtkMRMLScalarVolumeNode]:
    """The volumes that could be a scan."""
    nodes = slicer.util.getNodesByClass("vtkMRMLScalarVolumeNode")
    return [node for node in nodes if volumes.is_image(node) and not volumes.is_fraction_map(node)]


def header(node: slicer.vtkMRMLScalarVolumeNode) -> dict[str, str]:
    """The ``_KEYWORDS`` of the node's first DICOM file; none if it has no file at hand."""
    uid = (node.GetAttribute("DICOM.instanceUIDs") or "").partition(" ")[0]
    database = getattr(slicer, "dicomDatabase", None)
    path = database.fileForInstance(uid) if uid and database else ""
    return _read_header(path, uid) if path else {}


@lru_cache(maxsize=64)
def _read_header(path: str, _uid: str) -> dict[str, str]:
    import pydicom

    with suppress(OSError, ValueError, pydicom.errors.InvalidDicomError):
        dataset = pydicom.dcmread(path, stop_before_pixels=True, specific_tags=list(_KEYWORDS))
        return {keyword: str(dataset.get(keyword) or "") for keyword in _KEYWORDS}
    return {}


def modality(node: slicer.vtkMRMLScalarVolumeNode) -> str:
    """From the headers, else the units, else the presence of air; empty if nothing tells."""
    if stated := header(node).get("Modality"):
        return stated
    if "SUV" in volumes.units(node):
        return "PT"
    low, high = node.GetImageData().GetScalarRange()
    return "CT" if -4000 < low < _AIR_HU and high < 40_000 else ""


def likeliest_pet() -> slicer.vtkMRMLScalarVolumeNode | None:
    """Known PET first, corrected for attenuation if possible; else the largest voxels."""
    ranks = {
        node: (
            kind == "PT",
            "ATTN" in header(node).get("CorrectedImage", "ATTN"),
            round(volumes.volume_grid(node).voxel_ml, 4),
        )
        for node in images()
        if (kind := modality(node)) in ("PT", "")
    }
    return max(ranks, key=lambda node: ranks[node], default=None)


def ct_of(pet: slicer.vtkMRMLScalarVolumeNode) -> slicer.vtkMRMLScalarVolumeNode | None:
    """The CT in the PET's frame of reference; without headers, one that is fused with it.

    Failing that, the only CT from the PET's folder, if no other image came from there.
    """
    cts = [node for node in images() if node is not pet and modality(node) == "CT"]
    fused = [node for node in layers.partners(pet) if node in cts]
    if not (frame := header(pet).get("FrameOfReferenceUID")):
        folder = volumes.folder_of(pet)
        beside = [n for n in images() if folder and n is not pet and volumes.folder_of(n) == folder]
        only = beside if len(beside) == 1 and beside[0] in cts else []
        return next((node for node in (*fused, *only) if not header(node)), None)
    same = [node for node in (*fused, *cts) if header(node).get("FrameOfReferenceUID") == frame]
    return next(iter(same), None)


def strangers(pet: slicer.vtkMRMLScalarVolumeNode) -> list[slicer.vtkMRMLScalarVolumeNode]:
    """The images that this PET's outlines must not lie on: other PETs, and other patients'."""
    scans, patient = ScanState.all(), header(pet).get("PatientID")
    theirs = [node for each in scans for node in (each.volume, each.reference("ct"))]

    def is_stranger(node: slicer.vtkMRMLScalarVolumeNode) -> bool:
        other, kind = header(node).get("PatientID"), modality(node)
        is_coarse = not kind and min(node.GetSpacing()) >= _FINEST_PET_MM
        return kind == "PT" or is_coarse or bool(patient and other and other != patient)

    own = pet, ScanState(pet).reference("ct")
    # ``theirs`` comes first: without headers, a CT's modality takes a pass over its voxels.
    return [n for n in images() if n not in own and (n in theirs or is_stranger(n))]


def shown_in_place_of(pet: slicer.vtkMRMLScalarVolumeNode) -> slicer.vtkMRMLScalarVolumeNode | None:
    """A stranger that is on the screen while this PET is not."""
    shown = layers.shown_volumes()
    return None if pet in shown else next((n for n in strangers(pet) if n in shown), None)


def describe(node: slicer.vtkMRMLScalarVolumeNode) -> str:
    """The volume's name, with the patient's ID and the study's date. For the screen only."""
    facts = header(node)
    patient, date = facts.get("PatientID"), facts.get("StudyDate", "")
    day = f"{date[:4]}-{date[4:6]}-{date[6:]}" if len(date) == 8 else ""
    return ", ".join(filter(None, [node.GetName(), patient and f"patient {patient}", day]))
