"""The seeds task: loads one slice of the index and streams queries past it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tracksieve.stages.grid import Group, Join, Slice
from tracksieve.store import parquet
from tracksieve.store.ahead import ahead
from tracksieve.store.documents import Document
from tracksieve.store.frames import Frames
from tracksieve.store.recordings import Recordings
from tracksieve.store.slices import load
from tracksieve.store.storage import Location

Seeds = NDArray[Any]

# In a catalogue joined with itself, a query meets only the recordings before its own row.
BEFORE = "_before"


def find_group_seeds(join: Join, piece: Slice, groups: Sequence[Group]) -> Document:
    from tracksieve.matching.seeds import SEED, build_index, find_seeds  # the driver needs no numba

    sources = Recordings(join.catalogue, join.snapshot).index_sources()
    loaded = build_index(*load(join.catalogue, sources, *piece), join.search)
    count = 0
    for group in groups:
        found = []
        for query, before in _queries(join, group):
            seeds = find_seeds(loaded, query, join.search)
            found.append(seeds if before is None else seeds[seeds["recording"] < before])
        every = np.concatenate([np.empty(0, SEED), *found])
        numbers = np.repeat(np.arange(len(found)), np.array(list(map(len, found)), int))
        table = pa.table({"_query": numbers} | {name: every[name] for name in SEED.names or ()})
        data = parquet.encode(table, use_dictionary=False, write_statistics=False)
        (join.report / group.seeds_path(piece)).write_bytes(data)
        count += len(every)
    return {"files": [group.seeds_path(piece) for group in groups], "seeds": count}


def read_seeds(
    report: Location, group: Group, slices: Sequence[Slice], queries: int
) -> Iterator[Seeds]:
    """The seeds of each of the group's queries in turn, from all slices."""
    from tracksieve.matching.seeds import SEED

    def read(piece: Slice) -> list[Seeds]:
        table = parquet.read(report / group.seeds_path(piece))
        seeds = np.empty(len(table), SEED)
        for name in SEED.names or ():
            seeds[name] = table[name].to_numpy()
        return np.split(seeds, table["_query"].to_numpy().searchsorted(np.arange(1, queries)))

    by_slice = list(ahead(read, slices))
    return (np.concatenate([seeds[query] for seeds in by_slice]) for query in range(queries))


def _queries(join: Join, group: Group) -> Iterator[tuple[Frames, int | None]]:
    """The group's queries, numbered through its parts in order."""
    # Two parts at a time: the one in use and the next.
    loaded = ahead(lambda part: part.read_frames(join.report), group.parts, lambda _: 32 << 20)
    for part, queries in zip(group.parts, loaded, strict=True):
        if join.with_itself:
            rows = part.read_heard(join.report, [BEFORE])[BEFORE].to_pylist()
            yield from zip(queries, rows, strict=True)
        else:
            yield from ((query, None) for query in queries)
