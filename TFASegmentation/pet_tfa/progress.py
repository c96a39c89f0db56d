"""How long jobs say where they are."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[float, str], None]
"""Called with the share of the job that is done, from 0 to 1, and what is happening."""

PROGRESS_STYLES = ("bar", "lines", "none")


def silent(done: float, message: str) -> None:
    """Report to nobody."""


@contextmanager
def console_progress(style: str = "bar") -> Iterator[Progress]:
    """Show progress as a bar on stderr, or as ``progress 0.250 message`` lines on stdout."""
    if style == "none":
        yield silent
    elif style == "lines":
        yield lambda done, message: print(f"progress {done:.3f} {message}", flush=True)
    else:
        from tqdm import tqdm

        layout = "{percentage:3.0f}%|{bar:24}| {elapsed}<{remaining} {desc}"
        interval_s = 0.2 if sys.stderr.isatty() else 20.0
        # The delay keeps the bar away from a job that is refused at once.
        with tqdm(total=1.0, bar_format=layout, mininterval=interval_s, delay=1e-3) as bar:

            def show(done: float, message: str) -> None:
                bar.set_description_str(message, refresh=False)
                bar.update(min(done, 1.0) - bar.n)

            yield show
