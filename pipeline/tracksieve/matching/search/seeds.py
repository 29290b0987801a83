"""Join a query with one slice of the index."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.method import Query
from tracksieve.matching.kernels.jit import frozen, leaf
from tracksieve.matching.kernels.simd import LANES
from tracksieve.matching.search.constellations import KEY_CELL_BITS
from tracksieve.matching.search.lookup import HIT_FIELDS, Directory
from tracksieve.matching.search.postings import BUCKET_SHIFT, hashed_bits
from tracksieve.matching.search.probes import Hits, peak_hits, word_hits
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
HELD_HITS = 1 << 19  # before the other places are dropped
GAP_FRAMES = 64  # of silence between queries that are searched as one: more than any probe spans
_MIXERS = np.array([0x1E3779B97F4A7C15, 0x42B2AE3D27D4EB4F])  # any large odd numbers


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
    if split < count:
        spacing = ((int(hashes[count - 1]) - int(hashes[split])) // (count - split)).bit_length()
        # A sparse slice gets several keys for each posting, so that most probes end in the
        # directory. A dense one gets as many as two bytes for each posting allow.
        bits = 32 - min(max(spacing - 3, KEY_CELL_BITS), spacing + 1, BUCKET_SHIFT)
        of_peaks = _directory(hashes, contexts, range(split, count), bits)
    return Index(hashes, recording, frame, of_words, of_peaks)


def find_seeds(index: Index, query: Query, search: Search) -> Seeds:
    """Return the postings that agree with the query. Their union is the same for any slicing."""
    query = frozen(query, np.uint64)
    held, room = [np.zeros((0, HIT_FIELDS), np.int64)], HELD_HITS
    for hits in chain(
        word_hits(index.words, query, search) if index.words else (),
        peak_hits(index.peaks, query, search) if index.peaks else (),
    ):
        held.append(hits)
        if sum(map(len, held)) > room:
            held = [_without_repeats(index, np.concatenate(held))]
            room = HELD_HITS + 2 * len(held[0])
    hits = _without_repeats(index, np.concatenate(held))
    seeds, postings = np.zeros(len(hits), SEED), hits[:, 0]
    seeds["recording"], seeds["ref_frame"] = index.recordings[postings], index.frames[postings]
    seeds["query_frame"], seeds["hypothesis"], seeds["agreement"] = hits[:, 1:].T
    return seeds


def find_all_seeds(index: Index, queries: Sequence[Query], search: Search) -> list[Seeds]:
    """Return each query's seeds. They are sought together, since many probes are then equal."""
    gap = np.zeros((GAP_FRAMES, queries[0].shape[1]), np.uint64)
    joined = np.concatenate([part for query in queries for part in (query, gap)])
    starts = np.cumsum([0, *(len(query) + GAP_FRAMES for query in queries)], dtype=np.uint32)
    seeds = find_seeds(index, joined, search)
    owners = starts.searchsorted(seeds["query_frame"], "right") - 1
    seeds["query_frame"] -= starts[owners]
    order = np.argsort(owners.astype(np.min_scalar_type(len(queries))), kind="stable")
    return np.split(seeds.take(order), owners[order].searchsorted(np.arange(1, len(queries))))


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


def _without_repeats(index: Index, hits: Hits) -> Hits:
    """Keep the best MOST_REPEATS places that one probe has in a recording and a bucket."""
    recordings, probes = index.recordings.take(hits[:, 0]), hits[:, 1] << 16 | hits[:, 2]
    # Few probes meet a loop. A count of some bits of each hit rules out most of the others.
    bits = max(len(hits).bit_length(), 1)
    tags = (probes * _MIXERS[0] + recordings * _MIXERS[1]) >> 63 - bits & (1 << bits) - 1
    doubtful = np.flatnonzero(np.bincount(tags).take(tags) > MOST_REPEATS)
    postings, is_kept = hits[doubtful, 0], np.ones(len(hits), np.bool_)
    groups = probes[doubtful] << 16 | index.hashes[postings] >> BUCKET_SHIFT, recordings[doubtful]
    best = best_of_groups(groups, (-hits[doubtful, 3], index.frames[postings]), MOST_REPEATS)
    is_kept[np.delete(doubtful, best)] = False
    return hits.compress(is_kept, axis=0)
