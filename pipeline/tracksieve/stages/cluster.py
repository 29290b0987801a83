"""The one file that knows Dask: starts or reaches a cluster, and runs calls on it."""

import io
import logging
import multiprocessing.resource_tracker
import os
import pickle
import signal
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib.machinery import ModuleSpec
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import dask
import pyarrow as pa
from dask.system import CPU_COUNT
from dask.utils import format_bytes, parse_bytes
from distributed import Client, Future, KilledWorker, LocalCluster, Security
from distributed.client import FutureCancelledError
from distributed.system import MEMORY_LIMIT

from tracksieve import __version__
from tracksieve.errors import TracksieveError, UsageError
from tracksieve.store import urls

__all__ = ["Client", "Cluster", "connect", "start_local"]

T = TypeVar("T")
log = logging.getLogger("tracksieve")

CONNECT_SECONDS = 5
# Long enough for an autoscaler to replace preempted machines.
NO_WORKER_SECONDS = 600
# Python with Dask, Arrow and numba loaded takes about half of this.
MIN_MEMORY_BYTES = 512 << 20
# For workers that were started with no limit.
ASSUMED_MEMORY_BYTES = 2 << 30

_ONE_THREAD = ("OMP", "OPENBLAS", "MKL", "NUMBA")
_LOCAL_CONFIG = {
    # Tasks hold their own data, which Dask cannot spill, and a paused worker would never resume.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.gil.enabled": False,
    **{f"distributed.nanny.pre-spawn-environ.{name}_NUM_THREADS": 1 for name in _ONE_THREAD},
}


class Cluster:
    """`slots` tasks run at once, each within `memory_bytes`."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._shared: tuple[str, ...] = ()
        workers = self._await_workers()
        self.slots: int = sum(worker["nthreads"] for worker in workers)
        self.memory_bytes: int = min(
            (worker["memory_limit"] or ASSUMED_MEMORY_BYTES) // worker["nthreads"]
            for worker in workers
        )
        self.require([])

    def require(self, paths: Sequence[str], lasting: Sequence[str] = ()) -> None:
        """Stop unless every worker has our version and sees these local paths.

        The `lasting` ones are checked before each task too, for workers that join later.
        """
        self._shared += tuple(lasting)
        check = _entry_point([*paths, *self._shared])
        for worker, answer in self._client.run(check, None, on_error="return").items():
            if isinstance(answer, tuple) and answer[0]:
                raise TracksieveError(f"the worker {worker} {answer[0]}")

    def run(self, calls: Iterable[Callable[[], T]]) -> Iterator[tuple[int, T]]:
        """Each call's position and result as it finishes, with only a few submitted at a time."""
        waiting, perform = enumerate(calls), _entry_point(self._shared)
        flying: dict[Future[Any], int] = {}
        finished: SimpleQueue[Future[Any]] = SimpleQueue()
        try:
            while True:
                for position, call in islice(waiting, max(0, 2 * self.slots - len(flying))):
                    future = self._client.submit(perform, _pack(call), pure=False)
                    future.add_done_callback(finished.put)
                    flying[future] = position
                if not flying:
                    return
                try:
                    future = finished.get(timeout=CONNECT_SECONDS)
                except Empty:  # the cluster may have grown, or shrunk to nothing
                    self.slots = sum(worker["nthreads"] for worker in self._await_workers())
                    continue
                result = self._result(future)
                future.release()
                yield flying.pop(future), result
        finally:
            for future in flying:
                future.release()

    def _result(self, future: Future[Any]) -> Any:
        try:
            complaint, result = future.result()
        except KilledWorker:
            raise TracksieveError(
                "workers died again and again on one task, most likely past their memory limit "
                f"of {format_bytes(self.memory_bytes)}; raise it and run the same command again"
            ) from None
        except FutureCancelledError:
            raise _lost_scheduler() from None
        if complaint:
            raise TracksieveError(f"a worker {complaint}")
        return result

    def _await_workers(self) -> list[dict[str, Any]]:
        started, told = time.monotonic(), False
        while not (workers := self._workers()):
            waited = time.monotonic() - started
            if waited > NO_WORKER_SECONDS:
                raise TracksieveError(
                    f"the scheduler has had no workers for {NO_WORKER_SECONDS} s; "
                    "start some and run the same command again"
                )
            if waited > CONNECT_SECONDS and not told:
                log.warning("The scheduler has no workers; waiting %d s", NO_WORKER_SECONDS)
                told = True
            time.sleep(0.2)
        return workers

    def _workers(self) -> list[dict[str, Any]]:
        if self._client.status != "running" or self._client.scheduler is None:
            raise _lost_scheduler()
        try:
            identity = self._client.sync(self._client.scheduler.identity, n_workers=-1)
        except OSError:
            raise _lost_scheduler() from None
        return list(identity["workers"].values())


