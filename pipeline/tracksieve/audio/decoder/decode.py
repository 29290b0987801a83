"""Decode one file, from its bytes to mono samples and an outcome for each audio stream."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from tracksieve.audio import formats
from tracksieve.audio.decoder import tags
from tracksieve.audio.decoder.account import Account
from tracksieve.audio.decoder.samples.tracks import Enough, Track, Tracks
from tracksieve.audio.formats import Kind
from tracksieve.audio.status import Refusal, Status
from tracksieve.audio.window import Window
from tracksieve.audio.wire import Outcome, Request, Samples, Stretch

# Any large binary file holds a few bytes that decode as something, but not for this long.
_CHANCE_SECONDS = 1.0


def decode(window: Window, request: Request, emit: Callable[[int, Samples], None]) -> list[Outcome]:
    """Pass each stream's number and mono samples to `emit`, and return the streams' outcomes.

    Any error becomes the one outcome.
    """
    tracks = Tracks(request, window.size, emit)
    try:
        with suppress(Enough):
            _read(window, tracks)
        heard = {n: track for n, track in sorted(tracks.items()) if track.mono.seconds or not n}
        outcomes = [_finish(number, track) for number, track in heard.items()]
    except Refusal as refusal:
        codec = None if refusal.status is Status.NOT_AUDIO else tracks[0].codec
        outcomes = [Outcome(refusal.status, refusal.detail, codec=codec)]
    except MemoryError:
        outcomes = [Outcome(Status.TOO_LARGE, "decoding it takes more than 1 GiB of memory")]
    except OSError as error:
        outcomes = [Outcome(Status.FAILED, f"read error: {error.strerror or error}")]
    except Exception as error:
        outcomes = [Outcome(Status.FAILED, f"the decoder failed: {error!r}")]
    notes = tracks.notes
    title, artist = tags.choose(notes.tags)
    return [
        replace(
            each, title=title, artist=artist, streams=notes.streams, archive_at=notes.archive_at
        )
        for each in outcomes
    ]


def _read(window: Window, tracks: Tracks) -> None:
    """Decode each unbroken stretch of the file at its time, or raise why there is no audio."""
    notes, accounts = tracks.notes, []
    stretches = [Stretch(*each) for each in tracks.request.stretches] or [Stretch(0, 0.0)]
    for stretch, after in pairwise([*stretches, Stretch(window.size, 0.0)]):
        is_next_header = stretch.offset < after.header_start
        part = window.cut(stretch.offset, after.header_start if is_next_header else after.offset)
        if stretch.header_end:
            part = Window.joined([window.cut(stretch.header_start, stretch.header_end), part])
        tracks.start = max(tracks.start, stretch.seconds)
        accounts.append(Account(part, tracks))
        accounts[-1].read_all()
    refusal = next((each.refusal for each in accounts if each.refusal), None)
    if not any(each.has_audio for each in accounts):
        raise refusal or Refusal(Status.NOT_AUDIO, _why_not_audio(window))
    if refusal and refusal.status is not Status.NOT_AUDIO:
        notes.add(f"a part of it was not heard: {refusal}")
    if count := sum(each.unexplained_bytes for each in accounts):
        notes.add(f"{count:,} of its {window.size:,} bytes are not audio, or do not decode")
    seconds = max(track.mono.seconds for track in tracks.values())
    if notes.damage and seconds < _CHANCE_SECONDS and _format(window).kind is not Kind.MEDIA:
        raise Refusal(Status.NOT_AUDIO, _why_not_audio(window))


def _finish(number: int, track: Track) -> Outcome:
    track.mono.flush()
    remarks = list(track.notes.damage.values())
    status = Status.PARTIAL if remarks else Status.OK
    if not track.mono.is_audible:
        status, remarks = Status.SILENT, ["it holds only silence", *remarks]
    detail = "; ".join([*remarks, *track.notes.remarks[:1]]) or None
    return Outcome(status, detail, round(track.mono.seconds, 6), track.codec, stream=number)


def _why_not_audio(window: Window) -> str:
    if window.skip_zeros() == window.size:
        return "it holds only zero bytes"
    found = _format(window.cut(tags.read_id3(window, {})))
    if found.kind is Kind.MEDIA:
        return f"no audio decodes from this damaged {found.name} file"
    if found.kind is Kind.NOT_AUDIO:
        return f"it is {found.name}"
    if not any(window.at(0, formats.HEAD_BYTES)):
        return "its start is only zero bytes, and the rest does not decode"
    return "it is in no known audio or video format"


def _format(window: Window) -> formats.Format:
    return formats.by_signature(window.at(0, formats.HEAD_BYTES))
