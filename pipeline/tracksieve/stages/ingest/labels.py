"""Which ID and metadata a file's audio gets, and when an ID may pass to another file."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.catalogue.schemas import TRACKS_WITH_ORIGINS
from tracksieve.inputs.schemas import LABELS
from tracksieve.storage import columns
from tracksieve.storage.columns import Mask

# Of a file's SHA-256, as the ID of a track that no manifest names.
HASH_ID_DIGITS = 16


def label(audio: pa.Table, before: pa.Table, inputs: pa.Table, manifest: str | None) -> pa.Table:
    """Return the ledger rows in `audio` as tracks, which have no recordings yet.

    Today's `manifest` speaks for the `inputs` that it lists. Any other file keeps what earlier
    manifests said of it, in its row of `before`. The rest comes from the file's hash and tags.
    """
    said = {name: before[name] for name in (*LABELS, "manifest")}
    for name, default in _defaults(before).items():
        said[name] = pc.if_else(columns.same(before[name], default), None, before[name])
    if manifest:
        today = columns.lookup(audio["uri"], inputs.select(["uri", "_row", *LABELS]))
        listed, in_archive = columns.present(today["_row"]), columns.present(audio["member"])
        # One row cannot give a title or an ISRC to all of an archive's tracks.
        member_id = pc.binary_join_element_wise(today["track_id"], audio["member"], "!/")
        today = columns.put(
            today,
            track_id=pc.if_else(in_archive, member_id, today["track_id"]),
            manifest=pa.repeat(manifest, len(today)),
            **{name: pc.if_else(in_archive, None, today[name]) for name in ("title", "isrc")},
        )
        said = {name: pc.if_else(listed, today[name], said[name]) for name in said}
    said |= {name: pc.coalesce(said[name], default) for name, default in _defaults(audio).items()}
    return columns.conform(columns.put(audio, **said), TRACKS_WITH_ORIGINS)


def has_own_id(tracks: pa.Table) -> Mask:
    """Return which tracks have their ID from a manifest, and not from their content."""
    return ~columns.same(tracks["track_id"], _defaults(tracks)["track_id"])


def may_pass(holders: pa.Table, claimants: pa.Table) -> Mask:
    """Return, row by row, whether a track's ID may pass to the file that claims it.

    It may if the manifest that gave it says so, or if the two are evidently the same track.
    Otherwise two suppliers have most likely chosen the same ID.
    """

    def same(*names: str) -> Mask:
        equal = [columns.mask(pc.equal(holders[name], claimants[name])) for name in names]
        return np.asarray(np.logical_and.reduce(equal))

    return same("manifest") | same("sha256") | same("isrc") | same("owner", "title")


def _defaults(tracks: pa.Table) -> dict[str, pa.ChunkedArray]:
    hash_id = pc.utf8_slice_codeunits(tracks["sha256"], 0, HASH_ID_DIGITS)
    return {"track_id": hash_id, "title": tracks["tag_title"], "artist": tracks["tag_artist"]}
