"""The messages between a worker and its decoder process.

They are JSON and raw samples, never pickles: the process reads hostile content.
"""

import socket
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracksieve.audio.limits import Limits
from tracksieve.audio.status import Status

Samples = NDArray[np.float32]

_HEADER = struct.Struct("<BBI")
_MAX_BYTES = 64 << 20  # far above any real message


class Message(IntEnum):
    """The kinds of message. ALIVE shows progress while there is nothing else to send."""

    REQUEST = 1
    ALIVE = 2
    SAMPLES = 3
    OUTCOME = 4
    MEMBER = 5  # of an archive; DATA follows, and then BROKEN if the member is damaged
    DATA = 6
    BROKEN = 7


class Stretch(NamedTuple):
    """Where an unbroken run of a recording's pieces starts, in its bytes and in its time."""

    offset: int
    seconds: float
    header_start: int = 0  # of the init segment that it needs
    header_end: int = 0


@dataclass(frozen=True)
class Request:
    """What a worker asks of the decoder: mono samples at `rate`, or an archive's members."""

    rate: float
    limits: Limits
    every_stream: bool = False  # else the main one alone
    stop: tuple[int, float] | None = None  # a stream, and its time at which decoding may end
    stretches: Sequence[Stretch] = ()
    unpack: str | None = None  # the archive's format
    volumes: Sequence[int] = ()  # the size of each, and 0 for one that is missing


@dataclass(frozen=True)
class Outcome:
    """The decoder's verdict on one audio stream of a file, or on a file that has none."""

    status: Status
    detail: str | None = None
    duration: float | None = None
    codec: str | None = None
    title: str | None = None
    artist: str | None = None
    stream: int = 0  # the main one is 0
    streams: int = 1
    archive_at: int | None = None  # the offset of an archive that lies behind the rest


def send(
    channel: socket.socket, message: Message, body: bytes | memoryview = b"", stream: int = 0
) -> None:
    """Send one message: its kind, its audio stream, its length and its body, uncopied."""
    header = _HEADER.pack(message, stream, len(body))
    sent = channel.sendmsg([header, body])
    for rest in (header[sent:], memoryview(body)[max(0, sent - len(header)) :]):
        if rest:
            channel.sendall(rest)


def receive(channel: socket.socket) -> tuple[Message, int, bytearray]:
    """Return the next message, its audio stream and its body.

    Raises:
        EOFError: The other side has gone.
        ValueError: The message is garbled.
    """
    message, stream, size = _HEADER.unpack(_receive_exactly(channel, _HEADER.size))
    if size > _MAX_BYTES:
        raise ValueError(f"a message of {size} bytes")
    return Message(message), stream, _receive_exactly(channel, size)


def _receive_exactly(channel: socket.socket, size: int) -> bytearray:
    data = bytearray(size)
    rest = memoryview(data)
    while rest:
        if not (count := channel.recv_into(rest)):
            raise EOFError
        rest = rest[count:]
    return data
