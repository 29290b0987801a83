"""A change of sample rate, a block at a time."""

import numpy as np
import soxr

from tracksieve.audio.wire import Samples


class Resampler:
    def __init__(self, source_rate: int, rate: float) -> None:
        self.source_rate = source_rate
        self._soxr = soxr.ResampleStream(source_rate, rate, 1, quality="MQ")

    def __call__(self, samples: Samples) -> Samples:
        result: Samples = self._soxr.resample_chunk(samples)
        return result

    def flush(self) -> Samples:
        result: Samples = self._soxr.resample_chunk(np.zeros(0, np.float32), last=True)
        return result
