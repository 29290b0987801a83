"""The join's inner loop for words: expand them into probes, and check the postings they meet."""

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.method import Query
from tracksieve.matching.kernels.jit import kernel, leaf, popcount, prefetch, signed
from tracksieve.matching.kernels.simd import LANES, within

MOST_EQUAL_HASHES = 16384  # a word that more postings share says nothing about any of them
HIT_FIELDS = 4  # posting, query frame, hypothesis, agreement in thousandths

Table = NDArray[np.int64]


@leaf
def _word(query: Query, frame: int, column: int, shift: int) -> int:
    return signed(query[frame, column]) >> shift & 0xFFFFFFFF


@kernel
def _weakest(high: int, low: int, key_bits: int, flips: int) -> int:
    """The key's `flips` least reliable bits. Those of the top level are never among them."""
    chosen = 0
    for level in (~high & ~low, ~high & low, high & ~low):
        weak = (level & 0xFFFFFFFF) >> (32 - key_bits)
        while weak and flips:
            chosen |= weak & -weak
            weak &= weak - 1
            flips -= 1
    return chosen


@kernel
def _errors(stored: np.unsignedinteger, word: int, strong: int) -> int:
    wrong = signed(stored) ^ word
    return popcount(wrong) + popcount(wrong & strong)


@leaf
def _bisect(hashes: NDArray[np.uint32], start: int, end: int, value: int) -> int:
    while start < end:
        middle = (start + end) // 2
        if hashes[middle] < value:
            start = middle + 1
        else:
            end = middle
    return start


@kernel
def probed_keys(
    query: Query, hypotheses: Table, tap: Table, hashed_bits: int, key_bits: int
) -> NDArray[np.int64]:
    """Return every key that `look_up` may try for the word of its first tap, with repeats."""
    keys, count = np.empty(len(query) * (1 << hypotheses[:, 2]).sum(), np.int64), 0
    for frame in range(len(query)):
        for number in range(len(hypotheses)):
            column, shift, flips = hypotheses[number, :3]
            strong = _word(query, frame, column + tap[2], shift)
            if not strong:
                continue
            low = _word(query, frame, column + tap[2] + 1, shift)
            weak = _weakest(strong | ~hashed_bits, low | ~hashed_bits, key_bits, flips)
            key = (_word(query, frame, column + tap[1], shift) & hashed_bits) >> (32 - key_bits)
            flipped = 0
            for _ in range(1 << popcount(weak)):
                keys[count], flipped = key ^ flipped, (flipped - weak) & weak
                count += 1
    return keys[:count]


@kernel
def look_up(
    query: Query,
    frames: tuple[int, int],
    hypotheses: Table,  # rows of column, shift, flips, least agreement in thousandths
    taps: Table,  # rows of frames from the posting, the word's column, and its levels' or else 0
    hashed_bits: int,
    key_bits: int,
    first_key: int,
    starts: NDArray[np.uint32],  # where each key's postings start, from `first_key` on
    hashes: NDArray[np.uint32],
    contexts: NDArray[np.uint64],
    fullest: int,
    hits: Table,
) -> int:
    """Count the hits of a range of frames, and write to `hits` as many as it holds.

    A posting is a hit if its 96 bits agree well enough with the query's, the query's reliable
    half counting double. A key with more than `fullest` postings is looked up by the whole hash.
    """
    most_probes = 1
    for number in range(len(hypotheses)):
        most_probes = max(most_probes, 1 << hypotheses[number, 2])
    spans = np.empty((most_probes, 2), np.int64)
    shared = -1
    while (first_key ^ (first_key + len(starts) - 2)) & shared:
        shared <<= 1
    found = 0
    for frame in range(frames[0], frames[1]):
        for number in range(len(hypotheses)):
            column, shift = hypotheses[number, 0], hypotheses[number, 1]
            at, levels = frame + taps[0, 0], column + taps[0, 2]
            strong = _word(query, at, levels, shift)
            if not strong:
                continue
            word = _word(query, at, column + taps[0, 1], shift) & hashed_bits
            low = _word(query, at, levels + 1, shift)
            weak = _weakest(
                strong | ~hashed_bits, low | ~hashed_bits, key_bits, hypotheses[number, 2]
            )
            own_key = word >> (32 - key_bits)
            if (own_key ^ first_key) & ~weak & shared:
                continue
            # In the bits that all the slice's keys share, only their value is worth trying.
            base, weak = own_key & ~weak & ~shared | first_key & shared, weak & ~shared
            context = context_strong = 0
            audible = True
            for tap in (1, 2):
                near, reliable = frame + taps[tap, 0], 0
                if taps[tap, 2]:
                    reliable = _word(query, near, column + taps[tap, 2], shift)
                    audible &= reliable != 0
                context = context << 32 | _word(query, near, column + taps[tap, 1], shift)
                context_strong = context_strong << 32 | reliable
            if not audible:
                continue
            weight = 96 + popcount(strong) + popcount(context_strong)
            most_errors = weight * (1000 - hypotheses[number, 3]) // 2000

            # The first pass asks for the memory that the second reads, so that the misses overlap.
            flipped = inside = 0
            for _ in range(1 << popcount(weak)):
                key = (base | flipped) - first_key
                flipped = (flipped - weak) & weak  # the next subset of the weak bits
                if not 0 <= key < len(starts) - 1:
                    continue
                start, end = signed(starts[key]), signed(starts[key + 1])
                if end - start > fullest:
                    if key + first_key != own_key:
                        continue
                    start = _bisect(hashes, start, end, word)
                    end = _bisect(hashes, start, end, word + 1)
                    if end - start > MOST_EQUAL_HASHES:
                        continue
                prefetch(hashes, start)
                prefetch(contexts, start)
                spans[inside, 0], spans[inside, 1] = start, end
                inside += end > start
            probe = (word, strong, context, context_strong)
            for span in range(inside):
                start, end = spans[span, 0], spans[span, 1]
                while start < end:
                    first = min(start, len(hashes) - LANES)
                    close = within(hashes, contexts, first, probe, most_errors) >> (start - first)
                    close &= (1 << min(end - start, LANES)) - 1
                    while close:
                        posting = start + popcount((close & -close) - 1)
                        close &= close - 1
                        errors = _errors(hashes[posting], word, strong)
                        errors += _errors(contexts[posting], context, context_strong)
                        if found < len(hits):
                            hits[found, 0], hits[found, 1], hits[found, 2] = posting, frame, number
                            hits[found, 3] = 1000 - 2000 * errors // weight
                        found += 1
                    start += LANES
    return found
