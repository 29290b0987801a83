"""The join's inner loop for words: expand them into probes, and check the postings they meet."""

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.method import Query
from tracksieve.matching.kernels.jit import inner, kernel, popcount, prefetch, signed
from tracksieve.matching.kernels.simd import LANES, within

MOST_EQUAL_HASHES = 16384  # a word that more postings share says nothing about any of them
# So that cache misses overlap, keys are asked for this many at once, and postings some spans ahead.
_KEYS_AT_ONCE, _AHEAD = 256, 12
HIT_FIELDS = 4  # posting, query frame, hypothesis, agreement in thousandths

Table = NDArray[np.int64]
# The key's width, the first key, where each key's postings start, the hashes and the contexts.
Directory = tuple[int, int, NDArray[np.uint32], NDArray[np.uint32], NDArray[np.uint64]]


@inner
def _word(query: Query, frame: int, column: int, shift: int) -> int:
    return signed(query[frame, column]) >> shift & 0xFFFFFFFF


@inner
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


@inner
def _errors(stored: np.unsignedinteger, word: int, strong: int) -> int:
    wrong = signed(stored) ^ word
    return popcount(wrong) + popcount(wrong & strong)


@inner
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
    directory: Directory,
    fullest: int,
    hits: Table,
) -> tuple[int, int]:
    """Look frames up until `hits` is half full. Return the next frame and the number of hits.

    If there are more than `hits` holds, the rest are only counted.
    A posting is a hit if its 96 bits agree well enough with the query's, the query's reliable
    half counting double. A key with more than `fullest` postings is looked up by the whole hash.
    """
    room = _KEYS_AT_ONCE
    for number in range(len(hypotheses)):
        room = max(room, _KEYS_AT_ONCE + (1 << hypotheses[number, 2]))
    # A word, its reliable bits, the same of its context, the most errors, its frame and hypothesis.
    words = np.empty((room, 7), np.int64)
    spans = np.empty((room, 3), np.int64)  # a key or its first posting, their end, and their word
    key_bits, first_key, starts, _, _ = directory
    shared = -1
    while (first_key ^ (first_key + len(starts) - 2)) & shared:
        shared <<= 1
    frame, found, listed, keys = frames[0], signed(0), 0, 0
    while frame < frames[1] and 2 * found < len(hits):
        for number in range(len(hypotheses)):
            column, shift = hypotheses[number, 0], hypotheses[number, 1]
            at, levels = frame + taps[0, 0], column + taps[0, 2]
            strong = _word(query, at, levels, shift)
            if not strong:
                continue
            word = _word(query, at, column + taps[0, 1], shift) & hashed_bits
            own_key = word >> (32 - key_bits)
            elsewhere = (own_key ^ first_key) & shared
            if popcount(elsewhere) > hypotheses[number, 2]:
                continue
            low = _word(query, at, levels + 1, shift)
            weak = _weakest(
                strong | ~hashed_bits, low | ~hashed_bits, key_bits, hypotheses[number, 2]
            )
            if elsewhere & ~weak:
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
            most_errors = _weight(strong, context_strong) * (1000 - hypotheses[number, 3]) // 2000
            described = (word, strong, context, context_strong, most_errors, frame, number)
            for field in range(len(described)):
                words[listed, field] = described[field]
            before, flipped = keys, 0
            for _ in range(1 << popcount(weak)):
                key = (base | flipped) - first_key
                flipped = (flipped - weak) & weak  # the next subset of the weak bits
                prefetch(starts, min(max(key, 0), len(starts)))
                spans[np.uint64(keys), 0], spans[np.uint64(keys), 2] = key, listed
                keys += (key >= 0) & (key < len(starts) - 1)
            listed += keys > before
            if keys >= _KEYS_AT_ONCE:
                found = _check(directory, fullest, words, spans[:keys], hits, found)
                listed = keys = 0
        frame += 1
    return frame, _check(directory, fullest, words, spans[:keys], hits, found)


@inner
def _weight(strong: int, context_strong: int) -> int:
    return 96 + popcount(strong) + popcount(context_strong)


@inner
def _check(
    directory: Directory, fullest: int, words: Table, spans: Table, hits: Table, found: int
) -> int:
    """Compare each key's postings with its word, and return the number of hits so far."""
    key_bits, first_key, starts, hashes, contexts = directory
    filled = 0
    for span in range(len(spans)):
        key, row = np.uint64(spans[span, 0]), spans[span, 2]
        start, end = signed(starts[key]), signed(starts[key + np.uint64(1)])
        if end - start > fullest:
            word = words[row, 0]
            if spans[span, 0] + first_key != word >> (32 - key_bits):
                continue
            start = _bisect(hashes, start, end, word)
            end = _bisect(hashes, start, end, word + 1)
            if end - start > MOST_EQUAL_HASHES:
                continue
        spans[filled, 0], spans[filled, 1], spans[filled, 2] = start, end, row
        filled += end > start
    for span in range(-_AHEAD, filled):
        if span + _AHEAD < filled:
            start, last = spans[span + _AHEAD, 0], spans[span + _AHEAD, 1] - 1
            for place in (start, start + LANES - 1, last):
                prefetch(hashes, place)
                prefetch(contexts, place)
        if span < 0:
            continue
        start, end, row = spans[span, 0], spans[span, 1], np.uint64(spans[span, 2])
        probe = word, strong, context, context_strong = (
            words[row, 0],
            words[row, 1],
            words[row, 2],
            words[row, 3],
        )
        while start < end:
            first = min(start, len(hashes) - LANES)
            close = within(hashes, contexts, first, probe, words[row, 4]) >> (start - first)
            close &= (1 << min(end - start, LANES)) - 1
            while close:
                posting = start + popcount((close & -close) - 1)
                close &= close - 1
                errors = _errors(hashes[posting], word, strong)
                errors += _errors(contexts[posting], context, context_strong)
                if found < len(hits):
                    hits[found, 0], hits[found, 1] = posting, words[row, 5]
                    hits[found, 2] = words[row, 6]
                    hits[found, 3] = 1000 - 2000 * errors // _weight(strong, context_strong)
                found += 1
            start += LANES
    return found
