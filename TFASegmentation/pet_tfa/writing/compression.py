"""Quick gzip of data that never lies in memory whole."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator


def gzipped(pieces: Iterable[bytes], *, runs_only: bool = False) -> Iterator[bytes]:
    """One gzip stream at the quickest level, the same for the same input.

    With ``runs_only`` zlib does not search for repeated strings, which noisy floats lack anyway.
    """
    strategy = zlib.Z_RLE if runs_only else zlib.Z_DEFAULT_STRATEGY
    compressor = zlib.compressobj(level=1, wbits=31, strategy=strategy)
    yield from map(compressor.compress, pieces)
    yield compressor.flush()
