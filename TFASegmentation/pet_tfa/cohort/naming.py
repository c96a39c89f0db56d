"""What file names say about their content, and names that are safe to write to."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePath

Identity = tuple[str, ...]

TABLE_FILE = "cohort.csv"
LESIONS_FILE = "cohort-lesions.csv"
SUMMARY_FILE = "summary.json"
REPORT_FILE = "summary.html"
MARKER_FILE = ".tfa-batch.json"
RECORD_FILE = "batch-record.json"
SCORES_FILE = "scores.json"

PET_WORDS = frozenset({"pet", "suv", "suvbw"})
DELINEATION_WORDS = frozenset(
    {"mask", "masks", "seg", "segs", "segmentation", "segmentations", "label", "labels"}
    | {"labelmap", "labelstr", "labelsts", "truth", "groundtruth", "gt", "gtv", "roi", "voi"}
    | {"contour", "contours", "delineation", "delineations", "rs", "rtstruct"}
)
OTHER_IMAGE_WORDS = frozenset({"ct", "ctres", "mr", "mri", "nac", "mumap", "mip"})
TUMOR_WORDS = frozenset({"tumor", "tumour", "lesion", "lesions", "reference", "ref", "reader"})
_GENERIC_WORDS = (
    PET_WORDS
    | DELINEATION_WORDS
    | OTHER_IMAGE_WORDS
    | {"image", "images", "imagestr", "imagests", "img", "scan", "scans", "volume", "ac", "bw"}
    | {"dicom", "dcm", "nifti", "nii", "nrrd", "fraction", "ground", "tumor", "tumour"}
    | {"reference", "references", "ref", "pt", "fdg", "petct"}
)

_NAME_BYTES = 80
_DEVICE_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def stem(name: str) -> str:
    """A file's name without the suffixes of a known format."""
    return re.sub(r"(\.seg)?\.(nii\.gz|nii|nrrd|nhdr|mha|mhd|dcm|zip)$", "", name, flags=re.I)


def words(name: str) -> list[str]:
    """The runs of letters and of digits in a file's name, in lower case."""
    return re.findall(r"[^\W\d_]+|\d+", stem(name).casefold())


def identity(relative: PurePath) -> Identity:
    """The words of a path that say whose it is: ``p7/dicom/PET_mask.nii`` gives p, 7."""
    return tuple(w for part in relative.parts for w in words(part) if w not in _GENERIC_WORDS)


def telling_parts(path: PurePath) -> list[str]:
    """The parts of a path that say whose it is: ``p7/dicom/image`` gives p7."""
    return [stem(part) for part in path.parts if identity(PurePath(part))]


def name_after(path: Path) -> str:
    """A name for a lone scan: the last telling part of its path."""
    return (telling_parts(path) or [stem(path.name)])[-1]


def safe_name(text: str) -> str:
    """One plain path component on every system, whatever ``text`` holds."""
    name = re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFC", text))
    name = name.encode()[:_NAME_BYTES].decode(errors="ignore").strip("._-") or "case"
    return f"case-{name}" if _DEVICE_ON_WINDOWS.fullmatch(name) else name


def unique_names(texts: Iterable[str]) -> list[str]:
    """Safe names that differ in more than letter case, from each other and the cohort's files."""
    wanted = [safe_name(text) for text in texts]
    spoken_for = {name.casefold() for name in wanted}
    taken = {TABLE_FILE, LESIONS_FILE, SUMMARY_FILE, REPORT_FILE}
    names = []
    for first_choice in wanted:
        name, number = first_choice, 1
        while name.casefold() in taken or (number > 1 and name.casefold() in spoken_for):
            number += 1
            name = f"{first_choice}-{number}"
        taken.add(name.casefold())
        names.append(name)
    return names


def label_readers(paths: Sequence[Path]) -> dict[str, Path]:
    """Label delineations by their file's name, and by their folder's too where names repeat."""
    labels = [stem(path.name) for path in paths]
    if len(set(labels)) < len(labels):
        labels = [f"{path.parent.name}_{stem(path.name)}" for path in paths]
    return dict(zip(unique_names(labels), paths, strict=True))
