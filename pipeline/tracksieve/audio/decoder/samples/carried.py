"""Decode DTS or AC-3 that poses as stereo samples, as on a DTS CD. As samples it is only noise."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

import av
import numpy as np

from tracksieve.audio.decoder.samples.blocks import Block
from tracksieve.audio.decoder.samples.gather import Gather

_BURST = b"\xf8\x72\x4e\x1f"
# DTS in 14 or 16 bits of each sample and in either byte order, and AC-3 in S/PDIF bursts.
_SYNC_WORDS = {
    b"\x1f\xff\xe8\x00": "dca",
    b"\xff\x1f\x00\xe8": "dca",
    b"\x7f\xfe\x80\x01": "dca",
    b"\xfe\x7f\x01\x80": "dca",
    _BURST: "ac3",
}
# So many samples hold at least this many frames of any of them.
_PROBE_SAMPLES, _PROBE_FRAMES = 6400, 3
_MAX_BURST_BYTES = 8192


class Carried:
    """Passes blocks on to `sink`: as they are, or decoded if their first sound shows a codec."""

    def __init__(self, sink: Callable[[Block], None]) -> None:
        self.codec: av.AudioCodecContext | None = None
        self._sink, self._gather = sink, Gather(sink)
        self._is_known = False
        self._rest = b""  # of a burst that the next block completes

    def add(self, block: Block) -> None:
        if not self._is_known and len(block.channels) == 2:
            block = self._probe(block)
        if self.codec is None:
            self._sink(block)
        else:
            self._decode(self.codec, _words(block))

    def flush(self) -> None:
        if self.codec is not None:
            self._decode(self.codec, None)
            self._gather.flush()

    def _probe(self, block: Block) -> Block:
        """Look for a codec after any leading silence, and return what is left of the block."""
        first = 0 if block.channels[0][0] else int(np.argmax(block.channels[0] != 0))
        if not block.channels[0][first] or len(block.channels[0]) - first < _PROBE_SAMPLES:
            return block
        self._is_known = True
        head = _words(_part(block, first, first + _PROBE_SAMPLES))
        for sync, name in _SYNC_WORDS.items():
            if head.count(sync) >= _PROBE_FRAMES:
                self.codec = cast(av.AudioCodecContext, av.CodecContext.create(name, "r"))
                if first:
                    self._sink(_part(block, 0, first))
                return _part(block, first, None)
        return block

    def _decode(self, codec: av.AudioCodecContext, data: bytes | None) -> None:
        for packet in self._bursts(data) if codec.name == "ac3" else codec.parse(data):
            with suppress(av.FFmpegError):
                self._gather.add(codec.decode(packet))

    def _bursts(self, data: bytes | None) -> "list[av.Packet[Any]]":
        """Return the frames in whole bursts. Each follows its type and its length in bits."""
        *bursts, rest = (self._rest + (_BURST if data is None else data)).split(_BURST)
        self._rest = rest[:_MAX_BURST_BYTES]
        return [
            av.Packet(b[4 : 4 + int.from_bytes(b[2:4]) // 8])
            for b in bursts
            if b[4:6] == b"\x0b\x77"
        ]


def _part(block: Block, start: int, end: int | None) -> Block:
    return Block([channel[start:end] for channel in block.channels], block.rate)


def _words(block: Block) -> bytes:
    """Return the samples as the 16-bit words that they were."""
    with np.errstate(all="ignore"):
        return (np.stack(block.channels, axis=1) * 2**15).astype(">i2").tobytes()
