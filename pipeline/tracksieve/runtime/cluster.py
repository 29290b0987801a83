"""The one file that knows Dask: starts or reaches a cluster, and runs calls on it."""

import asyncio
import logging
import os
import signal
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, islice
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import dask
from dask.system import CPU_COUNT
from dask.utils import format_bytes, parse_bytes
from distributed import Client, Future, KilledWorker, LocalCluster, Security
from distributed.client import ClosedClientError, FutureCancelledError
from distributed.comm.core import connect as open_comm
from distributed.system import MEMORY_LIMIT
from distributed.utils import silence_logging_cmgr

from tracksieve.errors import TracksieveError, UsageError
from tracksieve.runtime import task_envelope
from tracksieve.runtime.preload import WORKER_ENVIRONMENT, start_method
from tracksieve.runtime.spawning import main_hidden, signals_deferred
from tracksieve.storage import urls

__all__ = ["Client", "Cluster", "connect", "start_local"]

T = TypeVar("T")
log = logging.getLogger("tracksieve")

CONNECT_SECONDS = 4
# A scheduler that has just started is slow to greet its first client.
GREET_SECONDS = 15
# How often the workers are counted, and how long a check waits for them all to answer.
POLL_SECONDS = 5
# A scheduler that is silent for this long has hung.
SILENT_SECONDS = 120
# Long enough for an autoscaler to replace preempted machines.
NO_WORKER_SECONDS = 600
# Python with Dask, Arrow and numba loaded takes about half of this.
MIN_MEMORY_BYTES = 512 << 20
# For workers that were started with no limit.
ASSUMED_MEMORY_BYTES = 2 << 30
# Tasks are submitted a few at a time, since each carries its inputs. An autoscaler rents workers
# only for tasks that it can see, so there are always more than the present workers can take.
TASKS_PER_SLOT = 4
LEAST_BACKLOG = 64

_LOCAL_CONFIG = {
    # Tasks hold their own data, which Dask cannot spill, and a paused worker would never resume.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    # Else Dask drops for good a worker that takes 15 s to restart, as on a busy machine.
    "distributed.deploy.lost-worker-timeout": "365d",
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.gil.enabled": False,
    **{f"distributed.nanny.pre-spawn-environ.{k}": v for k, v in WORKER_ENVIRONMENT.items()},
}


