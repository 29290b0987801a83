"""Tell sound that could be somebody's recording from tones, hum, clicks and noise.

Two copies of one test signal have the same words, so no error rate can keep them from matching.
They are told by what they lack: the shape of their spectrum never changes by more than chance, or
it has hardly any peaks, or it has one that glides.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from tracksieve.fingerprint.spectra import Energies

CELL_SPECTRA = 8  # the verdict is given for cells of 0.37 s
SHORT_CELLS = 11  # 4 s, after which a sound that is clearly plain is known as such
LONG_CELLS = 24  # 9 s, for the sounds that music resembles now and then

NOISE_CHANGE = 1.4
CLICK_BEND, CLICK_PEAK_SHARE = 0.33, 0.7
LEAST_PEAKS = 3  # a beep has one and a dial tone two
LEAST_LEAPS = 3  # spectra with several peaks, or whose one peak has jumped; a siren has none

FLOOR = 1e-4  # bands this far below the strongest hold leakage, not sound
PEAK_SHARE = 3e-3  # a peak is within 25 dB of the strongest band
LOUD_SHARE = 0.03  # spectra 15 dB below their surroundings lie between the sounds
_BINS_PER_FREEDOM = 1.94  # under a Hann window, neighbouring bins move together

# Per cell and band: loud spectra, their shape's sum and sum of squares, peaks, and leaps.
Cells = NDArray[np.float32]


class Bounds(NamedTuple):
    """Where plain sound ends, for frames of one length: just past the test signals' own figures.

    Change is the variance of the spectrum's shape over that of steady noise. Bend is how far the
    mean shape is from smooth. In shorter frames noise varies more, so all else has less change.
    """

    tone_change: float
    noisy_hum_change: float
    noise_bend: float
    pulsing_change: float
    pulsing_bend: float
    click_loud_share: float
    click_change: float  # a drummer has several drums


IN_LONG_FRAMES = Bounds(0.9, 1.1, 0.25, 2.4, 0.23, 0.6, 7.0)  # of 370 ms
IN_SHORT_FRAMES = Bounds(0.5, 0.65, 0.33, 1.4, 0.32, 0.35, 4.0)  # of 186 ms


def describe(energies: Energies, audible: NDArray[np.bool_], inner_peaks: bool = False) -> Cells:
    """Sum up spectra of shape (count, bands) by cell, to shape (cells, 5, bands).

    With `inner_peaks`, the first and the last band hold no peak. In short frames the click of a
    tone that is switched on would make one there.
    """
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
    peaks[[0, -1]] &= not inner_peaks
    strongest = bands.argmax(axis=0)
    leaps = (np.abs(np.diff(strongest, prepend=strongest[0])) > 1) | (peaks.sum(axis=0) > 1)

    rows = np.zeros((5, len(bands), -(-len(top) // CELL_SPECTRA) * CELL_SPECTRA), np.float32)
    for row, values in zip(rows, (1, shape, shape * shape, peaks, leaps), strict=True):
        row[:, : len(top)] = values * loud
    cells: Cells = np.einsum("rbcs->crb", rows.reshape(5, len(bands), -1, CELL_SPECTRA))
    return cells


def distinctive(
    cells: Cells, bins_per_band: NDArray[np.intp], bounds: Bounds = IN_LONG_FRAMES
) -> NDArray[np.bool_]:
    """For each cell, whether it lies outside every window of plain sound."""
    short, long = (measure(cells, width, bins_per_band) for width in (SHORT_CELLS, LONG_CELLS))
    tone = short.change < bounds.tone_change
    tone |= (short.peaks < LEAST_PEAKS) | (short.leaps < LEAST_LEAPS)
    noise = (short.change < NOISE_CHANGE) & (short.bend < bounds.noise_bend)
    noisy_hum = long.change < bounds.noisy_hum_change
    pulsing = (long.change < bounds.pulsing_change) & (long.bend < bounds.pulsing_bend)
    clicks = (long.loud_share < bounds.click_loud_share) & (long.change < bounds.click_change)
    clicks &= (long.bend < CLICK_BEND) & (long.peaks > CLICK_PEAK_SHARE * len(bins_per_band))
    plain = np.convolve(tone | noise, np.ones(short.width))
    plain += np.convolve(noisy_hum | pulsing | clicks, np.ones(long.width))
    return np.asarray(plain == 0)


@dataclass(frozen=True)
class Windows:
    """Measures of each run of `width` cells."""

    width: int
    change: NDArray[np.floating]
    bend: NDArray[np.floating]
    loud_share: NDArray[np.floating]
    peaks: NDArray[np.integer]  # bands that ever hold one
    leaps: NDArray[np.floating]


def measure(cells: Cells, width: int, bins_per_band: NDArray[np.intp]) -> Windows:
    width = min(width, len(cells))
    starts = len(cells) - width + 1
    windows = cells[:starts].copy()
    for offset in range(1, width):
        windows += cells[offset : offset + starts]
    count, total, squares, peaks, leaps = windows.transpose(1, 0, 2)
    count = np.maximum(count, 1)
    shape = total / count
    return Windows(
        width,
        change=((squares / count - shape * shape) / _noise_variance(bins_per_band)).mean(axis=1),
        bend=np.sort(np.abs(np.diff(shape, 2, axis=1)))[:, len(bins_per_band) // 2 - 1],
        loud_share=count[:, 0] / (width * CELL_SPECTRA),
        peaks=(peaks > 0).sum(axis=1),
        leaps=leaps[:, 0],
    )


def _noise_variance(bins_per_band: NDArray[np.intp]) -> NDArray[np.float32]:
    """The variance of the log energy of Gaussian noise in each band (a trigamma series)."""
    freedom = bins_per_band / _BINS_PER_FREEDOM + 0.5
    return (1 / freedom + 1 / (2 * freedom**2)).astype(np.float32)
