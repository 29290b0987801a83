"""Importing the local workers' libraries once for all of them, while the driver imports its own.

This is for the command alone: a process has one fork server, which keeps its first environment.
"""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import forkserver

from tracksieve.runtime.spawning import main_hidden, signals_deferred

# What must be set before a worker imports anything.
WORKER_ENVIRONMENT = {
    # With Dask's own 64 kB, each of numpy's temporaries is handed back and faulted in again.
    "MALLOC_TRIM_THRESHOLD_": str(64 << 20),
    "MALLOC_MMAP_THRESHOLD_": str(8 << 20),
    **{f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")},
}
_running = False


@contextmanager
def preload(modules: tuple[str, ...], wanted: bool = True) -> Iterator[None]:
    """Within the block, local workers are forked from a process that has these modules."""
    global _running
    try:
        if wanted and sys.platform == "linux":  # elsewhere, system libraries do not survive a fork
            with suppress(OSError):  # such as a TMPDIR that is too long to hold a socket
                _start_server(modules)
                _running = True
        yield
    finally:
        _running = False
        _end_server()


def start_method() -> str:
    """Return how multiprocessing should start a local worker now."""
    return "forkserver" if _running else "spawn"


def _start_server(modules: tuple[str, ...]) -> None:
    before = dict(os.environ)
    path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path if folder)
    # The server would otherwise import from the current folder, which may be a crawl.
    os.environ.update(WORKER_ENVIRONMENT, PYTHONPATH=path, PYTHONSAFEPATH="1")
    forkserver.set_forkserver_preload(list(modules))
    try:
        with main_hidden(), signals_deferred():
            forkserver.ensure_running()
    finally:
        os.environ.clear()
        os.environ.update(before)


def _end_server() -> None:
    """Kill the fork server, which may still be importing and holds our output open."""
    if server := getattr(getattr(forkserver, "_forkserver", None), "_forkserver_pid", None):
        with suppress(OSError):
            os.kill(server, signal.SIGKILL)
            os.waitid(os.P_PID, server, os.WEXITED | os.WNOWAIT)
