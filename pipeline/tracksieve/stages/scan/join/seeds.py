"""The seeds task: loads one slice of the index and streams queries past it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

from tracksieve.catalogue.slices import load
from tracksieve.fingerprint.method import Query
from tracksieve.stages.extract.parts import Part
from tracksieve.stages.scan.join import candidates, seed_tables, windows
from tracksieve.stages.scan.join.candidates import Tally
from tracksieve.stages.scan.join.grid import WHOLE_INDEX, Group, Join, Slice
from tracksieve.stages.scan.join.seed_tables import Seeds
from tracksieve.storage.prefetch import prefetch

# In a catalogue joined with itself, a query meets only the recordings before its own row.
BEFORE = "_before"


@dataclass(frozen=True)
class Seeded:
    """The receipt of a seeds task."""

    cells: Mapping[str, Tally]


def seed_groups(join: Join, piece: Slice, groups: Sequence[Group]) -> Seeded:
    """Write each group's seeds in one slice, with a row group for each batch of windows.

    A slice that is the whole index has all the seeds, so it writes the candidates instead.
    """
    from tracksieve.matching.search.seeds import build_index, find_all_seeds  # not for the driver

    sources = join.catalogue.open().index_sources(join.since)
    index = build_index(*load(join.catalogue.root, sources, *piece), join.search)
    parts = (part for group in groups for part in group.parts)
    loaded = prefetch(partial(_queries, join), parts, candidates.held_bytes)
    counts: list[int] = []
    cells = {}

    def seed_all(queries: list[Query], befores: list[int | None]) -> Iterator[list[Seeds]]:
        for batch in windows.batches(queries, join.search):
            sought = [queries[window.query][window.sought] for window in batch]
            found = find_all_seeds(index, sought, join.search)
            counts.append(sum(map(len, found)))
            for at, window in enumerate(batch):
                found[at]["query_frame"] += window.sought.start
                if (before := befores[window.query]) is not None:
                    found[at] = found[at][found[at]["recording"] < before]
            yield found

    for group in groups:
        by_part = ((part[0], seed_all(*part)) for part in islice(loaded, len(group.parts)))
        chosen = 0
        if piece == WHOLE_INDEX:
            chosen = candidates.write(join, group, by_part)
        else:
            data = seed_tables.encode(batch for _, batches in by_part for batch in batches)
            (join.report / group.seeds_path(piece)).write_bytes(data)
        cells[group.cell(piece)] = Tally(sum(counts), chosen)
        counts.clear()
    return Seeded(cells)


def _queries(join: Join, part: Part) -> tuple[list[Query], list[int | None]]:
    queries = part.read_frames(join.report)
    if not join.with_itself:
        return queries, [None] * len(queries)
    return queries, part.read_ledger(join.report, [BEFORE])[BEFORE].to_pylist()
