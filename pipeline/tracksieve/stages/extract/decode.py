"""From an open input to ledger rows and fingerprints."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import BinaryIO

from tracksieve.audio.archives.walk import Family
from tracksieve.audio.listen import listen
from tracksieve.catalogue import frames
from tracksieve.catalogue.frames import Frames
from tracksieve.fingerprint.method import Method, Samples
from tracksieve.fingerprint.registry import get_method
from tracksieve.stages.extract.options import Extraction
from tracksieve.stages.extract.parts import Row
from tracksieve.storage import urls

# What a verdict and a ledger row call by the same name.
_COLUMNS = (
    *("status", "detail", "size", "sha256"),
    *("duration", "codec", "archive", "tag_title", "tag_artist"),
)


def decode(job: Extraction, row: Row, file: BinaryIO) -> Iterator[tuple[Row, Frames | None]]:
    """Yield a row for the input and each member, with any fingerprint, and close the file."""
    try:
        yield from _rows(job, [row], file)
    finally:
        with suppress(OSError):
            file.close()


def decode_family(
    job: Extraction, opened: Iterable[tuple[Row, BinaryIO | None]]
) -> Iterator[tuple[Row, Frames | None]]:
    """Yield the rows of inputs that may be pieces of one recording, and close their files."""
    rows: list[Row] = []
    unread: list[Row] = []

    def family() -> Family:
        for row, file in opened:
            (unread if file is None else rows).append(row)
            if file is not None:
                with suppress(OSError), file:
                    yield row["uri"], file

    yield from _rows(job, rows, family())
    yield from ((row, None) for row in unread)


def _rows(
    job: Extraction, inputs: Sequence[Row], file: BinaryIO | Family
) -> Iterator[tuple[Row, Frames | None]]:
    """Yield the ledger rows. A scan hears every audio stream, and an ingest only the main one."""
    method = get_method(job.method)
    consume = method.query if job.as_queries else partial(_reference, method)
    for heard, recording in listen(
        file,
        method.rate,
        consume,
        job.limits,
        method.min_seconds,
        every_stream=job.as_queries,
    ):
        row = inputs[heard.source] | {name: _scrubbed(getattr(heard, name)) for name in _COLUMNS}
        row["member"] = heard.member  # which lost its secrets before it was numbered
        if heard.member is None and heard.size is None:
            row["size"] = inputs[heard.source]["size"]
        if whole := heard.part_of:
            row["part_of"] = "!/".join(filter(None, (inputs[whole.source]["uri"], whole.member)))
        row["_stream"], row["_further"] = heard.stream, heard.is_further
        row["_payload"] = " ".join(heard.payload) or None
        row["_revisits"] = " ".join(heard.revisits) or None
        yield row, recording


def _reference(method: Method, chunks: Iterable[Samples]) -> Frames:
    return frames.from_reference(method.reference(chunks))


def _scrubbed(value: object) -> object:
    """Return the value without credentials, which a URL in a tag may hold."""
    return urls.scrub(value) if isinstance(value, str) and "://" in value else value
