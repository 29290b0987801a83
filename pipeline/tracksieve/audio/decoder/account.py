"""Account for every byte of a file: read what starts it, then look for the next thing in the rest.

This one loop finds media behind a picture or a server's warning, files that are joined end to end,
streams that have lost their header, and an archive behind any of them.
"""

from collections.abc import Iterator
from contextlib import suppress
from heapq import merge

from tracksieve.audio import formats
from tracksieve.audio.decoder import layout, search, tags
from tracksieve.audio.decoder.readers import bare, ffmpeg, framing, holes
from tracksieve.audio.decoder.samples.blocks import Reach, Unreadable
from tracksieve.audio.decoder.samples.tracks import Tracks
from tracksieve.audio.formats import Kind
from tracksieve.audio.status import Refusal, Status
from tracksieve.audio.window import Window

# libsndfile reads some files of these formats that FFmpeg refuses.
_SNDFILE_FORMATS = ("Ogg", "WAV", "Wave64", "AIFF", "FLAC", "CAF", "AU", "MPEG audio")
# The search ends once it has read the file so many times over, plus the free bytes, with each
# start counted as some more. That keeps the time linear, however many false starts there are.
_MAX_PASSES = 16
_FREE_BYTES = 64 << 20
_START_BYTES = 64 << 10
# Where the end of the audio is known only roughly, an index or a footer may take up this much.
_FOOTER_BYTES, _FOOTER_SHARE = 64 << 10, 0.02
# Less than this after a file's end holds no second of audio at any usual bit rate.
_SCRAP_BYTES = 512
# A picture's length is believed if its file has this many bytes for each second.
_LEAST_VIDEO_BYTES_PER_SECOND = 250


