"""What an ingest makes of the tracks table, given a verdict on each of today's files.

Every file with audio is an offer of a track. An offer that is accepted replaces whatever stood at
its place. One that is refused changes nothing, and nor does a file that gives no audio: so labels
never pass to audio that they were not given for, and a track leaves only when asked to.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.audio.status import USABLE, Status
from tracksieve.catalogue import removals
from tracksieve.catalogue.commits import State
from tracksieve.catalogue.ledger import places, shown
from tracksieve.inputs.schemas import LABELS
from tracksieve.stages.ingest import labels
from tracksieve.storage import columns
from tracksieve.storage.columns import Mask


@dataclass(frozen=True)
class Request:
    """What an ingest asks for: its listing, the manifest's URL, and the URIs to prune."""

    inputs: pa.Table
    manifest: str | None
    gone: pa.ChunkedArray
    move_ids: bool


@dataclass(frozen=True)
class Outcome:
    """The catalogue as a request leaves it."""

    tracks: pa.Table  # those that were accepted just now have no recording yet
    accepted: pa.Table  # the offers among them
    refused: pa.Table  # the others: `uri`, `member`, and the `status` and `detail` to record
    stale: pa.Table  # tracks that stay, although their files no longer give their audio


@dataclass(frozen=True)
class Difference:
    """Between two tracks tables, in files and archive members."""

    added: int
    replaced: int
    relabelled: int
    removed: int


def apply(state: State, ledger: pa.Table, request: Request) -> Outcome:
    """Return the outcome of a request. `ledger` has the verdicts on its inputs."""
    audio = ledger.filter(_has_audio(ledger))
    position = pc.index_in(places(audio), places(state.tracks))
    before = state.tracks.take(position)
    offers = labels.label(audio, before, request.inputs, request.manifest)

    is_offered = np.zeros(len(state.tracks), bool)
    is_offered[np.asarray(position.drop_null())] = True
    others = state.tracks.filter(~is_offered & ~columns.among(state.tracks["uri"], request.gone))
    theirs = ledger.filter(columns.among(ledger["uri"], others["uri"]))
    others = others.filter(~_left_its_archive(others, theirs))

    same_id = columns.same(before["track_id"], offers["track_id"])
    bars = removals.barred_by(state.removals, offers, labels.has_own_id(offers))
    barred = columns.present(bars["uri"]) & ~(
        same_id & columns.same(before["sha256"], offers["sha256"])
    )
    refusals = [
        _refusals(offers.filter(barred), removals.REMOVED, removals.explain(bars.filter(barred)))
    ]

    refused, claims = barred, labels.has_own_id(offers) & ~same_id
    while True:  # a refused file keeps its old ID, which may refuse another in turn
        claimants = offers.filter(claims & ~refused)
        unchallenged = [
            before.filter(refused & columns.present(position)),
            offers.filter(~claims & ~refused),
        ]
        holders = pa.concat_tables(_holding(t, claimants) for t in (others, *unchallenged))
        rivals = columns.lookup(holders["track_id"], claimants, "track_id")
        holders = holders.filter(~(labels.may_pass(holders, rivals) | request.move_ids))
        if not len(holders):
            break
        conflicts = claims & ~refused & columns.among(offers["track_id"], holders["track_id"])
        refusals.append(_conflicts(offers.filter(conflicts), holders))
        refused = refused | conflicts

    others, kept, accepted = (_without(t, claimants) for t in (others, *unchallenged))
    accepted = pa.concat_tables([accepted, claimants])
    stale = others.filter(columns.among(others["uri"], theirs["uri"]))
    return Outcome(
        pa.concat_tables([others, kept, accepted]), accepted, pa.concat_tables(refusals), stale
    )


def difference(before: pa.Table, after: pa.Table) -> Difference:
    """Return how many rows of a tracks table are new, changed or gone."""
    was = before.select(["uri", "sha256", *LABELS]).take(pc.index_in(places(after), places(before)))
    existed, same = columns.present(was["uri"]), columns.same(was["sha256"], after["sha256"])
    same_labels = np.logical_and.reduce([columns.same(was[name], after[name]) for name in LABELS])
    return Difference(
        added=int((~existed).sum()),
        replaced=int((existed & ~same).sum()),
        relabelled=int((same & ~same_labels).sum()),
        removed=len(before) - int(existed.sum()),
    )


def _has_audio(ledger: pa.Table) -> Mask:
    usable = columns.among(ledger["status"], [*USABLE, removals.REMOVED])
    return usable & ~columns.mask(ledger["archive"])


def _holding(tracks: pa.Table, claimants: pa.Table) -> pa.Table:
    return tracks.filter(columns.among(tracks["track_id"], claimants["track_id"]))


def _without(tracks: pa.Table, claimants: pa.Table) -> pa.Table:
    claimed = columns.among(tracks["track_id"], claimants["track_id"])
    return tracks.filter(~claimed) if claimed.any() else tracks


def _conflicts(offers: pa.Table, holders: pa.Table) -> pa.Table:
    holder = shown(columns.lookup(offers["track_id"], holders, "track_id"))
    words = ("the track_id", offers["track_id"], "is given to", shown(offers), "but belongs to")
    way_out = "(give it another ID, or add --move-ids if it replaces that file)"
    detail = pc.binary_join_element_wise(*words, holder, way_out, " ")
    return _refusals(offers, Status.FAILED.value, detail)


def _refusals(offers: pa.Table, status: str, detail: pa.ChunkedArray) -> pa.Table:
    files = offers.select(["uri", "member"])
    return columns.put(files, status=pa.repeat(status, len(offers)), detail=detail)


def _left_its_archive(tracks: pa.Table, ledger: pa.Table) -> Mask:
    """Return the tracks whose input was read to its end, and has other audio but not their member.

    An input with no audio at all, such as a zipped error page, takes no track with it.
    """
    whole = ~columns.present(ledger["member"]) & columns.among(ledger["status"], [Status.OK.value])
    read = columns.among(tracks["uri"], ledger["uri"].filter(whole))
    has_audio = columns.among(tracks["uri"], ledger["uri"].filter(_has_audio(ledger)))
    files = ledger.filter(~columns.mask(ledger["archive"]) | ~whole)
    return read & has_audio & ~columns.among(places(tracks), places(files))
