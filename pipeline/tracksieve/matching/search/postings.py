"""A reference's entries in the index."""

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.method import Method, Reference
from tracksieve.fingerprint.packing import INDEXED, KIND_MASK

# A bucket is the postings whose hashes share their top bits. The index's files and slices are whole
# numbers of buckets, so a probe never spans two of them.
BUCKET_BITS = 12
BUCKETS = 1 << BUCKET_BITS
BUCKET_SHIFT = 32 - BUCKET_BITS


def make_postings(
    reference: Reference, method: Method
) -> tuple[NDArray[np.uint32], NDArray[np.uint64], NDArray[np.uint32]]:
    """The hash, context and frame of each posting, in order of frame.

    The context is two more words, so that most chance hits on the hash die without another read.
    """
    offsets = [offset for offset, _ in method.tuning.taps]
    frames = np.flatnonzero(reference.marks & KIND_MASK == INDEXED)
    frames = frames[(frames + min(offsets) >= 0) & (frames + max(offsets) < len(reference.marks))]
    hashes, high, low = (reference.words[frames + at, word] for at, word in method.tuning.taps)
    return hashes, high.astype(np.uint64) << np.uint64(32) | low, frames.astype(np.uint32)
