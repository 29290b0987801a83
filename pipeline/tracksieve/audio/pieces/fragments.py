"""The recording that an init segment makes with a numbered series of fragments, as in DASH.

A manifest is not needed: the fragments' own timestamps say how long a missing one was.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal

from tracksieve.audio.archives.budget import Budget
from tracksieve.audio.pieces.piece import Piece, Whole, missing_pieces
from tracksieve.audio.window import Window
from tracksieve.audio.wire import Stretch

_FRAGMENT = re.compile(rb"\0...(styp|sidx|moof|emsg|prft)|\x1f\x43\xb6\x75", re.DOTALL)
_MAX_INIT_BYTES = 64 << 10
_NUMBER = re.compile(r"\d{1,20}")
# Of the init segments that share a word with a series, so many are compared with it.
_RIVALS = 50
# Numbers that are this dense count the fragments. Others are times.
_MAX_STEP = 100
# A series that starts later than this is a capture of a live stream, and has lost nothing.
_MAX_LATE_SECONDS = 1800


def role(content: Window) -> Literal["init", "fragment"] | None:
    """Return whether a file is MP4 or WebM with a header alone, or with no header at all."""
    head = content.at(0, 8)
    if _FRAGMENT.match(head):
        return "fragment"
    if content.size <= _MAX_INIT_BYTES and head[4:] in (b"ftyp", b"moov"):
        data = content.at(0, content.size)
        return "init" if b"mvex" in data and b"moof" not in data else None
    if content.size <= _MAX_INIT_BYTES and head.startswith(b"\x1a\x45\xdf\xa3"):
        return None if b"\x1f\x43\xb6\x75" in content.at(0, content.size) else "init"
    return None


def wholes(pieces: Sequence[Piece], _: Budget) -> Iterator[Whole]:
    """Yield a whole for each init segment, with the series whose name is most like its own."""
    pieces = sorted(pieces, key=lambda piece: piece.name)
    inits: dict[tuple[str, str], list[Piece]] = defaultdict(list)  # by folder and word
    for init in (piece for piece in pieces if role(piece.content) == "init"):
        for word in {"", *_words(init.name)}:
            inits[_folder(init.name), word].append(init)
    offers = []
    for name, series in _series([piece for piece in pieces if role(piece.content) == "fragment"]):
        words, folder = _words(name), _folder(name)
        for steps_up, place in enumerate((folder, _folder(folder))):
            sharing = [inits[place, w] for w in ["", *sorted(words)] if (place, w) in inits]
            for init in min(sharing, key=len, default=[])[:_RIVALS]:
                offers.append((steps_up, len(words ^ _words(init.name)), init, series))
    used: set[Piece] = set()
    for *_rank, init, series in sorted(offers, key=lambda offer: offer[:2]):
        if used.isdisjoint(pair := (init, series[0][1])):
            used.update(pair)
            yield _whole(init, series)


def _series(fragments: list[Piece]) -> Iterator[tuple[str, list[tuple[int, Piece]]]]:
    """Yield the runs of names that differ in one number: what they share, and each by number."""
    alike = defaultdict(list)
    paths = {piece: piece.name.rpartition("?")[0] or piece.name for piece in fragments}
    needs_query = len(set(paths.values())) < len({piece.name for piece in fragments})
    for piece in fragments:
        name = piece.name if needs_query else paths[piece]
        folder = _folder(name)
        numbers = _NUMBER.findall(name, len(folder))
        alike[folder, tuple(_NUMBER.split(name[len(folder) :]))].append((numbers, piece))
    for (folder, texts), group in alike.items():
        variety = [len(set(column)) for column in zip(*(n for n, _ in group), strict=True)]
        counter = max(reversed(range(len(variety))), key=variety.__getitem__, default=0)
        runs = defaultdict(list)
        for numbers, piece in group:
            rest = [*numbers[:counter], "", *numbers[counter + 1 :], ""]
            shared = folder + "".join(map("".join, zip(texts, rest, strict=False)))
            runs[shared].append((int(numbers[counter]) if numbers else 0, piece))
        yield from ((name, sorted(run, key=lambda each: each[0])) for name, run in runs.items())


def _whole(init: Piece, series: list[tuple[int, Piece]]) -> Whole:
    once = dict(reversed(series))  # a crawler may have fetched one twice
    first, last = series[0][0], series[-1][0]
    late = _start_seconds(init.content, once[first].content) if first > 1 else 0.0
    late = late if late < _MAX_LATE_SECONDS else 0.0
    total = last - (1 if late else first) + 1
    missing = missing_pieces(total - len(once), total) if total <= _MAX_STEP * len(once) else None
    content = Window.joined([init.content, *(once[number].content for number in sorted(once))])
    pieces = [init, *(piece for _, piece in series)]
    return Whole(pieces, content.chunks(), missing, [Stretch(0, late)])


def _start_seconds(init: Window, fragment: Window) -> float:
    """Return the time at which an MP4 fragment starts, or 0 if it does not say."""
    header, head = init.at(0, init.size).partition(b"mdhd")[2], fragment.at(0, 4096)
    scale = int.from_bytes(header[20:24] if header[:1] == b"\1" else header[12:16])
    time = head.partition(b"tfdt")[2]
    return int.from_bytes(time[4:12] if time[:1] == b"\1" else time[4:8]) / scale if scale else 0.0


def _folder(name: str) -> str:
    return (name.rpartition("?")[0] or name).rpartition("/")[0]


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", name))
