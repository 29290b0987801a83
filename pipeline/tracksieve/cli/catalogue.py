"""The `catalogue` commands."""

from datetime import timedelta
from typing import TYPE_CHECKING, Annotated

import typer

import tracksieve
from tracksieve.catalogue.retention import RETENTION
from tracksieve.cli import options, process
from tracksieve.cli.options import Effort
from tracksieve.cli.output import amount, clock, counted, print_json, print_table, say, size, warn
from tracksieve.cli.progress import showing_progress
from tracksieve.cli.summaries import conclude, tell_duplicates

if TYPE_CHECKING:
    from tracksieve.api.summaries import CatalogueInfo, RemoveSummary, RestoreSummary
    from tracksieve.catalogue.upkeep import VacuumSummary, VerifySummary
    from tracksieve.stages.ingest.compact import CompactSummary
    from tracksieve.stages.ingest.convert import ConvertSummary

app = typer.Typer(help="Inspect and look after a catalogue.", no_args_is_help=True)

HISTORY_ROWS = 20

Names = Annotated[list[str], typer.Argument(metavar="URI_OR_ID", help="Files or track IDs.")]


@app.command()
def info(
    catalogue: options.Catalogue,
    snapshot: options.Snapshot = None,
    config: options.ConfigFile = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Show the tracks, hours, bytes, segments and history."""
    conclude(_open(catalogue, config).info(snapshot=snapshot), as_json, _tell_info)


@app.command()
def files(
    catalogue: options.Catalogue,
    config: options.ConfigFile = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """List every ingested file with its verdict and track ID."""
    rows = _open(catalogue, config).files().to_pylist()
    if as_json:
        print_json(rows)
        return
    cells = (
        (
            "!/".join(filter(None, (row["uri"], row["member"]))),
            row["status"],
            row["duration"] and clock(row["duration"]),
            row["track_id"],
            row["detail"],
        )
        for row in rows
    )
    print_table(("file", "status", "length", "track_id", "detail"), cells)


@app.command()
def remove(
    names: Names,
    catalogue: options.Catalogue,
    config: options.ConfigFile = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Remove tracks, and keep them out of later ingests until they are restored."""
    conclude(_open(catalogue, config).remove(names), as_json, _tell_remove)


@app.command()
def restore(
    names: Names,
    catalogue: options.Catalogue,
    config: options.ConfigFile = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Let removed tracks in again, with the next ingest that lists their files."""
    conclude(_open(catalogue, config).restore(names), as_json, _tell_restore)


@app.command()
def convert(
    catalogue: options.Catalogue,
    out: Annotated[str, typer.Option("--out", metavar="URL", help="The new catalogue.")],
    method: options.NewMethod = None,
    keep_going: options.KeepGoing = False,
    workers: options.Workers = None,
    memory_limit: options.MemoryLimit = None,
    scheduler: options.Scheduler = None,
    config: options.ConfigFile = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Read the tracks' audio again into a new catalogue, with the same IDs and metadata."""
    with showing_progress() as progress:
        summary = _open(catalogue, config).convert(
            out,
            method=method,
            keep_going=keep_going,
            workers=workers,
            memory_limit=memory_limit,
            scheduler=scheduler,
            progress=progress,
        )
    conclude(summary, as_json, _tell_convert)


@app.command()
def compact(
    catalogue: options.Catalogue,
    if_due: Annotated[
        bool, typer.Option("--if-due", help="Only with many segments or many removed tracks.")
    ] = False,
    workers: options.Workers = None,
    memory_limit: options.MemoryLimit = None,
    scheduler: options.Scheduler = None,
    config: options.ConfigFile = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Merge segments and drop removed tracks."""
    with showing_progress() as progress:
        summary = _open(catalogue, config).compact(
            if_due=if_due,
            workers=workers,
            memory_limit=memory_limit,
            scheduler=scheduler,
            progress=progress,
        )
    conclude(summary, as_json, _tell_compact)


@app.command()
def vacuum(
    catalogue: options.Catalogue,
    retention_hours: Annotated[
        float,
        typer.Option(min=0, max=1e6, help="Spare this period; longer than any job runs."),
    ] = RETENTION // timedelta(hours=1),
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Count, and delete nothing.")] = False,
    config: options.ConfigFile = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Delete the files that no retained snapshot needs."""
    retention = timedelta(hours=retention_hours)
    summary = _open(catalogue, config).vacuum(retention=retention, dry_run=dry_run)
    conclude(summary, as_json, _tell_vacuum)


@app.command()
def verify(
    catalogue: options.Catalogue,
    snapshot: options.Snapshot = None,
    quick: Annotated[bool, typer.Option("--quick", help="Compare sizes only.")] = False,
    config: options.ConfigFile = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Name any missing or altered file."""
    summary = _open(catalogue, config).verify(snapshot=snapshot, quick=quick)
    conclude(summary, as_json, _tell_verify)
    if not summary.ok:
        warn(
            f"error: {summary.catalogue} has {counted(len(summary.problems), 'damaged file')}, "
            f"first {summary.problems[0].file}; restore from a backup or ingest anew"
        )
        raise typer.Exit(process.STOPPED)


@app.command()
def duplicates(
    catalogue: options.Catalogue,
    out: options.Out,
    effort: options.EffortOption = Effort.normal,
    min_score: options.MinScore = None,
    snapshot: options.Snapshot = None,
    workers: options.Workers = None,
    memory_limit: options.MemoryLimit = None,
    scheduler: options.Scheduler = None,
    config: options.ConfigFile = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Report the duplicates, remasters and shared passages inside the catalogue."""
    with showing_progress() as progress:
        summary = _open(catalogue, config).duplicates(
            out,
            effort=effort,
            min_score=min_score,
            snapshot=snapshot,
            workers=workers,
            memory_limit=memory_limit,
            scheduler=scheduler,
            progress=progress,
        )
    conclude(summary, as_json, tell_duplicates)


def _open(url: str, config: str | None) -> "tracksieve.Catalogue":
    return tracksieve.Catalogue(url, options.load_config(config))


def _tell_info(found: "CatalogueInfo") -> None:
    say(f"{found.catalogue}: snapshot {found.snapshot}, method {found.method}")
    stored = f"{size(found.bytes)} in {counted(found.segments, 'segment')}"
    say(f"{counted(found.tracks, 'track')}, {amount(found.seconds)} of audio, {stored}")
    say()
    rows = (
        (c.snapshot, c.created_at[:19].replace("T", " "), c.operation, c.tracks, amount(c.seconds))
        for c in found.history[-HISTORY_ROWS:]
    )
    print_table(("snapshot", "committed (UTC)", "by", "tracks", "audio"), rows)
    if len(found.history) > HISTORY_ROWS:
        say(f"--json lists all {len(found.history):,} snapshots.")


def _tell_remove(done: "RemoveSummary") -> None:
    left = counted(done.tracks, "track")
    say(f"Removed {counted(done.removed, 'file')}; snapshot {done.snapshot} has {left}.")


def _tell_restore(done: "RestoreSummary") -> None:
    say(f"Restored {counted(done.restored, 'file')} (snapshot {done.snapshot}).")
    say("The next ingest of the same sources or manifest adds the audio again.")


def _tell_convert(done: "ConvertSummary") -> None:
    if done.problems:
        rows = ((each.track_id, each.file, each.problem) for each in done.problems)
        print_table(("track_id", "file", "problem"), rows)
        say(f"Left behind: {counted(done.failed, 'track')}. The same command tries them again.")
    holds = f"{done.method}, {counted(done.tracks, 'track')}, {amount(done.seconds)}"
    say(f"Catalogue: {done.catalogue} (snapshot {done.snapshot}: {holds})")


def _tell_compact(done: "CompactSummary") -> None:
    if not done.committed:
        say(f"Nothing to compact: {counted(done.segments_before, 'segment')}.")
        return
    merged = f"{counted(done.segments_before, 'segment')} into {done.segments_after}"
    dropped = counted(done.dropped_recordings, "unused recording")
    say(f"Merged {merged} and dropped {dropped} (snapshot {done.snapshot}).")


def _tell_vacuum(done: "VacuumSummary") -> None:
    verb = "Would delete" if done.dry_run else "Deleted"
    say(f"{verb} {counted(done.deleted_files, 'file')} ({size(done.deleted_bytes)}).")
    kept = counted(len(done.kept_snapshots), "snapshot")
    say(f"Spared the last {done.retention_hours:g} hours: {kept}, from {done.kept_snapshots[0]}.")


def _tell_verify(done: "VerifySummary") -> None:
    for problem in done.problems:
        say(f"{problem.file}: {problem.problem}")
    if done.ok:
        say(
            f"Snapshot {done.snapshot} is whole: {counted(done.files, 'file')}, {size(done.bytes)}."
        )
