"""The verify task: holds a slice of the fingerprints, and checks the candidates in it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tracksieve.catalogue import frames
from tracksieve.catalogue.recordings import Recordings
from tracksieve.fingerprint.method import Query, Reference
from tracksieve.matching.search.settings import Search
from tracksieve.stages import plan
from tracksieve.stages.extract.parts import Part, Row
from tracksieve.stages.scan.join import candidates, plays, seed_tables
from tracksieve.stages.scan.join.grid import Group, Join, Slice
from tracksieve.stages.scan.join.seed_tables import Seeds
from tracksieve.storage import columns, parquet
from tracksieve.storage.parquet import StoredFile
from tracksieve.storage.prefetch import prefetch

# A part, and for each of its queries that has any, the seeds of its candidates.
Candidates = tuple[Part, dict[int, Seeds]]


@dataclass(frozen=True)
class Verified:
    """The receipt of a verify task: for each cell, the files with plays of each of its parts."""

    cells: Mapping[str, Mapping[str, Sequence[StoredFile]]]


def verify_groups(join: Join, room_bytes: int, piece: Slice, groups: Sequence[Group]) -> Verified:
    """Write the plays of these groups in the recordings of some fingerprint files.

    Only recordings with candidates are loaded. If they exceed `room_bytes`, they take turns.
    """
    recordings = join.catalogue.open()
    by_group = list(prefetch(partial(_read_candidates, join, recordings, piece), groups))
    seeds = (s for parts in by_group for _, by_query in parts for s in by_query.values())
    wanted = np.unique(np.concatenate([np.empty(0, int), *(s["recording"] for s in seeds)]))
    wanted = recordings.in_stored_order(wanted)
    sizes = dict(zip(wanted.tolist(), recordings.memory_bytes(wanted).tolist(), strict=True))
    cells: dict[str, dict[str, list[StoredFile]]] = {group.cell(piece): {} for group in groups}
    for turn in plan.group(sizes, sizes.__getitem__, room_bytes):
        references = {n: frames.to_reference(stored) for n, stored in recordings.frames(turn)}
        for group, parts in zip(groups, by_group, strict=True):
            if rows := list(_verify_parts(join, recordings, references, parts)):
                file = plays.store(join.report, columns.from_rows(rows, plays.PLAYS))
                for part in {row["part"] for row in rows}:
                    cells[group.cell(piece)].setdefault(part, []).append(file)
        references.clear()
    return Verified(cells)


def verify_query(
    query: Query, seeds: Seeds, references: Mapping[int, Reference], search: Search
) -> dict[int, list[Row]]:
    """Return a query's plays by recording, for those of its chosen seeds that `references` has."""
    from tracksieve.matching.verify import find_plays  # the driver needs no numba

    found = defaultdict(list)
    for recording, own in seed_tables.by_recording(seeds):
        if recording in references:
            for play in find_plays(query, references[recording], own, search):
                found[recording].append(plays.as_row(play, search))
    return found


def _read_candidates(
    join: Join, recordings: Recordings, piece: Slice, group: Group
) -> list[Candidates]:
    by_part, found = parquet.read_groups(join.report / group.candidates_path), []
    for part, table in zip(group.parts, by_part, strict=True):
        files = recordings.files_of(table["recording"].to_numpy())
        table = table.filter((piece[0] <= files) & (files < piece[1]))
        if len(table) and part.frames:
            by_query = enumerate(seed_tables.split(table, part.frames.recordings))
            found.append((part, {number: seeds for number, seeds in by_query if len(seeds)}))
    return found


def _verify_parts(
    join: Join,
    recordings: Recordings,
    references: Mapping[int, Reference],
    parts: Sequence[Candidates],
) -> Iterator[Row]:
    loaded = prefetch(
        lambda item: item[0].read_frames(join.report, list(item[1])),
        parts,
        lambda item: candidates.held_bytes(item[0]),
    )
    for (part, by_query), queries in zip(parts, loaded, strict=True):
        for (number, seeds), query in zip(by_query.items(), queries, strict=True):
            for recording, rows in verify_query(query, seeds, references, join.search).items():
                content = int(recordings.content_keys([recording])[0])
                place = {"part": part.name, "query": number, "content": content}
                yield from (row | place for row in rows)
