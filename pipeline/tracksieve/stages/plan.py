"""What every job's driver needs to cut work into tasks and to clear up after them."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.inputs import listing
from tracksieve.storage import columns
from tracksieve.storage.disk import TEMPORARY_SUFFIX
from tracksieve.storage.location import Location
from tracksieve.storage.prefetch import prefetch

T = TypeVar("T")

# Work is cut finely enough for this many workers, however few are there yet, since more may join.
LATE_WORKERS = 64
# Enough to notice a worker that lacks a mount.
SAMPLE_PATHS = 5


def group(items: Iterable[T], size: Callable[[T], float], target: float) -> Iterator[list[T]]:
    """Yield neighbouring items in groups, each of which closes once it reaches the target size."""
    members: list[T] = []
    total = 0.0
    for item in items:
        members.append(item)
        total += size(item)
        if total >= target:
            yield members
            members, total = [], 0.0
    if members:
        yield members


def sample_paths(inputs: pa.Table) -> list[str]:
    """Return a few local inputs that exist, to ask the workers about."""
    local = np.flatnonzero(columns.mask(pc.starts_with(inputs["uri"], "/")))
    spread = local[:: max(1, len(local) // SAMPLE_PATHS)]
    return list(filter(os.path.exists, listing.addresses(inputs.take(spread))))


def local_paths(*locations: Location) -> list[str]:
    """Return the paths of those locations that every worker must have mounted."""
    return [location.path for location in locations if location.is_local]


def clear(root: Location, folder: str, keep: Collection[str] = ()) -> None:
    """Delete a folder's files, except those whose paths below `root` are in `keep`.

    Temporary files stay too, since another job may be writing them.
    """
    found = (f"{folder}/{name}" for name in (root / folder).files())
    unused = (path for path in found if path not in keep and not path.endswith(TEMPORARY_SUFFIX))
    list(prefetch(lambda path: (root / path).delete(), unused))
    (root / folder).remove_empty_folders()
