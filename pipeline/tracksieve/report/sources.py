"""The two files of a play: where a report says that they are, and reading them again."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from tracksieve.audio.archives.item import Item
from tracksieve.audio.archives.walk import walk
from tracksieve.audio.listen import read_samples
from tracksieve.config import Config
from tracksieve.errors import TracksieveError, UsageError
from tracksieve.fingerprint.method import Samples
from tracksieve.report.database import Database
from tracksieve.storage import urls
from tracksieve.storage.faults import StorageError
from tracksieve.storage.location import Location

# Identical files share a match_id. If this many are gone, the others will be too.
COPIES_TRIED = 5

_FIND = """
SELECT m.*, f.sha256, t.member AS ref_member, t.sha256 AS ref_sha256, (
    SELECT list(p.uri ORDER BY p.uri) FROM files p
    WHERE p.report = m.report AND p.part_of = m.query_uri AND p.member IS NULL
) AS pieces
FROM stored.matches m
LEFT JOIN files f
    ON f.report = m.report AND f.uri = m.query_uri AND f.member IS NOT DISTINCT FROM m.query_member
LEFT JOIN tracks t ON t.report = m.report AND t.track_id = m.track_id AND t.uri = m.ref_uri
WHERE m.match_id = getvariable('match_id')
ORDER BY m.query_member IS NOT NULL, m.query_uri, m.query_member
LIMIT getvariable('copies')
"""


class ChangedError(TracksieveError):
    """A file is no longer the one that was heard."""


@dataclass(frozen=True)
class Source:
    """Where some audio lies, and the SHA-256 that it had."""

    uri: str
    member: str | None
    sha256: str | None
    stream: int | None = None  # None for the first usable one
    pieces: tuple[str, ...] = ()  # the other inputs that it was put together from

    def __str__(self) -> str:
        return "!/".join(filter(None, (urls.public(self.uri), self.member)))


@dataclass(frozen=True)
class Sides:
    """A play, the first few of the identical uploads that have it, and its track's file."""

    play: dict[str, Any]  # its row of `matches`
    uploads: tuple[Source, ...]
    recording: Source


def find_sides(database: Database, match_id: str) -> Sides:
    """Return a play with its files, or raise a UsageError if the report has no such match."""
    rows = database.rows(_FIND, match_id=match_id, copies=COPIES_TRIED)
    if not rows:
        raise UsageError(f"the report has no match {match_id}; the matches view lists them")
    uploads = tuple(
        Source(r["query_uri"], r["query_member"], r["sha256"], r["stream"], (*(r["pieces"] or ()),))
        for r in rows
    )
    play = rows[0]
    return Sides(play, uploads, Source(play["ref_uri"], play["ref_member"], play["ref_sha256"]))


@dataclass(frozen=True)
class Opened:
    """A source that is ready to be read."""

    source: Source
    item: Item
    config: Config

    @property
    def has_changed(self) -> bool:
        return self.source.sha256 not in (None, self.item.sha256)

    def read_bytes(self) -> bytes:
        """Return the bytes that the SHA-256 is of."""
        if self.source.member is None and not self.source.pieces:
            return self.config.storage.at(self.source.uri).read_bytes()
        assert self.item.content
        self.item.content.seek(0)
        return self.item.content.read()

    def read(self, rate: float, start: float = 0.0, seconds: float | None = None) -> Samples:
        """Return a stretch as mono samples. Silence stands for any time before the file's start."""
        lead, limits = max(0.0, -start), self.config.limits
        with _naming(self.source):
            assert self.item.content
            self.item.content.seek(0)
            samples = read_samples(
                self.item.content, rate, limits, None, start + lead, seconds and seconds - lead
            )
            if not len(samples):
                raise TracksieveError("it now ends before the play starts; scan it again")
        return np.pad(samples, (round(lead * rate), 0))


@contextmanager
def open_any(sources: Sequence[Source], config: Config, force: bool = False) -> Iterator[Opened]:
    """Open the first of these identical files that is still as it was, or with `force`, is there.

    Raises:
        TracksieveError: None is. The message names the first, and says why.
    """
    errors = []
    for source in sources:
        with ExitStack() as stack:
            try:
                with _naming(source):
                    opened = Opened(source, _locate(source, config, stack), config)
                    if opened.has_changed and not force:
                        raise ChangedError(
                            "it has changed since it was heard (its SHA-256 differs)"
                        )
            except TracksieveError as error:
                errors.append(error)
                continue
            yield opened
            return
    raise errors[0]


def list_contents(files: Sequence[Location], config: Config) -> Iterator[Source]:
    """Yield a source for each of these files and of their members, with its SHA-256."""
    for file in files:
        try:
            with file.impatient.open() as opened:
                for item in walk(opened, config.limits):
                    if item.sha256:
                        yield Source(file.address, item.member, item.sha256)
        except FileNotFoundError:
            raise UsageError(f"{file} does not exist, or is not a file; check the path") from None


def _locate(source: Source, config: Config, stack: ExitStack) -> Item:
    file = stack.enter_context(config.storage.at(source.uri).open())
    items = stack.enter_context(closing(walk(file, config.limits)))
    return next((item for item in items if item.member == source.member), Item(None))


@contextmanager
def _naming(source: Source) -> Iterator[None]:
    """Put the source's name into an error that lacks it."""
    try:
        yield
    except FileNotFoundError:
        raise TracksieveError(f"{source} is gone; put it back to hear it") from None
    except (StorageError, UsageError):
        raise
    except TracksieveError as error:
        raise type(error)(f"cannot use {source}: {error}") from error
