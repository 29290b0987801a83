"""What every indexable fingerprint gives to the matching and the stages."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float32]

# A crawled file's features, shape (frames, columns). The method gives the columns their meaning;
# one set of features serves every effort, so that a later scan can reuse it.
Query = NDArray[np.uint64]


@dataclass(frozen=True)
class Reference:
    """A track's fingerprint, as the catalogue stores it."""

    words: NDArray[np.uint32]  # shape (frames, words_per_frame)
    marks: NDArray[np.uint32]  # shape (frames,): what the matching may do with each frame


@dataclass(frozen=True)
class Method:
    """One fingerprint. `reference` and `query` take mono samples at `rate`, in any chunks."""

    name: str
    version: int  # raised whenever stored bits would change
    rate: float
    words_per_frame: int
    frame_seconds: float  # from one frame of a reference to the next
    min_seconds: float  # shorter audio cannot match, and is `too_short`
    reference: Callable[[Iterable[Samples]], Reference]
    query: Callable[[Iterable[Samples]], Query]
    as_query: Callable[[Reference], Query]  # for searching with stored words, without the audio
