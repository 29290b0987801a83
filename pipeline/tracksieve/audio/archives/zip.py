"""The members of a ZIP file, by its directory or, where that is lost, by their own headers.

`zipfile` reads the directory only: it unpacks bzip2 and LZMA members with no bound on memory,
and gives nothing of a member that is cut short.
"""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import IO, cast

from tracksieve.audio.archives.member import Member
from tracksieve.audio.archives.streams import Broken, decompress
from tracksieve.audio.formats import ZIP_TAIL_BYTES
from tracksieve.audio.limits import Limits
from tracksieve.audio.status import Refusal, Status
from tracksieve.audio.window import Window

_LOCAL = struct.Struct("<4s2xHH4xIIIHH")
_ENCRYPTED, _SIZES_FOLLOW, _UTF8 = 1, 1 << 3, 1 << 11  # flags
_ZIP64, _UNICODE_NAME = 0x0001, 0x7075  # extra fields
_STORED, _LZMA = 0, 14
_SPLIT_MARK = b"PK\7\x08"  # starts the first volume
_METHODS = {8: "deflate", 12: "bzip2", 93: "zstd", 95: "xz"}
_OTHER_METHODS = {1: "Shrink", 6: "Implode", 9: "Deflate64", 97: "WavPack", 98: "PPMd"}
# `zipfile` holds a directory in memory, at up to ten times its size.
_MAX_DIRECTORY_BYTES = 16 << 20


@dataclass(frozen=True)
class _Entry:
    name: bytes
    flags: int
    method: int
    start: int  # of its data
    packed_size: int
    size: int | None
    crc: int | None


def members(window: Window, limits: Limits, volumes: int = 0) -> Iterator[Member]:
    """Yield each member that is not a folder, and then raise Broken if the directory is lost.

    The window may hold so many `volumes`, one after the other.
    """
    count, directory_bytes = _declared(window)
    limits.check("max_members", count, f"a count of {count} members")
    # A split archive's directory counts from the start of each volume, and a huge one is costly.
    needs_none = (last := last_volume(window)) or (count and directory_bytes > _MAX_DIRECTORY_BYTES)
    directory = None if needs_none or directory_bytes > _MAX_DIRECTORY_BYTES else _directory(window)
    entries = _by_headers(window) if directory is None else _by_directory(window, directory)
    for entry in entries:
        if not entry.name.endswith((b"/", b"\\")) or entry.size:
            yield _member(window, entry)
    if last and not volumes and window.at(0, 4) != _SPLIT_MARK:
        raise Broken(f"it is the last of {last + 1} volumes, and the others are missing")
    if directory is None and not needs_none:
        raise Broken("cut short or damaged: it has no usable directory")


def last_volume(window: Window) -> int:
    """Return the number, from 0, of the volume that a ZIP file's end record says it is in."""
    tail = window.tail(ZIP_TAIL_BYTES)
    if (at := tail.rfind(b"PK\5\6")) < 0 or len(record := tail[at:]) < 22:
        return 0
    number, comment_bytes = struct.unpack_from("<4xH14xH", record)
    return number if 22 + comment_bytes == len(record) and number != 0xFFFF else 0


def _declared(window: Window) -> tuple[int, int]:
    """Return the number of entries and the directory's size in bytes, from the end records."""
    tail = window.tail(ZIP_TAIL_BYTES)
    for signature, layout in ((b"PK\6\6", "<32xQQ"), (b"PK\5\6", "<10xHI")):
        if 0 <= (at := tail.rfind(signature)) <= len(tail) - struct.calcsize(layout):
            count, size = struct.unpack_from(layout, tail, at)
            return min(count, window.size // _LOCAL.size), size
    return 0, 0


def _directory(window: Window) -> list[zipfile.ZipInfo] | None:
    try:
        with zipfile.ZipFile(cast(IO[bytes], window.cut())) as archive:
            directory = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError, struct.error):
        return None
    # In a file that is cut short, the last directory may be that of a ZIP stored inside it.
    if window.at(0, 4) == b"PK\3\4" and all(info.header_offset for info in directory):
        return None
    return directory


