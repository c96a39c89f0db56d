"""The JSON file that dcm2niix and PET-BIDS put beside an image."""

from __future__ import annotations

import json
import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

_LARGEST_BYTES = 1 << 24
_NOT_GIVEN = ("", "n/a", "unknown")
_NOT_PET = ("CT", "MR", "MRI", "NM", "US", "RTDOSE", "RTSTRUCT", "RTIMAGE", "SEG")
_UNITS_OF_OTHERS = {"HU": "CT", "GY": "RTDOSE", "CGY": "RTDOSE"}


@dataclass(frozen=True)
class Sidecar:
    """A sidecar's entries, where a malformed one counts as missing.

    Attributes:
        entries: By key in lower case, since writers differ in that. Empty without a sidecar.
        warnings: Why a sidecar that is there was not used.
    """

    entries: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def text(self, *keys: str) -> str:
        """The value of the first of these keys that has one; of a list, its first item."""
        for key in keys:
            value = self.entries.get(key.lower())
            value = value[0] if isinstance(value, list) and value else value
            if (
                isinstance(value, str | int | float)
                and str(value).strip().lower() not in _NOT_GIVEN
            ):
                return "".join(filter(str.isprintable, str(value))).strip()
        return ""

    def number(self, *keys: str) -> float | None:
        """Likewise, if it is a finite number or the text of one."""
        try:
            number = float(self.text(*keys))
        except ValueError:
            return None
        return number if math.isfinite(number) else None

    def flag(self, key: str) -> bool | None:
        """True or false, which some writers put in quotes."""
        return {"true": True, "1": True, "false": False, "0": False}.get(self.text(key).lower())

    def seconds_of_day(self, *keys: str) -> float | None:
        """A time of day. dcm2niix writes 16:07:00 as "16:07:0.000000"."""
        text = re.sub(r"^.*T|^\d{8}(?=\d{6})", "", self.text(*keys))
        match = re.fullmatch(r"(\d\d?):(\d\d?)(?::(\d\d?(?:\.\d*)?))?", text) or re.fullmatch(
            r"(\d\d?)(\d\d)(\d\d(?:\.\d*)?)", text
        )
        if not match or int(match[1]) > 23 or int(match[2]) > 59:
            return None
        return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3] or 0)

    @property
    def other_modality(self) -> str:
        """What it says that its image is, if that is not PET."""
        if (modality := self.text("Modality").upper()) in _NOT_PET:
            return modality
        if not modality and self.number("EchoTime", "FlipAngle") and not self.text("Units"):
            return "MR"
        return _UNITS_OF_OTHERS.get(self.text("Units").upper(), "")


def sidecar_path(image: Path) -> Path:
    """Where the sidecar of an image file would be."""
    return image.with_name(re.sub(r"(?i)(\.nii\.gz|\.\w+)$", ".json", image.name))


def read_sidecar(image: Path) -> Sidecar:
    """The sidecar of an image file; an empty one if there is none, or it cannot be read."""
    path = sidecar_path(image)
    if not path.is_file():
        return Sidecar()
    try:
        with path.open("rb") as stream:
            # dcm2niix copies text in the scanner's encoding, and prints NaN as C does.
            text = stream.read(_LARGEST_BYTES).decode("utf-8-sig", "replace")
        entries = json.loads(re.sub(r"(?<=\s)-?(nan|inf)(?=\s*[,\]}])", "null", text), strict=False)
        return Sidecar({key.lower(): value for key, value in entries.items()})
    except (OSError, ValueError, AttributeError, RecursionError):
        return Sidecar({}, ("The JSON sidecar cannot be read, so its units were not used.",))
