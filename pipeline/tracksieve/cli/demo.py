"""The command `demo`."""

import shlex
from dataclasses import asdict
from typing import Annotated

import typer

import tracksieve
from tracksieve.cli import options
from tracksieve.cli.identify import print_plays
from tracksieve.cli.output import print_json, say
from tracksieve.cli.progress import showing_progress
from tracksieve.cli.summaries import tell_scan


def demo(
    folder: Annotated[
        str | None,
        typer.Argument(metavar="FOLDER", help="Where to put it all. Default: a temporary folder."),
    ] = None,
    workers: options.Workers = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Synthesise a catalogue and a crawl, run both jobs, and show the matches."""
    with showing_progress() as progress:
        done = tracksieve.run_demo(folder, workers=workers, progress=progress)
    if as_json:
        print_json(asdict(done))
        return
    plays = [play | {"artist": None} for play in done.matches]
    say()
    print_plays(plays, "file", [play["file"] for play in plays])
    say()
    query = "SELECT verdict, kind, uri FROM verdicts"
    tell_scan(done.scan, then=f'tracksieve sql {shlex.quote(done.scan.report)} "{query}"')
    say(f"Page:   {done.page} (open it in a browser, and press the space bar to listen)")
