"""Long work as a generator, so that a timer can drive it as well as a loop."""

from __future__ import annotations

import time
from collections.abc import Generator
from contextlib import closing
from typing import TypeVar

from pet_tfa.progress import Progress, silent

T = TypeVar("T")

Job = Generator[tuple[float, str], None, T]
"""Each ``next`` returns at once, with the share that is done and what is happening.

A job does nothing until its first step. ``close()`` cancels it and leaves the scene as it was.
"""

POLL_INTERVAL_S = 0.01


def finish(job: Job[T], progress: Progress = silent) -> T:
    """Wait for a job and return its result."""
    with closing(job):
        while True:
            try:
                progress(*next(job))
            except StopIteration as stop:
                return stop.value
            time.sleep(POLL_INTERVAL_S)
