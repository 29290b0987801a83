"""Tracks that were removed by request, and stay out until they are restored.

A removal bars the track's ID. It also bars the file, at its place or with its content, unless a
manifest gives that file a new ID. Removals are part of the snapshot, so no upkeep loses them.
"""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.catalogue.commits import State
from tracksieve.catalogue.ledger import places
from tracksieve.catalogue.schemas import REMOVALS
from tracksieve.storage import columns
from tracksieve.storage.columns import Mask

# The status, in the catalogue's ledger, of a file that has audio but is barred.
REMOVED = "removed"


def remove(state: State, chosen: Mask) -> State:
    """Return the state without the chosen rows of its tracks, and with a removal for each."""
    gone, left = state.tracks.filter(chosen), state.tracks.filter(~chosen)
    gone = columns.put(
        gone,
        removed_at=pa.repeat(datetime.now(UTC), len(gone)),
        bars_id=~columns.among(gone["track_id"], left["track_id"]),
    )
    removals = pa.concat_tables([state.removals, columns.conform(gone, REMOVALS)])
    return replace(state, tracks=left, removals=removals)


def restore(state: State, chosen: Mask) -> State:
    """Return the state without the chosen removals, nor any other of the same tracks."""
    ids = state.removals["track_id"]
    return replace(state, removals=state.removals.filter(~columns.among(ids, ids.filter(chosen))))


def barred_by(removals: pa.Table, offers: pa.Table, has_own_id: Mask) -> pa.Table:
    """Return, for each would-be track, the removal that bars it or a row of nulls.

    `has_own_id` says which of the `offers` have their ID from a manifest, not from their content.
    """
    whole = removals.filter(removals["bars_id"])
    by_id = pc.index_in(offers["track_id"], whole["track_id"])
    by_content = pc.if_else(has_own_id, None, pc.index_in(offers["sha256"], whole["sha256"]))
    # A file that was one of several under its ID is barred under that ID too.
    named = [columns.joined(table, "uri", "member", "track_id") for table in (offers, removals)]
    by_place = pc.if_else(
        has_own_id, pc.index_in(*named), pc.index_in(places(offers), places(removals))
    )
    rows = pa.array(np.flatnonzero(columns.mask(removals["bars_id"])), pa.int32())
    return removals.take(pc.coalesce(by_place, rows.take(pc.coalesce(by_id, by_content))))


def explain(removals: pa.Table) -> pa.ChunkedArray:
    """Return the `detail` of a file that each of these removals bars."""
    day = removals["removed_at"].cast(pa.timestamp("us")).cast(pa.date32()).cast(pa.string())
    words = ("the track", removals["track_id"], "was removed on", day)
    return pc.binary_join_element_wise(*words, "(tracksieve catalogue restore lets it in)", " ")


def show(ledger: pa.Table, removals: pa.Table, tracks: pa.Table) -> pa.Table:
    """Return the ledger with every removed file as REMOVED, also those that it has lost."""
    out = removals.filter(~columns.among(places(removals), places(tracks)))
    out = out.take(np.arange(len(out))[::-1])  # of several removals of a file, the latest speaks
    out = out.filter(columns.is_first(places(out)))
    known = ledger.take(pc.index_in(places(out), places(ledger)))
    rows = columns.put(
        known,
        uri=out["uri"],
        member=out["member"],
        sha256=pc.coalesce(known["sha256"], out["sha256"]),
        status=pa.repeat(REMOVED, len(out)),
        detail=explain(out),
    )
    return pa.concat_tables([ledger.filter(~columns.among(places(ledger), places(out))), rows])
