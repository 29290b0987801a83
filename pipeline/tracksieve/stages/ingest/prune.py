"""Which files have left an ingest's sources, and whether that looks like an accident."""

import numpy as np
import pyarrow as pa

from tracksieve.errors import UsageError
from tracksieve.inputs import listing
from tracksieve.inputs.listing import Sources
from tracksieve.storage import columns

# Losing more than half of a source's tracks looks like a failed mount, from this many on.
SUSPICIOUS_LOSS = 4


def departed(
    sources: Sources, inputs: pa.Table, ledger: pa.Table, tracks: pa.Table, force: bool
) -> pa.ChunkedArray:
    """Return the URIs that these sources once had, and have no more.

    Raises a UsageError, unless `force` is set, if any one source has lost most of its tracks.
    """
    known = pa.concat_tables(table.select(["uri", "manifest"]) for table in (tracks, ledger))
    known = known.filter(columns.is_first(known["uri"]))
    owners = {place.url: listing.covers(place, known["uri"]) for place in sources.places}
    if sources.manifest:
        owners[sources.manifest.url] = columns.among(known["manifest"], [sources.manifest.url])
    # A folder that could not be listed, or a link to one, has not lost its files.
    in_doubt = np.zeros(len(known), bool)
    unlisted = columns.present(inputs["problem"]) & ~columns.present(inputs["_row"])
    for uri in inputs["uri"].filter(unlisted).to_pylist():
        in_doubt |= listing.is_within(known["uri"], uri)
    missing = ~columns.among(known["uri"], inputs["uri"]) & ~in_doubt
    for source, owned in owners.items():
        held, lost = (
            int(columns.among(tracks["uri"], known["uri"].filter(which)).sum())
            for which in (owned & ~in_doubt, owned & missing)
        )
        if not force and 2 * lost > held and lost >= min(held, SUSPICIOUS_LOSS):
            raise UsageError(
                f"refusing to prune {lost:,} of {held:,} tracks of {source}, as its listing is "
                "suspiciously empty; check the source, or add --force"
            )
    # The row of a folder that can be listed again fits no glob, but has had its day too.
    folders = ledger["uri"].filter(~columns.present(ledger["size"]))
    was_folder = columns.among(known["uri"], folders) & ~columns.among(known["uri"], tracks["uri"])
    mended = [
        was_folder & listing.is_within(known["uri"], listing.top_of(p).url) for p in sources.places
    ]
    return known["uri"].filter(missing & np.logical_or.reduce([*owners.values(), *mended]))
