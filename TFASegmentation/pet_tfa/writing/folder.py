"""Replace one run's files with the next run's, in a folder that may hold other files too.

New files are written in full to ``new`` inside a hidden work folder. Then, by renames alone, the
earlier files go to ``old``, ``new`` becomes ``ready``, and its files come out. The folder thus
never shows files of two runs, and `settle` can finish or undo a swap that a kill cut short.
"""

from __future__ import annotations

import itertools
import os
import shutil
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from pet_tfa.errors import InputError
from pet_tfa.writing.marks import SIGNS, is_result_file

_WORK = ".pet-tfa-writing"
_LOCK = ".pet-tfa-lock"
_LONGEST_WAIT_S = 120.0
_BUSY = "Another run is writing to {}. Wait for it, or choose another folder."


@dataclass(frozen=True)
class Folder:
    """A locked results folder.

    Attributes:
        path: Where it is.
        names: Every name that a run may write. The last is the first to go and the last to come,
            so that its presence means a complete set.
        signs: A file is a run's if one of these stands near its start.
    """

    path: Path
    names: Sequence[str]
    signs: Sequence[bytes]

    def earlier(self) -> list[str]:
        """The files that an earlier run wrote."""
        return [name for name in self.names if is_result_file(self.path / name, self.signs)]

    def to_keep(self, new_names: Iterable[str]) -> dict[str, str]:
        """Other names for result files that were changed since, where new files would hit them.

        Raises:
            InputError: Something is in the way that cannot stem from an earlier run.
        """
        earlier = self.earlier()
        kept = {}
        for name in new_names:
            path = self.path / name
            if name in earlier or not os.path.lexists(path):
                continue
            if not earlier or path.is_dir():
                raise InputError(
                    f"{path} was not written by an earlier run, and the results would replace it. "
                    "Move it, or choose another folder."
                )
            candidates = (f"kept-{count}-{name}" for count in itertools.count(1))
            kept[name] = next(free for free in candidates if not os.path.lexists(self.path / free))
        return kept

    def replace(self, files: Mapping[str, Iterable[bytes]]) -> None:
        """Put these files, each given in pieces, in the place of all of the earlier run's."""
        new, old, ready = (self.path / _WORK / name for name in ("new", "old", "ready"))
        try:
            new.mkdir(parents=True)
            old.mkdir()
            with ThreadPoolExecutor(2) as pool:  # zlib and the disk release the interpreter lock
                list(pool.map(_write, (new / name for name in files), files.values()))
            _rename_all(
                [(self.path / name, old / name) for name in reversed(self.earlier())]
                + [(self.path / name, self.path / to) for name, to in self.to_keep(files).items()]
                + [(new, ready)]
                + [(ready / name, self.path / name) for name in self.names if name in files]
            )
        finally:
            with suppress(OSError):
                self.settle()

    def settle(self) -> None:
        """Finish the swap if the new files were ready, else undo it; then clear the work folder."""
        work = self.path / _WORK
        source = work / ("ready" if (work / "ready").exists() else "old")
        for name in self.names:
            if (source / name).exists() and not os.path.lexists(self.path / name):
                os.replace(source / name, self.path / name)
        # The old files must be gone before "ready" is, or a kill here would bring them back.
        for leftover in (work / "old", work):
            if leftover.exists():
                shutil.rmtree(leftover)


def is_cut_short(path: Path) -> bool:
    """Whether files are being written there, or were when a run was killed."""
    return os.path.exists(path / _WORK)


@contextmanager
def results_folder(
    path: Path, names: Sequence[str], signs: Sequence[bytes] = SIGNS
) -> Iterator[Folder]:
    """Make and lock a folder. Folders made here are removed again if they stay empty."""
    made: list[Path] = []
    try:
        made = [folder for folder in (path, *path.parents) if not folder.exists()]
        if not made and not path.is_dir():
            raise InputError(f"{path} is a file. Name a folder for the results.")
        path.mkdir(parents=True, exist_ok=True)
        with locked(path):
            folder = Folder(path, names, signs)
            folder.settle()
            yield folder
    except OSError as error:
        raise InputError(
            f"Cannot write the results to {path}: {error.strerror or error}. "
            "Make room or grant access there, or choose another folder."
        ) from error
    finally:
        for empty in made:
            with suppress(OSError):
                empty.rmdir()


@contextmanager
def locked(path: Path, *, waits: bool = False) -> Iterator[None]:
    """Hold a lock that leaves no file behind and that the system releases if we are killed."""
    descriptor = None
    try:
        if sys.platform == "win32":
            deadline = time.monotonic() + _LONGEST_WAIT_S * waits
            while (path / _LOCK).exists() and time.monotonic() < deadline:
                time.sleep(0.1)
            descriptor = os.open(path / _LOCK, os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
        else:
            import fcntl

            descriptor = os.open(path, os.O_RDONLY)
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if waits else fcntl.LOCK_NB))
    except (BlockingIOError, FileExistsError):
        if descriptor is not None:
            os.close(descriptor)
        raise InputError(_BUSY.format(path)) from None
    except OSError:
        pass  # Some network file systems have no locks. A lack of access shows on writing.
    try:
        yield
    finally:
        if descriptor is not None:
            os.close(descriptor)


def _write(path: Path, pieces: Iterable[bytes]) -> None:
    with path.open("wb") as file:
        file.writelines(pieces)
        file.flush()
        os.fsync(file.fileno())


def _rename_all(moves: Sequence[tuple[Path, Path]]) -> None:
    """Make every move or, after an error or an interrupt, none."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            os.replace(source, target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                os.replace(target, source)
        raise
