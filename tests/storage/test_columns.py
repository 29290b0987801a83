from datetime import UTC, datetime, time, timedelta

import pyarrow as pa
import pytest

from tracksieve.storage import columns

MOMENT = pa.timestamp("ns", "UTC")
ROUNDED = datetime(1970, 1, 1, 0, 0, 1, 234567, UTC)
NANOSECONDS = 1_234_567_891


@pytest.mark.parametrize(
    ("kind", "stored", "expected"),
    [
        (MOMENT, NANOSECONDS, ROUNDED),
        (pa.time64("ns"), NANOSECONDS, time(0, 0, 1, 234567)),
        (pa.duration("ns"), NANOSECONDS, timedelta(microseconds=1_234_567)),
        (pa.list_(MOMENT), [NANOSECONDS], [ROUNDED]),
        (pa.struct({"at": MOMENT}), {"at": NANOSECONDS}, {"at": ROUNDED}),
        (pa.map_(pa.string(), MOMENT), [("at", NANOSECONDS)], [("at", ROUNDED)]),
        (pa.int64(), NANOSECONDS, NANOSECONDS),
    ],
)
def test_times_in_nanoseconds_become_pythons_own(kind, stored, expected):
    assert columns.to_python(pa.array([stored, None], kind)) == [expected, None]
