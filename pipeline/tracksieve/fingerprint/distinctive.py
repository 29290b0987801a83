"""Tell sound that could be somebody's recording from tones, hum, clicks and noise.

Two copies of one test signal have the same words, so no error rate can keep them from matching.
They are told by what they lack: the shape of their spectrum never changes by more than chance, or
it has hardly any peaks, or it has one that glides.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from tracksieve.fingerprint.spectra import Energies

CELL_SPECTRA = 8  # the verdict is given for cells of 0.37 s
WINDOW_CELLS = 11  # a plain sound is known as such once it has lasted 4 s

LEAST_CHANGE = 1.3  # variance of the shape over that of steady noise, which stays below 1.25
LEAST_PEAKS = 3  # a beep has one and a dial tone two
FLOOR = 1e-4  # bands this far below the strongest hold leakage, not sound
PEAK_SHARE = 3e-3  # a peak is within 25 dB of the strongest band
LOUD_SHARE = 0.03  # spectra 15 dB below their surroundings lie between the sounds
_BINS_PER_FREEDOM = 1.94  # under a Hann window, neighbouring bins move together

# Per cell and band: loud spectra, their shape's sum and sum of squares, peaks, and leaps.
Cells = NDArray[np.float32]


def describe(energies: Energies, audible: NDArray[np.bool_]) -> Cells:
    """Sum up spectra of shape (count, bands) by cell, to shape (cells, 5, bands)."""
    bands = np.ascontiguousarray(energies.T)
    top = bands.max(axis=0)
    around = np.pad(top, 3 * CELL_SPECTRA)
    loud = audible & (top >= LOUD_SHARE * sliding_window_view(around, len(top)).max(axis=0))
    relative = bands / np.maximum(top, np.finfo(np.float32).tiny)
    shape = np.log(relative + FLOOR)
    shape -= shape.mean(axis=0)

    peaks = relative > PEAK_SHARE
    peaks[1:] &= bands[1:] > bands[:-1]
    peaks[:-1] &= bands[:-1] >= bands[1:]
    strongest = bands.argmax(axis=0)
    leaps = (np.abs(np.diff(strongest, prepend=strongest[0])) > 1) | (peaks.sum(axis=0) > 1)

    rows = np.zeros((5, len(bands), -(-len(top) // CELL_SPECTRA) * CELL_SPECTRA), np.float32)
    for row, values in zip(rows, (1, shape, shape * shape, peaks, leaps), strict=True):
        row[:, : len(top)] = values * loud
    cells: Cells = np.einsum("rbcs->crb", rows.reshape(5, len(bands), -1, CELL_SPECTRA))
    return cells


def distinctive(cells: Cells, bins_per_band: NDArray[np.intp]) -> NDArray[np.bool_]:
    """For each cell, whether it lies outside every window of plain sound."""
    width = min(WINDOW_CELLS, len(cells))
    starts = len(cells) - width + 1
    windows = cells[:starts].copy()
    for offset in range(1, width):
        windows += cells[offset : offset + starts]
    count, total, squares, peaks, leaps = windows.transpose(1, 0, 2)
    count = np.maximum(count, 1)
    variance = squares / count - np.square(total / count)
    change = (variance / _noise_variance(bins_per_band)).mean(axis=1)
    plain = (change < LEAST_CHANGE) | ((peaks > 0).sum(axis=1) < LEAST_PEAKS) | (leaps[:, 0] == 0)
    return np.asarray(np.convolve(plain, np.ones(width)) == 0)


def _noise_variance(bins_per_band: NDArray[np.intp]) -> NDArray[np.float32]:
    """The variance of the log energy of Gaussian noise in each band (a trigamma series)."""
    freedom = bins_per_band / _BINS_PER_FREEDOM + 0.5
    return (1 / freedom + 1 / (2 * freedom**2)).astype(np.float32)
