"""Decide which scan of a folder tree a delineation belongs to."""

from __future__ import annotations

import os
from collections import defaultdict
from pathlib import Path

from pet_tfa.cohort.inventory import Found
from pet_tfa.cohort.naming import Identity, identity


class ScanIndex:
    """The scans below ``root``, by frame of reference and by the telling words of their paths."""

    def __init__(self, scans: list[Found], root: Path) -> None:
        self._root = root
        self._scans = scans
        self._in_frame: dict[str, list[Found]] = defaultdict(list)
        self._named: dict[Identity, list[Found]] = defaultdict(list)
        self._starting: dict[Identity, list[Found]] = defaultdict(list)
        for scan in scans:
            words = self._identity(scan.path)
            self._in_frame[scan.frame].append(scan)
            self._named[words].append(scan)
            for length in range(len(words) + 1):
                self._starting[words[:length]].append(scan)

    def owners(self, delineation: Found) -> list[Found]:
        """The scans that a delineation fits; several only if they are forms of one study."""
        if delineation.frame and (same := self._in_frame[delineation.frame]):
            depths = [len(Path(os.path.commonpath([s.path, delineation.path])).parts) for s in same]
            nearest = max(depths)
            return [scan for scan, depth in zip(same, depths, strict=True) if depth == nearest]
        words = self._identity(delineation.path)
        # p7_mask_anna belongs to p7_pet.
        for length in range(len(words), 0, -1):
            if named := self._named[words[:length]]:
                return named
        # A scan with no name of its own, such as pet.nii, owns a named mask only if it is alone.
        if self._named[()] and (not words or len(self._scans) == 1):
            return self._named[()]
        # labels/p7 belongs to images/p7_0000, and p7/anna_mask to p7/baseline.
        for start in (words, self._identity(delineation.path.parent) or words):
            if len(self._starting[start]) == 1:
                return self._starting[start]
        return []

    def _identity(self, path: Path) -> Identity:
        return identity(path.relative_to(self._root))
