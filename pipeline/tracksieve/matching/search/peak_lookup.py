"""The index's side of the join for peaks: find each probe's postings, and weigh them.

A posting is a hit if the cells that it names are worth enough to the probe's trial. Music is so
skewed that most of this work is in a few long spans of postings, which many trials want. Those are
weighed for sixteen trials at once.
"""

import numpy as np
from numpy.typing import NDArray

from tracksieve.matching.kernels.jit import kernel, leaf, popcount, prefetch, signed
from tracksieve.matching.kernels.simd import TABLES, interleave, sums_reach
from tracksieve.matching.search.constellations import (
    CONTEXT_CELL_BITS,
    KEY_CELL_BITS,
    LATER_CELLS,
    NO_CELL,
    NO_KEY_CELL,
    REST_SHIFT,
    STEP_OFFSET,
    STEP_PITCHES,
    STEPS_PER_ZONE,
    ZONE_SHIFT,
)
from tracksieve.matching.search.lookup import Directory
from tracksieve.matching.search.peak_probes import ANCHOR_SLACK, Ints, Trials

DETUNING_COST = 16  # for each sixth of a semitone between two anchors at the original pitch

LONGEST_SCAN = 1024  # postings of a pair; a longer range is searched for the likely third cells
MOST_EQUAL_HASHES = 16384  # a constellation that more postings share says nothing about any
LONG_SPAN = 128  # postings: from this many on, it pays to wait for other trials that want them
INTERLEAVING_POSTINGS = 300  # as many as are weighed in the time that it takes to join the tables
MOST_HITS_AT_ONCE = TABLES * MOST_EQUAL_HASHES
_AHEAD = 8  # rows. Memory is asked for this early, so that the cache misses overlap.
_LINE_BYTES = 64

# The trials that are weighed together, what each needs, and their tables interleaved.
_Room = tuple[Ints, NDArray[np.uint8], NDArray[np.uint8]]


@kernel
def locate(directory: Directory, probes: Ints, trials: Trials) -> tuple[Ints, Ints]:
    """Return the probes as short spans and long ones, which have postings in place of hashes."""
    spans = _as_spans(directory, probes)
    crowded = np.flatnonzero(spans[:, 1] - spans[:, 0] > LONGEST_SCAN)
    narrowed = _as_spans(directory, _narrow(probes[crowded], trials))
    short, long = np.empty((2, len(spans) + len(narrowed) + 1, 4), np.int64)
    shorts = longs = 0
    for rows, most in ((spans, LONGEST_SCAN), (narrowed, MOST_EQUAL_HASHES)):
        for row in range(len(rows)):
            for field in range(4):
                short[shorts, field] = long[longs, field] = rows[row, field]
            length = rows[row, 1] - rows[row, 0]
            shorts += (length > 0) & (length < LONG_SPAN)
            longs += (length >= LONG_SPAN) & (length <= most)
    return short[:shorts], long[:longs].copy()


@kernel
def _as_spans(directory: Directory, probes: Ints) -> Ints:
    key_bits, first_key, starts, hashes, _ = directory
    drop, last, spans = 32 - key_bits, len(starts) - 1, probes.copy()
    for row in range(len(probes)):
        ahead = min(row + 2 * _AHEAD, len(probes) - 1)
        prefetch(starts, (probes[ahead, 0] >> drop) - first_key)
        prefetch(starts, (probes[ahead, 1] >> drop) - first_key)
        spans[row, 0] = starts[min(max((probes[row, 0] >> drop) - first_key, 0), last)]
        spans[row, 1] = starts[min(max((probes[row, 1] - 1 >> drop) + 1 - first_key, 0), last)]
    shared = np.flatnonzero(
        ((probes[:, 0] | probes[:, 1]) & (1 << drop) - 1 != 0) & (spans[:, 0] < spans[:, 1])
    )
    for number, row in enumerate(shared):  # these keys hold other hashes too
        ahead = shared[min(number + _AHEAD, len(shared) - 1)]
        for quarter in range(1, 4):
            prefetch(hashes, spans[ahead, 0] + (quarter * (spans[ahead, 1] - spans[ahead, 0]) >> 2))
        spans[row, 0] = _bisect(hashes, spans[row, 0], spans[row, 1], probes[row, 0])
        spans[row, 1] = _bisect(hashes, spans[row, 0], spans[row, 1], probes[row, 1])
    return spans


@leaf
def _bisect(hashes: NDArray[np.uint32], start: int, end: int, value: int) -> int:
    while start < end:
        middle = (start + end) >> 1
        below = -signed(hashes[np.uint64(middle)] < value)  # a mask, so that nothing branches
        start, end = start + (middle + 1 - start & below), middle + (end - middle & below)
    return start


@kernel
def _narrow(probes: Ints, trials: Trials) -> Ints:
    """Return a probe for each of these probes' steps and each likely third cell."""
    narrowed, count = (
        np.empty((len(probes) * STEPS_PER_ZONE * trials.cells.shape[1], 4), np.int64),
        0,
    )
    for start, end, needed, trial in probes:
        for step in range(start, end, 1 << KEY_CELL_BITS):
            for third in trials.cells[trial, : trials.anchors[trial, 3]]:
                narrowed[count, 0], narrowed[count, 1] = step + third, step + third + 1
                narrowed[count, 2], narrowed[count, 3] = needed, trial
                count += 1
    return narrowed[:count]


