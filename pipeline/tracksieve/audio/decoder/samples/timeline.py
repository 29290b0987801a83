"""Put silence in place of missing audio, so that what follows keeps its time."""

from collections.abc import Callable
from dataclasses import replace

from tracksieve.audio.decoder.samples.blocks import Block, Jump, Notes

# Timestamps that run back by less are jitter, to be set against the next step forward.
_JITTER_SECONDS = 1.0
# All the silence put into a file is at most this, plus what its bytes could hold at 8 kbit/s.
# Else a few wrong timestamps would turn a clip into a day's work.
_FREE_SECONDS = 1800
_LEAST_BYTES_PER_SECOND = 1000


class Timeline:
    """Passes blocks on to `sink`, and before each that follows a gap, its seconds of silence."""

    def __init__(
        self, sink: Callable[[Block | float], None], file_bytes: int, notes: Notes
    ) -> None:
        self._sink, self._notes = sink, notes
        self._credit = 0.0
        self._allowance = _FREE_SECONDS + file_bytes / _LEAST_BYTES_PER_SECOND
        self._jump: Jump | None = None
        self._block: Block | None = None  # the one that followed the jump

    def add(self, event: Block | Jump) -> None:
        """Take the next event. A jump that is undone a block later was a wrong timestamp."""
        jump, block = self._jump, self._block
        if jump and isinstance(event, Jump) and (not block or event.seconds * jump.seconds < 0):
            self._jump, self._block = replace(event, seconds=jump.seconds + event.seconds), None
            if block:
                self._sink(block)
        elif jump and not block and isinstance(event, Block):
            self._block = event
        else:
            self.flush()
            if isinstance(event, Jump):
                self._jump = event
            else:
                self._sink(event)

    def flush(self) -> None:
        """Pass on the block that is held. A jump that no audio follows is dropped."""
        jump, block, self._jump, self._block = self._jump, self._block, None, None
        if jump and block:
            self.fill(jump)
            self._sink(block)

    def fill(self, jump: Jump) -> None:
        """Put in silence for a jump at once, if it can be believed."""
        if -_JITTER_SECONDS < jump.seconds <= jump.credible_seconds:
            gap = jump.seconds - self._credit
            self._credit = min(max(0.0, -gap), _JITTER_SECONDS)
            if 0 < gap <= self._allowance:
                self._allowance -= gap
                if jump.is_damage:
                    self._notes.add("missing audio was replaced by silence")
                self._sink(gap)
