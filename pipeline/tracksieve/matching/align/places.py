"""Share a query among the lines that claim it, so that each moment has one place in the track."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.packing import SILENT
from tracksieve.matching.align.lines import LONGEST_GAP_SECONDS, Line, trace
from tracksieve.matching.align.tracing import Pair
from tracksieve.matching.kernels.jit import kernel
from tracksieve.matching.search.settings import Search

JUMP_SECONDS = 0.4  # moving to another place must gain this long in full agreement
IN_STEP_SECONDS = 0.1  # lines this close where they meet are one play whose tempo drifted
IN_STEP_TEMPO = 0.08  # if their tempos are this close too


def share_out(pair: Pair, lines: Sequence[Line], search: Search) -> list[Line]:
    """Parts of the lines that do not overlap and explain the most with few jumps, in order."""
    clusters: list[list[Line]] = []
    reached = 0
    for line in sorted(lines, key=lambda line: line.start):
        if line.start >= reached:
            clusters.append([])
        clusters[-1].append(line)
        reached = max(reached, line.end)
    return [part for cluster in clusters for part in _share_cluster(pair, cluster, search)]


def chain(lines: Sequence[Line], search: Search) -> list[list[Line]]:
    """Group lines, which are in order, into runs that go on in step with each other."""
    runs: list[list[Line]] = []
    for line in lines:
        if runs and _in_step(runs[-1][-1], line, search):
            runs[-1].append(line)
        else:
            runs.append([line])
    return runs


def _in_step(first: Line, second: Line, search: Search) -> bool:
    if second.start - first.end > search.frames(LONGEST_GAP_SECONDS):
        return False
    middle = (first.end + second.start) / 2
    apart = abs(first.ref_frame(middle) - second.ref_frame(middle))
    close = apart <= max(IN_STEP_SECONDS / search.frame_seconds, 1.5)
    return close and abs(first.slope / second.slope - 1) <= IN_STEP_TEMPO


def _share_cluster(pair: Pair, lines: list[Line], search: Search) -> list[Line]:
    if len(lines) == 1:
        return lines
    gains = []
    for line in lines:
        agreements, kinds = trace(pair, line)
        gains.append(agreements * (kinds > SILENT))
    starts = np.array([line.start for line in lines])
    offsets = np.cumsum([0, *map(len, gains)])
    jump = JUMP_SECONDS / search.step_seconds
    owners = best_owners(np.concatenate(gains), starts, offsets, jump)
    edges = np.flatnonzero(np.diff(owners, prepend=-1, append=-1)).tolist()
    first = lines[0].start
    return [
        lines[owners[start]].over(first + start, first + end)
        for start, end in pairwise(edges)
        if owners[start] >= 0
    ]


@kernel
def best_owners(
    gains: NDArray[np.float64], starts: NDArray[np.int64], offsets: NDArray[np.int64], jump: float
) -> NDArray[np.int64]:
    """The line (or -1) of each frame on the path of most gain, where taking up a line costs `jump`.

    Line i starts at frame `starts[i]`, in rising order, with `gains[offsets[i] : offsets[i + 1]]`.
    The result counts frames from `starts[0]`. This is Viterbi's algorithm.
    """
    count = 0
    for line in range(len(starts)):
        count = max(count, starts[line] - starts[0] + offsets[line + 1] - offsets[line])
    totals, entered = np.empty(len(starts)), np.empty(len(starts), np.int64)
    # For the best path up to each frame: the line that it is on, and since when.
    last_line, since = np.empty(count, np.int64), np.empty(count, np.int64)
    best, oldest = 0.0, 0
    for frame in range(count):
        before = best
        last_line[frame], since[frame] = -1, frame
        for line in range(oldest, len(starts)):
            age = frame - (starts[line] - starts[0])
            if age < 0:
                break
            if age >= offsets[line + 1] - offsets[line]:
                oldest += line == oldest
                continue
            if age == 0 or totals[line] < before - jump:
                totals[line], entered[line] = before - jump, frame
            totals[line] += gains[offsets[line] + age]
            if totals[line] > best:
                best, last_line[frame], since[frame] = totals[line], line, entered[line]
    frame = count - 1
    while frame >= 0:
        line, first = last_line[frame], since[frame]
        for earlier in range(first, frame):
            last_line[earlier] = line
        frame = first - 1
    return last_line
