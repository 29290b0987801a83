"""Join FFmpeg's frames into blocks of floats, since an array per frame would double the cost."""

from collections.abc import Iterable, Iterator
from typing import cast

import av
import numpy as np
from numpy.typing import DTypeLike

from tracksieve.audio.decoder.blocks import BLOCK_SAMPLES, Block, Jump

# A sample format's type, its zero and its full scale.
_SAMPLE_FORMATS: dict[str, tuple[DTypeLike, int, int]] = {
    "u8": (np.uint8, 2**7, 2**7),
    "s16": (np.int16, 0, 2**15),
    "s32": (np.int32, 0, 2**31),
    "s64": (np.int64, 0, 2**63),
    "flt": (np.float32, 0, 1),
    "dbl": (np.float64, 0, 1),
}


def gather(batches: Iterable[list[av.AudioFrame] | Jump]) -> Iterator[Block | Jump]:
    """Yield the frames' samples in blocks, scaled to a full range of 1, and pass the jumps on."""
    fifo = av.AudioFifo()
    for batch in batches:
        if isinstance(batch, Jump):
            yield from _drain(fifo)
            yield batch
            continue
        for frame in batch:
            frame.pts = None
            try:
                fifo.write(frame)
            except ValueError:  # another rate, layout or sample format
                yield from _drain(fifo)
                fifo = av.AudioFifo()
                fifo.write(frame)
        if fifo.samples >= BLOCK_SAMPLES:
            yield from _drain(fifo)
    yield from _drain(fifo)


def _drain(fifo: av.AudioFifo) -> Iterator[Block]:
    while frame := fifo.read(2 * BLOCK_SAMPLES, partial=True):
        kind, zero, scale = _SAMPLE_FORMATS[frame.format.name.removesuffix("p")]
        count, planes = frame.samples, cast(list[bytes], frame.planes)
        if frame.format.is_planar:
            channels = [np.frombuffer(plane, kind, count) for plane in planes]
        else:
            packed = np.frombuffer(planes[0], kind, count * frame.layout.nb_channels)
            channels = list(packed.reshape(count, -1).T)
        with np.errstate(all="ignore"):
            channels = [np.ascontiguousarray(channel, np.float32) for channel in channels]
        if scale != 1:
            channels = [(channel - zero if zero else channel) / scale for channel in channels]
        yield Block(channels, frame.rate)
