"""Decode an input: a verdict for it and for each member, and the samples of those with audio."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import BinaryIO, Generic, TypeVar

import numpy as np

from tracksieve.audio import receive
from tracksieve.audio.archives.item import Item
from tracksieve.audio.archives.walk import Family, walk
from tracksieve.audio.limits import Limits
from tracksieve.audio.process import warm
from tracksieve.audio.status import USABLE, Status
from tracksieve.audio.wire import Outcome, Request, Samples
from tracksieve.errors import TracksieveError

__all__ = ["Heard", "Samples", "listen", "locate", "read_samples", "samples_of", "warm"]

T = TypeVar("T")

# For decoding a file only to learn where it ends.
_ANY_RATE = 1000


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
    stream: int = 0  # the main one is 0
    is_further: bool = False  # it only adds a stream to the file of the verdict before
    source: int = 0  # the position of its input in a family
    part_of: "Heard | None" = None  # the whole that it is a piece of
    payload: Sequence[str] = ()  # the keys by which other WARC records may refer to it
    revisits: Sequence[str] = ()  # the keys of the payload that it refers to


def listen(
    file: BinaryIO | Family,
    rate: float,
    consume: Callable[[Iterable[Samples]], T],
    limits: Limits,
    min_seconds: float,
    every_stream: bool = False,
) -> Iterator[tuple[Heard, T | None]]:
    """Decode an input, and yield a verdict for it and for each of its members.

    Whatever the file holds, no exception is raised: a fault becomes the verdict.

    Args:
        file: The input, open and seekable. Or a family of inputs that may be pieces of one
            recording, each with its name; a file is done with once the next is asked for.
        rate: The sample rate to convert to, in Hz.
        consume: Called once for each audio stream that is heard. It gets mono samples in chunks,
            so that no long file is held in memory.
        limits: How much of the input to take on.
        min_seconds: Audio shorter than this is `too_short`, and is not passed to `consume`.
        every_stream: Whether to hear all of a file's audio streams, or only the first usable one.

    Yields:
        A verdict, and the result of `consume` if the status is `ok` or `partial`. An archive's own
        verdict comes after those of its members, and a whole's before those of its pieces.
    """
    listener = _Listener(Request(rate, limits, every_stream), consume, min_seconds)
    for item in walk(file, limits):
        yield from listener.hear(item)


def read_samples(
    file: BinaryIO | Family,
    rate: float,
    limits: Limits,
    member: str | None = None,
    start: float = 0.0,
    seconds: float | None = None,
    stream: int | None = None,
) -> Samples:
    """Return the mono samples of a file or one of its members, on the same clock as `listen`.

    Args:
        file: The input, open and seekable. Or a whole and then its pieces, each with its name.
        rate: The sample rate to convert to, in Hz.
        limits: How much of the input to take on.
        member: The archive member to decode, or None for a plain file.
        start: The time of the first sample, in seconds.
        seconds: The most audio to return, or None for all the rest.
        stream: The audio stream, or None for the first usable one.

    Returns:
        The samples, even if they are silent.

    Raises:
        TracksieveError: There is no such audio. The message gives the cause, and the caller adds
            the file's name.
    """
    with locate(file, limits, member) as item:
        return samples_of(item, rate, limits, start, seconds, stream)


@contextmanager
def locate(file: BinaryIO | Family, limits: Limits, member: str | None = None) -> Iterator[Item]:
    """Open a file or one of its members, with the `sha256` and the `content` that `listen` heard.

    A WARC's revisit record leads to its payload, if the same file holds that. The arguments are
    those of `read_samples`, and so is the error for a member that is not there.
    """
    with closing(_search(walk(file, limits), limits, member)) as found:
        if (item := next(found, None)) is None:
            raise TracksieveError(f"it has no member {member!r}")
        if not item.revisits or not hasattr(file, "read"):
            yield item
            return
    with closing(walk(file, limits)) as items:
        yield next((each for each in items if set(each.payload) & set(item.revisits)), item)


def samples_of(
    item: Item,
    rate: float,
    limits: Limits,
    start: float = 0.0,
    seconds: float | None = None,
    stream: int | None = None,
) -> Samples:
    """Return the mono samples of what `locate` has opened, as `read_samples` does."""
    first = max(0, round(start * rate))

    def keep(chunks: Iterable[Samples]) -> Samples:
        kept, position = [np.zeros(0, np.float32)], 0
        for chunk in chunks:
            if position + len(chunk) > first:
                kept.append(chunk[max(0, first - position) :])
            position += len(chunk)
        return np.concatenate(kept)[: None if seconds is None else max(0, round(seconds * rate))]

    stop = None if seconds is None else (stream or 0, start + seconds)
    found = _Listener(Request(rate, limits, stream is not None, stop), keep, 0).streams(item)
    for outcome, samples in found:
        if samples is not None and stream in (None, outcome.stream):
            return samples
    outcome, samples = found[0]
    cause = f"{outcome.detail} ({outcome.status})"
    raise TracksieveError(cause if samples is None else f"it has no audio in stream {stream}")


@dataclass(frozen=True)
class _Listener(Generic[T]):
    request: Request
    consume: Callable[[Iterable[Samples]], T]
    min_seconds: float

    def hear(self, item: Item) -> Iterator[tuple[Heard, T | None]]:
        """Yield the verdicts on what lies behind an item, on its streams, and on its pieces."""
        (outcome, result), *others = self.streams(item)
        if outcome.archive_at is not None and item.walk_from:
            for inner in item.walk_from(outcome.archive_at):
                if inner.member != item.member:
                    yield from self.hear(inner)
                elif outcome.status is Status.NOT_AUDIO:
                    item, outcome = inner, Outcome(inner.status, inner.detail)
                elif inner.status is not Status.OK:
                    outcome = _damaged(outcome, f"in the archive behind it: {inner.detail}")
        whole = _verdict(item, outcome)
        yield whole, result if outcome.status in USABLE else None
        for other, result in others:
            if other.status in USABLE:
                yield replace(_verdict(item, other), is_further=True, payload=()), result
        for piece in item.pieces:
            heard = _verdict(piece, Outcome(whole.status, whole.detail))
            yield replace(heard, part_of=whole, payload=()), None

    def streams(self, item: Item) -> list[tuple[Outcome, T | None]]:
        """Decode an item's wanted streams. The first usable one leads, and stands for the file."""
        if item.content is None:
            return [(Outcome(item.status, item.detail), None)]
        request = replace(self.request, stretches=item.stretches)
        found = receive.streams(item.content, request, self.consume, self.min_seconds)
        main = found[0][0]
        is_settled = main.status in (*USABLE, Status.FAILED, Status.TOO_LARGE)
        if not request.every_stream and main.streams > 1 and not is_settled:
            request = replace(request, every_stream=True)
            found = receive.streams(item.content, request, self.consume, self.min_seconds)
        found.sort(key=lambda each: each[0].status not in USABLE)
        if not self.request.every_stream:
            (outcome, result), *_ = found
            if outcome.streams > 1 and outcome.status in USABLE:
                used = f"audio stream {outcome.stream + 1} of {outcome.streams} was used"
                outcome = replace(outcome, detail="; ".join(filter(None, (outcome.detail, used))))
            found = [(outcome, result)]
        if item.status is Status.PARTIAL:
            found = [(_damaged(outcome, item.detail), result) for outcome, result in found]
        return found


def _search(
    items: Iterator[Item], limits: Limits, member: str | None
) -> Generator[Item, None, None]:
    """Yield the first input itself or that member of it, while its content is open."""
    for item in items:
        if member is None and not item.source and (item.archive or item.member is not None):
            raise TracksieveError("it is an archive; unpack the member that you want")
        if (item.source, item.member) == (0, member):
            yield item
        is_around = member and (item.member is None or member.startswith(f"{item.member}!/"))
        if is_around and item.walk_from:
            outcome, _ = _Listener(Request(_ANY_RATE, limits), lambda _: None, 0).streams(item)[0]
            if outcome.archive_at is not None:
                yield from _search(item.walk_from(outcome.archive_at), limits, member)


def _damaged(outcome: Outcome, cause: str | None) -> Outcome:
    status = Status.PARTIAL if outcome.status is Status.OK else outcome.status
    return replace(outcome, status=status, detail="; ".join(filter(None, (outcome.detail, cause))))


def _verdict(item: Item, outcome: Outcome) -> Heard:
    return Heard(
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
        outcome.stream,
        source=item.source,
        payload=item.payload,
        revisits=item.revisits,
    )
