"""review.json: each lesion's own fractions and the review's steps, so that a result opens again."""

from __future__ import annotations

import hashlib
import json
from contextlib import suppress
from pathlib import Path

from pet_tfa.result import Estimate

REVIEW_FILE = "review.json"
FORMAT_NAME = "pet-tfa result review"
FORMAT_VERSION = 1

_TELLING_FILES = ("result.json", REVIEW_FILE)
_REVIEWED = b'"reviewed": true'
_HEAD_BYTES = 512


def review_bytes(estimate: Estimate) -> bytes:
    """The content of the file."""
    from pet_tfa.review.storage import estimate_to_json

    content = {
        "format": FORMAT_NAME,
        "format_version": FORMAT_VERSION,
        "reviewed": estimate.is_reviewed,
        "image_checksum": estimate.scan.checksum(),
        "estimate": estimate_to_json(estimate),
    }
    return f"{json.dumps(content, allow_nan=False)}\n".encode()


def is_reviewed(folder: Path) -> bool:
    """Whether a person has reviewed the result there.

    Two files say so near their start, which can be read even if the rest is damaged.
    """
    for name in _TELLING_FILES:
        with suppress(OSError), (folder / name).open("rb") as file:
            if _REVIEWED in file.read(_HEAD_BYTES):
                return True
    return False


def stamp_of(folder: Path) -> str:
    """Changes whenever the result there is replaced by another."""
    digest = hashlib.sha256()
    for name in _TELLING_FILES:
        with suppress(OSError):
            digest.update((folder / name).read_bytes())
    return digest.hexdigest()
