"""The join's inner loop for peaks: probe for a query's constellations, and weigh what they meet.

A posting is a hit if enough of its cells hold a peak of the query. A strong peak is worth more than
a weak one, since chance fills a given cell with it less often.
"""

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.peaks import STEPS_PER_SEMITONE
from tracksieve.matching.kernels.jit import kernel, leaf, prefetch, signed
from tracksieve.matching.search.constellations import (
    CONTEXT_CELL_BITS,
    CONTEXT_CELLS,
    INTERVALS,
    KEY_CELL_BITS,
    LATER_CELLS,
    NO_CELL,
    NO_KEY_CELL,
    PAIR_MASK,
    PAIR_MIXER,
    PAIR_SHIFT,
    PEAK_FAMILY,
    REST_SHIFT,
    ROW_FRAMES,
    ROWS,
    STEP_OFFSET,
    STEP_PITCHES,
    STEPS,
    STEPS_PER_ZONE,
    ZONE_SHIFT,
)

UNITS_PER_NAT = 16  # evidence is added up in whole numbers

# What a peak in the right cell is worth, in nats. The figures are those of a logistic regression
# that told the true hits of buried music from chance hits.
PEAK_NATS = 4.5
RANK_NATS = 0.27  # less for each e-fold of its rank,
REPEAT_NATS = 0.58  # of the peaks as strong on the same note,
CROWD_NATS = 0.29  # and of those within half an octave
NEIGHBOUR_COST = 12  # in units: in a cell that the peak only lies near,
CHORD_COST = 8  # at the anchor's own moment, where its overtones are,
DETUNING_COST = 16  # and for each sixth of a semitone between two anchors at the original pitch
EMPTY_WORTH = 6  # a cell that a posting leaves unused is better than one that misses

TIME_SLACK = 0.6  # frames that a peak may lie from its cell
PITCH_SLACK = 1  # the same in sixths of a semitone
ANCHOR_SLACK = 2  # between the pitches of two anchors, in the same unit

LONGEST_SCAN = 1024  # postings of a pair; a longer range is searched for the likely third cells
MOST_EQUAL_HASHES = 16384  # a constellation that more postings share says nothing about any

Ints = NDArray[np.int64]
PeakArrays = tuple[NDArray[np.float64], Ints, Ints, Ints]  # times, pitches, ranks and worths
# The key's width, the first key, where each key's postings start, the hashes and the contexts.
Directory = tuple[int, int, NDArray[np.uint32], NDArray[np.uint32], NDArray[np.uint64]]


