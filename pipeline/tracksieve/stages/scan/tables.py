"""The report stage: turns the parts' ledger rows and plays into the tables that analysts read."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from tracksieve.audio.status import Status
from tracksieve.catalogue.schemas import TRACKS
from tracksieve.runtime.runner import Runner, Stage, Task
from tracksieve.stages.extract.parts import PART_LEDGER, Part, Row
from tracksieve.stages.scan import claims, reports
from tracksieve.stages.scan.join.grid import Join
from tracksieve.stages.scan.join.plays import Joined, under_threshold_of
from tracksieve.stages.scan.join.seeds import BEFORE
from tracksieve.stages.scan.matches import across_streams, match_rows, matched_seconds
from tracksieve.stages.scan.records import Counts, TopTrack
from tracksieve.stages.scan.schemas import EVIDENCE, FILES, MATCHES
from tracksieve.stages.scan.shares import Share, read_plays, share_out
from tracksieve.storage import columns, parquet, urls
from tracksieve.storage.prefetch import prefetch, together

# What a web server answers for a file that is not there, and will not be.
DEAD_STATUSES = (404, 410)
# As many as a scan's last lines have room for.
TOP_TRACKS = 5
# What a WARC's revisit record takes from the record with its payload.
_OF_THE_PAYLOAD = (
    "status",
    "detail",
    "size",
    "sha256",
    "duration",
    "codec",
    "archive",
    "_streams",
    "_seconds",
)

# A query's plays by recording, for each part's name and number of a query in it.
Plays = Mapping[tuple[str, int], Mapping[int, list[Row]]]


@dataclass(frozen=True)
class Written:
    """The receipt of a report task. `totals` are fields of `Counts`."""

    statuses: Mapping[str, int]
    totals: Mapping[str, int]
    track_rows: tuple[int, ...]  # of the catalogue's tracks table
    track_files: Mapping[str, int]  # by track ID, the files with a primary play of it


def write_tables(
    runner: Runner, join: Join, edition: int, parts: Mapping[Part, Joined], extra: pa.Table
) -> tuple[tuple[str, ...], Counts]:
    """Write one edition of all four tables, and return the names of its files and its counts.

    `extra` has the columns to add to `files`, by URI.
    """
    with runner.timed("report"):
        shares = {part_name(edition, s.number): s for s in share_out(join, parts, extra)}
    tasks = [Task(name, partial(write_share, join, name, share)) for name, share in shares.items()]
    written = runner.run(Stage("report", Written), tasks)
    with runner.timed("report"):
        tracks = join.catalogue.open().rows(sorted({n for w in written for n in w.track_rows}))
        tracks = columns.conform(tracks.filter(columns.is_first(tracks["track_id"])), TRACKS)
        _write(join, "tracks", part_name(edition, 0), tracks.sort_by("track_id"))
    statuses = sum((Counter(each.statuses) for each in written), Counter[str]())
    totals = sum((Counter(each.totals) for each in written), Counter[str]())
    track_files = Counter[str]()
    for each in written:
        track_files.update(each.track_files)
    counts = Counts(
        files=statuses.total(),
        statuses={status.value: statuses[status] for status in Status if statuses[status]},
        matches=totals["matches"],
        matched_files=totals["matched_files"],
        matched_tracks=len(track_files),
        carried_matches=totals["carried_matches"],
        links=totals["links"],
        dead_links=totals["dead_links"],
        explained_matches=totals["explained_matches"],
        top_tracks=_top_tracks(track_files, tracks),
    )
    return tuple(map(reports.part_file, shares)), counts


def part_name(edition: int, number: int) -> str:
    """Return the name of an edition's file in each table. Later editions sort later."""
    return f"e{edition:04d}-{number:05d}"


