"""The columns of a job's listing, and those that a manifest may give a track."""

import pyarrow as pa

TIME = pa.timestamp("us", tz="UTC")
METADATA = ("title", "artist", "isrc", "owner", "policy")
LABELS = ("track_id", *METADATA)
POLICIES = ("free", "premium", "forbidden")

# A job's listing. `_address` is set where the URI is not enough to open the file: it may hold
# credentials, or bytes that are not UTF-8. `_row` is the row in the manifest.
INPUTS = pa.schema(
    [
        ("uri", pa.string()),
        ("size", pa.int64()),
        ("modified", TIME),
        ("etag", pa.string()),
        ("problem", pa.string()),
        ("_address", pa.binary()),
        ("_row", pa.int64()),
    ]
)
