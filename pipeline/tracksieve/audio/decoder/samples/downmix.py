"""Mix channels to mono by their mean, first inverting any that would cancel the others."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tracksieve.audio.wire import Samples

# Wide stereo is out of phase for moments, a miswired channel for good: judge over this long.
_MEMORY_SECONDS = 10
# Other signs are taken when they give this many times the energy of the plain mean. Real wide
# mixes reach 4, and their mono copies hold the plain mean. They are kept down to half of this.
_GAIN = 6.0
# A block in which the signs in use lose this much cannot wait for the memory to catch up.
_SUDDEN_GAIN = 30.0


class Downmix:
    """Mixes blocks to mono, inverting a channel while it is in opposite phase to the strongest."""

    def __init__(self) -> None:
        self._products = np.zeros((0, 0))  # of each channel with each, fading with time
        self._signs = np.ones(0)

    def __call__(
        self, channels: Sequence[Samples], sums: NDArray[np.float64], rate: int
    ) -> Samples:
        """Return one block's mono samples. `sums` is `products(channels)`."""
        if len(channels) == 1:
            return channels[0]
        self._follow(sums, len(channels[0]) / rate)
        mix = channels[0]
        for sign, channel in zip(self._signs[1:], channels[1:], strict=True):
            mix = mix + channel if sign > 0 else mix - channel
        mix *= np.float32(1 / len(channels))
        return mix

    def _follow(self, sums: NDArray[np.float64], seconds: float) -> None:
        plain = np.ones(len(sums))
        if sums.shape != self._products.shape:
            self._products, self._signs = np.zeros_like(sums), plain
        self._products = self._products * np.exp(-seconds / _MEMORY_SECONDS) + sums
        if sums.min() >= 0 and self._signs.min() > 0:
            return
        if _energy(sums, _best(sums)) > _SUDDEN_GAIN * _energy(sums, self._signs):
            self._products = sums
        best = _best(self._products)
        needed = _GAIN / 2 if np.array_equal(best, self._signs) else _GAIN
        cancels = _energy(self._products, best) > needed * _energy(self._products, plain)
        self._signs = best if cancels else plain


def products(channels: Sequence[Samples]) -> NDArray[np.float64]:
    """Return the dot product of each channel with each, as a square matrix."""
    sums = np.empty((len(channels), len(channels)))
    with np.errstate(all="ignore"):
        for row, first in enumerate(channels):
            for column, second in enumerate(channels[: row + 1]):
                sums[row, column] = sums[column, row] = first @ second
    return sums


def _best(sums: NDArray[np.float64]) -> NDArray[np.float64]:
    signs = np.where(sums[sums.diagonal().argmax()] < 0, -1.0, 1.0)
    return signs if signs[0] > 0 else -signs


def _energy(sums: NDArray[np.float64], signs: NDArray[np.float64]) -> float:
    return float(signs @ sums @ signs)
