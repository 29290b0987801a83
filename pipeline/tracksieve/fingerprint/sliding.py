"""Overlapping windows over a stream, so that a file of any length needs little memory."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float32]

# Windows in a block: enough to spread numpy's overhead, few enough to stay in the cache.
BLOCK = 128
_LOUDEST = 1e6


def sliding(chunks: Iterable[Floats], size: int, hop: int) -> Iterator[Floats]:
    """Every full window along the first axis, in blocks of shape (windows, ..., size).

    The blocks do not depend on how the stream was cut, so neither does any later rounding.
    """
    reach = size + (BLOCK - 1) * hop
    held: list[Floats] = []
    count = 0
    for chunk in chunks:
        held.append(chunk)
        count += len(chunk)
        if count < reach:
            continue
        rest = np.concatenate(held) if len(held) > 1 else chunk
        while len(rest) >= reach:
            yield sliding_window_view(rest[:reach], size, axis=0)[::hop]
            rest = rest[BLOCK * hop :]
        held, count = [rest], len(rest)
    if count >= size:
        yield sliding_window_view(np.concatenate(held), size, axis=0)[::hop]


def tamed(chunks: Iterable[Floats]) -> Iterator[Floats]:
    """Samples whose squares cannot overflow. A float file may hold anything, even NaN."""
    for chunk in chunks:
        is_tame = np.abs(chunk).max(initial=0) <= _LOUDEST
        yield chunk if is_tame else np.nan_to_num(chunk).clip(-_LOUDEST, _LOUDEST)
