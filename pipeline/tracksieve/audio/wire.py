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
    REQUEST = 1
    ALIVE = 2
    SAMPLES = 3
    OUTCOME = 4


@dataclass(frozen=True)
class Request:
    rate: float
    limits: Limits
    stream: int = 0  # which of the file's audio streams, the main one first
    stop_seconds: float | None = None


@dataclass(frozen=True)
class Outcome:
    status: Status
    detail: str | None = None
    duration: float | None = None
    codec: str | None = None
    title: str | None = None
    artist: str | None = None
    streams: int = 1


def send(channel: socket.socket, message: Message, body: bytes = b"") -> None:
    channel.sendall(_HEADER.pack(message, len(body)) + body)


def receive(channel: socket.socket) -> tuple[Message, bytearray]:
    """The next message. EOFError if the other side has gone, ValueError if it is garbled."""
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
