"""Everything inside an input, at any depth, within the limits.

A member is held in memory or in a temporary file that has no name. No path that an archive
names is ever written or read.
"""

import hashlib
import io
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import BinaryIO, cast

from tracksieve.audio import formats
from tracksieve.audio.archives import contained, tar, trailer, warc, zip
from tracksieve.audio.archives.budget import Budget
from tracksieve.audio.archives.item import Item
from tracksieve.audio.archives.member import Member
from tracksieve.audio.archives.streams import Broken, Stream, decompress
from tracksieve.audio.formats import Kind
from tracksieve.audio.limits import Limits
from tracksieve.audio.pieces.piece import Piece
from tracksieve.audio.pieces.shelf import Shelf
from tracksieve.audio.status import Refusal, Status
from tracksieve.audio.window import Window
from tracksieve.redaction import lasting_name

# A larger member goes to a temporary file.
_MEMORY_BYTES = 16 << 20


# Inputs that may be pieces of one recording, each with its name.
Family = Iterable[tuple[str, BinaryIO]]


def walk(file: BinaryIO | Family, limits: Limits) -> Generator[Item, None, None]:
    """Yield each input's members at every depth, if it has any, and then the input itself.

    The pieces of a whole come last, as one item.
    """
    is_alone, total = hasattr(file, "read"), 0
    inputs = [("", cast(BinaryIO, file))] if is_alone else cast(Family, file)
    with closing(Shelf()) as shelf:
        for source, (name, content) in enumerate(inputs):
            item = Item(None, source=source)
            try:
                window = Window.of(content)
                item, total = replace(item, size=window.size), total + window.size
                limits.check("max_file_bytes", window.size, f"a size of {window.size} bytes")
                item = replace(item, sha256=_sha256(window))
                if is_alone or not shelf.takes(name, item, window):
                    yield from _open(item, content, Budget(limits, window.size), depth=1)
            except (Refusal, OSError) as error:
                yield item.stopped(error)
        yield from _open_shelf(shelf, lambda: Budget(limits, total), depth=1)


def _sha256(window: Window) -> str:
    digest = hashlib.sha256()
    for chunk in window.chunks():
        digest.update(chunk)
    return digest.hexdigest()


def _open(item: Item, file: BinaryIO, budget: Budget, depth: int) -> Iterator[Item]:
    def walk_from(offset: int) -> Iterator[Item]:
        if formats.identify(rest := window.cut(offset)).kind is Kind.ARCHIVE:
            return _open(item, cast(BinaryIO, rest), budget, depth)
        only = iter([Member(trailer.NAME, rest.chunks(), rest.size)])
        return _open_archive(replace(item, archive=True), only, budget, depth)

    try:
        window = Window.of(file)
        found = formats.identify(window)
        if found.kind in (Kind.MEDIA, Kind.UNKNOWN):
            yield replace(item, content=file, walk_from=walk_from)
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
        elif found.name == "ARC":
            members = warc.arc_members(stream)
        elif found.name == "WARC":
            members = (
                warc.gzipped_members(window, unpack) if method == "gzip" else warc.members(stream)
            )
        elif method:  # a compressed file counts as the file itself
            with ExitStack() as stack:
                plain, content = _store(
                    item, budget.charged(stream.rest(), "member"), budget, stack
                )
                plain = replace(plain, size=item.size, sha256=item.sha256)
                yield from _open(plain, content, budget, depth + 1)
            return
        else:
            members = _indexed(file, found.name, item.volumes, budget)
        item = replace(item, archive=True)
        yield from _open_archive(item, members, budget, depth)
    except (Refusal, OSError) as error:
        yield item.stopped(error)


def _indexed(file: BinaryIO, name: str, volumes: Sequence[int], budget: Budget) -> Iterator[Member]:
    """Yield the members of a ZIP, RAR or 7z archive, after one for anything that follows it."""
    window = Window.of(file)
    if (end := trailer.start(window, name)) < window.size:
        yield Member(trailer.NAME, window.cut(end).chunks(), window.size - end)
    if name == "ZIP":
        yield from zip.members(window.cut(0, end), budget.limits, len(volumes))
    else:
        yield from contained.members(file, name, volumes, budget)


def _unpacked(window: Window, method: str | None, budget: Budget) -> Stream:
    chunks = window.chunks()
    return Stream(budget.charged(decompress(chunks, method), "stream") if method else chunks)


def _open_archive(
    archive: Item, members: Iterator[Member], budget: Budget, depth: int
) -> Iterator[Item]:
    prefix = "" if archive.member is None else f"{archive.member}!/"
    with closing(Shelf()) as shelf:
        try:
            for member in members:
                name = member.name.decode(errors="backslashreplace")
                item = Item(budget.admit(prefix + lasting_name(name)), source=archive.source)
                item = replace(item, payload=member.payload, revisits=member.revisits)
                with ExitStack() as stack:
                    try:
                        if member.refusal:
                            raise member.refusal
                        budget.check_room(member.size or 0)
                        chunks = budget.charged(member.chunks, "member")
                        item, content = _store(item, chunks, budget, stack)
                        if item.status is Status.PARTIAL:
                            archive = archive.damaged(f"{item.member}: {item.detail}")
                        if not shelf.takes(name, item, Window.of(content), member.span):
                            yield from _open(item, content, budget, depth + 1)
                    except (Refusal, OSError) as error:
                        yield replace(item, size=member.size).stopped(error)
                budget.check_room(0)
        except Broken as error:
            lost = archive.detail if archive.pieces else None
            archive = replace(archive, status=Status.PARTIAL, detail=lost or str(error))
        except (Refusal, OSError) as error:
            archive = replace(archive, detail=None).stopped(error)
        yield from _open_shelf(shelf, lambda: budget, depth + 1)
    yield archive


def _open_shelf(shelf: Shelf, get_budget: Callable[[], Budget], depth: int) -> Iterator[Item]:
    """Yield what the shelf's pieces make. A whole that is an input keeps its own file's size."""
    for found in shelf.assembled(get_budget()):
        if isinstance(found, Piece):
            yield from _open(found.item, cast(BinaryIO, found.content), get_budget(), depth)
            continue
        main, *others = (piece.item for piece in found.pieces)
        item = replace(main, pieces=others, stretches=found.stretches, volumes=found.volumes)
        item, budget = replace(item, status=Status.OK, detail=None), get_budget()
        # A range that was broken off is no loss if another has the rest.
        cuts = (p.item.detail for p in found.pieces if not (p.span and p.span.is_range))
        if damage := found.missing or next(filter(None, cuts), None):
            item = item.damaged(damage)
        with ExitStack() as stack:
            try:
                if found.refusal:
                    raise found.refusal
                item, content = _store(item, budget.charged(found.chunks, "whole"), budget, stack)
                item = replace(item, size=main.size) if main.member is None else item
                yield from _open(item, content, budget, depth)
            except (Refusal, OSError) as error:
                yield item.stopped(error)


def _store(
    item: Item, chunks: Iterable[bytes], budget: Budget, stack: ExitStack
) -> tuple[Item, BinaryIO]:
    """Keep as much of a member as can be read, in a file that lasts until `stack` closes."""
    content: BinaryIO = io.BytesIO()
    digest = hashlib.sha256()
    try:
        for chunk in chunks:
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
