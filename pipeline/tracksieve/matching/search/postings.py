"""A reference's entries in the index."""

import numpy as np

from tracksieve.fingerprint import peaks
from tracksieve.fingerprint.method import Method, Reference, Tuning
from tracksieve.fingerprint.packing import INDEXED, KIND_MASK, WORD_MASK
from tracksieve.matching.search.constellations import PEAK_FAMILY, Postings, peak_postings

# A bucket is the postings whose hashes share their top bits. The index's files and slices are whole
# numbers of buckets, so a probe never spans two of them.
BUCKET_BITS = 12
BUCKETS = 1 << BUCKET_BITS
BUCKET_SHIFT = 32 - BUCKET_BITS


def make_postings(reference: Reference, method: Method) -> Postings:
    """Return the hash, context and frame of each posting: those of words, then any of peaks."""
    of_words = _word_postings(reference, method.tuning)
    if reference.peaks is None:
        return of_words
    of_peaks = peak_postings(peaks.unpack(reference.peaks))
    hashes, contexts, frames = of_words
    return (
        np.append(hashes, of_peaks[0]),
        np.append(contexts, of_peaks[1]),
        np.append(frames, of_peaks[2]),
    )


def hashed_bits(tuning: Tuning) -> int:
    """Return the bits of a word that its hash keeps. Beside peaks, the top one is always 0."""
    return WORD_MASK ^ PEAK_FAMILY if tuning.layout.peak_columns else WORD_MASK


def _word_postings(reference: Reference, tuning: Tuning) -> Postings:
    """The context is two more words, so that most chance hits die without another read."""
    offsets = [offset for offset, _ in tuning.taps]
    frames = np.flatnonzero(reference.marks & KIND_MASK == INDEXED)
    frames = frames[(frames + min(offsets) >= 0) & (frames + max(offsets) < len(reference.marks))]
    word, high, low = (reference.words[frames + at, word] for at, word in tuning.taps)
    context = high.astype(np.uint64) << np.uint64(32) | low
    return word & np.uint32(hashed_bits(tuning)), context, frames.astype(np.uint32)
