"""How well two aligned stretches agree, and how well they would by chance."""

import math

import numpy as np
from numpy.typing import NDArray

from tracksieve.matching.align.aligned import Aligned
from tracksieve.matching.align.tracing import STRONG_WEIGHT
from tracksieve.matching.search.settings import Search

MOST_CORRELATION = 0.97  # keeps the score of identical biased bits finite
_BLOCK_FRAMES = 8192  # bounds the memory; blocks this far apart count as independent

Signs = NDArray[np.float32]


def weigh(aligned: Aligned, search: Search) -> tuple[float, float, float]:
    """The agreement, how many chance deviations it amounts to, and one such deviation."""
    agreed = weight = evidence = variance = most = 0.0
    for start in range(0, len(aligned.counted), _BLOCK_FRAMES):
        rows = slice(start, start + _BLOCK_FRAMES)
        crawled, stored = _signs(aligned, rows)
        agreed += float((crawled * stored).sum())
        weight += float(np.abs(stored).sum())
        if search.tuning.biased_bits:
            crawled, stored = (_centred(side, aligned.counted[rows]) for side in (crawled, stored))
            most += math.sqrt(float(np.square(crawled).sum()) * float(np.square(stored).sum()))
        evidence += float((crawled * stored).sum())
        variance += chance_variance(crawled, stored)
    if most:  # Fisher's transform, under which a correlation's spread does not depend on its size
        evidence = most * math.atanh(min(max(evidence / most, 0), MOST_CORRELATION))
    deviation = math.sqrt(variance)
    return agreed / max(weight, 1), evidence / deviation if deviation else 0.0, deviation


def chance_variance(crawled: Signs, stored: Signs) -> float:
    """The variance of sum(crawled * stored) if the two were unrelated; shapes (frames, bits).

    Bits that move together count once. So a held chord, a drum that fills every band, or a bar
    that both sides repeat gives less evidence than its number of bits suggests.
    """
    frames = int(np.count_nonzero(crawled.any(axis=1)))
    if not frames or not stored.any():
        return 0.0
    across_bits = float(((crawled.T @ crawled) * (stored.T @ stored)).sum()) / frames
    lags = np.arange(1, len(crawled))
    echoes = _autocorrelation(crawled)[lags] * _autocorrelation(stored)[lags]
    across_frames = 1 + 2 * float((echoes / (1 - lags / len(crawled))).sum())
    independent = float(np.square(stored).sum())
    return max(across_bits, independent) * max(across_frames, 1)


def _autocorrelation(signs: Signs) -> NDArray[np.floating]:
    size = 1 << (2 * len(signs) - 1).bit_length()
    spectra = np.fft.rfft(signs.T, size, norm="forward")
    sums = np.fft.irfft((np.square(spectra.real) + np.square(spectra.imag)).sum(axis=0))
    return np.asarray(sums / sums[0])


def _signs(aligned: Aligned, rows: slice) -> tuple[Signs, Signs]:
    """Bits as 1 and -1, the reference's times their weight, and 0 where they do not count."""
    used = aligned.counted[rows, None] * _bits(aligned.masks[None])
    weights = 1 + (STRONG_WEIGHT - 1) * _bits(aligned.strong[rows])
    crawled, stored = _bits(aligned.query_words[rows]), _bits(aligned.ref_words[rows])
    return (2 * crawled - 1) * used, (2 * stored - 1) * used * weights


def _centred(signs: Signs, counted: NDArray[np.bool_]) -> Signs:
    means = signs.sum(axis=0) / max(int(counted.sum()), 1)
    return np.where(counted[:, None], signs - means, 0)


def _bits(words: NDArray[np.uint32]) -> Signs:
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), axis=1).astype(np.float32)