@kernel
def appraise(times: NDArray[np.float64], pitches: Ints, ranks: Ints) -> Ints:
    """Return what each peak of a query is worth as evidence.

    Tunes in one key and beat share their repeated notes by chance, so those are worth little.
    """
    worths, first, end = np.empty(len(times), np.int64), 0, 0
    for peak in range(len(times)):
        while times[first] <= times[peak] - ROWS * ROW_FRAMES:
            first += 1
        while end < len(times) and times[end] < times[peak] + ROWS * ROW_FRAMES:
            end += 1
        pitch, rank, repeats, crowd = pitches[peak], ranks[peak], 0, 0
        near_pitches, near_ranks = pitches[first:end], ranks[first:end]
        for other in range(end - first):
            apart, as_strong = abs(near_pitches[other] - pitch), near_ranks[other] <= rank + 8
            repeats += as_strong & (apart <= STEPS_PER_SEMITONE // 2)
            crowd += as_strong & (apart <= 6 * STEPS_PER_SEMITONE)
        nats = PEAK_NATS - RANK_NATS * np.log(rank + 6)
        nats -= REPEAT_NATS * np.log(repeats) + CROWD_NATS * np.log(crowd)
        worths[peak] = max(round(UNITS_PER_NAT * nats), 1)
    return worths


@leaf
def _fill_cells(
    peaks: PeakArrays, anchor: int, tempo: float, ranks: int, worth: NDArray[np.uint8], best: Ints
) -> int:
    """Write what each cell around an anchor is worth, and list the filled cells after it.

    Each entry of `best` is how likely the cell is a posting's, then its peak, then its number.
    Returns how many there are.
    """
    times, pitches, all_ranks, worths = peaks
    for cell in range(NO_CELL + 1):
        worth[cell] = 0 if cell < 2 * LATER_CELLS else EMPTY_WORTH
    reach = ((ROWS + 0.5) * ROW_FRAMES + TIME_SLACK) / tempo + 1
    first = anchor
    while first > 0 and times[anchor] - times[first - 1] < reach:
        first -= 1
    count = 0
    for other in range(first, len(times)):
        run = times[other] - times[anchor]
        if run > reach:
            break
        rise = pitches[other] - pitches[anchor] + STEP_OFFSET + STEPS_PER_SEMITONE * INTERVALS // 2
        if all_ranks[other] >= ranks or other == anchor:
            continue
        if not PITCH_SLACK <= rise < STEPS_PER_SEMITONE * INTERVALS - PITCH_SLACK:
            continue
        place, slack = run * tempo / ROW_FRAMES + ROWS + 0.5, TIME_SLACK / ROW_FRAMES
        lowest, highest = rise - PITCH_SLACK, rise + PITCH_SLACK
        for row in range(max(int(place - slack), 0), min(int(place + slack + 1), 2 * ROWS)):
            for interval in range(lowest // STEPS_PER_SEMITONE, highest // STEPS_PER_SEMITONE + 1):
                misses = (row != int(place)) + (interval != rise // STEPS_PER_SEMITONE)
                cell = row * INTERVALS + interval
                value = worths[other] - NEIGHBOUR_COST * misses - CHORD_COST * (row == ROWS)
                if row >= ROWS and not worth[cell]:
                    odds = 1024 + value - (all_ranks[other] + 6 << misses)
                    best[count] = odds << 32 | (other - first) << CONTEXT_CELL_BITS | cell
                    count += 1
                worth[cell] = max(signed(worth[cell]), value, 1)
    return count


@leaf
def _bring_forward(best: Ints, count: int, wanted: int) -> int:
    """Move the greatest `wanted` of the first `count` entries to the front, and count those."""
    wanted = min(wanted, count)
    for at in range(1, count):
        entry, place = best[at], min(at, wanted)
        while place and best[place - 1] < entry:
            best[place] = best[place - 1]
            place -= 1
        best[place] = entry
    return wanted


@leaf
def _bisect(hashes: NDArray[np.uint32], start: int, end: int, value: int) -> int:
    while start < end:
        middle = (start + end) >> 1
        if hashes[np.uint64(middle)] < value:
            start = middle + 1
        else:
            end = middle
    return start


@leaf
def _list_probes(
    best: Ints, worth: NDArray[np.uint8], count: int, steps: tuple[int, int], probes: Ints
) -> int:
    """Write the lowest hash, the end and the worth of each pair's ranges, and count them."""
    listed = 0
    for first in range(count):
        for second in range(first):
            if not (best[first] ^ best[second]) >> CONTEXT_CELL_BITS & 0xFFFF:
                continue  # two cells of one peak
            one, other = (
                (best[first] & NO_CELL) - LATER_CELLS,
                (best[second] & NO_CELL) - LATER_CELLS,
            )
            low, high = min(one, other), max(one, other)
            pair = (high * (high - 1) // 2 + low) * PAIR_MIXER & PAIR_MASK
            for zone in range(steps[0] // STEPS_PER_ZONE, steps[1] // STEPS_PER_ZONE + 1):
                base = PEAK_FAMILY | zone << ZONE_SHIFT | pair << PAIR_SHIFT
                lowest = max(steps[0] - zone * STEPS_PER_ZONE, 0)
                end = min(steps[1] + 1 - zone * STEPS_PER_ZONE, STEPS_PER_ZONE)
                probes[listed, 0] = base + (lowest << KEY_CELL_BITS)
                probes[listed, 1] = base + (end << KEY_CELL_BITS)
                probes[listed, 2] = signed(worth[LATER_CELLS + low]) + worth[LATER_CELLS + high]
                listed += 1
    return listed


@leaf
def _locate(directory: Directory, probes: Ints, count: int, spans: Ints) -> None:
    """Write where each probe's postings start and end.

    Each pass asks for the memory that the next one reads, so that the cache misses overlap.
    """
    key_bits, first_key, starts, hashes, contexts = directory
    drop, last = 32 - key_bits, len(starts) - 1
    for probe in range(count):
        prefetch(starts, min(max((probes[probe, 0] >> drop) - first_key, 0), last))
    for probe in range(count):
        spans[probe, 0] = starts[min(max((probes[probe, 0] >> drop) - first_key, 0), last)]
        spans[probe, 1] = starts[min(max((probes[probe, 1] - 1 >> drop) + 1 - first_key, 0), last)]
        prefetch(hashes, spans[probe, 0])
        prefetch(contexts, spans[probe, 0])
    for probe in range(count if drop > KEY_CELL_BITS else 0):  # a key holds other ranges too
        start, end = spans[probe, 0], spans[probe, 1]
        if start < end:
            spans[probe, 0] = start = _bisect(hashes, start, end, probes[probe, 0])
            spans[probe, 1] = _bisect(hashes, start, end, probes[probe, 1])


@leaf
def _weigh(
    directory: Directory,
    span: tuple[int, int],
    worth: NDArray[np.uint8],
    needed: int,
    pitches: tuple[int, int],
    hits: Ints,
    found: int,
) -> int:
    """Add the postings whose other cells are worth `needed`, with their pitch and their surplus."""
    hashes, contexts = directory[3], directory[4]
    for posting in range(span[0], span[1]):
        hashed, context = signed(hashes[np.uint64(posting)]), signed(contexts[np.uint64(posting)])
        total = signed(worth[np.uint64(LATER_CELLS + (hashed & NO_KEY_CELL))])
        for cell in range(CONTEXT_CELLS):
            total += worth[np.uint64(context >> CONTEXT_CELL_BITS * cell & NO_CELL)]
        if total < needed:
            continue
        step = (hashed >> ZONE_SHIFT & 7) * STEPS_PER_ZONE + (hashed >> KEY_CELL_BITS & 3)
        pitch = step * STEP_PITCHES + (context >> REST_SHIFT & 15) - STEP_OFFSET
        if pitches[1] - pitches[0] == 2 * ANCHOR_SLACK:
            total -= DETUNING_COST * abs(pitch - pitches[0] - ANCHOR_SLACK)
        if pitches[0] <= pitch <= pitches[1] and total >= needed:
            if found < len(hits):
                hits[found, 0], hits[found, 2], hits[found, 3] = posting, pitch, total - needed
            found += 1
    return found


@kernel
def look_up_peaks(
    peaks: PeakArrays,
    anchors: tuple[int, int],
    tempos: NDArray[np.float64],  # one for each sweep
    sweeps: Ints,  # rows of reach in pitch, anchors' and partners' ranks, cells, and evidence
    directory: Directory,
    hits: Ints,
) -> int:
    """Count the hits of a range of anchors, and write to `hits` as many as it holds.

    A hit is a posting, the query's anchor, how far that lies above the posting's in sixths of a
    semitone, and its evidence beyond the least that its sweep asks for.
    """
    _, pitches, ranks, worths = peaks
    key_bits, first_key, starts, hashes, _ = directory
    first_zone = (first_key << 32 - key_bits) - PEAK_FAMILY >> ZONE_SHIFT
    last_zone = (first_key + len(starts) - 1 << 32 - key_bits) - 1 - PEAK_FAMILY >> ZONE_SHIFT
    worth, best = np.zeros(NO_CELL + 1, np.uint8), np.empty(LATER_CELLS + 1, np.int64)
    most = sweeps[:, 3].max() ** 2 * STEPS // STEPS_PER_ZONE // 2
    probes, spans = np.empty((most, 3), np.int64), np.empty((most, 2), np.int64)
    found = 0
    for anchor in range(anchors[0], anchors[1]):
        for sweep in range(len(sweeps)):
            if ranks[anchor] >= sweeps[sweep, 1]:
                continue
            lowest = pitches[anchor] - sweeps[sweep, 0] - ANCHOR_SLACK
            highest = pitches[anchor] + sweeps[sweep, 0] + ANCHOR_SLACK
            steps = (
                max((lowest + STEP_OFFSET) // STEP_PITCHES, first_zone * STEPS_PER_ZONE, 0),
                min((highest + STEP_OFFSET) // STEP_PITCHES, (last_zone + 1) * STEPS_PER_ZONE - 1),
            )
            if steps[0] > steps[1]:
                continue
            count = _fill_cells(peaks, anchor, tempos[sweep], sweeps[sweep, 2], worth, best)
            count = _bring_forward(best, count, sweeps[sweep, 3])
            listed = _list_probes(best, worth, count, steps, probes)
            _locate(directory, probes, listed, spans)
            before, allowed = found, (lowest, highest)
            for probe in range(listed):
                start, end = spans[probe, 0], spans[probe, 1]
                needed = sweeps[sweep, 4] - worths[anchor] - probes[probe, 2]
                if end - start <= LONGEST_SCAN:
                    if start < end:
                        found = _weigh(directory, (start, end), worth, needed, allowed, hits, found)
                    continue
                for step in range(probes[probe, 0], probes[probe, 1], 1 << KEY_CELL_BITS):
                    for third in range(count):
                        wanted = step + (best[third] & NO_CELL) - LATER_CELLS
                        first = _bisect(hashes, start, end, wanted)
                        span = (first, _bisect(hashes, first, end, wanted + 1))
                        if span[1] - first <= MOST_EQUAL_HASHES:
                            found = _weigh(directory, span, worth, needed, allowed, hits, found)
            for hit in range(before, min(found, len(hits))):
                hits[hit, 1], hits[hit, 2] = anchor, pitches[anchor] - hits[hit, 2]
    return found


@kernel
def peak_ranges(peaks: PeakArrays, tempos: NDArray[np.float64], sweeps: Ints) -> Ints:
    """Return the first and last hash of each range that `look_up_peaks` would read."""
    _, pitches, ranks, _ = peaks
    worth, best = np.zeros(NO_CELL + 1, np.uint8), np.empty(LATER_CELLS + 1, np.int64)
    most = sweeps[:, 3].max() ** 2 * STEPS // STEPS_PER_ZONE // 2
    probes, count = np.empty((most, 3), np.int64), 0
    for anchor in range(len(ranks)):
        for sweep in range(len(sweeps)):
            if ranks[anchor] >= sweeps[sweep, 1]:
                continue
            middle, reach = pitches[anchor] + STEP_OFFSET, sweeps[sweep, 0] + ANCHOR_SLACK
            lowest, highest = (middle - reach) // STEP_PITCHES, (middle + reach) // STEP_PITCHES
            cells = _fill_cells(peaks, anchor, tempos[sweep], sweeps[sweep, 2], worth, best)
            cells = _bring_forward(best, cells, sweeps[sweep, 3])
            if count + most > len(probes):
                probes = np.concatenate((probes, probes))
            steps = (max(lowest, 0), min(highest, STEPS - 1))
            count += _list_probes(best, worth, cells, steps, probes[count:])
    probes[:, 1] -= 1
    return probes[:count, :2]
