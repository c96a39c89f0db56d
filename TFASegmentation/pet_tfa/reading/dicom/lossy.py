"""The marks that lossy compression leaves on a series (DICOM PS3.3, C.7.6.1.1.5)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from pydicom import Dataset, uid

from pet_tfa.reading.dicom.tags import Tags

_ALWAYS_LOSSY = (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit)
_JPEG = "ISO_10918_1"


@dataclass(frozen=True)
class Loss:
    """The ratio and the method of each lossy step that an image went through, where stated."""

    ratios: list[float]
    methods: list[str]


def worst_loss(headers: Iterable[Dataset]) -> Loss | None:
    """That of the image which was compressed most; None if none has lost anything."""
    losses = filter(None, map(_loss_of, {id(header): header for header in headers}.values()))
    return max(losses, key=lambda loss: (max(loss.ratios, default=0), loss.methods), default=None)


def _loss_of(header: Dataset) -> Loss | None:
    tags = Tags.of(header, getattr(header, "file_meta", None) or Dataset())
    is_jpeg = tags.text("TransferSyntaxUID") in _ALWAYS_LOSSY
    if tags.integer("LossyImageCompression") != 1 and not is_jpeg:
        return None
    methods = tags.codes("LossyImageCompressionMethod") or [_JPEG] * is_jpeg
    return Loss(tags.numbers("LossyImageCompressionRatio"), methods)
