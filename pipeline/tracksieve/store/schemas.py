"""Every stored table's schema, declared once. docs/formats.md explains the columns."""

import pyarrow as pa

# Raised when an older release could misread what this one writes.
CATALOGUE_FORMAT = 1
REPORT_FORMAT = 1

TIME = pa.timestamp("us", tz="UTC")
METADATA = ("title", "artist", "isrc", "owner", "policy")
POLICIES = ("free", "premium", "forbidden")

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

# The report. A manifest's other columns follow those of FILES.
FILES = LEDGER.append(pa.field("matched_seconds", pa.float64()))
MATCHES = pa.schema(
    [
        ("match_id", pa.string()),
        ("query_uri", pa.string()),
        ("query_member", pa.string()),
        ("track_id", pa.string()),
        ("ref_uri", pa.string()),
        ("query_start", pa.float64()),
        ("query_end", pa.float64()),
        ("ref_start", pa.float64()),
        ("ref_end", pa.float64()),
        ("tempo", pa.float64()),
        ("pitch", pa.float64()),
        ("method", pa.string()),
        ("ber", pa.float64()),
        ("score", pa.float64()),
    ]
)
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
EVIDENCE = pa.schema(
    [
        ("match_id", pa.string()),
        ("min_score", pa.float64()),
        ("max_ber", pa.float64()),
        ("ber_step", pa.float64()),
        ("ber_along", pa.list_(pa.float32())),
        ("words_start", pa.float64()),
        ("words_step", pa.float64()),
        ("words_per_frame", pa.int32()),
        ("query_words", pa.list_(pa.uint32())),
        ("ref_words", pa.list_(pa.uint32())),
    ]
)
