"""Where an archive ends, if something else has been appended to it."""

import struct

from tracksieve.audio import formats
from tracksieve.audio.window import Window

# The name of the member that holds what follows.
NAME = b"(appended)"
# Less than this is padding, or a site's signature.
_LEAST_BYTES = 4096
_RAR_ENDS = {b"\0": b"\xc4\x3d\x7b\0\x40\x07\0", b"\1": b"\x1d\x77\x56\x51\x03\x05\x04\0"}


def start(window: Window, name: str) -> int:
    """Return the offset of what follows a whole ZIP, RAR or 7z archive, or else the size."""
    end = {"ZIP": _zip_end, "RAR": _rar_end, "7z": _seven_zip_end}[name](window)
    return end if end and window.size - window.skip_zeros(end) >= _LEAST_BYTES else window.size


def _zip_end(window: Window) -> int | None:
    if b"PK\5\6" in window.tail(_LEAST_BYTES):
        return None
    for at in window.find_all(b"PK\5\6"):
        size, offset, comment_bytes = struct.unpack("<12xIIH", window.at(at, 22).ljust(22, b"\0"))
        if offset + size == at:  # else it ends a ZIP file that is stored in this one
            return int(at + 22 + comment_bytes)
    return None


def _rar_end(window: Window) -> int | None:
    """Return the first end mark that a file follows: a header follows that of a stored RAR."""
    mark = _RAR_ENDS[window.at(6, 1)]
    for end in (at + len(mark) for at in window.find_all(mark)):
        if formats.by_signature(window.at(end, formats.HEAD_BYTES)) is not formats.UNKNOWN:
            return end
    return None


def _seven_zip_end(window: Window) -> int | None:
    offset, size = struct.unpack("<QQ", window.at(12, 16).ljust(16, b"\0"))
    return int(32 + offset + size) if size else None
