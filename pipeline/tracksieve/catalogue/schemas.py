"""The schemas of a catalogue's tables. docs/formats.md explains the columns."""

import pyarrow as pa

from tracksieve.inputs.schemas import METADATA, TIME

# Raised when an older release could misread what this one writes.
CATALOGUE_FORMAT = 1

# What was heard of each input and archive member, in both jobs.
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

# The catalogue. A track has a row for each file that holds it.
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
