"""What new DICOM objects take over from the scan's images, however sparse their headers are."""

from __future__ import annotations

import io
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydicom import DataElement, Dataset, config
from pydicom.datadict import dictionary_VR
from pydicom.multival import MultiValue
from pydicom.uid import PositronEmissionTomographyImageStorage, generate_uid

from pet_tfa.grid import Grid
from pet_tfa.scan import DicomSource
from pet_tfa.version import __version__
from pet_tfa.writing.marks import MARK

MANUFACTURER = "pet-tfa"
EQUIPMENT = {
    "Manufacturer": MANUFACTURER,
    "ManufacturerModelName": "Tumor-fraction estimation",
    "SoftwareVersions": __version__,
    "DeviceSerialNumber": "none",
}

REQUIRED_EVEN_IF_EMPTY = (
    "PatientName",
    "PatientID",
    "PatientBirthDate",
    "PatientSex",
    "StudyDate",
    "StudyTime",
    "StudyID",
    "AccessionNumber",
    "ReferringPhysicianName",
    "PositionReferenceIndicator",
)
_OPTIONAL = ("IssuerOfPatientID", "StudyDescription")
_SHARED_UIDS = ("StudyInstanceUID", "SeriesInstanceUID", "FrameOfReferenceUID")


@dataclass(frozen=True, eq=False)
class Source:
    """The scan's images as new objects refer to them.

    Attributes:
        grid: The scan's grid, with one image or frame for each slice.
        images: The headers.
        uids: Study, series and frame of reference; made up where the images have none.
        missing: The keywords of the UIDs that the images lack.
    """

    grid: Grid
    images: DicomSource
    uids: dict[str, str]
    missing: tuple[str, ...]

    @classmethod
    def of(cls, images: DicomSource, grid: Grid) -> Source:
        first = images.headers[0]
        uids = {keyword: str(first.get(keyword) or new_uid()) for keyword in _SHARED_UIDS}
        missing = [keyword for keyword in _SHARED_UIDS if not first.get(keyword)]
        if not all(header.get("SOPInstanceUID") for header in images.headers):
            missing.append("SOPInstanceUID")
        return cls(grid, images, uids, tuple(missing))

    @property
    def can_be_cited(self) -> bool:
        """Whether references to the images would lead anywhere."""
        return not {"SeriesInstanceUID", "SOPInstanceUID"} & set(self.missing)

    def citation(self, index: int, *, with_frame: bool = True) -> Dataset:
        """A sequence item that refers to the image, and the frame, of one slice."""
        header = self.images.headers[index]
        item = dataset(
            ReferencedSOPClassUID=header.get("SOPClassUID")
            or PositronEmissionTomographyImageStorage,
            ReferencedSOPInstanceUID=header.SOPInstanceUID,
        )
        if with_frame and self.images.frame_numbers:
            item.ReferencedFrameNumber = self.images.frame_numbers[index]
        return item

    def instances(self, indices: Iterable[int]) -> list[Dataset]:
        """One item for each file that holds any of these slices."""
        files = {self.images.headers[index].SOPInstanceUID: index for index in indices}
        return [self.citation(index, with_frame=False) for index in files.values()]

    def stated_slice(self, index: int) -> float:
        """The fractional slice index of the position in the header, which is often rounded."""
        header = self.images.headers[index]
        try:
            if self.images.frame_numbers:
                frame = self.images.frame_numbers[index] - 1
                header = header.PerFrameFunctionalGroupsSequence[frame].PlanePositionSequence[0]
            stated = float(self.grid.to_index(np.array(header.ImagePositionPatient, float))[0])
        except (AttributeError, IndexError, ValueError):
            return index
        return stated if abs(stated - index) < 0.5 else index

    def adopt(self, target: Dataset) -> None:
        """Put an object into the images' patient, study and frame of reference."""
        first = self.images.headers[0]
        texts = {keyword: _text(first, keyword) for keyword in REQUIRED_EVEN_IF_EMPTY}
        texts |= {keyword: _text(first, keyword) for keyword in _OPTIONAL if first.get(keyword)}
        texts |= {uid: self.uids[uid] for uid in ("StudyInstanceUID", "FrameOfReferenceUID")}
        target.update(dataset(**texts))
        # Planning systems that predate UTF-8 still read Latin-1.
        is_latin = max(map(ord, "".join(texts.values()))) < 256
        target.SpecificCharacterSet = "ISO_IR 100" if is_latin else "ISO_IR 192"


def new_uid() -> str:
    """A UID made from a random UUID, which needs no registered root."""
    return generate_uid(prefix=None)


def dataset(**values: Any) -> Dataset:
    """A data set from keywords. Values are not validated: a source's must be copied as they are."""
    result = Dataset()
    for keyword, value in values.items():
        vr = dictionary_VR(keyword)
        result.add(DataElement(keyword, vr, value, validation_mode=config.IGNORE))
    return result


def file_bytes(content: Dataset) -> bytes:
    """A data set with file meta information as a DICOM file."""
    content.preamble = MARK.encode().ljust(128, b"\0")
    buffer = io.BytesIO()
    content.save_as(buffer, enforce_file_format=True)
    return buffer.getvalue()


def _text(header: Dataset, keyword: str) -> str:
    value = header.get(keyword) or ""
    return "\\".join(map(str, value)) if isinstance(value, MultiValue) else str(value)
