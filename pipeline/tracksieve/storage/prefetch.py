"""Overlap storage requests, so that their latency is paid once and not once each."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

# Sixteen requests of 30 ms bring small files faster than one core decodes them.
THREADS = 16
HELD_BYTES = 64 << 20


def prefetch(
    fetch: Callable[[T], R], items: Iterable[T], size: Callable[[T], float] = lambda _: 0
) -> Iterator[R]:
    """Yield `fetch(item)` for each item in order, fetching later ones meanwhile in threads.

    `size` gives an item's bytes, so that about HELD_BYTES at most wait in memory.
    """
    pool = ThreadPoolExecutor(THREADS, "tracksieve-storage")
    waiting: deque[tuple[Future[R], float]] = deque()
    held_bytes = 0.0
    try:
        for item in items:
            while waiting and (len(waiting) >= 2 * THREADS or held_bytes >= HELD_BYTES):
                future, its_bytes = waiting.popleft()
                held_bytes -= its_bytes
                yield future.result()
            waiting.append((pool.submit(fetch, item), size(item)))
            held_bytes += waiting[-1][1]
        while waiting:
            yield waiting.popleft()[0].result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def together(*actions: Callable[[], R]) -> list[R]:
    """Run the actions at the same time, and return their results in order."""
    return list(prefetch(lambda action: action(), actions))
