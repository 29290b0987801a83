"""What an ingest changes: which inputs to read, which tracks to prune, and the new tracks table."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.audio.status import USABLE, Status
from tracksieve.catalogue.schemas import CATALOGUE_TRACKS
from tracksieve.errors import UsageError
from tracksieve.inputs import listing
from tracksieve.inputs.listing import Sources
from tracksieve.inputs.schemas import LABELS
from tracksieve.storage import columns
from tracksieve.storage.columns import Mask

HASH_ID_DIGITS = 16
# Losing more than half of a source's tracks looks like a failed mount, from this many on.
SUSPICIOUS_LOSS = 4


@dataclass(frozen=True)
class Difference:
    """Between two tracks tables, in files and archive members."""

    added: int = 0
    replaced: int = 0
    relabelled: int = 0
    removed: int = 0


def same_file(inputs: pa.Table, heard: pa.Table) -> Mask:
    """Which inputs have the size, date and ETag of their own row among those heard."""
    own_rows = heard.filter(~columns.present(heard["member"]))
    then = columns.lookup(inputs["uri"], own_rows.select(["uri", "size", "modified", "etag"]))
    same = columns.present(then["uri"])
    for name in ("modified", "etag"):
        same &= columns.same(inputs[name], then[name])
    return same & (columns.same(inputs["size"], then["size"]) | ~columns.present(inputs["size"]))


def is_dated(inputs: pa.Table) -> Mask:
    """Without a date or an ETag, as from some web servers, a change would not show."""
    return columns.present(inputs["modified"]) | columns.present(inputs["etag"])


def needs_reading(inputs: pa.Table, ledger: pa.Table, tracks: pa.Table, limits: str) -> Mask:
    place = ("uri", "member", "sha256")
    is_track = columns.among(ledger["status"], list(USABLE)) & ~columns.mask(ledger["archive"])
    missing = is_track & ~columns.among(
        columns.joined(ledger, *place), columns.joined(tracks, *place)
    )
    failed = columns.among(ledger["status"], [Status.FAILED.value])
    limited = columns.among(ledger["status"], [Status.TOO_LARGE.value, Status.PARTIAL.value])
    again = missing | failed | (limited & ~columns.among(ledger["limits"], [limits]))
    stale = columns.among(inputs["uri"], ledger["uri"].filter(again))
    return stale | ~same_file(inputs, ledger) | ~is_dated(inputs)


def departed(
    sources: Sources, inputs: pa.Table, ledger: pa.Table, tracks: pa.Table, force: bool
) -> pa.ChunkedArray:
    """The URIs that these sources once had, and have no more."""
    known = pa.chunked_array(tracks["uri"].chunks + ledger["uri"].chunks, pa.string())
    known = known.filter(columns.is_first(known))
    ours = sources.cover(known)
    if sources.manifest:
        listed = columns.among(ledger["manifest"], [sources.manifest.url])
        ours |= columns.among(known, ledger["uri"].filter(listed))
    # A folder that could not be listed, or a link to one, has not lost its files.
    unlisted = columns.present(inputs["problem"]) & ~columns.present(inputs["_row"])
    for uri in inputs["uri"].filter(unlisted).to_pylist():
        ours &= ~listing.is_within(known, uri)
    gone = known.filter(ours & ~columns.among(known, inputs["uri"]))
    held = int(columns.among(tracks["uri"], known.filter(ours)).sum())
    lost = int(columns.among(tracks["uri"], gone).sum())
    if not force and 2 * lost > held and lost >= min(held, SUSPICIOUS_LOSS):
        raise UsageError(
            f"refusing to prune {lost:,} of {held:,} tracks, as the listing is suspiciously "
            "empty; check the source, or add --force"
        )
    return gone


def apply(tracks: pa.Table, heard: pa.Table, inputs: pa.Table, gone: pa.ChunkedArray) -> pa.Table:
    """The tracks table after an ingest. `heard` are the new ledger rows, with their recordings.

    A file that no longer decodes keeps its old track; only leaving the source removes one.
    """
    fresh = heard.filter(columns.present(heard["recording"]))
    old_places, new_places = (columns.joined(t, "uri", "member") for t in (tracks, fresh))
    replaced = columns.among(old_places, new_places)
    dropped = columns.among(tracks["uri"], gone) | _left_its_archive(tracks, heard)
    kept = tracks.filter(~replaced & ~dropped)
    declared = _declared(tracks)
    both = pa.concat_tables([kept, columns.conform(fresh, CATALOGUE_TRACKS)])
    inherited = pa.concat_tables(
        [declared.filter(~replaced & ~dropped), declared.take(pc.index_in(new_places, old_places))]
    )
    both = _label(both, inherited, inputs)
    # Content that the catalogue has already keeps its recording.
    stored = pa.concat_tables(t.select(["sha256", "segment", "recording"]) for t in (tracks, both))
    first = columns.lookup(both["sha256"], stored, "sha256")
    return columns.put(both, segment=first["segment"], recording=first["recording"])


def difference(before: pa.Table, after: pa.Table) -> Difference:
    old_places, new_places = (columns.joined(t, "uri", "member") for t in (before, after))
    was = before.take(pc.index_in(new_places, old_places))
    existed, same = columns.present(was["uri"]), columns.same(was["sha256"], after["sha256"])
    labels = np.logical_and.reduce([columns.same(was[name], after[name]) for name in LABELS])
    return Difference(
        added=int((~existed).sum()),
        replaced=int((existed & ~same).sum()),
        relabelled=int((same & ~labels).sum()),
        removed=int((~columns.among(old_places, new_places)).sum()),
    )


def _left_its_archive(tracks: pa.Table, heard: pa.Table) -> Mask:
    """Tracks whose input was read to its end and no longer has their member."""
    whole = ~columns.present(heard["member"]) & columns.among(heard["status"], [Status.OK.value])
    places = [columns.joined(t, "uri", "member") for t in (tracks, heard)]
    became_archive = ~columns.present(tracks["member"]) & columns.among(
        tracks["uri"], heard["uri"].filter(columns.mask(heard["archive"]))
    )
    reread = columns.among(tracks["uri"], heard["uri"].filter(whole))
    return reread & (became_archive | ~columns.among(*places))


def _defaults(tracks: pa.Table) -> dict[str, pa.ChunkedArray]:
    hash_id = pc.utf8_slice_codeunits(tracks["sha256"], 0, HASH_ID_DIGITS)
    return {"track_id": hash_id, "title": tracks["tag_title"], "artist": tracks["tag_artist"]}


def _declared(tracks: pa.Table) -> pa.Table:
    """What manifests have said of each track: its labels, less those that came from the file."""
    given = {
        name: pc.if_else(columns.same(tracks[name], default), None, tracks[name])
        for name, default in _defaults(tracks).items()
    }
    return columns.put(tracks.select(LABELS), **given)


def _label(tracks: pa.Table, declared: pa.Table, inputs: pa.Table) -> pa.Table:
    """Today's manifest speaks for the files that it lists, and earlier ones for the rest."""
    moved = np.zeros(len(tracks), bool)
    if "track_id" in inputs.column_names:
        today = columns.lookup(tracks["uri"], inputs.select(["uri", "_row", *LABELS]))
        listed, in_archive = columns.present(today["_row"]), columns.present(tracks["member"])
        # One row cannot give a title or an ISRC to all of an archive's tracks.
        member_id = pc.binary_join_element_wise(today["track_id"], tracks["member"], "!/")
        today = columns.put(
            today,
            track_id=pc.if_else(in_archive, member_id, today["track_id"]),
            **{name: pc.if_else(in_archive, None, today[name]) for name in ("title", "isrc")},
        )
        moved = ~listed & columns.among(declared["track_id"], today["track_id"])
        declared = pa.table({n: pc.if_else(listed, today[n], declared[n]) for n in LABELS})
    defaults = _defaults(tracks)
    labels = {
        name: pc.coalesce(declared[name], defaults[name]) if name in defaults else declared[name]
        for name in LABELS
    }
    return columns.put(tracks, **labels).filter(~moved)
