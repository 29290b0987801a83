"""Unpack 7z archives with libarchive, and RAR archives with UnRAR.

Both are native code that parses hostile bytes, so they run in the decoder process. They are handed
descriptors, and write nothing: each member's bytes are sent to the worker.
"""

import json
import locale
import stat
import tempfile
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from itertools import accumulate, groupby, pairwise
from typing import Any

from tracksieve.audio.status import Refusal, Status
from tracksieve.audio.window import CHUNK_BYTES, Window
from tracksieve.audio.wire import Message, Outcome, Request

Send = Callable[[Message, bytes], None]

_LINK = Refusal(Status.NOT_AUDIO, "a link, which is not followed")
# UnRAR's results, the messages to its callback, and a member's flags.
_END, _NO_MEMORY, _CANNOT_OPEN, _NO_PASSWORD, _WRONG_PASSWORD, _HUGE_DICTIONARY = (
    10,
    11,
    15,
    22,
    24,
    25,
)
_DATA, _NEXT_VOLUME = 1, 3
_BEGUN_BEFORE, _ENCRYPTED, _FOLDER = 0x01, 0x04, 0x20


def unpack(descriptor: int, window: Window, request: Request, send: Send) -> Outcome:
    """Send each member of an archive, and return the archive's own outcome."""
    with suppress(locale.Error):  # in which the libraries give the members' names
        locale.setlocale(locale.LC_CTYPE, "C.UTF-8")
    try:
        if request.unpack == "7z":
            _seven_zip(f"/dev/fd/{descriptor}", send)
        elif not request.volumes:
            _rar(iter([f"/dev/fd/{descriptor}"]), send)
        else:
            _rar_volumes(window, request.volumes, send)
    except Refusal as refusal:
        return Outcome(refusal.status, refusal.detail)
    except ImportError:
        package = "archi" if request.unpack == "7z" else "unrar2-cffi"
        return Outcome(
            Status.UNSUPPORTED, f"a {request.unpack} archive needs the package {package}"
        )
    except MemoryError:
        return Outcome(Status.TOO_LARGE, "unpacking it takes more than 1 GiB of memory")
    except OSError as error:
        return Outcome(Status.FAILED, f"read error: {error.strerror or error}")
    return Outcome(Status.OK)


def _announce(send: Send, name: str, size: int | None, refusal: Refusal | None = None) -> None:
    send(Message.MEMBER, json.dumps([name, size, refusal and refusal.args]).encode())


def _seven_zip(path: str, send: Send) -> None:
    import archi

    try:
        with warnings.catch_warnings(action="error"):  # a wrong checksum is only a warning
            for entry in archi.Archive(path):
                if stat.S_ISLNK(entry.mode):
                    _announce(send, entry.filename, None, _LINK)
                elif not stat.S_ISDIR(entry.mode):
                    _seven_zip_member(entry, (archi.Error, Warning), send)
    except (archi.Error, Warning, UnicodeError) as error:
        cause = "the 7z archive is cut short or damaged"
        raise _seven_zip_refusal(error) or Refusal(Status.PARTIAL, cause) from None


def _seven_zip_member(entry: Any, errors: tuple[type[Exception], ...], send: Send) -> None:
    is_announced = False
    try:
        while (chunk := entry.read(CHUNK_BYTES)) or not is_announced:
            if not is_announced:
                _announce(send, entry.filename, entry.size)
            is_announced = True
            send(Message.DATA, chunk)
    except errors as error:
        if not is_announced:
            _announce(send, entry.filename, entry.size, _seven_zip_refusal(error))
        send(Message.BROKEN, b"its data in the archive is damaged")


def _seven_zip_refusal(error: Exception) -> Refusal | None:
    """Return what libarchive's error means, unless it means damage."""
    words = str(error).lower()
    if "encrypted" in words:
        return Refusal(Status.UNSUPPORTED, "it is encrypted with a 7z password")
    if "allocate" in words or "no memory" in words:
        return Refusal(Status.TOO_LARGE, "unpacking it takes more than 1 GiB of memory")
    if "codec" in words or "unsupported" in words:
        return Refusal(Status.UNSUPPORTED, "there is no decoder for its 7z method")
    return None


