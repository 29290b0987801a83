"""The commands `ingest` and `scan`."""

from typing import Annotated

import typer

import tracksieve
from tracksieve.cli import options
from tracksieve.cli.options import Effort
from tracksieve.cli.progress import showing_progress
from tracksieve.cli.summaries import conclude, tell_ingest, tell_scan
from tracksieve.runtime.preload import preload

# What local workers are forked with.
# Every worker would import pandas, where it is installed, to report its version.
FOR_INGEST = ("distributed", "pandas", "tracksieve.api.ingest", "tracksieve.fingerprint.fine")
FOR_SCAN = (
    *FOR_INGEST,
    "tracksieve.api.scan",
    "tracksieve.matching.verify",
    "numba.np.arraymath",
)

Sources = Annotated[
    list[str] | None,
    typer.Argument(metavar="SOURCE", help="Files, folders, bucket prefixes or globs."),
]
Manifest = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="CSV, JSON Lines or Parquet with a uri column."),
]
Encoding = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The manifest's code page, if it cannot be told."),
]


def ingest(
    catalogue: options.Catalogue,
    sources: Sources = None,
    manifest: Manifest = None,
    manifest_encoding: Encoding = None,
    method: options.NewMethod = None,
    prune: Annotated[
        bool, typer.Option("--prune", help="Remove tracks whose files have left the sources.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Prune even if most of a source's tracks would go.")
    ] = False,
    move_ids: Annotated[
        bool, typer.Option("--move-ids", help="Let a track ID pass from one file to any other.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would happen, and change nothing.")
    ] = False,
    keep_going: options.KeepGoing = False,
    workers: options.Workers = None,
    memory_limit: options.MemoryLimit = None,
    scheduler: options.Scheduler = None,
    config: options.ConfigFile = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Add new and changed recordings to a catalogue, creating it if need be."""
    with preload(FOR_INGEST, scheduler is None and not dry_run), showing_progress() as progress:
        summary = tracksieve.ingest(
            sources or [],
            catalogue,
            manifest=manifest,
            manifest_encoding=manifest_encoding,
            method=method,
            prune=prune,
            force=force,
            move_ids=move_ids,
            dry_run=dry_run,
            keep_going=keep_going,
            config=options.load_config(config),
            workers=workers,
            memory_limit=memory_limit,
            scheduler=scheduler,
            progress=progress,
        )
    conclude(summary, as_json, tell_ingest)


def scan(
    catalogue: options.Catalogue,
    out: options.Out,
    sources: Sources = None,
    manifest: Manifest = None,
    manifest_encoding: Encoding = None,
    effort: options.EffortOption = Effort.normal,
    min_score: options.MinScore = None,
    snapshot: options.Snapshot = None,
    reuse: Annotated[
        str | None,
        typer.Option(
            metavar="REPORT", help="Take unchanged files and their matches from this report."
        ),
    ] = None,
    drop_fingerprints: Annotated[
        bool,
        typer.Option("--drop-fingerprints", help="Keep no crawl fingerprints for a later --reuse."),
    ] = False,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="List the crawl, estimate the work, and write nothing."),
    ] = False,
    keep_going: options.KeepGoing = False,
    workers: options.Workers = None,
    memory_limit: options.MemoryLimit = None,
    scheduler: options.Scheduler = None,
    config: options.ConfigFile = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Find a catalogue's tracks in a crawl, and write a report."""
    with preload(FOR_SCAN, scheduler is None and not dry_run), showing_progress() as progress:
        summary = tracksieve.scan(
            sources or [],
            catalogue,
            out,
            manifest=manifest,
            manifest_encoding=manifest_encoding,
            effort=effort,
            min_score=min_score,
            snapshot=snapshot,
            reuse=reuse,
            drop_fingerprints=drop_fingerprints,
            dry_run=dry_run,
            keep_going=keep_going,
            config=options.load_config(config),
            workers=workers,
            memory_limit=memory_limit,
            scheduler=scheduler,
            progress=progress,
        )
    conclude(summary, as_json, tell_scan)
