"""A change of sample rate, a block at a time."""

from functools import cache

import numpy as np
import soxr

from tracksieve.audio.wire import Samples

# The first stage makes this many samples from each row of its input, and its filter spans a row.
_ROW_OUTPUTS = 8
_KAISER_BETA = 6.2  # with that length, aliases are 64 dB down


class Resampler:
    """Resamples a stream of blocks with soxr.

    A short filter first does most of a large step down in rate, at a fifth of soxr's cost.
    """

    def __init__(self, source_rate: int, rate: float) -> None:
        self.source_rate = source_rate
        self._factor = max(1, int(source_rate / (2 * rate)))
        self._soxr = soxr.ResampleStream(source_rate / self._factor, rate, 1, quality="MQ")
        self._row = _ROW_OUTPUTS * self._factor
        self._held = np.zeros(self._row // 2, np.float32)  # centres the filter on time zero

    def __call__(self, samples: Samples, last: bool = False) -> Samples:
        if self._factor > 1:
            samples = self._decimate(samples)
        result: Samples = self._soxr.resample_chunk(samples, last=last)
        return result

    def flush(self) -> Samples:
        """Return the rest of the output, and a few samples of silence beyond it."""
        return self(np.zeros(2 * self._row, np.float32), last=True)

    def _decimate(self, samples: Samples) -> Samples:
        samples = np.concatenate([self._held, samples])
        rows = samples[: len(samples) - len(samples) % self._row].reshape(-1, self._row)
        self._held = samples[max(0, rows.size - self._row) :]
        both = _filter(self._factor) @ rows.T
        result: Samples = both[:_ROW_OUTPUTS, :-1] + both[_ROW_OUTPUTS:, 1:]
        return result.ravel("F")


@cache
def _filter(factor: int) -> Samples:
    """Return a low-pass filter, as a row's weights in its own outputs and the previous row's."""
    row = _ROW_OUTPUTS * factor
    taps = np.sinc(np.arange(-row // 2, row // 2 + 1) / factor) * np.kaiser(row + 1, _KAISER_BETA)
    weights = np.zeros((2 * row, _ROW_OUTPUTS), np.float32)
    for output in range(_ROW_OUTPUTS):
        weights[output * factor : output * factor + row + 1, output] = taps / taps.sum()
    return np.concatenate([weights[:row].T, weights[row:].T])