@kernel
def weigh(directory: Directory, spans: Ints, trials: Trials, hits: Ints) -> tuple[int, int]:
    """Weigh spans while `hits` has room for MOST_HITS_AT_ONCE more. Count both that were done.

    A hit is a posting, the query's anchor, the pitch of the posting's, and its evidence beyond the
    least that its sweep asks for. Equal spans should lie next to each other.
    """
    members, needs = np.empty(TABLES, np.int64), np.empty(TABLES, np.uint8)
    room = members, needs, np.empty((NO_CELL + 1, TABLES), np.uint8)
    return _weigh(directory, spans, trials, room, hits)


@leaf
def _weigh(
    directory: Directory, spans: Ints, trials: Trials, room: _Room, hits: Ints
) -> tuple[int, int]:
    row = asked = found = 0
    while row < len(spans) and found + MOST_HITS_AT_ONCE <= len(hits):
        start, end, equal = spans[row, 0], spans[row, 1], 1
        while end - start >= LONG_SPAN and equal < min(TABLES, len(spans) - row):
            if spans[row + equal, 0] != start or spans[row + equal, 1] != end:
                break
            equal += 1
        while asked < min(row + equal + _AHEAD, len(spans)):
            _ask_for(directory, spans, asked, trials)
            asked += 1
        if (equal - 1) * (end - start) >= INTERLEAVING_POSTINGS:
            found = _weigh_together(directory, spans[row : row + equal], trials, room, hits, found)
            row += equal
            continue
        needed, trial = spans[row, 2], spans[row, 3]
        worth = trials.worths[trial]
        for posting in range(start, end):
            surplus = _total(worth, _cells(directory, posting)) - needed
            if surplus >= 0:
                found = _add(directory, posting, trials, trial, surplus, hits, found)
        row += 1
    return row, found


@leaf
def _weigh_together(
    directory: Directory, spans: Ints, trials: Trials, room: _Room, hits: Ints, found: int
) -> int:
    """Weigh up to TABLES equal spans in one pass, and return the number of hits so far."""
    members, needs, joined = room
    for table in range(TABLES):
        span = min(table, len(spans) - 1)
        members[table], needs[table] = spans[span, 3], min(max(spans[span, 2], 0), 255)
    interleave(trials.worths, members, joined)
    for posting in range(spans[0, 0], spans[0, 1]):
        reached = sums_reach(joined, _cells(directory, posting), needs) & (1 << len(spans)) - 1
        while reached:
            span = popcount((reached & -reached) - 1)
            reached &= reached - 1
            total = _total(trials.worths[members[span]], _cells(directory, posting))
            surplus = total - spans[span, 2]
            found = _add(directory, posting, trials, members[span], surplus, hits, found)
    return found


@leaf
def _ask_for(directory: Directory, spans: Ints, row: int, trials: Trials) -> None:
    """Start loading a span's first postings, and its table unless the span before has the same."""
    start, last = spans[row, 0], min(spans[row, 1] - 1, spans[row, 0] + 16)
    prefetch(directory[3], start)
    prefetch(directory[3], last)
    prefetch(directory[4], start)
    prefetch(directory[4], start + last >> 1)
    prefetch(directory[4], last)
    if spans[row, 3] != spans[row - 1, 3]:
        for cell in range(0, NO_CELL, _LINE_BYTES):
            prefetch(trials.worths, spans[row, 3] * (NO_CELL + 1) + cell)


@leaf
def _cells(directory: Directory, posting: int) -> tuple[int, ...]:
    """The cells that a posting names besides its pair."""
    bits, width = signed(directory[4][np.uint64(posting)]), CONTEXT_CELL_BITS
    return (
        LATER_CELLS + (signed(directory[3][np.uint64(posting)]) & NO_KEY_CELL),
        bits & NO_CELL,
        bits >> width & NO_CELL,
        bits >> 2 * width & NO_CELL,
        bits >> 3 * width & NO_CELL,
        bits >> 4 * width & NO_CELL,
        bits >> 5 * width & NO_CELL,
    )


@leaf
def _total(worth: NDArray[np.uint8], cells: tuple[int, ...]) -> int:
    total = 0
    for cell in cells:
        total += signed(worth[np.uint64(cell)])
    return total


@leaf
def _add(
    directory: Directory,
    posting: int,
    trials: Trials,
    trial: int,
    surplus: int,
    hits: Ints,
    found: int,
) -> int:
    """Add a posting as a hit if its pitch allows that, and return the number of hits."""
    hashed, context = signed(directory[3][posting]), signed(directory[4][posting])
    step = (hashed >> ZONE_SHIFT & 7) * STEPS_PER_ZONE + (hashed >> KEY_CELL_BITS & 3)
    pitch = step * STEP_PITCHES + (context >> REST_SHIFT & 15) - STEP_OFFSET
    lowest, highest = trials.anchors[trial, 1], trials.anchors[trial, 2]
    if highest - lowest == 2 * ANCHOR_SLACK:
        surplus -= DETUNING_COST * abs(pitch - lowest - ANCHOR_SLACK)
    hits[found, 0], hits[found, 1] = posting, trials.anchors[trial, 0]
    hits[found, 2], hits[found, 3] = pitch, surplus
    return found + ((lowest <= pitch) & (pitch <= highest) & (surplus >= 0))
