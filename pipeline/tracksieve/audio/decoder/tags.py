"""Read a file's title and artist as text, whatever encoding its tagger used.

ID3 is read here, so that FFmpeg sees neither a huge picture nor a false size.
"""

import re

from tracksieve.audio.window import Window

_HEADER = re.compile(rb"ID3([\x02-\x04]).(.)([\0-\x7f]{4})", re.DOTALL)
_FRAMES = {b"TIT2": "title", b"TT2": "title", b"TPE1": "artist", b"TP1": "artist"}
_ENCODINGS = ("latin-1", "utf-16", "utf-16-be", "utf-8")
_UNSYNCHRONISED, _EXTENDED, _FOOTER = 0x80, 0x40, 0x10  # a tag's flags
_MAX_CHARACTERS = 1000
_MAX_FRAMES = 1000
# Western words have a few accented letters; a Cyrillic word read as Latin-1 has nothing else.
_CYRILLIC_WORD = re.compile(rb"(?<![A-Za-z\x80-\xff])[\xa8\xaa\xaf\xb2\xb3\xb8\xba\xbf-\xff]{3}")


def choose(tags: dict[str, str]) -> tuple[str | None, str | None]:
    """Return the title and the artist among these tags, with None for one that is missing."""
    tags = {key.lower(): value for key, value in reversed(tags.items())}
    artist = tags.get("artist") or tags.get("author") or tags.get("album_artist", "")
    return _repair(tags.get("title", "")), _repair(artist)


def read_id3(window: Window, tags: dict[str, str]) -> int:
    """Add the ID3 tags to `tags`, and return the offset at which the leading ones claim to end."""
    offset = 0 if any(window.at(0, 1)) else window.skip_zeros()
    offset = offset if _HEADER.match(window.at(offset, 10)) else 0
    while header := _HEADER.match(window.at(offset, 10)):
        version, flags, size = header[1][0], header[2][0], _synchsafe(header[3])
        _read_frames(window.cut(offset + 10, offset + 10 + size), version, flags, tags)
        offset += 10 + size + (10 if version == 4 and flags & _FOOTER else 0)
    if (old := window.tail(128)).startswith(b"TAG"):
        for key, field in (("title", old[3:33]), ("artist", old[33:63])):
            if text := field.partition(b"\0")[0].strip():
                tags.setdefault(key, text.decode("latin-1"))
    return offset


def _read_frames(body: Window, version: int, flags: int, tags: dict[str, str]) -> None:
    if flags & _UNSYNCHRONISED and version < 4:
        body = Window.of_bytes(body.at(0, 1 << 20).replace(b"\xff\0", b"\xff"))
    width, header_size = (3, 6) if version == 2 else (4, 10)
    number = _synchsafe if version == 4 else int.from_bytes
    offset = number(body.at(0, 4)) + (4 if version == 3 else 0) if flags & _EXTENDED else 0
    for _ in range(_MAX_FRAMES):
        header = body.at(offset, header_size)
        if len(header) < header_size or not header[:width].isalnum():
            return
        size = number(header[width : 2 * width])
        if key := _FRAMES.get(header[:width]):
            data = body.at(offset + header_size, min(size, 4 * _MAX_CHARACTERS + 1))
            if version == 4 and header[9] & 2:
                data = data.replace(b"\xff\0", b"\xff")
            if version == 4 and header[9] & 1:  # its length comes first
                data = data[4:]
            if text := _text(data):
                tags.setdefault(key, text)
        offset += header_size + size


def _synchsafe(data: bytes) -> int:
    return sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(data)))


def _text(data: bytes) -> str:
    if not data or data[0] >= len(_ENCODINGS):
        return ""
    encoding = _ENCODINGS[data[0]]
    text = data[1:].decode(encoding, "surrogateescape" if encoding == "utf-8" else "ignore")
    return "; ".join(filter(None, text.replace("\ufeff", "").split("\0")))


def _repair(text: str) -> str | None:
    """Undo the usual mix-ups: UTF-8 declared as Latin-1, and a Windows code page as either."""
    text = text[:_MAX_CHARACTERS]
    try:
        raw = text.encode("latin-1", "surrogateescape")
    except UnicodeEncodeError:
        text = text.encode(errors="replace").decode()
    else:
        try:
            text = raw.decode()
        except UnicodeDecodeError:
            text = raw.decode("cp1251" if _CYRILLIC_WORD.search(raw) else "cp1252", "replace")
    return re.sub(r"[\0-\x1f\x7f-\x9f]+", " ", text).strip() or None
