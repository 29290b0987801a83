"""Tell music from tones, hum, clicks and noise, for a method that lacks philips' 33 fine bands.

Wide bands make any spectrum look smooth, so only the plainest of `distinctive`'s signs are used.
"""

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint import distinctive
from tracksieve.fingerprint.distinctive import CELL_SPECTRA, SHORT_CELLS, Cells
from tracksieve.fingerprint.sliding import Floats

LEAST_CHANGE = 1.3  # the variance of the spectrum's shape over that of steady noise
LEAST_PEAKS = 3  # a beep has one and a dial tone two


class SteadyWatch:
    """Is shown a file's band energies block by block, and then says which of them count."""

    def __init__(self, bins_per_band: NDArray[np.intp], silent_energy: float) -> None:
        self._bins_per_band = bins_per_band
        self._silent_energy = silent_energy
        self._cells: list[Cells] = []

    def see(self, energies: Floats) -> None:
        """Shape (spectra, bands). Every block but the last is a whole number of cells."""
        audible = energies.max(axis=1) > self._silent_energy
        self._cells.append(distinctive.describe(energies, audible))

    def counted(self) -> NDArray[np.bool_]:
        """For each spectrum, whether it lies outside every stretch of steady sound."""
        windows = distinctive.measure(np.concatenate(self._cells), SHORT_CELLS, self._bins_per_band)
        steady = (
            (windows.change < LEAST_CHANGE) | (windows.peaks < LEAST_PEAKS) | (windows.leaps == 0)
        )
        return np.repeat(np.convolve(steady, np.ones(windows.width)) == 0, CELL_SPECTRA)
