"""Whether two tracks hold the same sound where both play in a file.

Each play ties the file's clock to its track's. That lays the two tracks' stored words side by side,
so they can be compared with neither the file's audio nor a search.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.method import Reference
from tracksieve.fingerprint.packing import DISTINCTIVE, KIND_MASK
from tracksieve.matching.search.settings import Search
from tracksieve.stages.extract.parts import Row

STEP_SECONDS = 0.5  # that of a play's `ber_along`
# A play's line may be this far off, so each run of steps is compared at its own best lag.
LAG_SECONDS = 0.15
RUN_STEPS = 12

Floats = NDArray[np.floating]


@dataclass(frozen=True)
class Placed:
    """A track's fingerprint, and the play that places it in a file."""

    play: Row
    reference: Reference


@dataclass(frozen=True)
class Likeness:
    """How alike two tracks are over some steps of a file."""

    along: Floats  # 1 - 2 BER between them in each step; 0 where either has nothing to compare
    score: float  # over all the steps, in standard deviations of chance


def measure(first: Placed, second: Placed, steps: Floats, search: Search) -> Likeness:
    """Return the likeness of two tracks in the steps that start at these seconds of the file."""
    from tracksieve.matching.align.agreement import chance_variance  # this loads numba

    frames = math.ceil(STEP_SECONDS / search.frame_seconds)
    reach = math.ceil(LAG_SECONDS / search.frame_seconds)
    along, evidence, variance = [np.zeros(0)], 0.0, 0.0
    for start in range(0, len(steps), RUN_STEPS):
        times = np.add.outer(steps[start:][:RUN_STEPS], np.arange(frames) / frames * STEP_SECONDS)
        fixed = _signs(first, times.ravel(), np.zeros(1, int), search)[0]
        lagged = _signs(second, times.ravel(), np.arange(-reach, reach + 1), search)
        moved = _best_fit(fixed, lagged, _band_shifts(first.play, second.play, search))
        products = (fixed * moved).reshape(len(times), -1)
        along.append(products.mean(axis=1))
        evidence += float(products.sum())
        variance += chance_variance(fixed, moved)
    return Likeness(np.concatenate(along), evidence / math.sqrt(variance) if variance else 0.0)


def _signs(
    placed: Placed, times: Floats, lags: NDArray[np.int_], search: Search
) -> NDArray[np.float32]:
    """Return a track's bits at the file's times, as 1 and -1, and 0 where they are no evidence.

    The shape is (lags, times, bits), and lags are in frames.
    """
    play, marks = placed.play, placed.reference.marks
    tempo = (play["ref_end"] - play["ref_start"]) / (play["query_end"] - play["query_start"])
    seconds = play["ref_start"] + (times - play["query_start"]) * tempo - search.tuning.centre
    wanted = np.add.outer(lags, np.rint(seconds / search.frame_seconds).astype(int))
    at = wanted.clip(0, len(marks) - 1)
    counted = ((at == wanted) & (marks[at] & KIND_MASK >= DISTINCTIVE))[..., None]
    bits = np.unpackbits(placed.reference.words[at].astype(">u4").view(np.uint8), axis=-1)
    signs = (2 * bits.astype(np.float32) - 1) * counted
    if search.tuning.biased_bits:
        means = signs.sum(axis=1, keepdims=True) / counted.sum(axis=1, keepdims=True).clip(1)
        signs -= means.astype(np.float32) * counted
    return np.asarray(signs)


def _band_shifts(first: Row, second: Row, search: Search) -> set[int]:
    """Return by how many bands the second track's sound may lie above the first's."""
    if search.tuning.pitch is None or not (first["pitch"] and second["pitch"]):
        return {0}
    bands = math.log(first["pitch"] / second["pitch"], search.tuning.pitch.bit_factor)
    return {round(bands - 0.25), round(bands + 0.25)}


def _best_fit(
    fixed: NDArray[np.float32], lagged: NDArray[np.float32], shifts: set[int]
) -> NDArray[np.float32]:
    """Return the one of `lagged`, moved down by one of the shifts, that is most like `fixed`."""
    bits, room = fixed.shape[1], max(map(abs, shifts))
    padded = np.pad(lagged, ((0, 0), (0, 0), (room, room)))
    choices = np.concatenate([padded[..., room + shift :][..., :bits] for shift in sorted(shifts)])
    return np.asarray(choices[np.einsum("ctb,tb->c", choices, fixed).argmax()])
