"""The verify task: checks a group's seeds against the catalogue, and writes its report parts."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import pyarrow as pa

from tracksieve.catalogue import frames
from tracksieve.catalogue.recordings import Recordings
from tracksieve.catalogue.schemas import LEDGER
from tracksieve.fingerprint.method import Query
from tracksieve.matching.search.settings import Search
from tracksieve.stages.extract.parts import Part
from tracksieve.stages.scan import reports
from tracksieve.stages.scan.grid import Group, Join, Slice
from tracksieve.stages.scan.matches import Row, by_recording, match_rows, matched_seconds
from tracksieve.stages.scan.schemas import EVIDENCE, FILES, MATCHES
from tracksieve.stages.scan.seeds import BEFORE, Seeds, choose_seeds
from tracksieve.storage import columns, parquet
from tracksieve.storage.documents import Document
from tracksieve.storage.prefetch import prefetch, together

if TYPE_CHECKING:
    from tracksieve.matching.verify import Play

Plays = dict[int, list["Play"]]  # by recording
Tracks = dict[int, list[Row]]


def verify_group(join: Join, group: Group, slices: Sequence[Slice]) -> Document:
    by_part = list(prefetch(lambda part: part.read_frames(join.report), group.parts))
    queries = [query for part in by_part for query in part]
    seeds = choose_seeds(join, group, slices, by_part)
    recordings = join.catalogue.open()
    plays, candidates = verify(queries, seeds, recordings, join.search)
    tracks = recordings.tracks(number for found in plays for number in found)
    remaining = iter(plays)
    writes = [
        partial(_write_part, join, part, [next(remaining) for _ in its_queries], tracks, repeats)
        for part, its_queries, repeats in zip(group.parts, by_part, group.repeats, strict=True)
    ]
    counts = zip((part.key for part in group.parts), together(*writes), strict=True)
    return {"parts": dict(counts), "candidates": candidates}


def verify(
    queries: Sequence[Query], seeds: Iterable[Seeds], recordings: Recordings, search: Search
) -> tuple[list[Plays], int]:
    """Each query's plays, from its chosen seeds, and the number of candidates.

    Each recording is fetched once.
    """
    from tracksieve.matching.verify import find_plays  # the driver needs no numba

    candidates: dict[int, list[tuple[int, Seeds]]] = defaultdict(list)
    for n, its_seeds in enumerate(seeds):
        for recording, chosen in by_recording(its_seeds):
            candidates[recording].append((n, chosen))
    plays: list[Plays] = [{} for _ in queries]
    for recording, stored in recordings.frames(candidates):
        reference = frames.to_reference(stored)
        for n, chosen in candidates[recording]:
            if found := find_plays(queries[n], reference, chosen, search):
                plays[n][recording] = found
    return plays, sum(map(len, candidates.values()))


def _write_part(
    join: Join, part: Part, plays: Sequence[Plays], tracks: Tracks, repeats: Sequence[int]
) -> Document:
    heard, repeated = part.read_heard(join.report), set(repeats)
    matches: list[Row] = []
    evidence: list[Row] = []
    seconds = []
    for query in heard.to_pylist():
        rows = []
        if (number := query["_recording"]) is not None:
            rows = match_rows(query, plays[number], tracks, join.method, join.with_itself)
        if join.with_itself:
            rows = [row for row in rows if row["track"]["row"] < query[BEFORE]]
        matches += rows
        if join.with_itself or number not in repeated:
            evidence += [{"match_id": row["match_id"], **row["evidence"]} for row in rows]
        seconds.append(matched_seconds(rows))
    files = columns.conform(columns.put(heard, matched_seconds=pa.array(seconds)), FILES)
    for name in heard.column_names:
        if name not in LEDGER.names and not name.startswith("_"):
            files = files.append_column(name, heard[name])
    tables = {
        "matches": columns.from_rows(matches, MATCHES),
        "evidence": columns.from_rows(evidence, EVIDENCE),
        "files": files,
    }
    together(*(partial(_write, join, name, part, table) for name, table in tables.items()))
    return {
        "matches": len(matches),
        "matched_files": sum(map(bool, seconds)),
        "track_rows": sorted({row["track"]["row"] for row in matches}),
    }


def _write(join: Join, name: str, part: Part, table: pa.Table) -> None:
    (join.report / reports.part_path(name, part.name)).write_bytes(parquet.encode(table))
