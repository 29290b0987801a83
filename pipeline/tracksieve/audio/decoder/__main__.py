"""The decoder process: take an open file, send back its samples or members, and repeat."""

import fcntl
import gc
import json
import os
import resource
import socket
import sys
import time
from contextlib import suppress
from functools import partial

from tracksieve.audio import wire
from tracksieve.audio.decoder.decode import decode
from tracksieve.audio.decoder.unpack import unpack
from tracksieve.audio.limits import Limits
from tracksieve.audio.window import Window
from tracksieve.audio.wire import Message, Outcome, Request, Samples

# A header that asks for more than this gets an error, and the machine keeps its memory.
_MEMORY_BYTES = 1 << 30
# Reading is progress, but a decoder that has read its file this often is going in circles.
_MAX_PASSES = 32


def main() -> None:
    """Decode each file that arrives on the socket, until the worker closes it."""
    _confine()
    gc.freeze()  # else the modules are searched for garbage again and again
    with socket.socket(fileno=int(sys.argv[1])) as channel:
        wire.send(channel, Message.ALIVE)
        while descriptors := socket.recv_fds(channel, 1, 1)[1]:
            fields = json.loads(wire.receive(channel)[2])
            request = Request(limits=Limits(**fields.pop("limits")), **fields)
            outcomes = [vars(outcome) for outcome in _serve(descriptors[0], request, channel)]
            os.close(descriptors[0])
            wire.send(channel, Message.OUTCOME, json.dumps(outcomes).encode())


def _serve(descriptor: int, request: Request, channel: socket.socket) -> list[Outcome]:
    window = _watched(descriptor, channel, request.limits)
    if request.unpack:
        return [unpack(descriptor, window, request, partial(wire.send, channel))]

    def emit(stream: int, samples: Samples) -> None:
        wire.send(channel, Message.SAMPLES, samples.data.cast("B"), stream)

    return decode(window, request, emit)


def _confine() -> None:
    # When the parent's end of standard input closes, SIGIO ends this process, even in native code.
    fcntl.fcntl(0, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(0, fcntl.F_SETFL, os.O_ASYNC)
    for kind, most in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_DATA, _MEMORY_BYTES)):
        with suppress(ValueError, OSError):  # a tighter limit is already set
            resource.setrlimit(kind, (most, most))
    # Native libraries chatter, and the parent reads this pipe only to explain a failed start.
    os.dup2(1, 2)


def _watched(descriptor: int, channel: socket.socket, limits: Limits) -> Window:
    """Return a window on the file that reports progress to the worker as it is read.

    Otherwise a long search for the first samples would look like a stall.
    """
    size = os.fstat(descriptor).st_size
    allowance, last_sign = _MAX_PASSES * size, time.monotonic()

    def read_at(offset: int, count: int) -> bytes:
        nonlocal allowance, last_sign
        allowance -= count
        if allowance > 0 and time.monotonic() - last_sign > limits.stall_seconds / 4:
            wire.send(channel, Message.ALIVE)
            last_sign = time.monotonic()
        return os.pread(descriptor, count, offset)

    return Window(read_at, 0, size)


if __name__ == "__main__":
    main()
