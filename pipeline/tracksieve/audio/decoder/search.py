"""Find where a recording or an archive may start, among bytes that nothing has explained."""

import re
from collections.abc import Iterator

from tracksieve.audio.decoder.readers import framing
from tracksieve.audio.window import Window

_STEP_BYTES = 1 << 20
# A run of frames that starts in one step may need this much of the next to prove itself.
_OVERLAP_BYTES = 128 << 10
# By format: a mark in a file's header, the bytes before that mark, and the header from its start.
# A mark is quick to find, but four bytes turn up by chance in any large file.
_HEADERS = {
    name: (mark, lead, re.compile(pattern, re.DOTALL))
    for name, mark, lead, pattern in (
        ("Ogg", b"OggS\0\2", 0, b""),
        ("FLAC", b"fLaC", 0, rb"fLaC[\0\x80]\0\0\x22"),
        ("WAV", b"WAVE", 8, rb"RIFF|RIFX|RF64|BW64"),
        ("AVI", b"AVI LIST", 8, b""),
        ("AIFF", b"AIF", 8, rb"FORM....AIF[FC]"),
        ("MP4", b"ftyp", 4, rb"\0\0\0.ftyp[ -~]{4}"),
        ("Matroska", b"\x1a\x45\xdf\xa3", 0, rb".{5,12}\x42[\x82\x86]"),
        ("ASF", b"\x30\x26\xb2\x75\x8e\x66\xcf\x11", 0, b""),
        ("FLV", b"FLV\1", 0, rb".{5}\0\0\0\x09"),
        ("Wave64", b"riff\x2e\x91\xcf\x11", 0, b""),
        ("CAF", b"caff\0\1\0\0", 0, b""),
        ("AU", b".snd\0\0\0", 0, b""),
        ("RealMedia", b".RMF\0\0\0", 0, b""),
        ("Monkey's Audio", b"MAC ", 0, rb"MAC .\x0f"),
        ("Musepack", b"MPCKSH", 0, b""),
        ("TTA", b"TTA1\1\0", 0, b""),
        ("AMR", b"#!AMR", 0, rb"#!AMR(-WB)?\n"),
        ("ZIP", b"PK\3\4", 0, rb"....[\x0a-\x3f].{3}[\0-\x63]\0"),
        ("RAR", b"Rar!\x1a\7", 0, b""),
        ("7z", b"7z\xbc\xaf\x27\x1c\0", 0, b""),
        ("tar", b"ustar", 257, rb".{262}(\x0000|  \0)"),
        ("WARC", b"WARC/1.", 0, rb".{8}\r\nWARC-"),
        ("gzip", b"\x1f\x8b\x08", 0, rb"...[\0\x04\x08].{4}[\0\x02\x04][\0\x03\x0b\xff]"),
        ("bzip2", b"1AY&SY", 4, rb"BZh[1-9]"),
        ("xz", b"\xfd7zXZ\0", 0, b""),
    )
}
_HEADER_BYTES = 300
# Streams that can be entered at any frame: transport and program streams, WavPack, DTS and AC-3.
_RUNS = [
    re.compile(pattern, re.DOTALL)
    for pattern in (
        rb"G[\0-\x7f].[\x10-\x3f](?:.{184}G[\0-\x7f].[\x10-\x3f]){7}",
        rb"G[\0-\x7f].[\x10-\x3f](?:.{188}G[\0-\x7f].[\x10-\x3f]){7}",
        rb"\0\0\x01\xba.{8,17}?\0\0\x01[\xbb-\xef]",
        rb"wvpk...\0[\x02-\x10]\x04",
        rb"\x7f\xfe\x80\x01[\xfc-\xff]",
        rb"\x0b\x77...([\x30-\x47\x80-\x87].)(?>.{57,3840}?\x0b\x77...\1){8}",
    )
]
# The sync code, block size and rate, then the channels and sample size.
_FLAC_FRAME = re.compile(rb"\xff[\xf8\xf9][\x11-\xfe][\x02-\xae]")
_MAX_FLAC_FRAME_BYTES = 40 << 10
_CONVINCING_FLAC_FRAMES = 3
_LEAST_BYTES = 30  # the shortest header of any of them


def starts(window: Window, offset: int = 0) -> Iterator[int]:
    """Yield in order the offsets, from `offset` on, at which something known seems to start."""
    for base in range(offset, window.size, _STEP_BYTES):
        data = window.at(base, _STEP_BYTES + _OVERLAP_BYTES)
        step = Window.of_bytes(data)
        found = {at for name in _HEADERS for at in headers(step, name)}
        found.update(run.start() for pattern in _RUNS if (run := pattern.search(data)))
        found.update(framing.first_runs(data), _first_flac_run(data))
        yield from (base + at for at in sorted(found) if 0 <= at < _STEP_BYTES)


def headers(window: Window, name: str, offset: int = 0) -> Iterator[int]:
    """Yield the offsets, from `offset` on, at which a header of one format starts."""
    if name in _HEADERS:
        mark, lead, pattern = _HEADERS[name]
        found = (at - lead for at in window.find_all(mark, offset + lead))
        yield from (at for at in found if pattern.match(window.at(at, _HEADER_BYTES)))


def finds_any(window: Window) -> bool:
    """Return whether something known seems to start anywhere in the window."""
    return window.size >= _LEAST_BYTES and next(starts(window), None) is not None


def _first_flac_run(data: bytes) -> Iterator[int]:
    """Yield where the first few FLAC frames in a row start, which decode without a header."""
    runs: dict[bytes, tuple[int, int, int]] = {}  # by format: its start, last frame and length
    for match in _FLAC_FRAME.finditer(data):
        if _is_flac_header(header := data[(at := match.start()) : at + 16]):
            shape = bytes([header[1], header[2] & 0x0F, header[3] & 0x0F])
            start, last, count = runs.get(shape, (at, at, 0))
            start, count = (start, count + 1) if at - last < _MAX_FLAC_FRAME_BYTES else (at, 1)
            if count == _CONVINCING_FLAC_FRAMES:
                yield start
                return
            runs[shape] = start, at, count


def _is_flac_header(header: bytes) -> bool:
    """Return whether a frame's header is whole, and ends in its own CRC-8."""
    if len(header) < 16 or header[3] & 1 or not header[3] & 0x0E or header[2] & 0x0F in (0, 15):
        return False
    number = max(1, 8 - (header[4] ^ 0xFF).bit_length())  # coded as in UTF-8
    extras = {6: 1, 7: 2}.get(header[2] >> 4, 0) + {12: 1, 13: 2, 14: 2}.get(header[2] & 0x0F, 0)
    crc = 0
    for byte in header[: 5 + number + extras]:
        crc ^= byte
        for _ in range(8):
            crc = crc << 1 ^ (0x107 if crc & 0x80 else 0)
    return not crc