class Cluster:
    """A Dask cluster on which `slots` tasks run at once, each within `memory_bytes`."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._paths: set[str] = set()
        workers = self._await_workers()
        self.slots: int = sum(worker["nthreads"] for worker in workers)
        self.memory_bytes: int = min(
            (worker["memory_limit"] or ASSUMED_MEMORY_BYTES) // worker["nthreads"]
            for worker in workers
        )
        self.require()

    def require(self, *paths: Sequence[str]) -> None:
        """Stop unless every worker has our version and sees these local paths.

        Each task checks again, for workers that join later or do not answer now.
        """
        self._paths.update(chain(*paths))
        check = task_envelope.entry_point(sorted(self._paths))
        with self._talking(), suppress(TimeoutError):
            replies = self._client.sync(
                lambda: self._client.run(check, None, on_error="ignore"),
                callback_timeout=POLL_SECONDS,
            )
            for worker, reply in replies.items():
                if complaint := task_envelope.complaint(reply):
                    raise TracksieveError(f"the worker {worker} {complaint}")

    def run(self, calls: Iterable[Callable[[], T]], name: str = "task") -> Iterator[tuple[int, T]]:
        """Run the calls, and yield each one's position and result as it finishes.

        Dask shows them under `name`, and learns how long tasks of that name take.
        """
        waiting = enumerate(map(task_envelope.pack, calls))
        flying: dict[Future[Any], tuple[int, bytes]] = {}
        finished: SimpleQueue[Future[Any]] = SimpleQueue()
        counted = time.monotonic()

        def submit(position: int, packed: bytes) -> None:
            task = task_envelope.entry_point(sorted(self._paths))
            with self._talking():
                future = self._client.submit(task, packed, key=f"{name}-{uuid.uuid4().hex}")
            future.add_done_callback(finished.put)
            flying[future] = position, packed

        try:
            while True:
                if time.monotonic() - counted >= POLL_SECONDS:  # workers come and go
                    self.slots = sum(worker["nthreads"] for worker in self._await_workers())
                    counted = time.monotonic()
                backlog = max(TASKS_PER_SLOT * self.slots, LEAST_BACKLOG)
                for call in islice(waiting, max(0, backlog - len(flying))):
                    submit(*call)
                if not flying:
                    return
                try:
                    future = finished.get(timeout=POLL_SECONDS)
                except Empty:
                    continue
                _, unseen, result = self._reply(future)
                future.release()
                position, packed = flying.pop(future)
                if unseen:  # and gone for the driver too
                    self._paths.discard(unseen)
                    submit(position, packed)
                else:
                    yield position, result
        finally:
            for future in flying:
                future.release()

    def _reply(self, future: Future[Any]) -> task_envelope.Reply:
        while True:
            try:
                reply: task_envelope.Reply = future.result(timeout=SILENT_SECONDS)
            except KilledWorker:
                raise TracksieveError(
                    "workers died again and again on one task, most likely past their memory limit "
                    f"of {format_bytes(self.memory_bytes)}; raise it and run the same command again"
                ) from None
            except FutureCancelledError:
                raise _lost_scheduler() from None
            except Exception as error:
                if future.status == "error":  # the task's own
                    raise
                self._await_workers()
                if isinstance(error, TimeoutError):  # it died with its worker, and runs again
                    continue
                raise
            if complaint := task_envelope.complaint(reply):
                raise TracksieveError(f"a worker {complaint}")
            return reply

    def _await_workers(self) -> list[dict[str, Any]]:
        started, told, demand = time.monotonic(), False, None
        while not (workers := self._workers()):
            with self._talking():  # an autoscaler starts no worker until a task waits for one
                demand = demand or self._client.submit(int, pure=False)
            waited = time.monotonic() - started
            if waited > NO_WORKER_SECONDS:
                raise TracksieveError(
                    f"the scheduler has had no workers for {NO_WORKER_SECONDS} s; "
                    "start some and run the same command again"
                )
            if waited > POLL_SECONDS and not told:
                log.warning("The scheduler has no workers; waiting %d s", NO_WORKER_SECONDS)
                told = True
            time.sleep(0.2)
        return workers

    def _workers(self) -> list[dict[str, Any]]:
        with self._talking() as scheduler:
            identity = self._client.sync(
                scheduler.identity, n_workers=-1, callback_timeout=SILENT_SECONDS
            )
        return list(identity["workers"].values())

    @contextmanager
    def _talking(self) -> Iterator[Any]:
        """Give the scheduler to a block, and name its loss if the block cannot reach it."""
        if self._client.status != "running" or self._client.scheduler is None:
            raise _lost_scheduler()
        try:
            yield self._client.scheduler
        except (OSError, ClosedClientError) as error:
            raise _lost_scheduler() from error


@contextmanager
def connect(address: str, tls: Mapping[str, str]) -> Iterator[Client]:
    """Give a client of the running scheduler at `address`, through the `tls` files if any."""
    if tls and not address.startswith(("tls://", "wss://")):
        raise UsageError(
            f"the settings have [tls] files, but the scheduler {urls.scrub(address)} would be "
            "reached without them; give an address that starts with tls://"
        )
    try:
        security = _security(tls)
        with ThreadPoolExecutor(1) as thread:  # the caller's may have an event loop already
            thread.submit(asyncio.run, _greet(address, security)).result()
        client = Client(address, timeout=GREET_SECONDS, security=security, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise TracksieveError(
            urls.scrub(f"cannot reach the scheduler {address} ({_cause(error)}); check its address")
            + (" and the [tls] files of --config" if address.startswith("tls") else "")
        ) from error
    with silence_logging_cmgr(logging.CRITICAL):  # Dask logs tracebacks for faults that we name
        try:
            _announce(client)
            yield client
        finally:
            with suppress(OSError):
                client.close()


@contextmanager
def start_local(workers: int | None, memory_limit: int | str | None) -> Iterator[Client]:
    """Give a client of new worker processes on loopback, and end them after the block."""
    workers = workers or CPU_COUNT
    memory_bytes = MEMORY_LIMIT // workers if memory_limit is None else _bytes(memory_limit)
    with ExitStack() as stack:
        method = {"distributed.worker.multiprocessing-method": start_method()}
        stack.enter_context(dask.config.set(_LOCAL_CONFIG | method))
        stack.enter_context(main_hidden())
        with signals_deferred():
            cluster = _spawn(workers, memory_bytes)
            stack.callback(_stop, cluster)
            client = stack.enter_context(Client(cluster, set_as_default=False))
        _announce(client)
        yield client


async def _greet(address: str, security: Security) -> None:
    """Check that a scheduler answers. Dask's client would wait for ever on a silent port."""
    opening = open_comm(address, CONNECT_SECONDS, **security.get_connection_args("client"))
    await (await asyncio.wait_for(opening, GREET_SECONDS)).close()


def _spawn(workers: int, memory_bytes: int) -> LocalCluster:
    try:
        return LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            memory_limit=memory_bytes,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address=None,
            silence_logs=logging.CRITICAL,
        )
    except (OSError, RuntimeError) as error:
        raise TracksieveError(
            f"cannot start local workers ({_cause(error)}); check that TMPDIR and /dev/shm have "
            "room, or give --scheduler"
        ) from error


def _cause(error: BaseException) -> str:
    return " ".join(str(error.__cause__ or error).split()) or "no answer"


def _announce(client: Client) -> None:
    log.info("Dask dashboard: %s", urls.scrub(str(client.dashboard_link)))


def _stop(cluster: LocalCluster) -> None:
    """Kill the workers rather than wait for their tasks, which are safe to cut short."""

    async def kill() -> None:
        for nanny in list(cluster.workers.values()):
            nanny.status = type(nanny.status).closing_gracefully  # else it starts another
            if nanny.pid:
                with suppress(ProcessLookupError):
                    os.kill(nanny.pid, signal.SIGKILL)

    with signals_deferred():
        cluster.sync(kill)
        cluster.close()


def _lost_scheduler() -> TracksieveError:
    return TracksieveError("the scheduler went away; restart it and run the same command again")


def _security(tls: Mapping[str, str]) -> Security:
    if not tls:
        return Security()
    return Security(
        tls_ca_file=tls.get("ca_file"),
        tls_client_cert=tls.get("cert"),
        tls_client_key=tls.get("key"),
        require_encryption=True,
    )


def _bytes(limit: int | str) -> int:
    try:
        size = int(parse_bytes(limit))
    except ValueError:
        raise UsageError(f"{limit!r} is not a memory limit; give a size such as 2GiB") from None
    if size < MIN_MEMORY_BYTES:
        least = format_bytes(MIN_MEMORY_BYTES)
        raise UsageError(f"a memory limit of {limit} is too small; a worker needs {least} or more")
    return size
