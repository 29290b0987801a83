"""The short frames of the fine fingerprint: their power spectra, and triangular bands of those."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from tracksieve.fingerprint.blocks import blocks
from tracksieve.fingerprint.method import Samples
from tracksieve.fingerprint.sliding import Floats, tamed

RATE = 11025
FRAME_SAMPLES = 2048  # 186 ms
HOP_SAMPLES = 512  # 46 ms
BINS = FRAME_SAMPLES // 2 + 1
BIN_HZ = RATE / FRAME_SAMPLES
BLOCK_FRAMES = 256  # 12 s, whose spectra stay in the processor's cache

_WINDOW = np.hanning(FRAME_SAMPLES).astype(np.float32)
_TRANSFORMS_AT_ONCE = 32
_BANDS_AT_ONCE = 16  # neighbouring bands cover few bins, so their matrix is small


def power_blocks(chunks: Iterable[Samples], span: int, before: int, after: int) -> Iterator[Floats]:
    """Yield power spectra in blocks of shape (before + frames + span + after, BINS).

    A frame is counted only if the audio also holds the `span` spectra that follow it. The spectra
    `before` and `after` are context, and take silence for what lies outside the audio. A
    full-scale sine has a power of about 0.1.
    """
    step = BLOCK_FRAMES * HOP_SAMPLES
    overlap = FRAME_SAMPLES + (before + span + after - 1) * HOP_SAMPLES
    lead, tail = (np.zeros(count * HOP_SAMPLES, np.float32) for count in (before, after))
    for samples in blocks(chain([lead], tamed(chunks), [tail]), step, overlap):
        if len(samples) >= overlap + HOP_SAMPLES:
            yield _power(sliding_window_view(samples, FRAME_SAMPLES)[::HOP_SAMPLES])


class FilterBank:
    """Triangular bands around `centres_hz`. Each reaches `width` times its centre either way."""

    def __init__(self, centres_hz: NDArray[np.float64], width: float) -> None:
        hertz = np.arange(BINS)[:, None] * BIN_HZ
        weights = 1 - np.abs(hertz - centres_hz) / np.maximum(centres_hz * width, BIN_HZ)
        self._bands = len(centres_hz)
        self._pieces = []
        for first in range(0, self._bands, _BANDS_AT_ONCE):
            bands = slice(first, first + _BANDS_AT_ONCE)
            used = np.flatnonzero((weights[:, bands] > 0).any(axis=1))
            bins = slice(used[0], used[-1] + 1)
            self._pieces.append((bins, bands, weights[bins, bands].clip(0).astype(np.float32)))

    def energies(self, power: Floats) -> Floats:
        """Return the energy in each band: shape (spectra, BINS) to (spectra, bands)."""
        energies = np.empty((len(power), self._bands), np.float32)
        for bins, bands, weights in self._pieces:
            np.matmul(power[:, bins], weights, out=energies[:, bands])
        return energies


def _power(frames: Floats) -> Floats:
    power = np.empty((len(frames), BINS), np.float32)
    windowed = np.empty((_TRANSFORMS_AT_ONCE, FRAME_SAMPLES), np.float32)
    bins: NDArray[Any] = np.empty((_TRANSFORMS_AT_ONCE, BINS), np.complex64)
    for start in range(0, len(frames), _TRANSFORMS_AT_ONCE):
        rows = slice(start, start + _TRANSFORMS_AT_ONCE)
        count = len(frames[rows])
        np.einsum("fs,s->fs", frames[rows], _WINDOW, out=windowed[:count])
        # With any other norm, numpy transforms in double precision, six times as slowly.
        parts = np.fft.rfft(windowed[:count], norm="forward", out=bins[:count]).view(np.float32)
        np.square(parts, out=parts)
        np.add(parts[:, 0::2], parts[:, 1::2], out=power[rows])
    return power
