"""Put silence in place of missing audio, so that what follows keeps its time."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from tracksieve.audio.decoder.blocks import Block, Jump, Notes

# Timestamps that run back by less are jitter, to be set against the next step forward.
_JITTER_SECONDS = 1.0
# All the silence put into a file is at most this, plus what its bytes could hold at 8 kbit/s.
# Else a few wrong timestamps would turn a clip into a day's work.
_FREE_SECONDS = 1800
_LEAST_BYTES_PER_SECOND = 1000


def fill_gaps(
    events: Iterable[Block | Jump], file_bytes: int, notes: Notes
) -> Iterator[Block | float]:
    """Yield the blocks, and before each that follows a gap, the seconds of silence to insert."""
    credit, allowance = 0.0, _FREE_SECONDS + file_bytes / _LEAST_BYTES_PER_SECOND
    for event in _without_outliers(events):
        if isinstance(event, Block):
            yield event
        elif -_JITTER_SECONDS < event.seconds <= event.credible_seconds:
            gap = event.seconds - credit
            credit = min(max(0.0, -gap), _JITTER_SECONDS)
            if 0 < gap <= allowance:
                allowance -= gap
                if event.is_damage:
                    notes.add("missing audio was replaced by silence")
                yield gap


def _without_outliers(events: Iterable[Block | Jump]) -> Iterator[Block | Jump]:
    """Merge a jump with one that undoes it a block later, which shows a wrong timestamp."""
    jump: Jump | None = None
    block: Block | None = None  # the one that followed it
    for event in events:
        if jump and not block:
            if isinstance(event, Block):
                block = event
            else:
                jump = replace(event, seconds=jump.seconds + event.seconds)
            continue
        if jump and block:
            if isinstance(event, Jump) and event.seconds * jump.seconds < 0:
                yield block
                jump, block = replace(event, seconds=jump.seconds + event.seconds), None
                continue
            yield from (jump, block)
            jump = block = None
        if isinstance(event, Jump):
            jump = event
        else:
            yield event
    if jump and block:
        yield from (jump, block)
