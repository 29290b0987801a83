"""Decode one file, from its bytes to mono samples and an outcome."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from tracksieve.audio import formats
from tracksieve.audio.decoder import bare, ffmpeg, framing, layout, tags, timeline
from tracksieve.audio.decoder.blocks import Block, Jump, Notes, Unreadable
from tracksieve.audio.decoder.gather import gather
from tracksieve.audio.decoder.mono import Mono
from tracksieve.audio.status import Refusal, Status
from tracksieve.audio.window import Window
from tracksieve.audio.wire import Outcome, Request, Samples

# libsndfile reads some files of these formats that FFmpeg refuses.
_SNDFILE_FORMATS = ("Ogg", "WAV", "Wave64", "AIFF", "FLAC", "CAF", "AU", "MPEG audio")
# Any large binary file holds a few bytes that decode as something, but not for this long.
_CHANCE_SECONDS = 1.0


def decode(window: Window, request: Request, emit: Callable[[Samples], None]) -> Outcome:
    """Pass a file's mono samples to `emit`, and return its outcome, which any error becomes."""
    notes = Notes()
    mono = Mono(request.rate, request.limits, notes, emit)
    try:
        for block in timeline.fill_gaps(_read(window, request, notes), window.size, notes):
            mono.add(block)
            if request.stop_seconds is not None and mono.seconds > request.stop_seconds + 1:
                break
        mono.flush()
        outcome = _judge(window, mono, notes, request.stream)
    except Refusal as refusal:
        outcome = Outcome(refusal.status, refusal.detail)
    except MemoryError:
        outcome = Outcome(Status.TOO_LARGE, "decoding it takes more than 1 GiB of memory")
    except OSError as error:
        outcome = Outcome(Status.FAILED, f"read error: {error.strerror or error}")
    except Exception as error:
        outcome = Outcome(Status.FAILED, f"the decoder failed: {error!r}")
    title, artist = tags.choose(notes.tags)
    return replace(outcome, codec=notes.codec, title=title, artist=artist, streams=notes.streams)


def _judge(window: Window, mono: Mono, notes: Notes, stream: int) -> Outcome:
    remarks = list(notes.damage.values())
    if remarks and mono.seconds < _CHANCE_SECONDS and _name(window) == formats.UNKNOWN.name:
        notes.codec = None
        raise Refusal(Status.NOT_AUDIO, "it is in no known audio or video format")
    status = Status.PARTIAL if remarks else Status.OK
    if not mono.is_audible:
        status, remarks = Status.SILENT, ["it holds only silence", *remarks]
    if notes.streams > 1:
        remarks.append(f"audio stream {stream + 1} of {notes.streams} was used")
    return Outcome(status, "; ".join(remarks) or None, round(mono.seconds, 6))


def _read(window: Window, request: Request, notes: Notes) -> Iterator[Block | Jump]:
    """Yield the audio from where the file says it starts or, failing that, where it is found."""
    start = tags.read_id3(window, notes.tags)
    for offset in layout.starts(window, start):
        is_guess = offset != start and window.skip_zeros(start) < offset
        try:
            yield from _read_chain(window.cut(offset), request, notes)
        except (Unreadable, Refusal) as error:
            if isinstance(error, Refusal) and (not is_guess or error.status is Status.TOO_LARGE):
                raise
            notes.damage.clear()
            notes.codec = None
        else:
            if is_guess:
                notes.add("it starts with bytes that are not audio")
            return
    if window.skip_zeros() == window.size:
        raise Refusal(Status.NOT_AUDIO, "it holds only zero bytes")
    if (name := _name(window.cut(start))) != formats.UNKNOWN.name:
        raise Refusal(Status.NOT_AUDIO, f"no audio decodes from this damaged {name} file")
    if not any(window.at(0, formats.HEAD_BYTES)):
        raise Refusal(
            Status.NOT_AUDIO, "its start is only zero bytes, and the rest does not decode"
        )
    raise Refusal(Status.NOT_AUDIO, "it is in no known audio or video format")


def _read_chain(window: Window, request: Request, notes: Notes) -> Iterator[Block | Jump]:
    """Yield the audio of files that were joined end to end, one after the other."""
    links = unreadable = 0
    for link in layout.links(window, _name(window)):
        links += 1
        try:
            yield from _read_link(link, request, notes)
        except Unreadable:
            unreadable += 1
            notes.add("one of its chained streams does not decode")
    if unreadable == links:
        raise Unreadable


def _read_link(window: Window, request: Request, notes: Notes) -> Iterator[Block | Jump]:
    name, before, has_audio = _name(window), dict(notes.damage), False
    if syntax := framing.syntax_of(stream := layout.bare_stream(window)):
        frames = bare.frames(syntax, stream, request.limits, notes)
    else:
        frames = ffmpeg.frames(window, name, request, notes)
    with suppress(Unreadable):
        for event in gather(frames):
            has_audio |= isinstance(event, Block)
            yield event
    if not has_audio:
        notes.damage = before
        if name not in _SNDFILE_FORMATS:
            raise Unreadable
        from tracksieve.audio.decoder import sndfile  # seldom needed, and slow to import

        yield from sndfile.read(window, request.limits, notes)
    if layout.is_cut_short(window, name):
        notes.add("cut short")


def _name(window: Window) -> str:
    found = formats.by_signature(window.at(0, formats.HEAD_BYTES))
    return found.name if found.kind is formats.Kind.MEDIA else formats.UNKNOWN.name
