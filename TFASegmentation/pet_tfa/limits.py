"""The most that a file may claim. Each claim is checked before memory is set aside for it."""

from __future__ import annotations

import math
from collections.abc import Iterable

from pet_tfa.errors import InputError

MAX_VOXELS = 1_000_000_000
"""Eight times a total-body scan of 440 x 440 x 640."""

MAX_UNPACKED_BYTES = 16_000_000_000
"""Of a whole archive: room for a total-body study with its CT."""

MAX_INFLATED_DICOM_BYTES = 2_000_000_000
"""Of one deflated DICOM file, which has to be unpacked in memory."""

MAX_FILES = 200_000
"""In an archive, or in the folder tree of one scan."""


def check_voxels(shape: Iterable[int], name: object) -> None:
    """Refuse an array shape that is empty or holds more than ``MAX_VOXELS``."""
    sizes = [int(size) for size in shape]
    claim = f"{name} claims {' x '.join(map(str, sizes))} voxels"
    if min(sizes, default=0) < 1:
        raise InputError(f"{claim}, so its header is damaged. Export it again.")
    if math.prod(sizes) > MAX_VOXELS:
        raise InputError(
            f"{claim}, over the limit of {MAX_VOXELS:,}. If its header is sound, crop the image."
        )


def check_bytes(size: int, limit: int, name: object) -> None:
    """Refuse packed data that would unpack to more than ``limit`` bytes."""
    if size > limit:
        raise InputError(
            f"{name} unpacks to more than the limit of {limit / 1e9:g} GB. "
            "Export the PET series alone, uncompressed."
        )


def check_file_count(count: int, name: object) -> None:
    """Refuse a folder tree or archive of more than ``MAX_FILES``."""
    if count > MAX_FILES:
        raise InputError(
            f"{name} holds more than the limit of {MAX_FILES:,} files. Give the files of one scan."
        )
