"""The schemas of a report's tables. docs/formats.md explains the columns."""

import pyarrow as pa

from tracksieve.catalogue.schemas import LEDGER
from tracksieve.stages.extract.parts import CRAWLED

# The newest format that this release reads. A report has the format that its method needs.
REPORT_FORMAT = 2

# A manifest's other columns follow those of FILES.
FILES = pa.schema([*LEDGER, ("matched_seconds", pa.float64()), *CRAWLED])
# What verification measures of a play, and the decimals that `matches` gives each.
MEASURES = {
    **dict.fromkeys(("query_start", "query_end", "ref_start", "ref_end"), 3),
    "tempo": 5,
    "pitch": 5,
    "ber": 4,
    "score": 2,
}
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
        ("stream", pa.int32()),
        ("explained_by", pa.string()),
        ("tie_id", pa.string()),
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
