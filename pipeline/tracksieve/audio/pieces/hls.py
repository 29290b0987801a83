"""The recording that an HLS playlist makes of the segments beside it (RFC 8216)."""

import posixpath
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from urllib.parse import unquote

from tracksieve.audio.archives.budget import Budget
from tracksieve.audio.pieces.piece import Piece, Whole, missing_pieces
from tracksieve.audio.status import Refusal, Status
from tracksieve.audio.window import Window
from tracksieve.audio.wire import Stretch

# A day of two-second segments, each with a long signed URL.
_MAX_PLAYLIST_BYTES = 32 << 20
_START = re.compile(rb"(\xef\xbb\xbf)?\s*#EXTM3U")
_ORIGIN = re.compile(r"\w{1,20}://[^/]*")


@dataclass(frozen=True)
class Segment:
    """One entry of a playlist."""

    number: int
    uri: str
    seconds: float
    init: str | None
    is_encrypted: bool
    is_restart: bool  # its timestamps do not follow on from the last one's


def parse(content: Window) -> list[Segment]:
    """Return a media playlist's segments, or none for any other file, such as an album's list."""
    if not _START.match(content.at(0, 64)):
        return []
    text = content.at(0, _MAX_PLAYLIST_BYTES).decode(errors="replace")
    segments, number, seconds, init, is_encrypted = [], 0, None, None, False
    is_restart = False
    for line in map(str.strip, text.splitlines() if "#EXT-X-" in text else ()):
        if found := re.match(r"#EXTINF:\s*(\d{1,6}(\.\d*)?)", line):
            seconds = float(found[1])
        elif found := re.match(r"#EXT-X-MEDIA-SEQUENCE:\s*(\d{1,20})", line):
            number = int(found[1])
        elif found := re.match(r'#EXT-X-MAP:.*?URI="([^"]*)', line):
            init = found[1]
        elif line.startswith("#EXT-X-KEY:"):
            is_encrypted = "METHOD=NONE" not in line
        elif line == "#EXT-X-DISCONTINUITY":
            is_restart = True
        elif line and not line.startswith("#") and seconds is not None:
            segments.append(Segment(number, line, seconds, init, is_encrypted, is_restart))
            number, seconds, is_restart = number + 1, None, False
    # One that only cuts a single file into ranges adds nothing to that file.
    return segments if len({uri for s in segments for uri in (s.uri, s.init) if uri}) > 1 else []


def base_name(name: str) -> str:
    """Return the last part of a path or URL, without any query."""
    return unquote(name.rpartition("?")[0] or name).rpartition("/")[2]


def wholes(pieces: Sequence[Piece], _: Budget) -> Iterator[Whole]:
    """Yield a whole for each playlist that has segments. A segment goes to the first to list it."""
    captures: dict[str, list[Piece]] = defaultdict(list)  # a live playlist is fetched many times
    others: list[Piece] = []
    for piece in sorted(pieces, key=lambda piece: piece.name):
        (captures[piece.name] if parse(piece.content) else others).append(piece)
    files, used = _Files(others), set[Piece]()
    for name, playlists in captures.items():
        by_number = {s.number: s for playlist in playlists for s in parse(playlist.content)}
        segments = [by_number[number] for number in sorted(by_number)]
        found = files.find(name, {uri for s in segments for uri in (s.uri, s.init) if uri})
        if any(s.uri in found and found[s.uri] not in used for s in segments):
            yield _whole(playlists, segments, found, used)


def _whole(
    playlists: list[Piece], segments: list[Segment], found: dict[str, Piece], used: set[Piece]
) -> Whole:
    """Join the segments that are there and not yet `used`, and add them to those."""
    pieces, parts, stretches = list(playlists), list[Window](), []
    headers: dict[Piece | None, tuple[int, int]] = {None: (0, 0)}  # where each lies in the whole
    offset, clock, due, init, lost, encrypted = 0, 0.0, None, None, 0, 0
    for segment, before in zip(segments, [None, *segments], strict=False):
        if before:  # between two captures, segments that neither lists may have gone by
            lost += segment.number - before.number - 1
            clock += (segment.number - before.number) * before.seconds
        piece, its_init = found.get(segment.uri), found.get(segment.init or "")
        lost += piece is None
        if piece is None or piece in used:
            continue
        if its_init and its_init not in headers and its_init is not piece:
            headers[its_init] = offset, (offset := offset + its_init.content.size)
            parts.append(its_init.content)
            pieces += [] if its_init in used else [its_init]
        if segment.number != due or its_init is not init or segment.is_restart:
            stretches.append(Stretch(offset, clock, *headers.get(its_init, (0, 0))))
        offset, due, init = offset + piece.content.size, segment.number + 1, its_init
        encrypted += segment.is_encrypted
        parts.append(piece.content)
        pieces.append(piece)
        used.update(filter(None, (piece, its_init)))
    missing = missing_pieces(lost, segments[-1].number - segments[0].number + 1)
    is_locked = encrypted >= len(parts) - len(headers) + 1
    refusal = Refusal(Status.UNSUPPORTED, "its segments are encrypted") if is_locked else None
    return Whole(pieces, Window.joined(parts).chunks(), missing, stretches, refusal=refusal)


class _Files:
    """Finds the files that a playlist names, under the names that a mirror may have given them."""

    def __init__(self, pieces: Sequence[Piece]) -> None:
        self._exact = {_key(piece.name): piece for piece in reversed(pieces)}
        self._by_path: dict[str, list[Piece]] = defaultdict(list)
        for key, piece in self._exact.items():
            self._by_path[key[0]].append(piece)

    def find(self, playlist: str, uris: set[str]) -> dict[str, Piece]:
        folder = (playlist.rpartition("?")[0] or playlist).rpartition("/")[0] or "."
        origin = found[0] if (found := _ORIGIN.match(playlist)) else ""
        places = {}
        for uri in uris:
            if uri.startswith("/") or _ORIGIN.match(uri):  # a mirror keeps it beside the playlist
                path, mark, query = uri.partition("?")
                beside = f"{folder}/{path.rpartition('/')[2]}{mark}{query}"
                places[uri] = [_key(origin * uri.startswith("/") + uri), _key(beside)]
            else:
                places[uri] = [_key(f"{folder}/{uri}")]
        uses = Counter(path for keys in places.values() for path in {key[0] for key in keys})
        pieces = {}
        for uri, keys in places.items():
            exact = [self._exact[key] for key in keys if key in self._exact]
            # A query may have been dropped or renewed, unless it is what tells segments apart.
            alike = [self._by_path.get(path, []) for path, _ in keys if uses[path] == 1]
            if candidates := exact + [same[0] for same in alike if same]:
                pieces[uri] = candidates[0]
        return pieces


def _key(name: str) -> tuple[str, str]:
    path, mark, query = name.rpartition("?")
    return posixpath.normpath(unquote(path if mark else name)), query if mark else ""
