"""The report stage: turns the parts' ledger rows and plays into the tables that analysts read."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.catalogue.schemas import TRACKS
from tracksieve.runtime.runner import Runner, Stage, Task
from tracksieve.stages import plan
from tracksieve.stages.extract.parts import PART_ROWS, Part, Row
from tracksieve.stages.scan import reports
from tracksieve.stages.scan.join import grid
from tracksieve.stages.scan.join.grid import Join
from tracksieve.stages.scan.join.plays import PLAYS, Joined, under_threshold_of
from tracksieve.stages.scan.join.seeds import BEFORE
from tracksieve.stages.scan.matches import match_rows, matched_seconds
from tracksieve.stages.scan.schemas import EVIDENCE, FILES, MATCHES
from tracksieve.storage import columns, parquet
from tracksieve.storage.prefetch import prefetch, together

# A query's part, its number there, and a recording's content key.
Pair = tuple[str, int, int]


@dataclass(frozen=True)
class Share:
    """What one report task writes: a file in each table, for some parts."""

    name: str
    parts: Mapping[Part, Joined]
    extra: pa.Table  # the `uri` of each of their inputs, and the manifest's own columns
    repeats: Collection[Pair]  # whose evidence an identical file has written


@dataclass(frozen=True)
class Written:
    """The receipt of a report task."""

    matches: int
    carried_matches: int
    matched_files: int
    track_rows: tuple[int, ...]


def write_tables(
    runner: Runner, join: Join, edition: int, parts: Mapping[Part, Joined], extra: pa.Table
) -> tuple[list[str], list[Written], int]:
    """Write one edition of all four tables. `extra` has the columns to add to `files`, by URI.

    Returns the names of the files, the tasks' receipts, and the number of matched tracks.
    """
    with runner.timed("report"):
        shares = list(_share_out(join, edition, parts, extra))
    tasks = [Task(share.name, partial(write_share, join, share)) for share in shares]
    written = runner.run(Stage("report", Written), tasks)
    with runner.timed("report"):
        tracks = join.catalogue.open().rows(sorted({n for w in written for n in w.track_rows}))
        tracks = columns.conform(tracks.filter(columns.is_first(tracks["track_id"])), TRACKS)
        _write(join, "tracks", shares[0].name, tracks.sort_by("track_id"))
    return [reports.part_file(share.name) for share in shares], written, len(tracks)


def part_name(edition: int, number: int) -> str:
    """Return the name of an edition's file in each table. Later editions sort later."""
    return f"e{edition:04d}-{number:05d}"


