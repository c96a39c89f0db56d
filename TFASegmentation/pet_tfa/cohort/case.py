"""One scan of a cohort, with all that is known about it before it is read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from pet_tfa.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from pet_tfa.reading import SuvOverrides
    from pet_tfa.scan import Scan


@dataclass(frozen=True)
class Case:
    """A scan to estimate.

    Attributes:
        name: Unique in its cohort, and safe as a folder's name. Never from a DICOM header.
        patient: A label that the scans of one patient share. Never from a DICOM header.
        scan: A DICOM folder, file or archive, or an image file.
        references: The delineation of each reader, by the reader's label.
        structure: Which structure to take from delineations that hold several.
        points: Clicks on tumors, in LPS mm.
        box: Two opposite corners around the tumor, in LPS mm.
        overrides: Values for SUV that replace the header's.
        series: Which DICOM series to take where ``scan`` holds several.
        problem: Why this case cannot be read, where the listing already shows it.
    """

    name: str
    patient: str
    scan: Path
    references: Mapping[str, Path] = field(default_factory=dict)
    structure: str | None = None
    points: tuple[tuple[float, ...], ...] = ()
    box: tuple[float, ...] | None = None
    overrides: SuvOverrides | None = None
    series: str | None = None
    problem: str | None = None

    def read(self) -> tuple[Scan, dict[str, np.ndarray]]:
        """The scan, and each reader's tumor fractions on its grid."""
        scan = self.read_scan()
        return scan, self.read_references(scan)

    def read_scan(self) -> Scan:
        """The scan alone."""
        from pet_tfa.reading import read_scan

        if self.problem:
            raise InputError(self.problem)
        return read_scan(self.scan, series=self.series, overrides=self.overrides)

    def read_references(self, scan: Scan, *, ignore_frame: bool = False) -> dict[str, np.ndarray]:
        """Each reader's tumor fractions on the grid of ``scan``."""
        from pet_tfa.reading import read_delineation

        frame = scan.dicom.headers[0].get("FrameOfReferenceUID") if scan.dicom else None
        return {
            reader: read_delineation(
                path,
                scan.grid,
                structure=self.structure,
                frame_of_reference=frame,
                ignore_frame=ignore_frame,
            )
            for reader, path in self.references.items()
        }
