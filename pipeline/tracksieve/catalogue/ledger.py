"""The catalogue's ledger: ingest's latest verdict on each input.

Each run appends a file, and an input's rows in the latest file that has any are the ones that
count. The ledger lies outside the snapshots, and losing it costs only a second reading.
"""

import time
import uuid

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.catalogue.schemas import CATALOGUE_LEDGER
from tracksieve.storage import columns, parquet
from tracksieve.storage.location import Location
from tracksieve.storage.prefetch import prefetch

# Rereading this many files each night takes a few seconds.
FOLD_FROM_FILES = 32


def places(table: pa.Table) -> pa.ChunkedArray:
    """Return a key for each row's file: its URI and, in an archive, its member."""
    return columns.joined(table, "uri", "member")


def shown(table: pa.Table) -> pa.ChunkedArray:
    """Return each row's file as messages and commands spell it."""
    in_archive = pc.binary_join_element_wise(table["uri"], table["member"], "!/")
    return pc.coalesce(in_archive, table["uri"])


def append(root: Location, rows: pa.Table) -> None:
    """Record these inputs. A row with no status says that its input is gone."""
    if len(rows):
        # Later than every file there, even if this machine's clock is behind.
        stamp = max([time.time_ns(), *(int(name[:20]) + 1 for name in _names(root))])
        _write(root, stamp, rows)


def read(root: Location) -> pa.Table:
    """Return the rows that count: those of each input's latest reading."""
    while True:
        try:
            return _latest_rows(root, _names(root))
        except FileNotFoundError:  # folded meanwhile
            continue


def fold(root: Location) -> None:
    """Replace many files with one that says the same."""
    names = _names(root)
    if len(names) >= FOLD_FROM_FILES:
        _write(root, int(names[-1][:20]) + 1, _latest_rows(root, names))
        for name in names:
            (root / "ledger" / name).delete()


def _names(root: Location) -> list[str]:
    return [name for name in (root / "ledger").files() if name[:20].isdigit()]


def _write(root: Location, stamp: int, rows: pa.Table) -> None:
    file = root / f"ledger/{stamp:020d}-{uuid.uuid4().hex[:8]}.parquet"
    file.write_bytes(parquet.encode(columns.conform(rows, CATALOGUE_LEDGER)))


def _latest_rows(root: Location, names: list[str]) -> pa.Table:
    tables = list(prefetch(lambda name: parquet.read(root / "ledger" / name), reversed(names)))
    rows = pa.concat_tables([CATALOGUE_LEDGER.empty_table(), *tables])
    file = np.repeat(np.arange(len(tables)), np.array([len(table) for table in tables], int))
    latest = file[np.asarray(pc.index_in(rows["uri"], rows["uri"]))]
    return rows.filter((file == latest) & columns.present(rows["status"]))
