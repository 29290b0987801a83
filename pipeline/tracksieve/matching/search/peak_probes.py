"""The query's side of the join for peaks: what to probe for, and what each cell is worth.

A trial is one anchor in one sweep. It has a table of what each cell around the anchor is worth as
evidence, and a probe for each pair of its likeliest cells. A strong peak is worth more than a weak
one, since chance fills a given cell with it less often.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.peaks import STEPS_PER_SEMITONE
from tracksieve.matching.kernels.jit import inner, kernel, signed
from tracksieve.matching.search.constellations import (
    CONTEXT_CELL_BITS,
    INTERVALS,
    KEY_CELL_BITS,
    LATER_CELLS,
    NO_CELL,
    PAIR_MASK,
    PAIR_MIXER,
    PAIR_SHIFT,
    PEAK_FAMILY,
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
CHORD_COST = 8  # and at the anchor's own moment, where its overtones are
EMPTY_WORTH = 6  # a cell that a posting leaves unused is better than one that misses

TIME_SLACK = 0.6  # frames that a peak may lie from its cell
PITCH_SLACK = 1  # the same in sixths of a semitone
ANCHOR_SLACK = 2  # between the pitches of two anchors, in the same unit

ZONES = STEPS // STEPS_PER_ZONE
_PROBES_AT_ONCE = 4096  # these and their tables stay in the processor's cache
_PARTNER_BITS = 10  # number the peaks that the slowest tempo brings within reach
_PARTNER_MASK = (1 << _PARTNER_BITS) - 1

Ints = NDArray[np.int64]
Cells = NDArray[np.int32]
PeakArrays = tuple[NDArray[np.float64], Ints, Ints, Ints]  # times, pitches, ranks and worths
# Each sweep's tempo; and its reach in pitch, anchors' and partners' ranks, cells and evidence.
Sweeps = tuple[NDArray[np.float64], Ints]


class Trials(NamedTuple):
    """Room for trials, a row for each."""

    worths: NDArray[np.uint8]  # of each cell
    anchors: Ints  # the peak, the lowest and highest pitch of a hit, and the number of `cells`
    cells: NDArray[np.int16]  # the likeliest after the anchor, as a hash numbers them


def room_for_trials(count: int, sweeps: Sweeps) -> Trials:
    """Return empty tables. Only the rows that are written take memory."""
    return Trials(
        np.empty((count, NO_CELL + 1), np.uint8),
        np.empty((count, 4), np.int64),
        np.empty((count, sweeps[1][:, 3].max()), np.int16),
    )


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


@kernel
def aim(
    peaks: PeakArrays,
    sweeps: Sweeps,
    hashes: tuple[int, int],
    trials: Trials,
    anchor: int,
    trial: int,
) -> tuple[Ints, int, int]:
    """Return the next anchors' probes among `hashes`, then the anchor and the trial to go on from.

    A probe is a first hash, an end, the worth that a posting's other cells need, and its trial.
    The trials are written from row `trial` on, which must leave a row for each sweep.
    """
    times, pitches, ranks, worths = peaks
    tempos, rules = sweeps
    first_step = max(hashes[0] - PEAK_FAMILY >> ZONE_SHIFT, 0) * STEPS_PER_ZONE
    last_step = ((hashes[1] - 1 - PEAK_FAMILY >> ZONE_SHIFT) + 1) * STEPS_PER_ZONE - 1
    room, deepest, reach = _PROBES_AT_ONCE, 0, 0.0
    for sweep in range(len(rules)):
        room += rules[sweep, 3] * rules[sweep, 3] * ZONES // 2
        deepest = max(deepest, rules[sweep, 1])
        reach = max(reach, ((ROWS + 0.5) * ROW_FRAMES + TIME_SLACK) / tempos[sweep] + 1)
    probes = np.empty((room, 4), np.int64)
    filled, best = np.empty(LATER_CELLS + 1, np.int32), np.empty(LATER_CELLS, np.int32)
    near = np.empty(1 << _PARTNER_BITS, np.int64)
    listed, first, end = 0, anchor, anchor
    while first and times[anchor] - times[first - 1] < reach:
        first -= 1
    while anchor < len(times) and listed < _PROBES_AT_ONCE:
        if trial + len(rules) > len(trials.worths):
            break
        partners, partner_ranks = 0, -1
        for sweep in range(len(rules) if ranks[anchor] < deepest else 0):
            spread = rules[sweep, 0] + ANCHOR_SLACK
            lowest, highest = pitches[anchor] - spread, pitches[anchor] + spread
            steps = (
                max((lowest + STEP_OFFSET) // STEP_PITCHES, first_step),
                min((highest + STEP_OFFSET) // STEP_PITCHES, last_step),
            )
            if ranks[anchor] >= rules[sweep, 1] or steps[0] > steps[1]:
                continue
            if partner_ranks != rules[sweep, 2]:
                while times[anchor] - times[first] > reach:
                    first += 1
                while end < len(times) and times[end] - times[anchor] < reach:
                    end += 1
                partner_ranks = rules[sweep, 2]
                partners = _list_partners(peaks, anchor, (first, end), partner_ranks, near)
            worth = trials.worths[trial]
            count = _fill_cells(peaks, anchor, near[:partners], tempos[sweep], worth, filled)
            wanted = min(count, rules[sweep, 3])
            _choose_best(filled[:count], best[:wanted])
            task = (rules[sweep, 4] - worths[anchor], trial)
            added = _list_probes(best[:wanted], worth, steps, hashes, task, probes[listed:])
            if added:
                for cell in range(wanted):
                    trials.cells[trial, cell] = (best[cell] & NO_CELL) - LATER_CELLS
                about = trials.anchors[trial]
                about[0], about[1], about[2], about[3] = anchor, lowest, highest, wanted
                listed, trial = listed + added, trial + 1
        anchor += 1
    return probes[:listed], anchor, trial


@inner
def _rise(pitch: int, anchor_pitch: int) -> int:
    """Sixths of a semitone from the lower edge of an anchor's cells."""
    return pitch - anchor_pitch + STEP_OFFSET + STEPS_PER_SEMITONE * INTERVALS // 2


