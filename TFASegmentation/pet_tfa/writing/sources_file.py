"""sources.json: where a result's DICOM images were, so that its DICOM objects can be made again.

It is the only file of a result that holds paths, and is written only beside DICOM objects.
"""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pet_tfa.scan import DicomSource, Scan

if TYPE_CHECKING:
    from pet_tfa.reading.anatomy import PlanningCt

SOURCES_FILE = "sources.json"
FORMAT_NAME = "pet-tfa result sources"
FORMAT_VERSION = 1

Sources = Mapping[str, Mapping[str, Any]]
"""For "scan" and "ct": the ``series`` UID and its ``places``; for the CT also its ``relation``
and ``scan_to_ct``."""


def sources_of(scan: Scan, ct: PlanningCt | None, folder: Path) -> Sources:
    """A place is given from the folder too, in case both are moved together."""

    def described(images: DicomSource) -> dict[str, Any]:
        places = [images.place] if images.place else []
        with suppress(ValueError):  # There is no place, or it is on another drive.
            places.append(Path(os.path.relpath(images.place, folder)).as_posix())
        return {"series": str(images.headers[0].get("SeriesInstanceUID", "")), "places": places}

    sources = {"scan": described(scan.dicom)} if scan.dicom else {}
    if ct:
        placing = {"relation": ct.relation, "scan_to_ct": ct.scan_to_ct.tolist()}
        sources["ct"] = described(ct.images) | placing
    return sources


def sources_bytes(sources: Sources) -> bytes:
    """The content of the file."""
    content = {"format": FORMAT_NAME, "format_version": FORMAT_VERSION, **sources}
    return f"{json.dumps(content, indent=2)}\n".encode()