@contextmanager
def connect(address: str, tls: Mapping[str, str]) -> Iterator[Client]:
    try:
        client = Client(
            address, timeout=CONNECT_SECONDS, security=_security(tls), set_as_default=False
        )
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cause = " ".join(str(error.__cause__ or error).split())
        raise TracksieveError(
            urls.scrub(f"cannot reach the scheduler {address} ({cause}); check its address")
            + (" and the [tls] files of --config" if address.startswith("tls") else "")
        ) from error
    try:
        _announce(client)
        yield client
    finally:
        with suppress(OSError):
            client.close()


@contextmanager
def start_local(workers: int | None, memory_limit: int | str | None) -> Iterator[Client]:
    workers = workers or CPU_COUNT
    memory_bytes = MEMORY_LIMIT // workers if memory_limit is None else _bytes(memory_limit)
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_LOCAL_CONFIG))
        stack.enter_context(_main_hidden())
        with _interrupt_deferred():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                processes=True,
                memory_limit=memory_bytes,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address=None,
                silence_logs=logging.CRITICAL,
            )
            stack.callback(_stop, cluster)
            client = stack.enter_context(Client(cluster, set_as_default=False))
        _announce(client)
        yield client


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

    with _interrupt_deferred():
        cluster.sync(kill)
        cluster.close()


def _entry_point(paths: Sequence[str]) -> Callable[[bytes | None], tuple[str | None, Any]]:
    """Gives a complaint or a result. As a closure it travels whole, so any worker can run it."""
    version = __version__

    def tracksieve_task(packed: bytes | None) -> tuple[str | None, Any]:
        try:
            from tracksieve import __version__ as found
        except ImportError:
            return f"has no Tracksieve; install version {version} on every worker", None
        if found != version:
            return f"has Tracksieve {found}, not {version}; install one version everywhere", None
        for path in paths:
            if not os.path.exists(path):
                way_out = "mount it at that path on every worker, or use an object store"
                return f"cannot see {path}; {way_out}", None
        return None, pickle.loads(packed)() if packed else None

    return tracksieve_task


class _Packer(pickle.Pickler):
    def reducer_override(self, value: object) -> Any:
        if isinstance(value, pa.Table):  # a pickled slice would carry its whole table
            return value.take(pa.arange(0, len(value))).__reduce__()
        return NotImplemented


def _pack(call: Callable[[], Any]) -> bytes:
    packed = io.BytesIO()
    _Packer(packed).dump(call)
    return packed.getvalue()


def _lost_scheduler() -> TracksieveError:
    return TracksieveError("the scheduler went away; restart it and run the same command again")


def _security(tls: Mapping[str, str]) -> Security | None:
    if not tls:
        return None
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


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Keep new workers from running the caller's script again, as multiprocessing would."""
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Workers started here inherit the blocked signal, so Ctrl-C reaches the driver alone."""
    multiprocessing.resource_tracker.ensure_running()  # starting it unblocks the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
