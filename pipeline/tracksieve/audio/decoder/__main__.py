"""The decoder process: take an open file, send back its samples and an outcome, and repeat."""

import fcntl
import gc
import json
import os
import resource
import socket
import sys
import time
from contextlib import suppress
from dataclasses import asdict

from tracksieve.audio import wire
from tracksieve.audio.decoder.decode import decode
from tracksieve.audio.limits import Limits
from tracksieve.audio.window import Window
from tracksieve.audio.wire import Message, Request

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
            fields = json.loads(wire.receive(channel)[1])
            request = Request(limits=Limits(**fields.pop("limits")), **fields)
            outcome = decode(
                _watched(descriptors[0], channel, request.limits),
                request,
                lambda samples: wire.send(channel, Message.SAMPLES, samples.tobytes()),
            )
            os.close(descriptors[0])
            wire.send(channel, Message.OUTCOME, json.dumps(asdict(outcome)).encode())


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
