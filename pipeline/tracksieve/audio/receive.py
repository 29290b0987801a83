"""The worker's side of decoding one file: each audio stream's samples go to a consumer.

The main stream is consumed as it is decoded. The others arrive in between, and wait on disk.
"""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from typing import IO, BinaryIO, TypeVar

import numpy as np

from tracksieve.audio import process
from tracksieve.audio.status import USABLE, Status
from tracksieve.audio.wire import Outcome, Request, Samples

T = TypeVar("T")

_CHUNK_BYTES = 1 << 20


def streams(
    file: BinaryIO, request: Request, consume: Callable[[Iterable[Samples]], T], min_seconds: float
) -> list[tuple[Outcome, T | None]]:
    """Return each stream's outcome, with what `consume` made of it if it is long enough."""

    def consumed(chunks: Iterator[Samples]) -> list[T]:
        head = _first(chunks, max(1, min_seconds * request.rate))
        results = [consume(chain(head, chunks))] if head else []
        for _ in chunks:
            pass
        return results

    def main_stream(descriptor: int) -> Iterator[Samples]:
        for _, stream, body in decoder.ask(descriptor, request):
            if stream and stream not in waiting:
                waiting[stream] = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            if stream:
                waiting[stream].write(body)
            else:
                yield np.frombuffer(body, np.float32)

    waiting: dict[int, IO[bytes]] = {}
    with ExitStack() as stack:
        try:
            content = stack.enter_context(process.on_descriptor(file))
            with process.borrowed() as decoder:
                main = consumed(main_stream(content.fileno()))
                outcomes = decoder.outcomes
            results = [
                consumed(_read(waiting.get(o.stream))) if o.stream else main for o in outcomes
            ]
        except OSError as error:
            return [(Outcome(Status.FAILED, f"read error: {error.strerror or error}"), None)]
    return [
        (outcome, result[0] if outcome.status in (*USABLE, Status.SILENT) else None)
        if result
        else (_too_short(outcome, min_seconds), None)
        for outcome, result in zip(outcomes, results, strict=True)
    ]


def _read(file: IO[bytes] | None) -> Iterator[Samples]:
    if file:
        file.seek(0)
        while data := file.read(_CHUNK_BYTES):
            yield np.frombuffer(bytearray(data), np.float32)


def _first(chunks: Iterator[Samples], count: float) -> list[Samples]:
    """Return the chunks that hold the first `count` samples, or none if there are fewer."""
    head = []
    for chunk in chunks:
        head.append(chunk)
        if (count := count - len(chunk)) <= 0:
            return head
    return []


def _too_short(outcome: Outcome, min_seconds: float) -> Outcome:
    """Return the outcome of a stream that gave too few samples to consume."""
    if outcome.status not in (*USABLE, Status.SILENT):
        return outcome
    detail = f"only {outcome.duration:.2f} s of audio"
    detail += f", and a match needs {min_seconds:.2f} s" if min_seconds else ""
    detail += f"; {outcome.detail}" if outcome.status is Status.PARTIAL else ""
    return replace(outcome, status=Status.TOO_SHORT, detail=detail)
