"""The way from a reader's frames to mono samples, once for each audio stream of a file."""

from collections.abc import Callable
from functools import partial

from tracksieve.audio.decoder.samples.blocks import Block, Jump, Notes
from tracksieve.audio.decoder.samples.carried import Carried
from tracksieve.audio.decoder.samples.gather import Gather
from tracksieve.audio.decoder.samples.mono import Mono
from tracksieve.audio.decoder.samples.timeline import Timeline
from tracksieve.audio.wire import Request, Samples

# More than any disc or broadcast has languages.
MAX_STREAMS = 32


class Enough(Exception):
    """The stream that was asked for has been decoded as far as it is wanted."""


class Track:
    """One audio stream on the file's clock. In joined files, it goes on from one to the next."""

    def __init__(self, tracks: "Tracks", number: int, emit: Callable[[Samples], None]) -> None:
        request = tracks.request
        self.notes = tracks.notes
        self.codec: str | None = None
        self.mono = Mono(request.rate, request.limits, self.notes, emit)
        self.has_audio = False  # from the file that is being read
        self._tracks = tracks
        self._stop = request.stop[1] if request.stop and request.stop[0] == number else None
        self._timeline = Timeline(self._mix, tracks.file_bytes, self.notes)
        self._carried: Carried | None = None
        self._gather = Gather(self._unwrap)
        self.add_frames = self._gather.add

    def expect(self, codec: str, may_carry: bool = False) -> None:
        """Say which codec the next frames come from, and whether another could hide in them."""
        self.codec = self.codec if self.mono.seconds else codec
        self._carried = Carried(self._place) if may_carry else None

    def add(self, event: Block | Jump) -> None:
        self._gather.flush()
        if isinstance(event, Jump):
            self._timeline.add(event)
        else:
            self._unwrap(event)

    def flush(self) -> None:
        """Pass on all that is held of the file that is being read."""
        self._gather.flush()
        if self._carried and self._carried.codec:
            self._carried.flush()
            self.codec = self._carried.codec.codec.canonical_name
        self._carried = None
        self._timeline.flush()

    def _unwrap(self, block: Block) -> None:
        (self._carried.add if self._carried else self._place)(block)

    def _place(self, block: Block) -> None:
        if not self.has_audio and (late := self._tracks.start - self.mono.seconds) > 0:
            self._timeline.fill(Jump(late, is_damage=False))
        self._timeline.add(block)
        self.has_audio = True

    def _mix(self, block: Block | float) -> None:
        self.mono.add(block)
        if self._stop is not None and self.mono.seconds > self._stop + 1:
            raise Enough


class Tracks(dict[int, Track]):
    """A file's tracks by their streams' numbers. Each is made when it is first asked for."""

    def __init__(
        self, request: Request, file_bytes: int, emit: Callable[[int, Samples], None]
    ) -> None:
        self.request, self.file_bytes, self._emit = request, file_bytes, emit
        self.notes = Notes()
        self.start = 0.0  # the time at which the next of several joined files starts

    def __missing__(self, number: int) -> Track:
        return self.setdefault(number, Track(self, number, partial(self._emit, number)))

    def flush(self) -> bool:
        """Pass on all that is held of the file being read, and return whether it gave any audio."""
        for track in self.values():
            track.flush()
        return any(track.has_audio for track in self.values())

    def end_file(self, least_seconds: float = 0.0) -> bool:
        """Move `start` past the file that has been read, and return whether it gave any audio."""
        has_audio = self.flush()
        for track in self.values():
            track.has_audio = False
        self.start = max(self.start + least_seconds, self[0].mono.seconds)
        return has_audio
