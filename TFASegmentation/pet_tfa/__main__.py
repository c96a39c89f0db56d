"""``python -m pet_tfa`` is the ``tfa`` command."""

import ctypes
import gc
import os
import sys
from contextlib import suppress

from pet_tfa.cli import main

OBJECTS_BETWEEN_COLLECTIONS = 100_000
_M_ARENA_MAX = -8


def _share_one_heap() -> None:
    """glibc gives each thread a heap, and what one has freed is then of no use to the others."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # Another C library.
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def program() -> int:
    """``main``, in a process of its own.

    Imports make a great many objects that live to the end. Searching them for garbage,
    again and again and once more at exit, would take a large share of a short run.
    """
    # numpy's products here are small, and its waiting threads would take the cores from a network.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _share_one_heap()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    code = main()
    gc.freeze()
    return code


if __name__ == "__main__":
    sys.exit(program())
