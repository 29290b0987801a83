"""Band energies of the paper's frames, at a quarter of the cost.

Frames overlap so much that a band's energy is a smooth function of time. It is enough to transform
every fourth frame and interpolate the three between.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from tracksieve.fingerprint.blocks import blocks
from tracksieve.fingerprint.method import Samples

RATE = 5512.5
FRAME_SAMPLES = 2048
HOP_SAMPLES = 64
STRIDE = 4  # frames from one spectrum to the next
BLOCK_SPECTRA = 1024  # 48 s: enough that the cost of calling numpy vanishes
_TRANSFORMS_AT_ONCE = 32  # these stay in the processor's cache

_NODES = range(-2, 4)  # the spectra that a frame is interpolated from, counted from the one before
_SPECTRUM_HOP = STRIDE * HOP_SAMPLES
_LEAD_SAMPLES = -_NODES[0] * _SPECTRUM_HOP
_WINDOW = np.hanning(FRAME_SAMPLES).astype(np.float32)
_LOUDEST = 1e6  # float files may hold anything; past this, energies would overflow

Energies = NDArray[np.float32]


def _lagrange(position: float) -> list[float]:
    return [
        float(np.prod([(position - other) / (node - other) for other in _NODES if other != node]))
        for node in _NODES
    ]


# Row j weighs the nodes to give the change from frame j to frame j + 1 after a spectrum.
_CHANGE = np.diff([_lagrange(j / STRIDE) for j in range(STRIDE + 1)], axis=0).astype(np.float32)


@dataclass(frozen=True)
class Block:
    """A stretch of band energies. A full-scale sine has an energy of about 0.1."""

    padded: Energies  # shape (spectra + 5, bands), with the neighbours that interpolation needs
    changes: int  # how many pairs of successive frames it stands for

    @property
    def energies(self) -> Energies:
        """The energies of every STRIDE-th frame."""
        return self.padded[-_NODES[0] : -_NODES[-1]]


def first_bins(edges_hz: NDArray[np.float64]) -> NDArray[np.intp]:
    """The first FFT bin at or above each frequency."""
    return np.asarray(np.ceil(np.minimum(edges_hz, RATE / 2) * FRAME_SAMPLES / RATE), np.intp)


def band_energies(chunks: Iterable[Samples], edges_hz: NDArray[np.float64]) -> Iterator[Block]:
    """The energy between each two neighbouring edges, which are at least one FFT bin apart."""
    edges = first_bins(edges_hz)
    step = BLOCK_SPECTRA * _SPECTRUM_HOP
    overlap = FRAME_SAMPLES + (len(_NODES) - 2) * _SPECTRUM_HOP
    for samples in blocks(chain([np.zeros(_LEAD_SAMPLES, np.float32)], chunks), step, overlap):
        changes = BLOCK_SPECTRA * STRIDE
        if len(samples) < step + overlap:
            changes = (len(samples) - _LEAD_SAMPLES - FRAME_SAMPLES) // HOP_SAMPLES
            if changes <= 0:
                return
            length = -(-changes // STRIDE) * _SPECTRUM_HOP + overlap
            samples = np.concatenate([samples, np.zeros(overlap, np.float32)])[:length]
        if not (samples.min() >= -_LOUDEST and samples.max() <= _LOUDEST):
            samples = np.nan_to_num(samples).clip(-_LOUDEST, _LOUDEST)
        frames = sliding_window_view(samples, FRAME_SAMPLES)[::_SPECTRUM_HOP]
        yield Block(_energies(frames, edges), changes)


def _energies(frames: NDArray[np.float32], edges: NDArray[np.intp]) -> Energies:
    energies = np.empty((len(frames), len(edges) - 1), np.float32)
    windowed = np.empty((_TRANSFORMS_AT_ONCE, FRAME_SAMPLES), np.float32)
    bins: NDArray[Any] = np.empty((_TRANSFORMS_AT_ONCE, FRAME_SAMPLES // 2 + 1), np.complex64)
    for start in range(0, len(frames), _TRANSFORMS_AT_ONCE):
        rows = slice(start, start + _TRANSFORMS_AT_ONCE)
        count = len(frames[rows])
        np.einsum("fs,s->fs", frames[rows], _WINDOW, out=windowed[:count])
        # With any other norm, numpy transforms in double precision, six times as slowly.
        parts = np.fft.rfft(windowed[:count], norm="forward", out=bins[:count]).view(np.float32)
        np.square(parts, out=parts)
        np.add.reduceat(parts[:, : 2 * edges[-1]], 2 * edges[:-1], axis=1, out=energies[rows])
    return energies


def change(padded: Energies, frame: int) -> Energies:
    """How each column changes from the `frame`-th frame after each spectrum to the next frame."""
    count = len(padded) - len(_NODES) + 1
    total = np.zeros((count, *padded.shape[1:]), np.float32)
    for node, weight in enumerate(_CHANGE[frame]):
        total += weight * padded[node : node + count]
    return total
