"""What a job says when it ends."""

import shlex
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, TypeVar

import typer

from tracksieve.cli.output import amount, clock, counted, print_json, say, size
from tracksieve.cli.process import SOME_FILES_FAILED

if TYPE_CHECKING:
    from tracksieve import IngestSummary, ScanSummary
    from tracksieve.stages.scan.summary import Forecast

T = TypeVar("T", bound=Any)


def conclude(summary: T, as_json: bool, tell: Callable[[T], None]) -> None:
    """Print a summary as JSON or in words, and exit with status 3 if it has failed files."""
    if as_json:
        print_json(asdict(summary))
    else:
        tell(summary)
    if getattr(summary, "failed", 0):
        raise typer.Exit(SOME_FILES_FAILED)


def tell_ingest(done: "IngestSummary") -> None:
    kinds = ("added", "replaced", "relabelled", "removed")
    changes = ", ".join(f"{getattr(done, kind):,} {kind}" for kind in kinds if getattr(done, kind))
    if done.dry_run:
        say(f"Would read {counted(done.decoded, 'file')}; {done.unchanged:,} unchanged.")
        say(f"Tracks, if each file is usable: {changes or 'no change'}. Nothing was written.")
        _tell_held_back(done)
        return
    read = f"{counted(done.decoded, 'file')} ({amount(done.decoded_seconds)} of audio)"
    say(f"Read {read} in {clock(done.timings['total'])}; {done.unchanged:,} unchanged.")
    _tell_skipped(done.statuses, done.failed, "tracksieve catalogue files")
    say(f"Tracks: {changes or 'no change'}." + ("" if done.committed else " Nothing to commit."))
    _tell_held_back(done)
    holds = f"{counted(done.tracks, 'track')}, {amount(done.seconds)}"
    say(f"Catalogue: {done.catalogue} (snapshot {done.snapshot}: {holds})")


def tell_scan(done: "ScanSummary", then: str | None = None) -> None:
    """Print what a scan found, and what to do next: `then`, or else review it."""
    if done.forecast and not done.already_complete:
        _tell_forecast(done.forecast)
        return
    files = f"{counted(done.files, 'file')} ({amount(done.seconds)} of audio)"
    if done.already_complete:
        say(f"The report is complete already, with {files}; nothing to do.")
    else:
        reused = done.inputs - done.decoded
        note = f"; {reused:,} needed no decoding" if reused else ""
        say(f"Checked {files} in {clock(done.timings['total'])}{note}.")
    _tell_skipped(done.statuses, done.failed, "the report's problems view")
    if done.dead_links:
        say(
            f"Of those that failed, {counted(done.dead_links, 'is a dead link', 'are dead links')}."
        )
    tracks, files = counted(done.matched_tracks, "track"), counted(done.matched_files, "file")
    found = f"{counted(done.matches, 'play')} of {tracks} in {files}"
    notes = {
        "explained by a better play": done.explained_matches,
        "carried over": done.carried_matches,
    }
    noted = "".join(f"; {number:,} {note}" for note, number in notes.items() if number)
    say(f"Found {found if done.matches else 'no match'}{noted}.")
    counts = [counted(track.files, "file") for track in done.top_tracks]
    for track, count in zip(done.top_tracks, counts, strict=True):
        name = " - ".join(filter(None, (track.artist, track.title)))
        say(f"  {count:{max(map(len, counts))}}  {name}")
    say(f"Report: {done.report} (catalogue snapshot {done.snapshot})")
    if done.matches:
        review = f"tracksieve report {shlex.quote(done.report)} --html report.html --audio 20"
        say(f"Next:   {then or review}")


def tell_duplicates(done: "ScanSummary") -> None:
    query = "SELECT kind, track_id, other_track_id FROM shared_passages"
    tell_scan(replace(done, top_tracks=[]), f'tracksieve sql {shlex.quote(done.report)} "{query}"')


def _tell_forecast(work: "Forecast") -> None:
    say(f"Would read {counted(work.new_files, 'new file')} ({size(work.new_bytes)}).")
    if work.reused_files:
        reused, plays = counted(work.reused_files, "file"), counted(work.carried_matches, "play")
        say(f"Would reuse {reused}, and carry over {plays}.")
    say(f"Would search about {amount(work.joined_seconds)} of audio against the whole catalogue.")
    hours = f"{work.core_hours:,g} core-hours" if work.core_hours >= 0.1 else "under 0.1 core-hours"
    say(f"Rough cost: {hours}, and {size(work.scratch_bytes)} of scratch space.")
    say("Nothing was written.")


def _tell_held_back(done: "IngestSummary") -> None:
    if done.barred:
        files = counted(done.barred, "file")
        say(f"Kept out: {files} of removed tracks, until tracksieve catalogue restore.")
    if done.stale:
        tracks = counted(done.stale, "track")
        say(f"Warning: {tracks} kept old audio and labels, as the file gives no audio now.")


def _tell_skipped(statuses: Mapping[str, int], failed: int, where: str) -> None:
    others = [f"{count:,} {status}" for status, count in statuses.items() if status != "ok"]
    if others:
        say(f"Skipped or damaged: {', '.join(others)}; {where} has the causes.")
    if failed:
        say("The same command tries the failed files again.")
