"""The candidates task: gathers a group's seeds from all slices, and keeps those worth verifying.

A candidate is a query and a recording with such seeds. A group's file of them has a row group for
each part.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from tracksieve.fingerprint.method import Query
from tracksieve.stages.extract.parts import Part
from tracksieve.stages.scan.join import seed_tables, windows
from tracksieve.stages.scan.join.grid import Group, Join, Slice
from tracksieve.stages.scan.join.seed_tables import Seeds
from tracksieve.storage import parquet
from tracksieve.storage.prefetch import prefetch

# A part's queries, and for each batch of their windows, each window's seeds.
Seeded = tuple[Sequence[Query], Iterable[Sequence[Seeds]]]


@dataclass(frozen=True)
class Tally:
    """How many seeds some work found, and how many candidates it chose."""

    seeds: int = 0
    candidates: int = 0


def choose_group(join: Join, group: Group, slices: Sequence[Slice]) -> Tally:
    """Write a group's candidates, from the seeds that each slice has written."""
    paths = [join.report / group.seeds_path(piece) for piece in slices]
    row_groups = zip(*prefetch(parquet.read_groups, paths), strict=True)

    def gathered(queries: Sequence[Query]) -> Iterator[list[Seeds]]:
        for batch in windows.batches(queries, join.search):
            yield seed_tables.split(pa.concat_tables(next(row_groups)), len(batch))

    by_part = prefetch(lambda part: part.read_frames(join.report), group.parts, held_bytes)
    return Tally(0, write(join, group, ((queries, gathered(queries)) for queries in by_part)))


def write(join: Join, group: Group, by_part: Iterable[Seeded]) -> int:
    """Choose among the seeds of each of a group's parts, and return the number of candidates."""
    from tracksieve.matching.search.candidates import choose  # the driver needs no numba

    counts: list[int] = []

    def chosen(queries: Sequence[Query], seeded: Iterable[Sequence[Seeds]]) -> list[Seeds]:
        kept: list[list[Seeds]] = [[] for _ in queries]
        for batch, by_window in zip(windows.batches(queries, join.search), seeded, strict=True):
            for window, seeds in zip(batch, by_window, strict=True):
                best = choose(seeds, queries[window.query], join.search)
                own = (window.start <= best["query_frame"]) & (best["query_frame"] < window.end)
                kept[window.query].append(best[own])
        by_query = [s[np.argsort(s["recording"], kind="stable")] for s in map(np.concatenate, kept)]
        counts.extend(len(np.unique(seeds["recording"])) for seeds in by_query)
        return by_query

    data = seed_tables.encode(chosen(*part) for part in by_part)
    (join.report / group.candidates_path).write_bytes(data)
    return sum(counts)


def held_bytes(part: Part) -> int:
    """Return the memory that a part takes while it is read: its file, its table and its arrays."""
    return 4 * part.frames.size if part.frames else 0
