"""The schemas of a catalogue's tables. docs/formats.md explains the columns."""

import pyarrow as pa

from tracksieve.inputs.schemas import METADATA, TIME

# The newest format that this release reads. A catalogue has the format that its method needs.
CATALOGUE_FORMAT = 2

# The verdict on each input and archive member, in both jobs.
LEDGER = pa.schema(
    [
        ("uri", pa.string()),
        ("member", pa.string()),
        ("status", pa.string()),
        ("detail", pa.string()),
        ("size", pa.int64()),
        ("modified", TIME),
        ("etag", pa.string()),
        ("sha256", pa.string()),
        ("scanned_at", TIME),
        ("duration", pa.float64()),
        ("codec", pa.string()),
        ("archive", pa.bool_()),
        ("tag_title", pa.string()),
        ("tag_artist", pa.string()),
    ]
)

# A track has a row for each file that holds it.
CATALOGUE_TRACKS = pa.schema(
    [
        ("track_id", pa.string()),
        ("uri", pa.string()),
        ("member", pa.string()),
        ("duration", pa.float64()),
        *((name, pa.string()) for name in METADATA),
        ("sha256", pa.string()),
        ("tag_title", pa.string()),
        ("tag_artist", pa.string()),
        ("segment", pa.string()),
        ("recording", pa.uint32()),
    ]
)
# Where each row of the tracks table came from: the manifest that last listed its file, and the
# snapshot that added its recording. These lie in a file of their own, row for row, because
# Tracksieve 0.1 cannot add to a tracks table that has other columns than its own.
ORIGINS = pa.schema([("manifest", pa.string()), ("added", pa.int64())])
TRACKS_WITH_ORIGINS = pa.schema([*CATALOGUE_TRACKS, *ORIGINS])
# A row for each file that was removed by request. `bars_id` is false where other files went on
# holding its track.
REMOVALS = pa.schema(
    [
        ("track_id", pa.string()),
        ("uri", pa.string()),
        ("member", pa.string()),
        ("sha256", pa.string()),
        ("removed_at", TIME),
        ("bars_id", pa.bool_()),
    ]
)
INDEX = pa.schema(
    [
        pa.field("hash", pa.uint32(), nullable=False),
        pa.field("context", pa.uint64(), nullable=False),
        pa.field("recording", pa.uint32(), nullable=False),
        pa.field("frame", pa.uint32(), nullable=False),
    ]
)
CATALOGUE_LEDGER = pa.schema([*LEDGER, ("manifest", pa.string()), ("limits", pa.string())])

# The tracks as `Catalogue.tracks` and a report show them.
TRACKS = pa.schema(
    [
        ("track_id", pa.string()),
        ("uri", pa.string()),
        ("member", pa.string()),
        ("duration", pa.float64()),
        *((name, pa.string()) for name in METADATA),
        ("sha256", pa.string()),
    ]
)
