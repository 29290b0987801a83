"""Everything inside an input, at any depth, within the limits.

A member is held in memory or in a temporary file that has no name. No path that an archive
names is ever written or read.
"""

import hashlib
import io
import tempfile
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import BinaryIO

from tracksieve.audio import formats
from tracksieve.audio.archives import tar, warc, zip
from tracksieve.audio.archives.budget import Budget
from tracksieve.audio.archives.member import Member
from tracksieve.audio.archives.streams import Broken, Stream, decompress
from tracksieve.audio.formats import Kind
from tracksieve.audio.limits import Limits
from tracksieve.audio.status import Refusal, Status
from tracksieve.audio.window import Window
from tracksieve.redaction import lasting_name

# A larger member goes to a temporary file.
_MEMORY_BYTES = 16 << 20


@dataclass(frozen=True)
class Item:
    """An input or a member. If it has `content`, that is still to be decoded and judged."""

    member: str | None
    status: Status = Status.OK
    detail: str | None = None
    size: int | None = None
    sha256: str | None = None
    archive: bool = False
    content: BinaryIO | None = None  # open until the next item is asked for

    def damaged(self, detail: str) -> "Item":
        """Return this item as `partial`. The first damage that was found stays its detail."""
        return replace(self, status=Status.PARTIAL, detail=self.detail or detail)

    def stopped(self, cause: Refusal | OSError) -> "Item":
        """Return this item with the status and the detail of what stopped its reading."""
        if isinstance(cause, Refusal):
            detail = "; ".join(filter(None, (cause.detail, self.detail)))
            return replace(self, status=cause.status, detail=detail)
        return replace(self, status=Status.FAILED, detail=f"read error: {cause.strerror or cause}")


def walk(file: BinaryIO, limits: Limits) -> Generator[Item, None, None]:
    """Yield an input's members at every depth, if it has any, and then the input itself."""
    item = Item(None)
    try:
        window = Window.of(file)
        item = replace(item, size=window.size)
        limits.check("max_file_bytes", window.size, f"a size of {window.size} bytes")
        digest = hashlib.sha256()
        for chunk in window.chunks():
            digest.update(chunk)
    except (Refusal, OSError) as error:
        yield item.stopped(error)
    else:
        item = replace(item, sha256=digest.hexdigest())
        yield from _open(item, file, Budget(limits, window.size), depth=1)


def _open(item: Item, file: BinaryIO, budget: Budget, depth: int) -> Iterator[Item]:
    try:
        window = Window.of(file)
        found = formats.identify(window)
        if found.kind in (Kind.MEDIA, Kind.UNKNOWN):
            yield replace(item, content=file)
            return
        if found.kind is Kind.NOT_AUDIO:
            raise Refusal(Status.NOT_AUDIO, f"it is {found.name}")
        if found.kind is Kind.UNSUPPORTED:
            raise Refusal(Status.UNSUPPORTED, f"it is {found.name}, which is not supported")
        budget.limits.check("max_nesting", depth, f"an archive {depth} deep")
        method = found.name if found.kind is Kind.COMPRESSED else None
        unpack = partial(_unpacked, method=method, budget=budget)
        stream = unpack(window)
        if method:
            found = formats.by_signature(stream.peek(formats.HEAD_BYTES))
        if found.name == "tar":
            members = tar.members(stream)
        elif found.name == "WARC":
            members = (
                warc.gzipped_members(window, unpack) if method == "gzip" else warc.members(stream)
            )
        elif not method:
            members = zip.members(window, budget.limits)
        else:  # a compressed file counts as the file itself
            with ExitStack() as stack:
                plain, content = _store(item, stream.rest(), budget, stack)
                plain = replace(plain, size=item.size, sha256=item.sha256)
                yield from _open(plain, content, budget, depth + 1)
            return
        item = replace(item, archive=True)
        yield from _open_archive(item, members, budget, depth)
    except (Refusal, OSError) as error:
        yield item.stopped(error)


def _unpacked(window: Window, method: str | None, budget: Budget) -> Stream:
    chunks = window.chunks()
    return Stream(budget.charged(decompress(chunks, method), "stream") if method else chunks)


def _open_archive(
    archive: Item, members: Iterator[Member], budget: Budget, depth: int
) -> Iterator[Item]:
    prefix = "" if archive.member is None else f"{archive.member}!/"
    try:
        for member in members:
            name = lasting_name(member.name.decode(errors="backslashreplace"))
            item = Item(budget.admit(prefix + name))
            with ExitStack() as stack:
                try:
                    if member.refusal:
                        raise member.refusal
                    budget.check_room(member.size or 0)
                    item, content = _store(item, member.chunks, budget, stack)
                except (Refusal, OSError) as error:
                    yield replace(item, size=member.size).stopped(error)
                else:
                    if item.status is Status.PARTIAL:
                        archive = archive.damaged(f"{item.member}: {item.detail}")
                    yield from _open(item, content, budget, depth + 1)
            budget.check_room(0)
    except Broken as error:
        archive = replace(archive, status=Status.PARTIAL, detail=str(error))
    yield archive


def _store(
    item: Item, chunks: Iterable[bytes], budget: Budget, stack: ExitStack
) -> tuple[Item, BinaryIO]:
    """Keep as much of a member as can be read, in a file that lasts until `stack` closes."""
    content: BinaryIO = io.BytesIO()
    digest = hashlib.sha256()
    try:
        for chunk in budget.charged(chunks, "member"):
            size = content.tell() + len(chunk)
            budget.limits.check("max_file_bytes", size, "its unpacked size")
            if size > _MEMORY_BYTES and isinstance(content, io.BytesIO):
                spool = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
                spool.write(content.getvalue())
                content = spool
            content.write(chunk)
            digest.update(chunk)
    except Broken as error:
        item = item.damaged(str(error))
    return replace(item, size=content.tell(), sha256=digest.hexdigest()), content
