"""What the dataset.json of nnU-Net (1 and 2) or the Decathlon says of the files beside it."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

FOLDER = re.compile(r"(images|labels)(Tr|Ts|Val)", re.IGNORECASE)


@dataclass(frozen=True)
class DataSet:
    """A description. It is empty where the file is absent or damaged.

    Attributes:
        channels: What each of a case's images is, by the number that ends its name.
        labels: The label values of each structure; several for a region.
    """

    channels: dict[int, str] = field(default_factory=dict)
    labels: dict[str, tuple[int, ...]] = field(default_factory=dict)


def description_path(image: Path) -> Path | None:
    """The dataset.json that would describe an image or label file."""
    folder = image.absolute().parent
    return folder.parent / "dataset.json" if FOLDER.fullmatch(folder.name) else None


def data_set_of(image: Path) -> DataSet:
    """The description of the data set that a file is part of."""
    with suppress(OSError, ValueError, TypeError, AttributeError, RecursionError):
        if path := description_path(image):
            status = path.stat()
            return _read(path, (status.st_mtime_ns, status.st_size))
    return DataSet()


@lru_cache(maxsize=8)
def _read(path: Path, _version: tuple[int, int]) -> DataSet:
    """Once for all files of a data set, since a description may list every one of them."""
    with suppress(ValueError, TypeError, AttributeError):
        content = json.loads(path.read_bytes())
        channels = content.get("channel_names") or content.get("modality") or {}
        labels = {}
        for key, value in (content.get("labels") or {}).items():
            name, numbers = (value, key) if key.isdecimal() else (key, value)
            values = tuple(map(int, numbers if isinstance(numbers, list) else [numbers]))
            if any(values) and name != "ignore":
                labels[str(name)] = values
        return DataSet({int(number): str(name) for number, name in channels.items()}, labels)
    return DataSet()
