"""Decode an input: a verdict for it and for each member, and the samples of those with audio."""

import io
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain
from typing import BinaryIO, TypeVar

import numpy as np

from tracksieve.audio import process
from tracksieve.audio.archives.walk import Item, walk
from tracksieve.audio.limits import Limits
from tracksieve.audio.process import warm
from tracksieve.audio.status import USABLE, Status
from tracksieve.audio.window import Window
from tracksieve.audio.wire import Outcome, Request, Samples
from tracksieve.errors import TracksieveError

__all__ = ["Heard", "Samples", "listen", "read_samples", "warm"]

T = TypeVar("T")


@dataclass(frozen=True)
class Heard:
    """The verdict on one input or archive member, with the facts that the ledger keeps about it."""

    member: str | None
    status: Status
    detail: str | None = None
    size: int | None = None
    sha256: str | None = None
    duration: float | None = None
    codec: str | None = None
    archive: bool = False
    tag_title: str | None = None
    tag_artist: str | None = None


def listen(
    file: BinaryIO,
    rate: float,
    consume: Callable[[Iterable[Samples]], T],
    limits: Limits,
    min_seconds: float,
) -> Iterator[tuple[Heard, T | None]]:
    """Decode an input, and yield a verdict for it and for each of its members.

    Whatever the file holds, no exception is raised: a fault becomes the verdict.

    Args:
        file: The input, open and seekable.
        rate: The sample rate to convert to, in Hz.
        consume: Called once for each file or member with audio. It gets mono samples in chunks as
            they are decoded, so that no long file is held in memory.
        limits: How much of the input to take on.
        min_seconds: Audio shorter than this is `too_short`, and is not passed to `consume`.

    Yields:
        A verdict, and the result of `consume` if the status is `ok` or `partial`. An archive's own
        verdict comes after those of its members.
    """
    for item in walk(file, limits):
        outcome, result = _decode_item(item, Request(rate, limits), consume, min_seconds)
        verdict = Heard(
            item.member,
            outcome.status,
            outcome.detail,
            item.size,
            item.sha256,
            outcome.duration,
            outcome.codec,
            item.archive,
            outcome.title,
            outcome.artist,
        )
        yield verdict, result if outcome.status in USABLE else None


def read_samples(
    file: BinaryIO,
    rate: float,
    limits: Limits,
    member: str | None = None,
    start: float = 0.0,
    seconds: float | None = None,
) -> Samples:
    """Return the mono samples of a file or one of its members, on the same clock as `listen`.

    Args:
        file: The input, open and seekable.
        rate: The sample rate to convert to, in Hz.
        limits: How much of the input to take on.
        member: The archive member to decode, or None for a plain file.
        start: The time of the first sample, in seconds.
        seconds: The most audio to return, or None for all the rest.

    Returns:
        The samples, even if they are silent.

    Raises:
        TracksieveError: There is no such audio. The message gives the cause, and the caller adds
            the file's name.
    """
    first = max(0, round(start * rate))
    stop = None if seconds is None else start + seconds

    def keep(chunks: Iterable[Samples]) -> Samples:
        kept, position = [np.zeros(0, np.float32)], 0
        for chunk in chunks:
            if position + len(chunk) > first:
                kept.append(chunk[max(0, first - position) :])
            position += len(chunk)
        return np.concatenate(kept)[: None if seconds is None else max(0, round(seconds * rate))]

    with closing(walk(file, limits)) as items:
        for item in items:
            if member is None and (item.archive or item.member is not None):
                raise TracksieveError("it is an archive; unpack the member that you want")
            if item.member == member:
                outcome, samples = _decode_item(
                    item, Request(rate, limits, stop_seconds=stop), keep, 0
                )
                if samples is None or outcome.status not in (*USABLE, Status.SILENT):
                    raise TracksieveError(f"{outcome.detail} ({outcome.status})")
                return samples
    raise TracksieveError(f"it has no member {member!r}")


def _decode_item(
    item: Item, request: Request, consume: Callable[[Iterable[Samples]], T], min_seconds: float
) -> tuple[Outcome, T | None]:
    """Decode an item's default audio stream, or the next one that is usable if that is not."""
    if item.content is None:
        return Outcome(item.status, item.detail), None
    outcome, result = _decode(item.content, request, consume, min_seconds)
    for stream in range(1, outcome.streams):
        if outcome.status in (*USABLE, Status.FAILED, Status.TOO_LARGE):
            break
        other = _decode(item.content, replace(request, stream=stream), consume, min_seconds)
        if other[0].status in (*USABLE, Status.FAILED):
            outcome, result = other
    if item.status is Status.PARTIAL:
        status = Status.PARTIAL if outcome.status is Status.OK else outcome.status
        detail = "; ".join(filter(None, (outcome.detail, item.detail)))
        outcome = replace(outcome, status=status, detail=detail)
    return outcome, result


def _decode(
    file: BinaryIO, request: Request, consume: Callable[[Iterable[Samples]], T], min_seconds: float
) -> tuple[Outcome, T | None]:
    try:
        content = _on_descriptor(file)
    except OSError as error:
        return Outcome(Status.FAILED, f"read error: {error.strerror or error}"), None
    with content, process.borrowed() as decoder:
        chunks = decoder.decode(content.fileno(), request)
        head = _first(chunks, max(1, min_seconds * request.rate))
        result = consume(chain(head, chunks)) if head else None
        for _ in chunks:
            pass
        outcome = decoder.outcome
    assert outcome is not None
    if not head and outcome.status in (*USABLE, Status.SILENT):
        detail = f"only {outcome.duration:.2f} s of audio"
        detail += f", and a match needs {min_seconds:.2f} s" if min_seconds else ""
        detail += f"; {outcome.detail}" if outcome.status is Status.PARTIAL else ""
        outcome = replace(outcome, status=Status.TOO_SHORT, detail=detail)
    return outcome, result


def _first(chunks: Iterator[Samples], count: float) -> list[Samples]:
    """Return the chunks that hold the first `count` samples, or none if there are fewer."""
    head = []
    for chunk in chunks:
        head.append(chunk)
        if (count := count - len(chunk)) <= 0:
            return head
    return []


def _on_descriptor(file: BinaryIO) -> BinaryIO:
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
