"""The seeds task: loads one slice of the index and streams queries past it."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tracksieve.catalogue.frames import Frames
from tracksieve.catalogue.slices import load
from tracksieve.stages.extract.parts import Part
from tracksieve.stages.scan import windows
from tracksieve.stages.scan.grid import Group, Join, Slice
from tracksieve.stages.scan.windows import Window
from tracksieve.storage import parquet
from tracksieve.storage.documents import Document
from tracksieve.storage.prefetch import prefetch

Seeds = NDArray[Any]

# In a catalogue joined with itself, a query meets only the recordings before its own row.
BEFORE = "_before"
# A part while it is read: its file, its Arrow table and its arrays.
_BYTES_PER_SECOND = 5_000


def find_group_seeds(join: Join, piece: Slice, groups: Sequence[Group]) -> Document:
    """Write a file for each group, with a row group for each batch of windows."""
    from tracksieve.matching.search.seeds import (
        build_index,
        find_seeds,  # the driver needs no numba
    )

    sources = join.catalogue.open().index_sources()
    index = build_index(*load(join.catalogue.root, sources, *piece), join.search)
    parts = (part for group in groups for part in group.parts)
    loaded = prefetch(partial(_queries, join), parts, lambda part: part.seconds * _BYTES_PER_SECOND)
    counts = []

    def seed(window: Window, query: Frames, before: int | None) -> Seeds:
        first = max(0, window.start - window.margin)
        seeds = find_seeds(index, query[first : window.end + window.margin], join.search)
        seeds["query_frame"] += first
        counts.append(len(seeds))
        return seeds if before is None else seeds[seeds["recording"] < before]

    for group in groups:
        tables = (
            _as_table([seed(w, queries[w.query], befores[w.query]) for w in batch])
            for queries, befores in islice(loaded, len(group.parts))
            for batch in windows.batches(queries, join.search)
        )
        data = parquet.encode_groups(
            tables, _as_table([]).schema, use_dictionary=False, write_statistics=False
        )
        (join.report / group.seeds_path(piece)).write_bytes(data)
    return {"files": [group.seeds_path(piece) for group in groups], "seeds": sum(counts)}


def choose_seeds(
    join: Join, group: Group, slices: Sequence[Slice], by_part: Sequence[Sequence[Frames]]
) -> Iterator[Seeds]:
    """For each of the group's queries in turn, the seeds from all slices that are worth trying."""
    from tracksieve.matching.search.candidates import choose

    paths = [join.report / group.seeds_path(piece) for piece in slices]
    row_groups = zip(*prefetch(parquet.read_groups, paths), strict=True)
    for queries in by_part:
        chosen: list[list[Seeds]] = [[] for _ in queries]
        for batch in windows.batches(queries, join.search):
            for window, seeds in zip(batch, _by_window(next(row_groups), len(batch)), strict=True):
                best = choose(seeds, queries[window.query], join.search)
                own = (window.start <= best["query_frame"]) & (best["query_frame"] < window.end)
                chosen[window.query].append(best[own])
        for seeds in map(np.concatenate, chosen):
            yield seeds[np.argsort(seeds["recording"], kind="stable")]


def _as_table(by_window: Sequence[Seeds]) -> pa.Table:
    from tracksieve.matching.search.seeds import SEED

    seeds = np.concatenate([np.empty(0, SEED), *by_window])
    counts = np.fromiter(map(len, by_window), int)
    numbers = np.arange(len(by_window), dtype=np.uint32).repeat(counts)
    return pa.table({"_window": numbers} | {name: seeds[name] for name in SEED.names or ()})


def _by_window(by_slice: Sequence[pa.Table], count: int) -> list[Seeds]:
    from tracksieve.matching.search.seeds import SEED

    table = pa.concat_tables(by_slice)
    numbers = table["_window"].to_numpy()
    order = np.argsort(numbers, kind="stable")
    seeds = np.empty(len(table), SEED)
    for name in SEED.names or ():
        seeds[name] = table[name].to_numpy().take(order)
    return np.split(seeds, numbers.take(order).searchsorted(np.arange(1, count)))


def _queries(join: Join, part: Part) -> tuple[list[Frames], list[int | None]]:
    queries = part.read_frames(join.report)
    if not join.with_itself:
        return queries, [None] * len(queries)
    return queries, part.read_heard(join.report, [BEFORE])[BEFORE].to_pylist()
