"""How far below chance a play's bit error rate lies, and how far it must."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.packing import DISTINCTIVE, KIND_MASK, PLANES, SILENT
from tracksieve.matching.lines import Line
from tracksieve.matching.search import Search
from tracksieve.matching.tracing import STRONG_WEIGHT, Pair

FULL_SECONDS = 8.0  # a shorter play needs a higher score,
SHORT_PENALTY = 0.2  # by this share for each halving: a few notes in common are not rare
LEAST_SHARE = 0.75  # of the method's shortest audio: frames must fit inside it
_BLOCK_FRAMES = 8192  # bounds the memory; blocks this far apart count as independent

Signs = NDArray[np.float32]


@dataclass(frozen=True)
class Aligned:
    """Both sides' words at each frame of a play, shape (frames, words_per_frame)."""

    query_words: NDArray[np.uint32]
    ref_words: NDArray[np.uint32]
    strong: NDArray[np.uint32]  # shape (frames,)
    audible: NDArray[np.bool_]  # on both sides
    counted: NDArray[np.bool_]  # audible, and distinctive in the reference
    mask: int


@dataclass(frozen=True)
class Verdict:
    ber: float
    score: float
    min_score: float

    @property
    def accepted(self) -> bool:
        return self.score >= self.min_score


def align(pair: Pair, lines: Sequence[Line]) -> Aligned:
    """The words along successive lines. Each line runs on to where the next starts."""
    query, words, marks, hypotheses = pair
    ends = [*(line.start for line in lines[1:]), lines[-1].end]
    rows, places, common = [], [], -1
    for line, end in zip(lines, ends, strict=True):
        column, shift, mask = hypotheses[line.hypothesis].tolist()
        wide = query[line.start : end, column : column + PLANES * words.shape[1]]
        rows.append((wide >> shift & mask).astype(np.uint32))
        places.append(np.floor(line.origin + line.slope * np.arange(line.start, end) + 0.5))
        common &= mask
    heard = np.concatenate(rows)
    at = np.concatenate(places).astype(np.intp).clip(0, len(marks) - 1)
    kinds = np.where(heard[:, 1] != 0, marks[at] & KIND_MASK, SILENT)
    strong = marks[at] & ~np.uint32(KIND_MASK)
    sides = heard[:, ::PLANES] & common, words[at] & common
    return Aligned(*sides, strong, kinds != SILENT, kinds >= DISTINCTIVE, common)


def judge(aligned: Aligned, search: Search) -> Verdict:
    """The weighted bit error rate of the counted frames, its score, and the score it needs."""
    seconds = int(aligned.counted.sum()) * search.step_seconds
    if seconds < LEAST_SHARE * search.min_seconds:
        return Verdict(0.5, 0.0, math.inf)
    agreed = weight = variance = 0.0
    for start in range(0, len(aligned.counted), _BLOCK_FRAMES):
        heard, stored = _signs(aligned, slice(start, start + _BLOCK_FRAMES))
        agreed += float((heard * stored).sum())
        weight += float(np.abs(stored).sum())
        if search.tuning.judge is None:
            variance += chance_variance(heard, stored)
    if search.tuning.judge is None:
        score = agreed / math.sqrt(variance)
    else:
        score = search.tuning.judge(aligned.query_words, aligned.ref_words, aligned.counted)
    return Verdict((1 - agreed / weight) / 2, score, needed_score(seconds, search))


def needed_score(seconds: float, search: Search) -> float:
    """The least score of a play with `seconds` of counted frames."""
    if search.fixed_score:
        return search.min_score
    return search.min_score * (1 + SHORT_PENALTY * math.log2(max(FULL_SECONDS / seconds, 1)))


def chance_variance(heard: Signs, stored: Signs) -> float:
    """The variance of sum(heard * stored) if the two were unrelated; shapes (frames, bits).

    Bits that move together count once. So a held chord, a drum that fills every band, or a bar
    that both sides repeat gives less evidence than its number of bits suggests.
    """
    frames = int(np.count_nonzero(heard.any(axis=1)))
    if not frames:
        return 0.0
    across_bits = float(((heard.T @ heard) * (stored.T @ stored)).sum()) / frames
    lags = np.arange(1, len(heard))
    echoes = _autocorrelation(heard)[lags] * _autocorrelation(stored)[lags]
    across_frames = 1 + 2 * float((echoes / (1 - lags / len(heard))).sum())
    independent = float(np.square(stored).sum())
    return max(across_bits, independent) * max(across_frames, 1)


def _autocorrelation(signs: Signs) -> NDArray[np.floating]:
    size = 1 << (2 * len(signs) - 1).bit_length()
    spectra = np.fft.rfft(signs.T, size, norm="forward")
    sums = np.fft.irfft((np.square(spectra.real) + np.square(spectra.imag)).sum(axis=0))
    return np.asarray(sums / sums[0])


def _signs(aligned: Aligned, rows: slice) -> tuple[Signs, Signs]:
    """Bits as 1 and -1, the reference's times their weight, and 0 where they do not count."""
    count = aligned.ref_words.shape[1]
    used = aligned.counted[rows, None] * _bits(np.full((1, count), aligned.mask, np.uint32))
    weights = 1 + (STRONG_WEIGHT - 1) * _bits(aligned.strong[rows, None].repeat(count, axis=1))
    heard, stored = _bits(aligned.query_words[rows]), _bits(aligned.ref_words[rows])
    return (2 * heard - 1) * used, (2 * stored - 1) * used * weights


def _bits(words: NDArray[np.uint32]) -> Signs:
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), axis=1).astype(np.float32)
