"""Join a query with one slice of the index."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.method import Query
from tracksieve.fingerprint.packing import PLANES, WORD_MASK
from tracksieve.matching.kernels.jit import frozen
from tracksieve.matching.kernels.simd import LANES
from tracksieve.matching.search.lookup import HIT_FIELDS, look_up
from tracksieve.matching.search.postings import BUCKET_SHIFT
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

FULLEST_KEY = 256  # a key is over-full past this many postings,
FULLEST_OVER_MEAN = 40  # and past this many times the mean
MOST_REPEATS = 8  # places kept for one word of a query in a track that loops
_FRAMES_AT_ONCE = 512  # bounds the hits held before those repeats are dropped


@dataclass(frozen=True)
class Index:
    """Postings sorted by hash, and where each key's begin."""

    hashes: NDArray[np.uint32]
    contexts: NDArray[np.uint64]
    recordings: NDArray[np.uint32]
    frames: NDArray[np.uint32]
    first_key: int
    starts: NDArray[np.uint32]


def build_index(
    hash: NDArray[np.uint32],
    context: NDArray[np.uint64],
    recording: NDArray[np.uint32],
    frame: NDArray[np.uint32],
    search: Search,
) -> Index:
    """Make postings that are sorted by hash ready for `find_seeds`, without copying them."""
    hashes, drop = frozen(hash, np.uint32), 32 - search.key_bits
    first, last = (int(hashes[0]) >> drop, int(hashes[-1]) >> drop) if len(hashes) else (0, 0)
    starts = np.zeros(last - first + 2, np.uint32)
    for start in range(0, len(hashes), 1 << 20):
        keys = hashes[start : start + (1 << 20)] >> drop
        ends = np.append(np.flatnonzero(keys[1:] != keys[:-1]), len(keys) - 1)
        starts[keys[ends] - first + 1] = start + ends + 1
    np.maximum.accumulate(starts, out=starts)
    if (short := LANES - len(hashes)) > 0:  # the join reads that many at once
        hashes, context = frozen(np.pad(hashes, (0, short)), np.uint32), np.pad(context, (0, short))
    return Index(hashes, frozen(context, np.uint64), recording, frame, first, starts)


def find_seeds(index: Index, query: Query, search: Search) -> Seeds:
    """Postings that agree with the query. The union over slices is the same for any slicing."""
    step = search.tuning.query_step
    taps = np.array([(at // step, word * PLANES) for at, word in search.tuning.taps])
    hypotheses = np.array(
        [
            (hypothesis.column, hypothesis.shift, flips, round(1000 * agreement))
            for hypothesis, flips, agreement in zip(
                search.hypotheses, search.flips, search.seed_agreement, strict=True
            )
        ]
    )
    fullest = max(FULLEST_KEY, FULLEST_OVER_MEAN * search.postings >> search.key_bits)
    query = frozen(query, np.uint64)
    directory = (search.key_bits, index.first_key, index.starts, index.hashes, index.contexts)
    first, end = max(0, -int(taps[:, 0].min())), len(query) - max(0, int(taps[:, 0].max()))
    parts = [np.zeros(0, SEED)]
    hits = np.empty((32 * _FRAMES_AT_ONCE, HIT_FIELDS), np.int64)
    for start in range(first, end, _FRAMES_AT_ONCE):
        frames = (start, min(start + _FRAMES_AT_ONCE, end))
        found = look_up(query, frames, hypotheses, taps, *directory, fullest, hits)
        if found > len(hits):
            hits = np.empty((2 * found, HIT_FIELDS), np.int64)
            look_up(query, frames, hypotheses, taps, *directory, fullest, hits)
        parts.append(_as_seeds(index, hits[:found]))
    return np.concatenate(parts)


def probe_ranges(query: Query, search: Search) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """Sorted, inclusive ranges of hashes, outside which the search finds nothing."""
    if any(search.flips):
        return np.array([0], np.uint32), np.array([WORD_MASK], np.uint32)
    lows, rest = [], (1 << 32 - search.key_bits) - 1
    for hypothesis in search.hypotheses:
        column = hypothesis.column + search.tuning.taps[0][1] * PLANES
        words, strong = (query[:, column : column + 2] >> hypothesis.shift).astype(np.uint32).T
        lows.append(words[strong != 0] & (WORD_MASK ^ rest))
    low = np.unique(np.concatenate(lows))
    return low, low | rest


def _as_seeds(index: Index, hits: NDArray[np.int64]) -> Seeds:
    postings = hits[:, 0]
    seeds = np.zeros(len(hits), SEED)
    seeds["recording"], seeds["ref_frame"] = index.recordings[postings], index.frames[postings]
    seeds["query_frame"], seeds["hypothesis"], seeds["agreement"] = hits[:, 1:].T
    # Most runs of frames hold no loop, and one quick sort shows it.
    same = np.sort((hits[:, 1] % _FRAMES_AT_ONCE << 16 | hits[:, 2]) << 32 | seeds["recording"])
    if not (same[MOST_REPEATS:] == same[:-MOST_REPEATS]).any():
        return seeds
    probes = hits[:, 1] << 32 | hits[:, 2] << 16 | index.hashes[postings] >> BUCKET_SHIFT
    order = (-hits[:, 3], seeds["ref_frame"])
    kept: Seeds = seeds[best_of_groups((probes, seeds["recording"]), order, MOST_REPEATS)]
    return kept
