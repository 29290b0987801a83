"""What the scheduled scripts share: checked settings, a JSON summary and an exit status."""

import argparse
import json
import logging
import os
import signal
import sys
from collections.abc import Callable
from typing import Any, NoReturn

import tracksieve

Summary = dict[str, Any]
Kind = tuple[str, Callable[[Any], bool]]

_TEXT: Kind = "text", lambda value: isinstance(value, str)
_TEXTS: Kind = "a list of text", lambda v: isinstance(v, list) and all(map(_TEXT[1], v))
_FLAG: Kind = "true or false", lambda value: isinstance(value, bool)
_COUNT: Kind = "a whole number, zero or more", lambda value: type(value) is int and value >= 0
_NUMBER: Kind = "a number, zero or more", lambda v: type(v) in (int, float) and 0 <= v < 1e6

_INPUTS = {"sources": _TEXTS, "manifest": _TEXT, "manifest_encoding": _TEXT, "keep_going": _FLAG}
_KNOWN: dict[str, dict[str, Kind]] = {
    "cluster": {"scheduler": _TEXT, "workers": _COUNT, "memory_limit": _TEXT},
    "ingest": _INPUTS | {"catalogue": _TEXT, "method": _TEXT, "prune": _FLAG},
    "maintain": {
        "compact": _FLAG,
        "retention_days": _NUMBER,
        "verify": ('"quick" or "full"', lambda value: value in ("quick", "full")),
    },
    "scan": _INPUTS
    | {"catalogue": _TEXT, "out": _TEXT, "effort": _TEXT, "min_score": _NUMBER}
    | {"reuse_days": _COUNT, "drop_fingerprints": _FLAG},
}
_OUTCOMES = {0: "finished", 1: "stopped", 2: "misconfigured", 3: "finished_with_failed_files"}


def arguments(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("config", metavar="FILE.toml", help="settings, as in jobs/tracksieve.toml")
    return parser


def settings(config: tracksieve.Config, table: str, *required: str) -> dict[str, Any]:
    """One table. A setting that is misspelt, missing or of the wrong kind is refused."""
    found, known = dict(config.jobs.get(table, {})), _KNOWN[table]
    for name, value in found.items():
        if name not in known:
            raise tracksieve.UsageError(
                f"[{table}] has no setting {name!r}; use {', '.join(known)}"
            )
        kind, fits = known[name]
        if not fits(value):
            raise tracksieve.UsageError(f"{table}.{name} must be {kind}")
    for name in required:
        if name not in found:
            raise tracksieve.UsageError(f"the settings lack {table}.{name}; add it under [{table}]")
    return found


def run(job: Callable[[tracksieve.Config, Summary], int], file: str) -> NoReturn:
    """Run a job that fills in the summary and returns its number of failed files."""
    _log_to_stderr()
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    summary: Summary = {}
    status, error = 1, None
    try:
        status = 3 if job(tracksieve.Config.load(file), summary) else 0
    except tracksieve.TracksieveError as raised:
        status, error = 2 if isinstance(raised, tracksieve.UsageError) else 1, str(raised)
    except (KeyboardInterrupt, SystemExit) as raised:
        status = getattr(raised, "code", 128 + signal.SIGINT)
        error = "interrupted; the same command goes on from here"
    except Exception as raised:
        error = f"unexpected {type(raised).__name__}; the log has the traceback"
        raise
    finally:
        outcome = {"outcome": _OUTCOMES.get(status, "stopped"), "exit_status": status}
        print(json.dumps(outcome | {"error": error} | summary), flush=True)
    if error:
        logging.getLogger("tracksieve").error("%s", error)
    sys.exit(status)


class _Lines(logging.Formatter):
    """Files' names are untrusted, so their control characters are escaped."""

    def format(self, record: logging.LogRecord) -> str:
        return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in super().format(record))


def _log_to_stderr() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Lines("%(asctime)s %(levelname)s %(message)s"))
    log = logging.getLogger("tracksieve")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    # Dask and the storage drivers log faults, with tracebacks, that a job rides out or names.
    logging.lastResort = logging.NullHandler()
    os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")
