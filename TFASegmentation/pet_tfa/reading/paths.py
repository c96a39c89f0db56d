"""What every reader checks of a path, and how it reports a file that cannot be opened."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pet_tfa.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def reading(path: PathLike) -> Iterator[Path]:
    """Yield a path that exists and is not an empty file; turn system errors into InputError."""
    path = Path(path)
    try:
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the path.")
        if not path.is_dir() and path.stat().st_size == 0:
            raise InputError(f"{path} is empty. Copy or export it again.")
        with warnings.catch_warnings():
            # pydicom quotes each value that breaks the standard, and that may be a patient's name.
            warnings.filterwarnings("ignore", module="pydicom")
            yield path
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename or path}: {error.strerror or error}."
        ) from error


def truncated(name: object) -> InputError:
    """The error for a file that holds less than its header promises."""
    return InputError(f"{name} is truncated or damaged. Copy or export it again.")