class Account:
    """Decodes all that a window holds into the tracks, and counts the unexplained bytes."""

    def __init__(self, window: Window, tracks: Tracks) -> None:
        self.window = Window(self._metered, 0, window.size)
        self.has_audio = False
        self.unexplained_bytes = 0
        self.refusal: Refusal | None = None  # of the first thing that could not be heard
        self._source, self._tracks, self._notes = window, tracks, tracks.notes
        self._allowance = _FREE_BYTES + _MAX_PASSES * window.size

    def read_all(self) -> None:
        """Read one thing after the other, until the window ends or an archive starts."""
        end, reach = 0, Reach(0)
        while end - reach.slack_bytes < self.window.size and (found := self._read_next(end, reach)):
            end, reach = found

    def _read_next(self, end: int, last: Reach) -> tuple[int, Reach] | None:
        """Read the first thing that follows `end`, and return where it ends in turn."""
        rest = self.window.cut(end)
        if end and rest.size + last.slack_bytes < _SCRAP_BYTES:
            return None
        tag_end = end + tags.read_id3(rest, self._notes.tags)
        for start in self._starts(end, tag_end, last):
            self._allowance -= _START_BYTES
            if self._allowance < 0:
                self._refuse(Refusal(Status.UNSUPPORTED, "it has too many false starts to search"))
                break
            found = formats.by_signature(self.window.at(start, formats.HEAD_BYTES))
            if found.kind in (Kind.ARCHIVE, Kind.COMPRESSED):
                self._notes.archive_at = self._source.start + start
                self._skip(tag_end, start, last)
                return None
            if found.kind is Kind.UNSUPPORTED:
                cause = f"it is {found.name}, which is not supported"
                self._refuse(Refusal(Status.UNSUPPORTED, cause))
            elif found.kind in (Kind.MEDIA, Kind.UNKNOWN):
                is_guess = self.window.skip_zeros(tag_end) < start
                if reach := self._try(self.window.cut(start), found.name, is_guess):
                    self._skip(tag_end, start, last)
                    return max(end + 1, start + reach.end), reach
        if not holes.is_harmless_end(self.window.cut(end)) or not end:
            self._skip(end, self.window.size, last)
        return None

    def _starts(self, end: int, tag_end: int, last: Reach) -> Iterator[int]:
        """Yield where the next thing may start: after any tags, or where a search finds it."""
        window, tried = self.window, set()
        if _tag_overshoots(window, end, tag_end):
            yield from search.starts(window, end)
            return
        head = window.at(tag_end, formats.HEAD_BYTES)
        is_exact = last.is_alone and not last.slack_bytes
        if any(head[:64]) and (is_exact or formats.by_signature(head) is not formats.UNKNOWN):
            tried.add(tag_end)
            yield tag_end
        after_zeros = window.skip_zeros(tag_end)
        base = end - max(0, last.slack_bytes - 1) if after_zeros == end else after_zeros - 8
        blind = [after_zeros] if tag_end < after_zeros < window.size and last.is_alone else []
        for start in merge(blind, search.starts(window, max(0, base))):
            if start not in tried and start >= min(tag_end, base + (tag_end > end) * 8):
                tried = {start}
                yield start
        if tag_end > end and not self.has_audio:  # the tag may have taken in a header
            yield from search.starts(window.cut(0, tag_end), end)

    def _try(self, rest: Window, name: str, is_guess: bool) -> Reach | None:
        """Decode the file that `rest` starts with. Return how far it reaches, if it is one."""
        notes, window = self._notes, layout.first_file(rest, name)
        damage, reach, refusal = dict(notes.damage), None, None
        try:
            reach = self._decode(window, name)
        except Unreadable:
            pass
        except Refusal as error:
            if error.status is Status.TOO_LARGE:
                raise
            refusal = error
        seconds = reach.picture_seconds if reach else 0.0
        is_cut_short = (reach or refusal) and layout.is_cut_short(window, name)
        is_timed = not is_cut_short and seconds * _LEAST_VIDEO_BYTES_PER_SECOND < window.size
        declared = layout.declared_end(window, name) or 0
        declared = window.size if name == "MPEG-TS" else min(window.size, declared)
        if self._tracks.end_file(seconds * is_timed) or (reach and reach.is_alone and reach.end):
            self.has_audio = True
            if refusal:
                self._refuse(refusal)
            if is_cut_short:
                notes.add("cut short")
            reach = reach or Reach(window.size)
            return Reach(declared) if declared >= reach.end else reach
        notes.damage = damage
        if reach:
            self._refuse(Refusal(Status.NOT_AUDIO, "it is a video with no audio stream"))
            return Reach(declared) if declared else Reach(_video_end(window, name), is_alone=False)
        if refusal and not (is_guess and name == formats.UNKNOWN.name):
            self._refuse(refusal)
            return (
                Reach(declared) if 0 < declared < window.size or window.size < rest.size else None
            )
        return None

    def _decode(self, window: Window, name: str) -> Reach:
        tracks, damage = self._tracks, dict(self._notes.damage)
        limits = tracks.request.limits
        with suppress(Unreadable):
            if syntax := framing.syntax_of(stream := layout.bare_stream(window)):
                reach = Reach(
                    bare.read(syntax, stream, limits, tracks[0]) + window.size - stream.size
                )
            else:
                reach = ffmpeg.read(window, name, tracks)
            if tracks.flush() or reach.is_mute:
                return reach
        self._notes.damage = damage
        if name not in _SNDFILE_FORMATS:
            raise Unreadable
        from tracksieve.audio.decoder.readers import sndfile  # seldom needed, and slow to import

        sndfile.read(window, limits, tracks[0])
        return Reach(window.size)

    def _refuse(self, refusal: Refusal) -> None:
        if self.refusal is None or self.refusal.status is Status.NOT_AUDIO:
            self.refusal = refusal

    def _skip(self, start: int, end: int, last: Reach) -> None:
        """Count the bytes between two things, unless they are padding or the first one's own."""
        count = end - self.window.cut(0, end).skip_zeros(start)
        footer = max(_FOOTER_BYTES, _FOOTER_SHARE * self.window.size) if last.slack_bytes else 0
        if last.is_alone and count > (max(footer, _SCRAP_BYTES) if last.end else 0):
            self.unexplained_bytes += count

    def _metered(self, offset: int, count: int) -> bytes:
        self._allowance -= count
        return self._source.at(offset, count)


def _video_end(window: Window, name: str) -> int:
    """Return how much of a video with no sound and no declared size need not be searched."""
    if name != "MPEG-PS":
        return 1
    return max(window.find_all(b"\0\0\1\xba", max(0, window.size - (1 << 20))), default=0) + 1


def _tag_overshoots(window: Window, start: int, end: int) -> bool:
    """Return whether a tag's declared size takes in audio that is no part of it."""
    before = max(start, end - framing.RUN_BYTES)
    frames = framing.find(framing.MPEG, window.at(before, end - before))
    return end > window.size or frames is not None