@inner
def _list_partners(
    peaks: PeakArrays, anchor: int, among: tuple[int, int], ranks: int, near: Ints
) -> int:
    """Write the peaks that are strong enough and near enough in pitch, and count them."""
    pitches, all_ranks, count = peaks[1], peaks[2], 0
    for other in range(among[0], min(among[1], among[0] + len(near))):
        rise = _rise(pitches[np.uint64(other)], pitches[anchor])
        inside = (rise >= PITCH_SLACK) & (rise < STEPS_PER_SEMITONE * INTERVALS - PITCH_SLACK)
        near[np.uint64(count)] = other
        count += inside & (all_ranks[np.uint64(other)] < ranks) & (other != anchor)
    return count


@inner
def _fill_cells(
    peaks: PeakArrays,
    anchor: int,
    near: Ints,
    tempo: float,
    worth: NDArray[np.uint8],
    filled: Cells,
) -> int:
    """Write what each cell around an anchor is worth, and list the filled cells after it.

    Each entry of `filled` is how likely the cell is a posting's, then its peak, then its number.
    Returns how many there are.
    """
    times, pitches, ranks, worths = peaks
    for cell in range(2 * LATER_CELLS):
        worth[cell] = 0
    for cell in range(2 * LATER_CELLS, NO_CELL + 1):
        worth[cell] = EMPTY_WORTH
    count, slack, time, pitch = 0, TIME_SLACK / ROW_FRAMES, times[anchor], pitches[anchor]
    for number in range(len(near)):
        other = np.uint64(near[number])
        place = (times[other] - time) * tempo / ROW_FRAMES + ROWS + 0.5
        early, late = max(int(place - slack), 0), min(int(place + slack + 1), 2 * ROWS) - 1
        if early > late:
            continue
        rise, full, rarity = _rise(pitches[other], pitch), worths[other], ranks[other] + 6
        low, own, high = (
            _semitone(rise - PITCH_SLACK),
            _semitone(rise),
            _semitone(rise + PITCH_SLACK),
        )
        # A peak lies in or near one, two or four cells. Always filling four spares the branches.
        for row in (early, late):
            for interval in (low, high):
                misses = (row != int(place)) + (interval != own)
                cell = row * INTERVALS + interval
                value = full - NEIGHBOUR_COST * misses - CHORD_COST * (row == ROWS)
                before = signed(worth[np.uint64(cell)])
                worth[np.uint64(cell)] = max(before, value, 1)
                if row >= ROWS:
                    odds = 1024 + value - (rarity << misses) << _PARTNER_BITS | number
                    filled[np.uint64(count)] = odds << CONTEXT_CELL_BITS | cell
                    count += before == 0
    return count


@inner
def _semitone(rise: int) -> int:
    return signed(np.uint32(rise) // np.uint32(STEPS_PER_SEMITONE))


@inner
def _choose_best(filled: Cells, best: Cells) -> None:
    """Fill `best` with the greatest entries, in order. For so few, this is faster than a sort."""
    below = np.int32(2**31 - 1)
    for place in range(len(best)):
        greatest = np.int32(0)
        for at in range(len(filled)):
            greatest = max(greatest, filled[at] if filled[at] < below else np.int32(0))
        best[place] = below = greatest


@inner
def _list_probes(
    best: Cells,
    worth: NDArray[np.uint8],
    steps: tuple[int, int],
    hashes: tuple[int, int],
    task: tuple[int, int],  # the worth that a posting's cells need, and the trial
    probes: Ints,
) -> int:
    """Write a probe for each pair of cells in each zone, and count those among `hashes`."""
    listed = 0
    for zone in range(steps[0] // STEPS_PER_ZONE, steps[1] // STEPS_PER_ZONE + 1):
        base = PEAK_FAMILY | zone << ZONE_SHIFT
        start = base + (max(steps[0] - zone * STEPS_PER_ZONE, 0) << KEY_CELL_BITS)
        end = base + (min(steps[1] + 1 - zone * STEPS_PER_ZONE, STEPS_PER_ZONE) << KEY_CELL_BITS)
        for first in range(len(best)):
            for second in range(first):
                one, other = best[first] & NO_CELL, best[second] & NO_CELL
                low, high = min(one, other) - LATER_CELLS, max(one, other) - LATER_CELLS
                pair = (((high * (high - 1) >> 1) + low) * PAIR_MIXER & PAIR_MASK) << PAIR_SHIFT
                row = np.uint64(listed)
                probes[row, 0], probes[row, 1] = start + pair, end + pair
                probes[row, 2], probes[row, 3] = task[0] - worth[one] - worth[other], task[1]
                two_peaks = (best[first] ^ best[second]) >> CONTEXT_CELL_BITS & _PARTNER_MASK != 0
                listed += two_peaks & (end + pair > hashes[0]) & (start + pair < hashes[1])
    return listed