def _rar_volumes(window: Window, sizes: Sequence[int], send: Send) -> None:
    """Unpack each run of volumes. One that follows a gap starts with its first whole member."""
    volumes = [window.cut(*span) for span in pairwise(accumulate(sizes, initial=0))]
    damage = None
    for is_there, run in groupby(volumes, lambda volume: volume.size > 0):
        try:
            with closing(_as_files(list(run))) as paths:
                if is_there:
                    _rar(paths, send)
        except Refusal as refusal:
            if refusal.status is not Status.PARTIAL:
                raise
            damage = damage or refusal
    if damage:
        raise damage


def _as_files(volumes: list[Window]) -> Generator[str, None, None]:
    """Yield a path for each volume in turn, from which no other file's name can be derived."""
    for volume in volumes:
        with tempfile.TemporaryFile() as file:
            file.writelines(volume.chunks())
            file.flush()
            yield f"/dev/fd/{file.fileno()}"


def _rar(paths: Iterator[str], send: Send) -> None:
    """Send the members of an archive, whose volumes are taken from `paths` as UnRAR asks."""
    from unrar.cffi import unrarlib as lib

    ffi = lib.ffi

    def answer(message: int, pointer: int, count: int) -> int:
        if message == _DATA:
            data = ffi.buffer(ffi.cast("char *", pointer), count)
            for start in range(0, count, CHUNK_BYTES):
                send(Message.DATA, data[start : start + CHUNK_BYTES])
        elif message == _NEXT_VOLUME and not count:
            if (path := next(paths, None)) is None:
                return -1
            ffi.cast("wchar_t *", pointer)[0 : len(path) + 1] = path + "\0"
        elif message not in (0, _NEXT_VOLUME) or not count:  # such as a call for a password
            return -1
        return 1

    archive, callback = (
        lib.RAROpenArchiveDataEx(next(paths), lib.C_RAR_OM_EXTRACT),
        ffi.new_handle(answer),
    )
    handle = lib.RAROpenArchiveEx(archive.value)
    result, is_whole = archive.value.OpenResult, True
    try:
        if handle:
            lib.RARSetCallbackPtr(handle, lib.PyUNRARCALLBACKStub, callback)
        while not result and not (
            result := lib.RARReadHeaderEx(handle, h := lib.RARHeaderDataEx())
        ):
            is_whole &= _rar_member(lib, handle, h, send)
    finally:
        if handle:
            lib.RARCloseArchive(handle)
    if result in (_NO_PASSWORD, _WRONG_PASSWORD):
        raise Refusal(Status.UNSUPPORTED, "it is encrypted with a RAR password")
    if result != _END or not is_whole:
        raise Refusal(Status.PARTIAL, "the RAR archive is cut short, damaged, or lacks a volume")


def _rar_member(lib: Any, handle: Any, header: Any, send: Send) -> bool:
    """Send the member whose header has just been read, and return whether it was all there."""
    name, refusal = lib.ffi.string(header.FileNameW), None
    if header.Flags & _ENCRYPTED:
        refusal = Refusal(Status.UNSUPPORTED, "an encrypted RAR member")
    elif header.HostOS == 3 and stat.S_ISLNK(header.FileAttr & 0xFFFF):
        refusal = _LINK
    if is_file := not header.Flags & (_FOLDER | _BEGUN_BEFORE):
        size = header.UnpSizeHigh << 32 | header.UnpSize
        _announce(send, name, size if size < 2**62 else None, refusal)
    action = lib.C_RAR_TEST if is_file and not refusal else lib.C_RAR_SKIP
    result = lib.RARProcessFileW(handle, action, lib.ffi.NULL, lib.ffi.NULL)
    if result in (_NO_MEMORY, _HUGE_DICTIONARY):
        raise MemoryError
    if result and action == lib.C_RAR_TEST:
        cause = "cut short" if result == _CANNOT_OPEN else "its data in the archive is damaged"
        send(Message.BROKEN, cause.encode())
    return bool(refusal or not result) and not header.Flags & _BEGUN_BEFORE
