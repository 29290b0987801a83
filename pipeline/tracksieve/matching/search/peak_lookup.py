"""The index's side of the join for peaks: find each probe's postings, and weigh them.

A posting is a hit if the cells that it names are worth enough to the probe's trial. Music is so
skewed that most of this work is in a few long spans of postings, which many trials want. Those are
weighed for sixteen trials at once.
"""

import numpy as np
from numpy.typing import NDArray

from tracksieve.matching.kernels.jit import inner, kernel, leaf, popcount, prefetch, signed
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
Room = tuple[Ints, NDArray[np.uint8], NDArray[np.uint8]]


def room_for_weighing() -> Room:
    """Return the arrays that `weigh` works in."""
    joined = np.empty((NO_CELL + 1, TABLES), np.uint8)
    return np.empty(TABLES, np.int64), np.empty(TABLES, np.uint8), joined


@kernel
def locate(directory: Directory, probes: Ints, trials: Trials) -> tuple[Ints, Ints]:
    """Return the probes as short spans and long ones, which have postings in place of hashes."""
    spans, crowded = _as_spans(directory, probes), 0
    for row in range(len(spans)):
        crowded += spans[row, 1] - spans[row, 0] > LONGEST_SCAN
    narrowed = np.empty((crowded * STEPS_PER_ZONE * trials.cells.shape[1], 4), np.int64)
    narrowed = _as_spans(directory, narrowed[: _narrow(probes, spans, trials, narrowed)])
    short = np.empty((len(spans) + len(narrowed) + 1, 4), np.int64)
    long = np.empty((len(short), 4), np.int64)
    shorts = longs = 0
    for some, longest in ((spans, LONGEST_SCAN), (narrowed, MOST_EQUAL_HASHES)):
        for row in range(len(some)):
            for field in range(4):
                short[shorts, field] = long[longs, field] = some[row, field]
            length = some[row, 1] - some[row, 0]
            shorts += (length > 0) & (length < LONG_SPAN)
            longs += (length >= LONG_SPAN) & (length <= longest)
    return short[:shorts], long[:longs]


@kernel
def _as_spans(directory: Directory, probes: Ints) -> Ints:
    key_bits, first_key, starts, hashes, _ = directory
    drop, last = 32 - key_bits, len(starts) - 1
    spans, shared, count = np.empty((len(probes), 4), np.int64), np.empty(len(probes), np.int64), 0
    for row in range(len(probes)):
        ahead = min(row + 2 * _AHEAD, len(probes) - 1)
        prefetch(starts, (probes[ahead, 0] >> drop) - first_key)
        prefetch(starts, (probes[ahead, 1] >> drop) - first_key)
        low, end = probes[row, 0], probes[row, 1]
        spans[row, 0] = starts[min(max((low >> drop) - first_key, 0), last)]
        spans[row, 1] = starts[min(max((end - 1 >> drop) + 1 - first_key, 0), last)]
        spans[row, 2], spans[row, 3], shared[count] = probes[row, 2], probes[row, 3], row
        count += ((low | end) & (1 << drop) - 1 != 0) & (spans[row, 0] < spans[row, 1])
    for number in range(count):  # these probes' keys hold other hashes too
        row, ahead = shared[number], shared[min(number + _AHEAD, count - 1)]
        for quarter in range(1, 4):
            prefetch(hashes, spans[ahead, 0] + (quarter * (spans[ahead, 1] - spans[ahead, 0]) >> 2))
        spans[row, 0] = _bisect(hashes, spans[row, 0], spans[row, 1], probes[row, 0])
        spans[row, 1] = _bisect(hashes, spans[row, 0], spans[row, 1], probes[row, 1])
    return spans


@inner
def _bisect(hashes: NDArray[np.uint32], start: int, end: int, value: int) -> int:
    while start < end:
        middle = (start + end) >> 1
        below = -signed(hashes[np.uint64(middle)] < value)  # a mask, so that nothing branches
        start, end = start + (middle + 1 - start & below), middle + (end - middle & below)
    return start


@inner
def _narrow(probes: Ints, spans: Ints, trials: Trials, narrowed: Ints) -> int:
    """Where a span is too long, write a probe for each step and likely third cell. Count those."""
    count = 0
    for row in range(len(probes)):
        if spans[row, 1] - spans[row, 0] <= LONGEST_SCAN:
            continue
        needed, trial = probes[row, 2], probes[row, 3]
        for step in range(probes[row, 0], probes[row, 1], 1 << KEY_CELL_BITS):
            for third in range(trials.anchors[trial, 3]):
                wanted = step + trials.cells[trial, third]
                narrowed[count, 0], narrowed[count, 1] = wanted, wanted + 1
                narrowed[count, 2], narrowed[count, 3] = needed, trial
                count += 1
    return count


@leaf
def weigh(
    directory: Directory, spans: Ints, trials: Trials, room: Room, hits: Ints
) -> tuple[int, int]:
    """Weigh spans while `hits` has room for MOST_HITS_AT_ONCE more. Count both that were done.

    A hit is a posting, the query's anchor, the pitch of the posting's, and its evidence beyond the
    least that its sweep asks for. Equal spans should lie next to each other.
    """
    row = asked = found = signed(0)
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


@inner
def _weigh_together(
    directory: Directory, spans: Ints, trials: Trials, room: Room, hits: Ints, found: int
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


@inner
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


@inner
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


@inner
def _total(worth: NDArray[np.uint8], cells: tuple[int, ...]) -> int:
    total = 0
    for cell in cells:
        total += signed(worth[np.uint64(cell)])
    return total


@inner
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
    return found + signed((lowest <= pitch) & (pitch <= highest) & (surplus >= 0))
