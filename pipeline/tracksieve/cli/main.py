"""The `tracksieve` command: its subcommands, and how errors become lines and exit statuses."""

import gc
import logging
import os
import signal
import sys
import traceback
from typing import Annotated, NoReturn

import typer

from tracksieve import __version__
from tracksieve.cli import analysis, catalogue, compare, demo, evidence, identify, jobs, process
from tracksieve.cli.output import print_json, safe, warn
from tracksieve.errors import TracksieveError
from tracksieve.storage.urls import scrub

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"terminal_width": 100, "help_option_names": ["-h", "--help"]},
)
app.command()(jobs.ingest)
app.command()(jobs.scan)
app.command()(identify.identify)
# A query may start with a `--` comment.
app.command(context_settings={"ignore_unknown_options": True})(analysis.sql)
app.command()(analysis.report)
app.command()(analysis.excerpt)
app.command()(evidence.evidence)
app.command()(compare.fingerprint)
app.command()(compare.compare)
app.command()(demo.demo)
app.add_typer(catalogue.app, name="catalogue")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"tracksieve {__version__}")
        raise typer.Exit


@app.callback()
def tracksieve(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
    verbose: Annotated[bool, typer.Option("--verbose", hidden=True)] = False,
) -> None:
    """Find a catalogue's recordings in a crawl of web and P2P files."""


class _Prefixed(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()


def main() -> NoReturn:
    """Run the command that the process's arguments name, and exit with its status."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin
    gc.set_threshold(50_000)  # else libraries are searched for garbage again and again as they load
    process.set_up(_Prefixed(), quiet_libraries="--verbose" not in sys.argv)
    try:
        status = app(prog_name="tracksieve", standalone_mode=False)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 128 + signal.SIGPIPE
    except (KeyboardInterrupt, typer.Abort):
        status = process.INTERRUPTED
    except process.Terminated:
        status = process.TERMINATED
    except Exception as error:
        status = _explain(error)
    if how := {process.INTERRUPTED: "Interrupted", process.TERMINATED: "Terminated"}.get(status):
        warn(f"{how}. The same command goes on from here.")
    gc.freeze()  # spares the exit a last search for garbage
    sys.exit(status or 0)


def _explain(error: Exception) -> int:
    if "--verbose" in sys.argv:
        lines = scrub("".join(traceback.format_exception(error))).splitlines()
        print(*map(safe, lines), sep="\n", file=sys.stderr)
    status, message = process.status_of(error), str(error)
    if hasattr(error, "format_message"):  # the argument parser's
        if type(error).__name__ == "NoArgsIsHelpError":
            print(error.format_message(), file=sys.stderr)
            return process.MISCONFIGURED
        command = getattr(getattr(error, "ctx", None), "command_path", "tracksieve")
        status = process.MISCONFIGURED
        message = f"{error.format_message().rstrip('.')}; see {command} --help"
    elif not isinstance(error, TracksieveError | OSError):
        cause = " ".join(message.split())
        message = f"unexpected {type(error).__name__}: {cause}; --verbose adds the traceback"
    message = scrub(message)
    warn(f"error: {message}")
    if "--json" in sys.argv:
        print_json({"error": message})
    return status