def write_share(join: Join, name: str, share: Share) -> Written:
    """Write some parts' `files`, `matches` and `evidence`, with today's tracks and thresholds."""
    plays = _standing_plays(join, {**share.revisited, **share.parts})
    tracks = join.catalogue.open().tracks(n for found in plays.values() for n in found)
    references = claims.references_in(join.catalogue.open())
    holders = reversed(list(_files(join, share.revisited)))
    payloads = {key: file for file in holders for key in (file["_payload"] or "").split()}
    files: list[Row] = []
    matches: list[Row] = []
    evidence: list[Row] = []
    query_tracks = []
    for file in _files(join, share.parts):
        if payload := next(
            filter(None, map(payloads.get, (file["_revisits"] or "").split())), None
        ):
            file |= {key: payload[key] for key in _OF_THE_PAYLOAD}
        found = across_streams({n: plays.get(query, {}) for n, query in file["_streams"].items()})
        longest = file | {"duration": file["_seconds"]}
        rows = match_rows(longest, found, tracks, join.method, join.with_itself)
        if join.with_itself:
            rows = [row for row in rows if row["track"]["row"] < file[BEFORE]]
            query_tracks += [file[BEFORE]] if rows else []
        else:
            claims.weigh(rows, references, join.search)
        for row in () if payload else rows:
            play = row["play"]
            if (play["part"], play["query"], play["content"]) not in share.repeats:
                evidence.append(play | {"match_id": row["match_id"]})
        matches += rows
        files.append(file | {"matched_seconds": matched_seconds(rows)})
    tables = {
        "matches": columns.from_rows(matches, MATCHES),
        "evidence": columns.from_rows(evidence, EVIDENCE),
        "files": _with_columns(columns.from_rows(files, FILES), share.extra),
    }
    together(*(partial(_write, join, table, name, rows) for table, rows in tables.items()))
    links = [file for file in files if file["member"] is None and urls.is_web(file["uri"])]
    totals = {
        "matches": len(matches),
        "explained_matches": sum("explained_by" in row for row in matches),
        "carried_matches": sum(row["play"]["carried"] for row in matches),
        "matched_files": sum(bool(file["matched_seconds"]) for file in files),
        "links": len(links),
        "dead_links": sum(file["fetch_status"] in DEAD_STATUSES for file in links),
    }
    statuses = Counter(file["status"] for file in files if not file["part_of"])
    track_rows = {*(row["track"]["row"] for row in matches), *query_tracks}
    return Written(dict(statuses), totals, tuple(track_rows), _files_by_track(matches))


def _files_by_track(matches: Sequence[Row]) -> dict[str, int]:
    """Return in how many files each matched track has a primary play, which may be none."""
    primary = (row for row in matches if "explained_by" not in row)
    found = {(row["track_id"], row["query_uri"], row["query_member"]) for row in primary}
    files = Counter(track_id for track_id, *_ in found)
    return {row["track_id"]: files[row["track_id"]] for row in matches}


def _top_tracks(track_files: Mapping[str, int], tracks: pa.Table) -> tuple[TopTrack, ...]:
    """Return the tracks that the most files hold."""
    top = heapq.nsmallest(TOP_TRACKS, ((-n, name) for name, n in track_files.items() if n))
    rows = columns.lookup(
        pa.chunked_array([[name for _, name in top]], pa.string()), tracks, "track_id"
    )
    return tuple(
        TopTrack(
            track_id,
            row["title"] or (row["member"] or row["uri"]).rpartition("/")[2],
            row["artist"],
            track_files[track_id],
        )
        for (_, track_id), row in zip(top, rows.to_pylist(), strict=True)
    )


def _standing_plays(join: Join, parts: Mapping[Part, Joined]) -> Plays:
    """Return those of the parts' plays that pass today's threshold."""
    stored = read_plays(join, parts)
    numbers = join.catalogue.open().find(np.asarray(stored["content"])).tolist()
    plays: dict[tuple[str, int], dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row, number in zip(stored.to_pylist(), numbers, strict=True):
        if play := under_threshold_of(row, join.search):
            plays[play["part"], play["query"]][number].append(play)
    return plays


def _files(join: Join, parts: Mapping[Part, Joined]) -> Iterator[Row]:
    """Yield each file's row, with its `_streams` as queries and the `_seconds` of the longest."""
    names = [*PART_LEDGER.names, BEFORE] if join.with_itself else None
    ledgers = prefetch(lambda part: part.read_ledger(join.report, names), parts)
    for part, ledger in zip(parts, ledgers, strict=True):
        files: list[Row] = []
        for row in ledger.to_pylist():
            if not row["_further"]:
                files.append(row | {"_streams": {}, "_seconds": 0.0})
            if row["_recording"] is not None:
                files[-1]["_streams"][row["_stream"] or 0] = part.name, row["_recording"]
                files[-1]["_seconds"] = max(files[-1]["_seconds"], row["duration"])
        yield from files


def _with_columns(files: pa.Table, extra: pa.Table) -> pa.Table:
    """Return the files with the manifest's own columns, which never leave Arrow."""
    added = columns.lookup(files["uri"], extra).drop_columns("uri")
    return pa.table([*files.columns, *added.columns], [*files.column_names, *added.column_names])


def _write(join: Join, table: str, name: str, rows: pa.Table) -> None:
    (join.report / reports.part_path(table, name)).write_bytes(parquet.encode(rows))
