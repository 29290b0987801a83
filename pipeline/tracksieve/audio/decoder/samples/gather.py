"""Join FFmpeg's frames into blocks of floats, since an array per frame would double the cost."""

from collections.abc import Callable
from typing import cast

import av
import numpy as np
from numpy.typing import DTypeLike

from tracksieve.audio.decoder.samples.blocks import BLOCK_SAMPLES, Block

# A sample format's type, its zero and its full scale.
_SAMPLE_FORMATS: dict[str, tuple[DTypeLike, int, int]] = {
    "u8": (np.uint8, 2**7, 2**7),
    "s16": (np.int16, 0, 2**15),
    "s32": (np.int32, 0, 2**31),
    "s64": (np.int64, 0, 2**63),
    "flt": (np.float32, 0, 1),
    "dbl": (np.float64, 0, 1),
}


class Gather:
    """Passes frames on to `sink` in blocks, scaled to a full range of 1."""

    def __init__(self, sink: Callable[[Block], None]) -> None:
        self._sink = sink
        self._fifo = av.AudioFifo()

    def add(self, frames: list[av.AudioFrame]) -> None:
        for frame in frames:
            frame.pts = None
            try:
                self._fifo.write(frame)
            except ValueError:  # another rate, layout or sample format
                self.flush()
                self._fifo = av.AudioFifo()
                self._fifo.write(frame)
        if self._fifo.samples >= BLOCK_SAMPLES:
            self.flush()

    def flush(self) -> None:
        """Pass on all the samples that are held."""
        while frame := self._fifo.read(2 * BLOCK_SAMPLES, partial=True):
            self._sink(_block(frame))


def _block(frame: av.AudioFrame) -> Block:
    kind, zero, scale = _SAMPLE_FORMATS[frame.format.name.removesuffix("p")]
    count, planes = frame.samples, cast(list[bytes], frame.planes)
    if frame.format.is_planar:
        channels = [np.frombuffer(plane, kind, count) for plane in planes]
    else:
        packed = np.frombuffer(planes[0], kind, count * frame.layout.nb_channels)
        channels = list(packed.reshape(count, -1).T)
    with np.errstate(all="ignore"):
        channels = [np.ascontiguousarray(channel, np.float32) for channel in channels]
    for channel in channels if scale != 1 else ():  # integers, so these are copies already
        if zero:
            channel -= zero
        channel *= 1 / scale
    return Block(channels, frame.rate)
