"""What the scheduled scripts share: checked settings, a JSON summary and an exit status."""

import argparse
import json
import logging
import sys
from collections.abc import Callable
from typing import Any, NoReturn

import tracksieve
from tracksieve.cli import process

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
    "ingest": _INPUTS | {"catalogue": _TEXT, "method": _TEXT, "prune": _FLAG, "move_ids": _FLAG},
    "maintain": {
        "compact": _FLAG,
        "retention_days": _NUMBER,
        "verify": ('"quick" or "full"', lambda value: value in ("quick", "full")),
    },
    "scan": _INPUTS
    | {"catalogue": _TEXT, "out": _TEXT, "effort": _TEXT, "min_score": _NUMBER}
    | {"reuse_days": _COUNT, "drop_fingerprints": _FLAG},
}
_OUTCOMES = {
    process.FINISHED: "finished",
    process.MISCONFIGURED: "misconfigured",
    process.SOME_FILES_FAILED: "finished_with_failed_files",
}


def arguments(description: str | None) -> argparse.ArgumentParser:
    """Return a parser of the argument that every script takes."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("config", metavar="FILE.toml", help="settings, as in jobs/tracksieve.toml")
    return parser


def settings(config: tracksieve.Config, table: str, *required: str) -> dict[str, Any]:
    """Return one table. A setting that is misspelt, missing or of the wrong kind is refused."""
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
    process.set_up(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    summary: Summary = {}
    status, error = process.STOPPED, None
    try:
        failed = job(tracksieve.Config.load(file), summary)
        status = process.SOME_FILES_FAILED if failed else process.FINISHED
    except tracksieve.TracksieveError as raised:
        status, error = process.status_of(raised), str(raised)
    except (KeyboardInterrupt, process.Terminated) as raised:
        status, error = process.status_of(raised), "interrupted; the same command goes on from here"
    except Exception as raised:
        error = f"unexpected {type(raised).__name__}; the log has the traceback"
        raise
    finally:
        outcome = {"outcome": _OUTCOMES.get(status, "stopped"), "exit_status": status}
        print(json.dumps(outcome | {"error": error} | summary), flush=True)
    if error:
        logging.getLogger("tracksieve").error("%s", error)
    sys.exit(status)
