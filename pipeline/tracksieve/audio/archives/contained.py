"""The members of a RAR or 7z archive, which a decoder process unpacks."""

import json
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import BinaryIO

from tracksieve.audio import process
from tracksieve.audio.archives.budget import Budget
from tracksieve.audio.archives.member import Member
from tracksieve.audio.archives.streams import Broken
from tracksieve.audio.status import Refusal, Status
from tracksieve.audio.window import Window
from tracksieve.audio.wire import Message, Request

# An archive that is larger than this, and gives no member, has lost them.
_EMPTY_BYTES = 512


def members(file: BinaryIO, kind: str, volumes: Sequence[int], budget: Budget) -> Iterator[Member]:
    """Yield each member that is not a folder. `volumes` has the size of each in the file."""
    count = 0

    def member_number(said: tuple[Message, int, bytearray]) -> int:
        nonlocal count
        count += said[0] is Message.MEMBER
        return count

    request = Request(0, budget.limits, unpack=kind, volumes=volumes)
    with process.on_descriptor(file) as content, process.borrowed() as decoder:
        for number, messages in groupby(decoder.ask(content.fileno(), request), member_number):
            if not number:
                continue
            name, size, refused = json.loads(next(messages)[2])
            chunks = budget.charged(_chunks(messages, decoder), "stream")  # noqa: B031
            refusal = Refusal(Status(refused[0]), refused[1]) if refused else None
            yield Member(name.encode(errors="replace"), chunks, size, refusal)
            # What was not wanted is unpacked all the same, and so it counts.
            for _ in budget.charged((bytes(body) for *_, body in messages), "stream"):
                pass
        (outcome,) = decoder.outcomes
    is_full = Window.of(file).size > _EMPTY_BYTES
    if not count and (
        outcome.status is Status.PARTIAL or (outcome.status is Status.OK and is_full)
    ):
        cause = f"it is a {kind} archive that is too damaged to read, or is a volume without others"
        raise Refusal(Status.UNSUPPORTED, cause)
    if outcome.status is Status.PARTIAL:
        raise Broken(outcome.detail)
    if outcome.status is not Status.OK:
        raise Refusal(outcome.status, outcome.detail or "")


def _chunks(
    messages: Iterator[tuple[Message, int, bytearray]], decoder: process.Decoder
) -> Iterator[bytes]:
    for message, _, body in messages:
        if message is Message.BROKEN:
            raise Broken(body.decode(errors="replace"))
        yield bytes(body)
    if decoder.outcomes and decoder.outcomes[0].status in (Status.FAILED, Status.TOO_LARGE):
        raise Refusal(decoder.outcomes[0].status, decoder.outcomes[0].detail or "")
