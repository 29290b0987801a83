"""Join a query with one slice of the index."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.method import Query
from tracksieve.matching.kernels.jit import frozen, leaf
from tracksieve.matching.kernels.simd import LANES
from tracksieve.matching.search.constellations import KEY_CELL_BITS
from tracksieve.matching.search.peak_lookup import Directory
from tracksieve.matching.search.postings import BUCKET_SHIFT, hashed_bits
from tracksieve.matching.search.probes import FRAMES_AT_ONCE, Hits, peak_hits, word_hits
from tracksieve.matching.search.ranking import best_of_groups
from tracksieve.matching.search.settings import Search

SEED = np.dtype(
    [
        ("recording", np.uint32),
        ("query_frame", np.uint32),
        ("ref_frame", np.uint32),
        ("hypothesis", np.uint16),
        ("agreement", np.uint16),  # 1 - 2 BER over the posting's bits, in thousandths
        ("support", np.float32),  # given by `candidates.choose`
    ]
)
Seeds = NDArray[np.void]

MOST_REPEATS = 8  # places kept for one word of a query in a track that loops


@dataclass(frozen=True)
class Index:
    """Postings sorted by hash, with a directory of those of words and one of those of peaks."""

    hashes: NDArray[np.uint32]
    recordings: NDArray[np.uint32]
    frames: NDArray[np.uint32]
    words: Directory | None
    peaks: Directory | None


def build_index(
    hash: NDArray[np.uint32],
    context: NDArray[np.uint64],
    recording: NDArray[np.uint32],
    frame: NDArray[np.uint32],
    search: Search,
) -> Index:
    """Make postings that are sorted by hash ready for `find_seeds`, without copying them."""
    count = len(hash)
    split = int(hash.searchsorted(np.uint32(hashed_bits(search.tuning)), "right"))
    if count < LANES:  # the join reads that many at once
        hash, context = np.pad(hash, (0, LANES - count)), np.pad(context, (0, LANES - count))
    hashes, contexts = frozen(hash, np.uint32), frozen(context, np.uint64)
    of_words = _directory(hashes, contexts, range(split), search.key_bits) if split else None
    of_peaks = None
    if split < count:  # several keys for each posting, so that most probes end in the directory
        spacing = (int(hashes[count - 1]) - int(hashes[split])) // (count - split)
        bits = 32 - min(max(spacing.bit_length() - 3, KEY_CELL_BITS), BUCKET_SHIFT)
        of_peaks = _directory(hashes, contexts, range(split, count), bits)
    return Index(hashes, recording, frame, of_words, of_peaks)


def find_seeds(index: Index, query: Query, search: Search) -> Seeds:
    """Return the postings that agree with the query. Their union is the same for any slicing."""
    query = frozen(query, np.uint64)
    parts = [np.zeros(0, SEED)]
    if index.words:
        parts += (_as_seeds(index, hits) for hits in word_hits(index.words, query, search))
    if index.peaks:
        parts += (_as_seeds(index, hits) for hits in peak_hits(index.peaks, query, search))
    return np.concatenate(parts)


def _directory(
    hashes: NDArray[np.uint32], contexts: NDArray[np.uint64], rows: range, key_bits: int
) -> Directory:
    drop = 32 - key_bits
    first, last = int(hashes[rows[0]]) >> drop, int(hashes[rows[-1]]) >> drop
    starts = np.zeros(last - first + 2, np.uint32)
    _count_up(hashes[rows.start : rows.stop], drop, first, rows.start, starts)
    return key_bits, first, starts, hashes, contexts


@leaf
def _count_up(
    hashes: NDArray[np.uint32], drop: int, first_key: int, offset: int, starts: NDArray[np.uint32]
) -> None:
    """Write where each key's postings start, for sorted hashes that lie at `offset`."""
    for row in range(len(hashes)):
        starts[np.uint64((hashes[row] >> drop) - first_key + 1)] = offset + row + 1
    starts[0] = offset
    for key in range(1, len(starts)):
        starts[key] = max(starts[key], starts[key - 1])


def _as_seeds(index: Index, hits: Hits) -> Seeds:
    postings = hits[:, 0]
    seeds = np.zeros(len(hits), SEED)
    seeds["recording"], seeds["ref_frame"] = index.recordings[postings], index.frames[postings]
    seeds["query_frame"], seeds["hypothesis"], seeds["agreement"] = hits[:, 1:].T
    # Most runs of frames hold no loop, and one quick sort shows it.
    same = np.sort((hits[:, 1] % FRAMES_AT_ONCE << 16 | hits[:, 2]) << 32 | seeds["recording"])
    if not (same[MOST_REPEATS:] == same[:-MOST_REPEATS]).any():
        return seeds
    probes = hits[:, 1] << 32 | hits[:, 2] << 16 | index.hashes[postings] >> BUCKET_SHIFT
    order = (-hits[:, 3], seeds["ref_frame"])
    kept: Seeds = seeds[best_of_groups((probes, seeds["recording"]), order, MOST_REPEATS)]
    return kept
