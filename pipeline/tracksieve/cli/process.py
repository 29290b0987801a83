"""How a process of ours behaves: its log, its signals and its exit status.

The command and the scripts in jobs/ share these, so that a scheduler can treat them alike.
"""

import logging
import os
import signal
from typing import NoReturn

from tracksieve.cli.output import warn
from tracksieve.errors import UsageError
from tracksieve.storage.urls import scrub

FINISHED, STOPPED, MISCONFIGURED, SOME_FILES_FAILED = range(4)
INTERRUPTED, TERMINATED = 128 + signal.SIGINT, 128 + signal.SIGTERM


class Terminated(SystemExit):
    """SIGTERM has come. It unwinds as Ctrl-C does, which stops the local workers."""


def set_up(formatter: logging.Formatter, *, quiet_libraries: bool = True) -> None:
    """Send our log to stderr, with secrets and control characters made safe, and catch SIGTERM."""
    handler, log = _Lines(), logging.getLogger("tracksieve")
    handler.setFormatter(formatter)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    if quiet_libraries:
        # Dask and the storage drivers log faults, with tracebacks, that a job rides out or names.
        logging.lastResort = logging.NullHandler()
        os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")
    signal.signal(signal.SIGTERM, _terminate)


def status_of(error: BaseException) -> int:
    """Return the exit status of a process that this error ends."""
    if isinstance(error, KeyboardInterrupt | Terminated):
        return TERMINATED if isinstance(error, Terminated) else INTERRUPTED
    return MISCONFIGURED if isinstance(error, UsageError) else STOPPED


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(scrub(self.format(record)))


def _terminate(*_: object) -> NoReturn:
    raise Terminated(TERMINATED)
