"""What a job says when it ends."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, TypeVar

import typer

from tracksieve.cli.output import amount, clock, counted, print_json, say

if TYPE_CHECKING:
    from tracksieve import IngestSummary, ScanSummary

T = TypeVar("T", bound=Any)

SOME_FILES_FAILED = 3


def conclude(summary: T, as_json: bool, tell: Callable[[T], None]) -> None:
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
        return
    read = f"{counted(done.decoded, 'file')} ({amount(done.decoded_seconds)} of audio)"
    say(f"Read {read} in {clock(done.timings['total'])}; {done.unchanged:,} unchanged.")
    _tell_skipped(done.statuses, "tracksieve catalogue files")
    say(f"Tracks: {changes or 'no change'}." + ("" if done.committed else " Nothing to commit."))
    size = f"{counted(done.tracks, 'track')}, {amount(done.seconds)}"
    say(f"Catalogue: {done.catalogue} (snapshot {done.snapshot}: {size})")


def tell_scan(done: "ScanSummary") -> None:
    heard = f"{counted(done.files, 'file')} ({amount(done.seconds)} of audio)"
    if done.already_complete:
        say(f"The report is complete already, with {heard}; nothing to do.")
    else:
        reused = done.inputs - done.decoded
        note = f"; {reused:,} needed no decoding" if reused else ""
        say(f"Checked {heard} in {clock(done.timings['total'])}{note}.")
    _tell_skipped(done.statuses, "the report's problems view")
    tracks, files = counted(done.matched_tracks, "track"), counted(done.matched_files, "file")
    found = f"{counted(done.matches, 'play')} of {tracks} in {files}"
    say(f"Found {found if done.matches else 'no match'}.")
    say(f"Report: {done.report} (catalogue snapshot {done.snapshot})")


def _tell_skipped(statuses: Mapping[str, int], where: str) -> None:
    others = [f"{count:,} {status}" for status, count in statuses.items() if status != "ok"]
    if others:
        say(f"Skipped or damaged: {', '.join(others)}; {where} has the causes.")
    if statuses.get("failed"):
        say("The same command tries the failed files again.")
