"""The words of a file's name, and the folders that no user made."""

from __future__ import annotations

import re

_SYSTEM_FOLDER = re.compile(
    r"[$#@]?recycle([ ._-]?bin|r|d)?|[$.]?trash(es|-\d+|box)?|network trash folder|\.?[#~]snaps.*"
    r"|\.snapshots?|\.zfs|@recently-snapshot|@gmt-.*|@eadir|@tmp|@sharebin|@syno.*|\.stversions"
    r"|__macosx|lost\+found|found\.\d{3}|system volume information|dfsrprivate",
    re.IGNORECASE,
)


def stem(name: str) -> str:
    """A file's name without the suffixes of a known format."""
    return re.sub(r"(\.seg)?\.(nii\.gz|nii|nrrd|nhdr|mha|mhd|dcm|zip)$", "", name, flags=re.I)


def words(name: str) -> list[str]:
    """The runs of letters and of digits in a file's name, in lower case."""
    return re.findall(r"[^\W\d_]+|\d+", stem(name).casefold())


def is_system_folder(name: str) -> bool:
    """Whether a file system or a NAS keeps deleted files, snapshots or its own data there."""
    return bool(_SYSTEM_FOLDER.fullmatch(name))
