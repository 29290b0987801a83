"""From an open input to ledger rows and fingerprints."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from typing import BinaryIO

from tracksieve.audio.listen import listen
from tracksieve.catalogue import frames
from tracksieve.catalogue.frames import Frames
from tracksieve.fingerprint.method import Method, Samples
from tracksieve.fingerprint.registry import get_method
from tracksieve.stages.extract.options import Extraction
from tracksieve.stages.extract.parts import Row
from tracksieve.storage import urls


def decode(job: Extraction, row: Row, file: BinaryIO) -> Iterator[tuple[Row, Frames | None]]:
    """Yield a row for the input and each member, with any fingerprint, and close the file."""
    method = get_method(job.method)
    consume = method.query if job.as_queries else partial(_reference, method)
    try:
        for item, recording in listen(file, method.rate, consume, job.limits, method.min_seconds):
            found = {name: _scrubbed(value) for name, value in asdict(item).items()}
            found["member"] = item.member  # which lost its secrets before it was numbered
            if item.member is None and item.size is None:
                found["size"] = row["size"]
            yield row | found, recording
    finally:
        with suppress(OSError):
            file.close()


def decode_family(
    job: Extraction, opened: Iterable[tuple[Row, BinaryIO | None]]
) -> Iterator[tuple[Row, Frames | None]]:
    """Yield the rows of inputs that may be pieces of one recording. They come in order of URI."""
    for row, file in opened:
        yield from [(row, None)] if file is None else decode(job, row, file)


def _reference(method: Method, chunks: Iterable[Samples]) -> Frames:
    return frames.from_reference(method.reference(chunks))


def _scrubbed(value: object) -> object:
    """Return the value without credentials, which a URL in a tag may hold."""
    return urls.scrub(value) if isinstance(value, str) and "://" in value else value
