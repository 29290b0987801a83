"""The seeds task: loads one slice of the index and streams queries past it."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tracksieve.stages.grid import Group, Join, Slice
from tracksieve.stages.parts import Part
from tracksieve.store import parquet
from tracksieve.store.ahead import ahead
from tracksieve.store.documents import Document
from tracksieve.store.frames import Frames
from tracksieve.store.slices import load
from tracksieve.store.storage import Location

Seeds = NDArray[Any]

# In a catalogue joined with itself, a query meets only the recordings before its own row.
BEFORE = "_before"
# A part while it is read: its file, its Arrow table and its arrays.
_BYTES_PER_SECOND = 5_000


def find_group_seeds(join: Join, piece: Slice, groups: Sequence[Group]) -> Document:
    """Write a file for each group, with a row group for each of its parts."""
    from tracksieve.matching.seeds import build_index, find_seeds  # the driver needs no numba

    sources = join.catalogue.open().index_sources()
    index = build_index(*load(join.catalogue.root, sources, *piece), join.search)
    parts = (part for group in groups for part in group.parts)
    loaded = ahead(partial(_queries, join), parts, lambda part: part.seconds * _BYTES_PER_SECOND)
    counts = []

    def seed(queries: Sequence[tuple[Frames, int | None]]) -> pa.Table:
        found = []
        for query, before in queries:
            seeds = find_seeds(index, query, join.search)
            found.append(seeds if before is None else seeds[seeds["recording"] < before])
        counts.append(sum(map(len, found)))
        return _as_table(found)

    for group in groups:
        tables = map(seed, islice(loaded, len(group.parts)))
        data = parquet.encode_groups(
            tables, _as_table([]).schema, use_dictionary=False, write_statistics=False
        )
        (join.report / group.seeds_path(piece)).write_bytes(data)
    return {"files": [group.seeds_path(piece) for group in groups], "seeds": sum(counts)}


def read_seeds(report: Location, group: Group, slices: Sequence[Slice]) -> Iterator[Seeds]:
    """The seeds of each of the group's queries in turn, from all slices."""
    from tracksieve.matching.seeds import SEED

    files = list(ahead(lambda piece: parquet.read_groups(report / group.seeds_path(piece)), slices))
    for part, *tables in zip(group.parts, *files, strict=True):
        table = pa.concat_tables(tables)
        numbers = table["_query"].to_numpy()
        order = np.argsort(numbers, kind="stable") if len(slices) > 1 else slice(None)
        seeds = np.empty(len(table), SEED)
        for name in SEED.names or ():
            seeds[name] = table[name].to_numpy()[order]
        if part.frames:
            later = np.arange(1, part.frames.recordings, dtype=numbers.dtype)
            yield from np.split(seeds, numbers[order].searchsorted(later))


def _as_table(by_query: Sequence[Seeds]) -> pa.Table:
    from tracksieve.matching.seeds import SEED

    seeds = np.concatenate([np.empty(0, SEED), *by_query])
    numbers = np.arange(len(by_query), dtype=np.uint32).repeat(np.fromiter(map(len, by_query), int))
    return pa.table({"_query": numbers} | {name: seeds[name] for name in SEED.names or ()})


def _queries(join: Join, part: Part) -> list[tuple[Frames, int | None]]:
    queries = part.read_frames(join.report)
    if not join.with_itself:
        return [(query, None) for query in queries]
    rows = part.read_heard(join.report, [BEFORE])[BEFORE].to_pylist()
    return list(zip(queries, rows, strict=True))
