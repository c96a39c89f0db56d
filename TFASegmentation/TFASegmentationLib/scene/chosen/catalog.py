"""Which volume of the scene is the PET, which is its CT, and whose they are."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache

import slicer

from TFASegmentationLib.scene import volumes
from TFASegmentationLib.scene.drawn import layers

_KEYWORDS = ("Modality", "CorrectedImage", "FrameOfReferenceUID", "PatientID", "StudyDate")
_AIR_HU = -900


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
    """The CT in the PET's frame of reference; without headers, one that the user fused with it."""
    cts = [node for node in images() if node is not pet and modality(node) == "CT"]
    fused = [node for node in layers.partners(pet) if node in cts]
    if not (frame := header(pet).get("FrameOfReferenceUID")):
        return next((node for node in fused if not header(node)), None)
    same = [node for node in (*fused, *cts) if header(node).get("FrameOfReferenceUID") == frame]
    return next(iter(same), None)


def stranger(pet: slicer.vtkMRMLScalarVolumeNode) -> slicer.vtkMRMLScalarVolumeNode | None:
    """Another PET, or another patient's image, that the views show in place of this PET."""
    if pet in (shown := layers.shown_volumes()):
        return None
    patient = header(pet).get("PatientID")
    for node in (node for node in images() if node in shown):
        other = header(node).get("PatientID")
        if modality(node) == "PT" or (patient and other and other != patient):
            return node
    return None


def describe(node: slicer.vtkMRMLScalarVolumeNode) -> str:
    """The volume's name, with the patient's ID and the study's date. For the screen only."""
    facts = header(node)
    patient, date = facts.get("PatientID"), facts.get("StudyDate", "")
    day = f"{date[:4]}-{date[4:6]}-{date[6:]}" if len(date) == 8 else ""
    return ", ".join(filter(None, [node.GetName(), patient and f"patient {patient}", day]))
