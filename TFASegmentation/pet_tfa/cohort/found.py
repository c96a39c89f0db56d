"""One thing that was found in a folder tree."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

Role = Literal["scan", "unfit", "delineation", "other"]
"""An unfit scan is PET without attenuation correction, or a projection of PET."""


@dataclass(frozen=True, eq=False)
class Found:
    """An image file, an archive, a DICOM delineation, or the folder of one DICOM series.

    The DICOM identifiers serve only to match things up; they are empty for other formats.

    Attributes:
        reason: Why it is neither a scan nor a delineation.
        positions: Those of the images of a series.
        files: The paths of those images, unless they are in an archive.
        pet_series: The UID of a PET series, or of each corrected one in an archive.
        likeness: A hash of what its header shares with any copy's; None if that is unknown.
        structures: Their names, where a delineation states them.
        case_id: The folder and the name of its case in a data set of nnU-Net's layout.
    """

    path: Path
    role: Role
    reason: str = ""
    is_dicom: bool = False
    series: str = ""
    series_number: str = ""
    frame: str = ""
    spacing_mm: tuple[float, ...] = ()
    patient_id: str = field(default="", repr=False)
    positions: frozenset[str] = field(default=frozenset(), repr=False)
    files: tuple[str, ...] = field(default=(), repr=False)
    pet_series: frozenset[str] = frozenset()
    likeness: int | None = None
    structures: tuple[str, ...] = ()
    case_id: tuple[str, ...] = ()
