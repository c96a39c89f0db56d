"""What the layouts of nnU-Net and BIDS say about a file's place in a data set."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath

from pet_tfa.cohort import naming
from pet_tfa.reading.images.nnunet import FOLDER, data_set_of

_CHANNEL = re.compile(r"(.+)_(\d{4})")
_MOST_CHANNELS = 10
_ENTITY = re.compile(r"(?:^|[/_])(sub|ses|task|trc|acq|rec|run)-([^\W_]+)")
_NOT_RAW = ("derivatives", "sourcedata")


@dataclass(frozen=True)
class Member:
    """A file of a data set in nnU-Net's layout.

    Attributes:
        case_id: The data set's folder, its part such as "tr", and the case's name.
        channel: The number of an image; None for a label map.
    """

    case_id: tuple[str, ...]
    channel: int | None


def nnunet_members(paths: Sequence[Path]) -> dict[Path, Member]:
    """Those of these image files whose case is certain."""
    whole: dict[Path, Member] = {}
    for path in paths:
        if folder := FOLDER.fullmatch(path.parent.name):
            case_id = (str(path.parent.parent), folder[2].lower(), naming.stem(path.name))
            whole[path] = Member(case_id, 0 if folder[1].lower() == "images" else None)
    members = {path: member for path, member in whole.items() if member.channel is None}
    labelled = {member.case_id for member in members.values()}
    images = {path: member for path, member in whole.items() if path not in members}
    ends = {path: _CHANNEL.fullmatch(member.case_id[-1]) for path, member in images.items()}
    # In the Decathlon's layout, the number that ends a name is the case's own.
    numbered_by_case = {
        member.case_id[0]
        for path, member in images.items()
        if (end := ends[path]) and (member.case_id in labelled or int(end[2]) >= _MOST_CHANNELS)
    }
    for path, member in images.items():
        if (end := ends[path]) and member.case_id[0] not in numbered_by_case:
            members[path] = Member((*member.case_id[:-1], end[1]), int(end[2]))
        elif member.case_id in labelled and len(data_set_of(path).channels) == 1:
            members[path] = member
    return members


@dataclass(frozen=True)
class BidsPlace:
    """Where a file lies in a BIDS data set.

    Attributes:
        subject: The data set's folders, and the subject's label.
        entities: Session, tracer and the others that tell a subject's scans apart, where stated.
        is_raw: False for a derivative, and for the source data.
    """

    subject: tuple[str, ...]
    entities: dict[str, str]
    is_raw: bool

    @classmethod
    def of(cls, relative: PurePath) -> BidsPlace | None:
        entities = dict(_ENTITY.findall(relative.as_posix()))
        if "sub" not in entities:
            return None
        is_inside = [part in _NOT_RAW or "sub-" in part for part in relative.parts]
        folders = relative.parts[: is_inside.index(True)]
        is_raw = not set(_NOT_RAW) & set(relative.parts)
        return cls((*folders, entities.pop("sub")), entities, is_raw)

    def fits(self, other: BidsPlace) -> bool:
        """Whether the two, which are of one subject, differ in nothing that both state."""
        return all(other.entities.get(key, value) == value for key, value in self.entities.items())