def _by_directory(window: Window, directory: list[zipfile.ZipInfo]) -> Iterator[_Entry]:
    for info in directory:
        name = info.orig_filename.encode("utf-8" if info.flag_bits & _UTF8 else "cp437")
        # If a hole took the member's own header, it was most likely as long as this.
        start = info.header_offset + _LOCAL.size + len(name) + len(info.extra)
        local = _local(window, info.header_offset)
        yield _Entry(
            _extra(info.extra, _UNICODE_NAME)[5:] or name,
            info.flag_bits,
            info.compress_type,
            local.start if local else start,
            info.compress_size,
            info.file_size,
            info.CRC,
        )


def _by_headers(window: Window) -> Iterator[_Entry]:
    position: int | None = 0
    while position is not None:
        if entry := _local(window, position):
            if entry.flags & _SIZES_FOLLOW:
                entry = _with_sizes(window, entry)
            yield entry
            position = entry.start + entry.packed_size
        else:
            position = next(window.find_all(b"PK\3\4", position + 1), None)


def _local(window: Window, offset: int) -> _Entry | None:
    header = window.at(offset, _LOCAL.size)
    if len(header) < _LOCAL.size or not header.startswith(b"PK\3\4"):
        return None
    _, flags, method, crc, packed_size, size, name_size, extra_size = _LOCAL.unpack(header)
    rest = window.at(offset + _LOCAL.size, name_size + extra_size)
    name, extra = rest[:name_size], rest[name_size:]
    if len(wide := _extra(extra, _ZIP64)) >= 16:
        size, packed_size = struct.unpack_from("<QQ", wide)
    start = offset + _LOCAL.size + name_size + extra_size
    name = _extra(extra, _UNICODE_NAME)[5:] or name
    return _Entry(name, flags, method, start, packed_size, size, crc)


def _with_sizes(window: Window, entry: _Entry) -> _Entry:
    """Return a streamed entry with its sizes, which follow its data in a descriptor.

    The right descriptor is the first that gives its own distance from the start of the data.
    """
    for at in window.find_all(b"PK\7\x08", entry.start):
        crc, packed_size = struct.unpack("<II", window.at(at + 4, 8).ljust(8, b"\0"))
        if packed_size == (at - entry.start) % 2**32:
            return replace(entry, packed_size=at - entry.start, size=None, crc=crc)
    return replace(entry, packed_size=window.size, size=None, crc=None)


def _extra(fields: bytes, wanted: int) -> bytes:
    at = 0
    while at + 4 <= len(fields):
        tag, size = struct.unpack_from("<HH", fields, at)
        if tag == wanted:
            return fields[at + 4 : at + 4 + size]
        at += 4 + size
    return b""


def _member(window: Window, entry: _Entry) -> Member:
    if entry.flags & _ENCRYPTED:
        cause = "an encrypted ZIP member"
    elif entry.method not in (_STORED, _LZMA, *_METHODS):
        cause = f"no decoder for ZIP method {_OTHER_METHODS.get(entry.method, entry.method)}"
    else:
        return Member(entry.name, _content(window, entry), entry.size)
    return Member(entry.name, size=entry.size, refusal=Refusal(Status.UNSUPPORTED, cause))


def _content(window: Window, entry: _Entry) -> Iterator[bytes]:
    packed = window.cut(entry.start, entry.start + entry.packed_size)
    chunks = packed.chunks()
    if entry.method == _LZMA:  # rewritten as an .lzma file: properties, size, data
        size = b"\xff" * 8 if entry.size is None else struct.pack("<Q", entry.size)
        chunks = decompress(chain([packed.at(4, 5), size], packed.cut(9).chunks()), "xz")
    elif entry.method != _STORED and entry.packed_size:
        chunks = decompress(chunks, _METHODS[entry.method])
    crc = 0
    for chunk in chunks:
        crc = zlib.crc32(chunk, crc)
        yield chunk
    if packed.size < entry.packed_size:
        raise Broken("cut short")
    if crc != entry.crc:
        raise Broken("its checksum in the archive does not match")
