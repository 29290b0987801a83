"""The carry task: takes over the plays that an earlier join found in files that are unchanged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.catalogue.recordings import Recordings
from tracksieve.errors import TracksieveError
from tracksieve.stages.extract.parts import Part
from tracksieve.stages.extract.resume import unusable
from tracksieve.stages.scan.join import plays
from tracksieve.stages.scan.join.grid import Join
from tracksieve.stages.scan.join.plays import PLAYS, Joined
from tracksieve.storage import columns, parquet
from tracksieve.storage.faults import CredentialsError
from tracksieve.storage.location import Location
from tracksieve.storage.parquet import StoredFile
from tracksieve.storage.prefetch import prefetch

_FILE = ("uri", "member", "sha256", "_stream")
_QUERIES = (*_FILE, "_recording")


@dataclass(frozen=True)
class Precedent:
    """A part that was joined with snapshot `since`: today's, or one that it descends from."""

    report: Location
    part: Part
    joined: Joined
    since: int


@dataclass(frozen=True)
class Carried:
    """The receipt of a carry task. A part that it lacks must be joined in full."""

    files: Mapping[str, tuple[StoredFile, ...]]
    warnings: tuple[str, ...]


def carry(join: Join, parts: Sequence[tuple[Part, Sequence[Precedent]]]) -> Carried:
    """Write the plays of each part's precedents as its own, less those of recordings now gone."""
    recordings, found, warnings = join.catalogue.open(), {}, []
    held: dict[str, pa.Table] = {}  # neighbouring parts share their files of plays
    for part, precedents in parts:
        try:
            tables = [
                _standing_plays(old, recordings, held) for old in precedents if old.joined.files
            ]
        except CredentialsError:
            raise
        except (TracksieveError, FileNotFoundError) as error:
            warnings.append(unusable(error))
            continue
        found[part.name] = _as_own(join.report, part, tables)
    written: tuple[StoredFile, ...] = ()
    if any(map(len, found.values())):
        written = (plays.store(join.report, pa.concat_tables(found.values())),)
    carried = {name: written if len(table) else () for name, table in found.items()}
    return Carried(carried, tuple(dict.fromkeys(warnings)))


def count_carried(old: Precedent, uris: pa.ChunkedArray, recordings: Recordings) -> int:
    """Return how many plays of these inputs would be carried over."""
    if not old.joined.files:
        return 0
    return int(columns.among(_standing_plays(old, recordings, {})["uri"], uris).sum())


def _standing_plays(old: Precedent, recordings: Recordings, held: dict[str, pa.Table]) -> pa.Table:
    """Return a precedent's plays of recordings that have stayed, each with its query's file."""
    paths = [file.path for file in old.joined.files]
    new = [path for path in paths if path not in held]
    held.update(zip(new, prefetch(lambda path: parquet.read(old.report / path), new), strict=True))
    rows = pa.concat_tables(held[path] for path in paths)
    stayed = recordings.find(np.asarray(rows["content"]), until=old.since) >= 0
    rows = rows.filter(columns.among(rows["part"], [old.part.name]) & stayed)
    files = columns.lookup(rows["query"], old.part.read_ledger(old.report, _QUERIES), "_recording")
    return columns.put(rows, **{name: files[name] for name in _FILE})


def _as_own(report: Location, part: Part, tables: Sequence[pa.Table]) -> pa.Table:
    """Return those plays whose files the part has, numbered as it numbers them."""
    if not tables:
        return PLAYS.empty_table()
    rows, queries = pa.concat_tables(tables), part.read_ledger(report, _QUERIES)
    found = pc.index_in(_keys(rows), _keys(queries))
    rows = columns.put(
        rows,
        part=pa.repeat(part.name, len(rows)),
        query=queries["_recording"].take(found),
        carried=pa.repeat(True, len(rows)),
    )
    return columns.conform(rows.filter(columns.present(rows["query"])), PLAYS)


def _keys(table: pa.Table) -> pa.ChunkedArray:
    return columns.joined(columns.put(table, _stream=table["_stream"].cast(pa.string())), *_FILE)
