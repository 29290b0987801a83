"""What a job has learnt about each host: how busy it is, when to come back, whether it is down."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import lru_cache, partial
from time import monotonic

from tracksieve.storage.web.messages import Failure

# A host is down once this many URLs in a row have had nothing from it. Fewer could be the fault of
# those URLs, and a host that has served the job before gets more credit.
MISSES_IF_NEW, MISSES_IF_KNOWN = 3, 12
# It is then left alone for this many times as long as the last of them took, within a limit.
REST_RATIO, MAX_REST_SECONDS = 20, 600
# After a first timeout, a host that has never answered gets this share of the time.
SECOND_CHANCE = 1 / 6


class Host:
    """One server, as one process sees it. It is used only on the event loop."""

    def __init__(self, requests: int) -> None:
        self.served_at: float | None = None
        self._slots = asyncio.Semaphore(requests)
        self._misses = 0
        self._last_miss: Failure | None = None
        self._paused_until = self._down_until = self._rest_seconds = 0.0

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Wait until the host may be asked. Raises a Failure if it is down."""
        async with self._slots:
            while True:
                if self._last_miss and monotonic() < self._down_until:
                    detail = f"not asked, as its host has just failed: {self._last_miss.detail}"
                    raise NotAsked(self._last_miss.fault, detail)
                if (wait := self._paused_until - monotonic()) <= 0:
                    break
                await asyncio.sleep(wait)
            yield

    def patience(self, seconds: float) -> float:
        """Return how much of the usual timeout the next request gets."""
        return seconds * SECOND_CHANCE if self._misses and self.served_at is None else seconds

    def pause(self, seconds: float) -> None:
        """Hold back every request for a while, as the host has asked."""
        self._paused_until = max(self._paused_until, monotonic() + seconds)

    def has_served_since(self, moment: float) -> bool:
        return self.served_at is not None and self.served_at >= moment

    def served(self) -> None:
        """Note an answer, of any kind but "come back later"."""
        self.served_at, self._misses, self._down_until, self._rest_seconds = monotonic(), 0, 0, 0

    def missed(self, failure: Failure, asked_at: float) -> None:
        """Note that a URL has had its last try without an answer."""
        if self.has_served_since(asked_at):
            return
        self._misses, self._last_miss = self._misses + 1, failure
        self._rest_seconds = max(self._rest_seconds, REST_RATIO * (monotonic() - asked_at))
        if self._misses >= (MISSES_IF_NEW if self.served_at is None else MISSES_IF_KNOWN):
            self._down_until = monotonic() + min(self._rest_seconds, MAX_REST_SECONDS)


class NotAsked(Failure):
    """The host is down, so the request was not sent."""


def unknown_hosts(requests: int) -> defaultdict[str, Host]:
    """Return hosts by their origin, each of which takes so many requests at a time."""
    return defaultdict(partial(Host, requests))


@lru_cache(maxsize=4)
def hosts_of(run: str, requests: int) -> defaultdict[str, Host]:
    """Return the hosts as this process has found them in one run of a job, over all its batches."""
    return unknown_hosts(requests)
