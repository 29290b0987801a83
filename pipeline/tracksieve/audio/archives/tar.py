"""The members of a tar stream."""

import tarfile
from collections.abc import Iterator
from typing import IO, cast

from tracksieve.audio.archives.member import Member
from tracksieve.audio.archives.streams import Broken, Stream
from tracksieve.audio.status import Refusal, Status
from tracksieve.audio.window import CHUNK_BYTES

# An archive ends in zeros up to its record size: 10 KiB as a rule, and seldom above this.
_MAX_PADDING_BYTES = 1 << 20
_BAD_HEADER = (tarfile.TarError, ValueError, IndexError, OverflowError, RecursionError)


def members(stream: Stream) -> Iterator[Member]:
    """Yield each member, reading on past damaged headers and through archives joined end to end."""
    bad_blocks = 0

    class Header(tarfile.TarInfo):
        @classmethod
        def fromtarfile(cls, archive: tarfile.TarFile) -> "Header":
            nonlocal bad_blocks
            block = stream.peek(tarfile.BLOCKSIZE)
            try:
                return super().fromtarfile(archive)
            except tarfile.HeaderError:
                bad_blocks += any(block)
                raise

    end = 0  # of the last member
    try:
        file = cast(IO[bytes], stream)
        with tarfile.TarFile(
            fileobj=file, tarinfo=Header, ignore_zeros=True, encoding="utf-8"
        ) as archive:
            while info := archive.next():
                archive.members.clear()  # type: ignore[attr-defined]  # else it keeps them all
                bad_blocks += info.offset - end > _MAX_PADDING_BYTES
                end = archive.offset
                if not info.isdir():
                    yield _member(archive, info, stream)
    except _BAD_HEADER as error:
        raise Broken(f"a damaged tar header ({error})") from None
    if stream.tell() - end < tarfile.BLOCKSIZE:
        raise Broken("cut short")
    if bad_blocks or stream.tell() - end > _MAX_PADDING_BYTES:
        raise Broken("damaged or missing parts were skipped")


def _member(archive: tarfile.TarFile, info: tarfile.TarInfo, stream: Stream) -> Member:
    name = info.name.encode(errors="surrogateescape")
    if info.issym() or info.islnk() or info.isdev():
        what = "a device or pipe" if info.isdev() else "a link, which is not followed"
        return Member(name, refusal=Refusal(Status.NOT_AUDIO, what))
    if info.issparse():
        return Member(name, _sparse(archive, info), info.size)
    return Member(name, stream.take(info.size), info.size)


def _sparse(archive: tarfile.TarFile, info: tarfile.TarInfo) -> Iterator[bytes]:
    try:
        file = archive.extractfile(info)
        while file and (chunk := file.read(CHUNK_BYTES)):
            yield chunk
    except _BAD_HEADER:
        raise Broken("cut short") from None