def write_share(join: Join, share: Share) -> Written:
    """Write some parts' `files`, `matches` and `evidence`, with today's tracks and thresholds."""
    recordings, stored = join.catalogue.open(), _read_plays(join, share.parts)
    numbers = recordings.find(np.asarray(stored["content"])).tolist()
    plays: dict[tuple[str, int], dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row, number in zip(stored.to_pylist(), numbers, strict=True):
        if play := under_threshold_of(row, join.search):
            plays[play["part"], play["query"]][number].append(play)
    tracks = recordings.tracks(numbers)
    ledgers = list(prefetch(lambda part: part.read_ledger(join.report), share.parts))
    matches: list[Row] = []
    seconds = []
    for part, ledger in zip(share.parts, ledgers, strict=True):
        names = ["uri", "member", "sha256", "duration", "_recording", *[BEFORE] * join.with_itself]
        for query in ledger.select(names).to_pylist():
            found = plays.get((part.name, query["_recording"]), {})
            rows = match_rows(query, found, tracks, join.method, join.with_itself)
            if join.with_itself:
                rows = [row for row in rows if row["track"]["row"] < query[BEFORE]]
            matches += rows
            seconds.append(matched_seconds(rows))
    evidence = [
        row["play"] | {"match_id": row["match_id"]}
        for row in matches
        if (row["play"]["part"], row["play"]["query"], row["play"]["content"]) not in share.repeats
    ]
    files = pa.concat_tables(columns.conform(ledger, FILES) for ledger in ledgers)
    extra = columns.lookup(files["uri"], share.extra).drop_columns("uri")
    files = columns.put(files, matched_seconds=pa.array(seconds, pa.float64()))
    tables = {
        "matches": columns.from_rows(matches, MATCHES),
        "evidence": columns.from_rows(evidence, EVIDENCE),
        "files": pa.table([*files.columns, *extra.columns], [*FILES.names, *extra.column_names]),
    }
    together(*(partial(_write, join, name, share.name, table) for name, table in tables.items()))
    return Written(
        matches=len(matches),
        carried_matches=sum(row["play"]["carried"] for row in matches),
        matched_files=sum(map(bool, seconds)),
        track_rows=tuple({row["track"]["row"] for row in matches}),
    )


def _share_out(
    join: Join, edition: int, parts: Mapping[Part, Joined], extra: pa.Table
) -> Iterator[Share]:
    def read(part: Part) -> pa.Table:
        rows = part.read_ledger(join.report, ["uri", "sha256", "_recording"])
        short = pc.utf8_slice_codeunits(rows["sha256"], 0, 20)
        return columns.put(rows, sha256=short, part=pa.repeat(part.name, len(rows)))

    ledgers = dict(zip(parts, prefetch(read, parts), strict=True))
    repeats = {} if join.with_itself else _repeats(join, parts, pa.concat_tables(ledgers.values()))
    listed = pc.index_in(pa.concat_tables(ledgers.values())["uri"], extra["uri"])

    def size(part: Part) -> float:
        return part.seconds / grid.REPORT_SECONDS + len(ledgers[part]) / PART_ROWS

    start = 0
    for number, members in enumerate(plan.group(parts, size, 1)):
        rows = sum(len(ledgers[part]) for part in members)
        yield Share(
            part_name(edition, number),
            {part: parts[part] for part in members},
            extra.take(pc.unique(listed.slice(start, rows)).drop_null()),
            {pair for part in members for pair in repeats.get(part.name, ())},
        )
        start += rows


def _repeats(join: Join, parts: Mapping[Part, Joined], ledger: pa.Table) -> dict[str, list[Pair]]:
    """Return, by part, the plays that an earlier, identical file has too.

    Identical files share their match IDs, so only the first of them writes the evidence.
    """
    queries = ledger.filter(columns.present(ledger["_recording"]))
    again = queries["sha256"].filter(~columns.is_first(queries["sha256"]))
    twins = queries.filter(columns.among(queries["sha256"], again))
    hashes = {(row["part"], row["_recording"]): row["sha256"] for row in twins.to_pylist()}
    names = {name for name, _ in hashes}
    theirs = {part: joined for part, joined in parts.items() if part.name in names}
    plays = _read_plays(join, theirs, ["part", "query", "content"])
    seen, repeats = set(), defaultdict(list)
    for part, query, content in sorted(set(zip(*plays.to_pydict().values(), strict=True))):
        if sha256 := hashes.get((part, query)):
            if (sha256, content) in seen:
                repeats[part].append((part, query, content))
            seen.add((sha256, content))
    return repeats


def _read_plays(
    join: Join, parts: Mapping[Part, Joined], names: Sequence[str] = tuple(PLAYS.names)
) -> pa.Table:
    """Return these parts' plays. A file may also hold those of other parts, or stale ones."""
    owners = defaultdict(list)
    for part, joined in parts.items():
        for file in joined.files:
            owners[file.path].append(part.name)

    def read(path: str) -> pa.Table:
        rows = parquet.read(join.report / path, names)
        return rows.filter(columns.among(rows["part"], owners[path]))

    return pa.concat_tables([PLAYS.empty_table().select(names), *prefetch(read, owners)])


def _write(join: Join, table: str, name: str, rows: pa.Table) -> None:
    (join.report / reports.part_path(table, name)).write_bytes(parquet.encode(rows))
