"""The messages between a worker and its decoder process.

They are JSON and raw samples, never pickles: the process reads hostile content.
"""

import socket
import struct
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from tracksieve.audio.limits import Limits
from tracksieve.audio.status import Status

Samples = NDArray[np.float32]

_HEADER = struct.Struct("<BI")
_MAX_BYTES = 64 << 20  # far above any real message


class Message(IntEnum):
    """The kinds of message. ALIVE shows progress while there are no samples to send."""

    REQUEST = 1
    ALIVE = 2
    SAMPLES = 3
    OUTCOME = 4


@dataclass(frozen=True)
class Request:
    """What a worker asks of the decoder: mono samples at `rate`, within the limits."""

    rate: float
    limits: Limits
    stream: int = 0  # which of the file's audio streams, the main one first
    stop_seconds: float | None = None


@dataclass(frozen=True)
class Outcome:
    """The decoder's verdict on one file, with its tags and its number of audio streams."""

    status: Status
    detail: str | None = None
    duration: float | None = None
    codec: str | None = None
    title: str | None = None
    artist: str | None = None
    streams: int = 1


def send(channel: socket.socket, message: Message, body: bytes = b"") -> None:
    """Send one message: its kind, its length and its body."""
    channel.sendall(_HEADER.pack(message, len(body)) + body)


def receive(channel: socket.socket) -> tuple[Message, bytearray]:
    """Return the next message and its body.

    Raises:
        EOFError: The other side has gone.
        ValueError: The message is garbled.
    """
    message, size = _HEADER.unpack(_receive_exactly(channel, _HEADER.size))
    if size > _MAX_BYTES:
        raise ValueError(f"a message of {size} bytes")
    return Message(message), _receive_exactly(channel, size)


def _receive_exactly(channel: socket.socket, size: int) -> bytearray:
    data = bytearray(size)
    rest = memoryview(data)
    while rest:
        if not (count := channel.recv_into(rest)):
            raise EOFError
        rest = rest[count:]
    return data
