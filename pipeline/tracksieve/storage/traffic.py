"""This process's running count of storage requests and bytes."""

import threading
from collections import Counter

_lock = threading.Lock()
_counts: Counter[str] = Counter()


def count(read_bytes: int = 0, written_bytes: int = 0) -> None:
    """Record one request."""
    with _lock:
        _counts.update(requests=1, read_bytes=read_bytes, written_bytes=written_bytes)


def total() -> Counter[str]:
    """Return a copy of the counts so far: `requests`, `read_bytes` and `written_bytes`."""
    with _lock:
        return _counts.copy()
