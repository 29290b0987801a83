"""Asking for many URLs at once, with the hosts taking turns."""

import asyncio
import random
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Coroutine, Generator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

from fsspec.asyn import get_loop

from tracksieve.storage import traffic, urls
from tracksieve.storage.web.body import Body
from tracksieve.storage.web.hosts import hosts_of, unknown_hosts
from tracksieve.storage.web.messages import Answer, Download, Enquiry
from tracksieve.storage.web.session import Session
from tracksieve.storage.web.settings import WebSettings
from tracksieve.storage.web.visit import Context, Visit

T = TypeVar("T")

# Requests that are under way or whose answers wait. One host has only a share of them, so a slow
# one leaves room for the others.
AHEAD, AHEAD_PER_HOST = 128, 16
# Files past `body.LARGE_BYTES` that are under way or wait.
LARGE_AHEAD = 4


class Client:
    """Asks web servers on fsspec's event loop, for a caller that is not asynchronous.

    Args:
        settings: The settings under `[web]`.
        options_for: Gives a URL's options under `[storage]`.
        run: Names a job's run. Its clients in one process share what they learn about hosts.
        workers: How many processes share each host's limit.
    """

    def __init__(
        self,
        settings: WebSettings,
        options_for: Callable[[str], Mapping[str, Any]],
        run: str | None = None,
        workers: int = 1,
    ) -> None:
        self._settings, self._options_for = settings, options_for
        requests = max(1, settings.requests_per_host // workers)
        self._hosts = hosts_of(run, requests) if run else unknown_hosts(requests)
        self._per_host = max(AHEAD_PER_HOST, requests)

    def ask(self, request: Download | Enquiry) -> Answer:
        """Return the answer to one request. The caller closes its file."""
        [(_, answer)] = self.ask_all([request])
        return answer

    def ask_all(
        self, requests: Sequence[Download | Enquiry], in_order: bool = False
    ) -> Generator[tuple[int, Answer]]:
        """Yield each request's position and answer as it comes, or else `in_order`."""
        context, large = _submit(self._open()).result(), asyncio.Semaphore(LARGE_AHEAD)
        turns = _Turns(requests, LARGE_AHEAD if in_order else self._per_host, in_order)
        running: dict[Future[Answer], tuple[int, Body | None]] = {}
        finished: SimpleQueue[Future[Answer]] = SimpleQueue()
        try:
            while True:
                while len(running) < AHEAD and (position := turns.take()) is not None:
                    request, body = requests[position], None
                    if isinstance(request, Download):
                        body = Body(self._settings, request.max_bytes, large)
                    options = self._options_for(request.address)
                    future = _submit(_visit(Visit(context, request, options, body), body))
                    future.add_done_callback(finished.put)
                    running[future] = position, body
                if not running:
                    return
                future = next(iter(running)) if in_order else finished.get()
                answer, (position, body) = future.result(), running.pop(future)
                turns.give_back(position)
                if body:
                    get_loop().call_soon_threadsafe(body.leave_place)
                traffic.count(read_bytes=body.size if body else 0)
                yield position, answer
        finally:
            for future in running:
                future.cancel()
            closing = _submit(context.session.close())
            if not running:  # else this may be the garbage collector, on the loop's own thread
                closing.result()

    async def _open(self) -> Context:
        return Context(Session(self._settings.user_agent), self._settings, self._hosts)


class _Turns:
    """Hands out the positions of requests, host by host, and at most `share` of a host's at once.

    A host's own come in random order, so that a few that hang do not bar the rest on every run.
    """

    def __init__(self, requests: Sequence[Download | Enquiry], share: int, in_order: bool) -> None:
        self._hosts = ["" if in_order else urls.host(request.address) for request in requests]
        self._waiting: defaultdict[str, list[int]] = defaultdict(list)
        positions = range(len(requests))
        for n in reversed(positions) if in_order else random.sample(positions, len(positions)):
            self._waiting[self._hosts[n]].append(n)
        self._ready, self._share, self._out = deque(self._waiting), share, Counter[str]()

    def take(self) -> int | None:
        """Return the next position, or None if none may start yet."""
        if not self._ready:
            return None
        position = self._waiting[host := self._ready.popleft()].pop()
        self._out[host] += 1
        if self._waiting[host] and self._out[host] < self._share:
            self._ready.append(host)
        return position

    def give_back(self, position: int) -> None:
        if self._waiting[host := self._hosts[position]] and self._out[host] == self._share:
            self._ready.append(host)
        self._out[host] -= 1


async def _visit(visit: Visit, body: Body | None) -> Answer:
    """Return a visit's answer, and free the body unless the answer holds it."""
    answer = Answer()
    try:
        answer = await visit.run()
    finally:
        if body and not answer.file:
            body.leave_place()
            with suppress(OSError):
                body.file.close()
    return answer


def _submit(coroutine: Coroutine[Any, Any, T]) -> Future[T]:
    return asyncio.run_coroutine_threadsafe(coroutine, get_loop())
