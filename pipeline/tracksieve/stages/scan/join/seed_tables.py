"""Seeds as the matching holds them, in arrays of records, and as scratch files hold them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tracksieve.storage import parquet

Seeds = NDArray[Any]


def encode(row_groups: Iterable[Sequence[Seeds]]) -> bytes:
    """Return a file of these row groups, with each array's position in its list as `_owner`."""
    options = {"use_dictionary": False, "write_statistics": False}
    return parquet.encode_groups(map(_as_table, row_groups), _as_table([]).schema, **options)


def split(table: pa.Table, count: int) -> list[Seeds]:
    """Return the seeds of each of `count` owners, in the table's order."""
    from tracksieve.matching.search.seeds import SEED  # the driver needs no numba

    owners = table["_owner"].to_numpy()
    order = np.argsort(owners, kind="stable")
    seeds = np.empty(len(table), SEED)
    for name in SEED.names or ():
        seeds[name] = table[name].to_numpy().take(order)
    return np.split(seeds, owners.take(order).searchsorted(np.arange(1, count)))


def by_recording(seeds: Seeds) -> Iterable[tuple[int, Seeds]]:
    """Split seeds that are sorted by recording."""
    numbers, starts = np.unique(seeds["recording"], return_index=True)
    return zip(numbers.tolist(), np.split(seeds, starts[1:]), strict=False)


def _as_table(by_owner: Sequence[Seeds]) -> pa.Table:
    from tracksieve.matching.search.seeds import SEED

    seeds = np.concatenate([np.empty(0, SEED), *by_owner])
    counts = np.fromiter(map(len, by_owner), int)
    owners = np.arange(len(by_owner), dtype=np.uint32).repeat(counts)
    return pa.table({"_owner": owners} | {name: seeds[name] for name in SEED.names or ()})
