"""Decoder processes, so that a native crash or hang costs one file and not the worker.

They are started with `subprocess`, because Dask's workers are daemons and may not use
`multiprocessing`. Each serves file after file, and waits in a pool in between.
"""

import atexit
import io
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from tracksieve.audio import wire
from tracksieve.audio.status import Status
from tracksieve.audio.window import Window
from tracksieve.audio.wire import Message, Outcome, Request

# Imports can be slow on a busy machine or a network disk, whatever the limit on stalls.
_START_SECONDS = 120
# Room for the decoder to run ahead of the fingerprinter, so that they seldom wake each other.
_BUFFER_BYTES = 1 << 20
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    # Else glibc hands each block of samples back to the kernel, and faults the next one in.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(64 << 20),
}


class Decoder:
    """One decoder process.

    It ends as soon as its standard input closes, so it cannot outlive a worker that is killed.
    """

    def __init__(self) -> None:
        self._channel, theirs = socket.socketpair()
        with theirs:
            with suppress(OSError):
                theirs.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "tracksieve.audio.decoder", str(theirs.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                env=os.environ | _ENVIRONMENT | {"PYTHONPATH": _import_path()},
                process_group=0,  # Ctrl-C is the caller's business
            )
        self._has_started = self._is_spent = False
        # One for each audio stream, the main one first. There are none while a file is under way.
        self.outcomes = [Outcome(Status.OK)]

    @property
    def is_free(self) -> bool:
        """Whether the process is alive, has finished its last file, and can take another."""
        return bool(self.outcomes) and not self._is_spent and self._process.poll() is None

    def ask(self, descriptor: int, request: Request) -> Iterator[tuple[Message, int, bytearray]]:
        """Yield the messages about an open file. Once they end, `outcomes` holds the verdicts."""
        self.outcomes = []
        # The binding of libarchive never frees an archive's descriptor, nor its dictionary.
        self._is_spent = request.unpack == "7z"
        try:
            if not self._has_started:
                self._channel.settimeout(_START_SECONDS)
                wire.receive(self._channel)
                self._has_started = True
            self._channel.settimeout(min(request.limits.stall_seconds, 10**9))
            socket.send_fds(self._channel, [b"\0"], [descriptor])
            fields = vars(request) | {"limits": vars(request.limits)}
            wire.send(self._channel, Message.REQUEST, json.dumps(fields).encode())
            while not self.outcomes:
                message, stream, body = wire.receive(self._channel)
                if message is Message.OUTCOME:
                    self.outcomes = [
                        Outcome(Status(f.pop("status")), **f) for f in json.loads(body)
                    ]
                elif message is not Message.ALIVE:
                    yield message, stream, body
        except TimeoutError:
            waited = f"{self._channel.gettimeout():g} s (stall_seconds)"
            self._fail(f"the decoder timed out: it hung with no progress for {waited}")
        except (EOFError, OSError, ValueError):
            self._fail(self._cause_of_death())

    def close(self) -> None:
        """End the process, and close the connections to it."""
        self._process.kill()
        self._process.wait()
        self.release()

    def release(self) -> None:
        """Close our ends of the connections, without waiting for the process."""
        for end in (self._channel, self._process.stdin, self._process.stderr):
            if end is not None:
                end.close()

    def _fail(self, detail: str) -> None:
        self.close()
        self.outcomes = [Outcome(Status.FAILED, detail)]

    def _cause_of_death(self) -> str:
        try:
            code = self._process.wait(timeout=5)
        except subprocess.TimeoutExpired:
            return "the decoder crashed: its answer was garbled"
        if code < 0:
            return f"the decoder crashed: signal {-code} ({signal.strsignal(-code)})"
        said = self._process.stderr.read().splitlines() if self._process.stderr else []
        last_words = f" ({said[-1].decode(errors='replace')})" if said else ""
        return f"the decoder crashed: exit status {code}{last_words}"


_idle: list[Decoder] = []


def warm() -> None:
    """Start a decoder process without waiting for it, so that it is ready for the first file."""
    if not _idle:
        _idle.append(Decoder())


@contextmanager
def borrowed() -> Iterator[Decoder]:
    """Lend the caller a decoder of its own. One that is left in the middle of a file is ended."""
    decoder = _take()
    try:
        yield decoder
    finally:
        if decoder.is_free:
            _idle.append(decoder)
        else:
            decoder.close()


def on_descriptor(file: BinaryIO) -> BinaryIO:
    """Return the same bytes behind a new file descriptor, which a decoder process needs."""
    if isinstance(getattr(file, "raw", file), io.FileIO):
        file.flush()
        return open(os.dup(file.fileno()), "rb", buffering=0)
    if isinstance(file, io.BytesIO) and hasattr(os, "memfd_create"):
        copy = open(os.memfd_create("audio"), "w+b")  # noqa: SIM115
    else:
        copy = tempfile.TemporaryFile()  # noqa: SIM115
    try:
        copy.writelines(Window.of(file).chunks())
        copy.flush()
    except BaseException:
        copy.close()
        raise
    return copy


def _take() -> Decoder:
    with suppress(IndexError):
        while not (decoder := _idle.pop()).is_free:
            decoder.close()
        return decoder
    return Decoder()


def _import_path() -> str:
    return os.pathsep.join(os.path.abspath(folder) for folder in sys.path if folder)


@atexit.register
def _close_idle() -> None:
    while _idle:
        _idle.pop().close()


def _leave_to_parent() -> None:
    while _idle:
        _idle.pop().release()


os.register_at_fork(after_in_child=_leave_to_parent)
