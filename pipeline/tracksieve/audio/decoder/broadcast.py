"""Where an MPEG transport or program stream takes up other audio streams.

PyAV gives only the streams that it finds as it opens a file, so the file is opened again there.
"""

import re
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from tracksieve.audio.decoder import search
from tracksieve.audio.window import CHUNK_BYTES, Window

# Packets in step, by their size. Blu-ray puts four bytes before each.
_RUNS = {size: re.compile(rb"G(?:.{%d}G){4,}+" % (size - 1), re.DOTALL) for size in (188, 192)}
_PROGRAMS, _STREAMS = 0, 2  # tables
_AUDIO_PACKET = re.compile(rb"\0\0\x01[\xbd\xc0-\xdf]..[\x0f\x21-\x8f\xff]", re.DOTALL)
_PACK, _PACKET = b"\0\0\1\xba", re.compile(rb"\0\0\x01[\xbb-\xff]")
# FFmpeg reads at least so many audio packets of a program stream as it opens it.
_OPENING_PACKETS = 20
# Only one step in this many is searched at first, since any stream worth hearing lasts longer.
_STEP_BYTES, _SAMPLING = 32 << 10, 8


def end_of_streams(window: Window, name: str) -> int:
    """Return the offset at which new audio streams or another file start, or else the size."""
    if name == "MPEG-TS":
        return _end_of_tables(window)
    window = window.cut(0, _end_of_packs(window))
    if _late_packet(window, _SAMPLING if window.size > 4 << 20 else 1) is None:
        return window.size
    late = _late_packet(window, 1) or window.size
    before = max(1, late - CHUNK_BYTES)
    pack = window.at(before, late - before).rfind(_PACK)
    return late if pack < 0 else before + pack


def _end_of_tables(window: Window) -> int:
    """Return where a transport stream's tables first list something new, or its packets end."""
    size = 188 if _RUNS[188].match(window.at(0, 1024)) else 192
    known: dict[bytes, frozenset[bytes]] = {}  # what each table has listed
    end = programs_at = 0
    for start, run in _runs(window, size):
        if search.finds_any(window.cut(end, start)):
            return end
        end = start + len(run)
        for at, table in _tables(run, size):
            programs_at = start + at if table[0] == _PROGRAMS else programs_at
            listed = _listed(table)
            if not listed <= known.setdefault(table[:1] + table[3:5] * bool(table[0]), listed):
                is_near = programs_at and start + at - programs_at < CHUNK_BYTES
                return programs_at if is_near else start + at
    return end + size if window.at(end, 1) == b"G" else end or window.size


def _runs(window: Window, size: int) -> Iterator[tuple[int, memoryview]]:
    """Yield the stretches of whole packets, each of which another packet follows."""
    base = 0
    while data := window.at(base, CHUNK_BYTES):
        resume = max(0, len(data) - 5 * size)
        for run in _RUNS[size].finditer(data):
            yield base + run.start(), memoryview(data)[run.start() : run.end() - 1]
            resume = max(resume, run.end() - 1)
        base += resume if len(data) == CHUNK_BYTES else len(data)


def _tables(run: memoryview, size: int) -> Iterator[tuple[int, bytes]]:
    """Yield each table of programs or of streams in these packets, with its offset."""
    packets = np.frombuffer(run, np.uint8).reshape(-1, size)
    rows = np.flatnonzero(packets[:, 1] & 0xC0 == 0x40)  # something starts, and is undamaged
    heads = packets[rows, :7]
    is_table = (heads[:, 3] & 0xF0 == 0x10) & (heads[:, 4] == 0) & (heads[:, 6] & 0xF0 == 0xB0)
    for row in rows[is_table & (heads[:, 5] & ~np.uint8(_STREAMS) == 0)].tolist():
        yield row * size, bytes(run[row * size + 5 : row * size + 188])


@lru_cache(maxsize=64)
def _listed(table: bytes) -> frozenset[bytes]:
    """Return a table's programs, or the type and the PID of each of its streams."""
    body = table[8 : (int.from_bytes(table[1:3]) & 0xFFF) - 1]
    if table[0] == _PROGRAMS:
        return frozenset(body[at : at + 4] for at in range(0, len(body), 4))
    streams, at = set(), 4 + (int.from_bytes(body[2:4]) & 0xFFF)
    while at + 5 <= len(body):
        streams.add(body[at : at + 3])
        at += 5 + (int.from_bytes(body[at + 3 : at + 5]) & 0xFFF)
    return frozenset(streams)


def _end_of_packs(window: Window) -> int:
    """Return where another kind of file follows a program stream's packets, or else the size."""
    offset = 0
    while offset < window.size:
        if (last := window.at(offset, _STEP_BYTES).rfind(_PACK)) > 0:
            offset += last
            continue
        header = window.at(offset, 14).ljust(14, b"\0")
        offset += 14 + (header[13] & 7) if header[4] >> 6 == 1 else 12  # MPEG-2, or MPEG-1
        while _PACKET.match(header := window.at(offset, 6)):
            offset += 6 + int.from_bytes(header[4:])
        resume = next(window.find_all(_PACK, offset), window.size)
        if search.finds_any(window.cut(offset, resume)):
            return offset
        offset = resume
    return window.size


def _late_packet(window: Window, sampling: int) -> int | None:
    """Return the offset of a packet of an audio stream that a program stream did not open with."""
    known, count, base = set(), 0, 0
    while data := window.at(base, _STEP_BYTES + 4096):
        for packet in _AUDIO_PACKET.finditer(data, 0, _STEP_BYTES + 6):
            at, stream = packet.start(), packet[0][3]
            after = at + 6 + int.from_bytes(packet[0][4:6])
            if stream == 0xBD:  # a DVD's own kinds, of which those below 0x80 are subtitles
                stream = int.from_bytes(data[at + 9 + sum(data[at + 8 : at + 9]) :][:1])
            if stream >= 0x80 and data[after : after + 3] == b"\0\0\1":
                if stream not in known and count >= _OPENING_PACKETS:
                    return base + at
                known.add(stream)
                count += 1
        base += _STEP_BYTES * (sampling if count >= _OPENING_PACKETS else 1)
    return None
