"""Turn blocks of any rate and channel count into one continuous mono signal at one rate."""

from collections.abc import Callable, Sequence

import numpy as np

from tracksieve.audio.decoder.samples.blocks import Block, Notes
from tracksieve.audio.decoder.samples.downmix import Downmix, products
from tracksieve.audio.decoder.samples.resample import Resampler
from tracksieve.audio.limits import Limits
from tracksieve.audio.status import Refusal, Status
from tracksieve.audio.wire import Samples

# Peak to peak. Four steps of 16-bit audio, so that dither counts as silence.
_SILENCE = 4 / 2**15
# Some float files are scaled like 32-bit integers. Anything beyond is damage.
_MAX_SAMPLE = 2.0**31
# Below this no fingerprint's band is left, and a few bytes would unfold into hours.
_MIN_RATE = 1000
# Samples are sent in chunks of about this length: few messages, and little memory.
_CHUNK_SECONDS = 20


def check_shape(channels: int, rate: int, limits: Limits) -> None:
    """Refuse audio whose channel count or sample rate is past its limit."""
    limits.check("max_channels", channels, f"a count of {channels} channels")
    limits.check("max_sample_rate", rate, f"a sample rate of {rate} Hz")


class Mono:
    """Downmixes and resamples blocks, and passes the result to `emit` in chunks."""

    def __init__(
        self, rate: float, limits: Limits, notes: Notes, emit: Callable[[Samples], None]
    ) -> None:
        self._rate, self._limits, self._notes, self._emit = rate, limits, notes, emit
        self._downmix = Downmix()
        self._resampler: Resampler | None = None
        self._waiting: list[Samples] = []
        self._waiting_count = 0
        self._sent_count = 0
        self.seconds = 0.0
        self.is_audible = False

    def add(self, block: Block | float) -> None:
        """Append a block or, given a number, that many seconds of silence."""
        if not isinstance(block, Block):
            self._advance(block)
            self._finish_stretch()
            return
        if self._resampler is None or self._resampler.source_rate != block.rate:
            self._finish_stretch()
            self._resampler = Resampler(block.rate, self._rate)
        check_shape(len(block.channels), block.rate, self._limits)
        if block.rate < _MIN_RATE:
            raise Refusal(Status.UNSUPPORTED, f"a sample rate of {block.rate} Hz is too low")
        self._advance(len(block.channels[0]) / block.rate)
        channels = block.channels
        if not (sums := products(channels)).trace() < _MAX_SAMPLE**2:
            sums = products(channels := self._finite(channels))
        samples = self._downmix(channels, sums, block.rate)
        self.is_audible = self.is_audible or bool(np.ptp(samples) > _SILENCE)
        self._queue(self._resampler(samples))

    def flush(self) -> None:
        """Emit all the samples that are still held. Call this after the last block."""
        self._finish_stretch()
        self._send()

    def _advance(self, seconds: float) -> None:
        self.seconds += seconds
        self._limits.check("max_seconds", round(self.seconds, 6), "its duration")

    def _finite(self, channels: Sequence[Samples]) -> Sequence[Samples]:
        good = [np.abs(channel) <= _MAX_SAMPLE for channel in channels]
        if not all(map(np.all, good)):
            self._notes.add("samples that are not finite were replaced by silence")
        return [np.where(mask, channel, 0) for mask, channel in zip(good, channels, strict=True)]

    def _finish_stretch(self) -> None:
        """Bring the output to exactly `seconds`, so that rounding never adds up."""
        rest = self._resampler.flush() if self._resampler else np.zeros(0, np.float32)
        self._resampler = None
        due = max(0, round(self.seconds * self._rate) - self._sent_count - self._waiting_count)
        self._queue(rest[:due])
        step = round(_CHUNK_SECONDS * self._rate)
        for done in range(len(rest), due, step):
            self._queue(np.zeros(min(step, due - done), np.float32))

    def _queue(self, samples: Samples) -> None:
        self._waiting.append(samples)
        self._waiting_count += len(samples)
        if self._waiting_count >= _CHUNK_SECONDS * self._rate:
            self._send()

    def _send(self) -> None:
        if self._waiting_count:
            self._emit(np.concatenate(self._waiting))
        self._sent_count += self._waiting_count
        self._waiting, self._waiting_count = [], 0
