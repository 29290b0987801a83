"""Sorts today's inputs by what is left to do: nothing, copying a fingerprint, or decoding."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tracksieve.audio.limits import Limits
from tracksieve.errors import TracksieveError
from tracksieve.inputs.schemas import INPUTS
from tracksieve.stages.extract import freshness
from tracksieve.stages.extract.parts import PART_LEDGER, Batch, Destination, Part
from tracksieve.storage import columns
from tracksieve.storage.columns import Mask
from tracksieve.storage.faults import CredentialsError
from tracksieve.storage.location import Location
from tracksieve.storage.prefetch import prefetch

log = logging.getLogger("tracksieve")


@dataclass(frozen=True)
class Earlier:
    """A batch that this job finished in an earlier run, or one of a report that it reuses."""

    root: Location
    name: str
    batch: Batch
    is_own: bool
    has_fingerprints: bool


@dataclass(frozen=True)
class Remainder:
    """What an extraction keeps, and what it has yet to do."""

    kept: Mapping[str, Batch]
    # The other inputs. `_earlier` is the position of the batch to copy one from, or null to decode
    # it. `_failed` says that it has failed before, and `_family` which others it is read with.
    inputs: pa.Table
    earlier: Sequence[Earlier]


def find_earlier(place: Destination, *, is_own: bool) -> list[Earlier]:
    """Return the finished batches at a destination, with whether their fingerprints are intact."""
    if not (batches := place.stage.receipts()):
        return []
    found = (place.root / place.fingerprints).files()
    sizes = {f"{place.fingerprints}/{name}": entry.size for name, entry in found.items()}

    def is_intact(part: Part) -> bool:
        if part.frames is None:
            return True
        if (size := sizes.get(part.frames.path)) not in (None, part.frames.size):
            log.warning(unusable(f"{place.root / part.frames.path} is damaged ({size} bytes)"))
        return size == part.frames.size

    return [
        Earlier(place.root, name, batch, is_own, all([*map(is_intact, batch.parts)]))
        for name, batch in batches.items()
    ]


def sort_out(
    inputs: pa.Table, earlier: Sequence[Earlier], limits: Limits, searched: Collection[str] = ()
) -> Remainder:
    """Return what the earlier batches leave to do for today's inputs.

    One of the job's own batches is kept if all its verdicts hold. From any other, the inputs whose
    verdicts hold are copied. Earlier batches come first where several have an input. The parts
    named in `searched` have been joined, and can do without their fingerprints. Web servers
    are asked whether the URLs that have a verdict have changed.
    """
    if "_family" not in inputs.column_names:
        inputs = columns.put(inputs, _family=pa.nulls(len(inputs), pa.string()))
    ledger = _read_ledgers(earlier)
    source = np.asarray(ledger["_earlier"])
    is_own = np.array([each.is_own for each in earlier], bool)
    copyable = np.array([each.has_fingerprints for each in earlier], bool)
    done = np.array([all(p.name in searched for p in e.batch.parts) for e in earlier], bool)

    dead = freshness.settled_dead(ledger, inputs, is_own[source])
    if earlier:
        asked = ~columns.among(ledger["uri"], ledger["uri"].filter(dead))
        storage, own = earlier[0].root.storage, is_own[source][asked]
        inputs = freshness.revalidated(storage, inputs, ledger.filter(asked), own)
    holds = _holding(ledger, inputs, limits, is_own[source], dead)
    keep = is_own & (copyable | done) & np.isin(np.arange(len(earlier)), source)
    keep[source[~holds]] = False
    # Two runs at once may both have finished an input.
    whole = ledger.filter(keep[source])
    first = columns.lookup(whole["uri"], whole.select(["uri", "_earlier"]))["_earlier"]
    keep[np.asarray(whole["_earlier"].filter(pc.not_equal(whole["_earlier"], first)))] = False

    left = inputs.select([*INPUTS.names, "_family"])
    if keep.any():
        left = left.filter(~columns.among(left["uri"], ledger["uri"].filter(keep[source])))
    copies = ledger.select(["uri", "_earlier"]).filter(holds & copyable[source])
    failed = columns.among(left["uri"], ledger["uri"].filter(freshness.has_failed(ledger)))
    if "_failed" in inputs.column_names:
        failed |= columns.among(left["uri"], inputs["uri"].filter(inputs["_failed"]))
    return Remainder(
        {earlier[n].name: earlier[n].batch for n in np.flatnonzero(keep).tolist()},
        columns.put(left, _earlier=columns.lookup(left["uri"], copies)["_earlier"], _failed=failed),
        earlier,
    )


def units(table: pa.Table) -> NDArray[np.intp]:
    """Number the rows by what is read as one: a family of pieces, or else an input."""
    keys = pc.coalesce(table["_family"], table["uri"])
    return np.asarray(pc.index_in(keys, keys), np.intp)


def unusable(cause: object) -> str:
    """Return the warning for stored work that cannot be read, which costs only the saving."""
    if isinstance(cause, FileNotFoundError):
        cause = f"{cause.filename} is missing"
    return f"{str(cause).partition('; ')[0]}, so that work is done again"


def _holding(ledger: pa.Table, inputs: pa.Table, limits: Limits, is_own: Mask, dead: Mask) -> Mask:
    """Return the rows that hold, along with all others of their input or family in their batch."""
    stale = freshness.outdated(ledger, inputs, limits, is_own) & ~dead
    stale |= freshness.of_older_decoding(ledger) & ~is_own
    today = columns.lookup(ledger["uri"], inputs.select(["uri", "_family"]))
    stale |= ~columns.same(ledger["_family"], today["_family"])
    entries = np.asarray(ledger["_earlier"]) * len(ledger) + units(ledger)
    _, entry = np.unique(entries, return_inverse=True)
    is_input = ~columns.present(ledger["member"]) & ~columns.mask(ledger["_further"])
    families = pc.value_counts(inputs["_family"].drop_null())
    size = families.field("counts").take(pc.index_in(ledger["_family"], families.field("values")))
    stale |= np.bincount(entry, is_input)[entry] < np.asarray(pc.fill_null(size, 0))  # it has grown
    return np.asarray(np.bincount(entry, stale)[entry] == 0)


def _read_ledgers(earlier: Sequence[Earlier]) -> pa.Table:
    """Return what the rule reads of all the batches' rows, with their position as `_earlier`."""
    names = [*freshness.IDENTITY, "_settings", "_family", "_further", "fetch_status"]
    none = PART_LEDGER.empty_table().select(names)

    def read(source: Earlier) -> pa.Table:
        try:
            return pa.concat_tables(p.read_ledger(source.root, names) for p in source.batch.parts)
        except CredentialsError:
            raise
        except (TracksieveError, FileNotFoundError) as error:
            log.warning(unusable(error))
            return none

    tables = list(prefetch(read, earlier))
    positions = np.repeat(np.arange(len(tables)), np.fromiter(map(len, tables), int))
    return columns.put(pa.concat_tables([none, *tables]), _earlier=positions)
