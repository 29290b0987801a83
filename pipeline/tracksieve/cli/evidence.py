"""The command `evidence`, which writes a folder of evidence or checks one."""

from collections import Counter
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

import tracksieve
from tracksieve.cli import options, process
from tracksieve.cli.analysis import Allow
from tracksieve.cli.output import counted, print_json, say
from tracksieve.cli.summaries import conclude
from tracksieve.errors import UsageError

if TYPE_CHECKING:
    from tracksieve.report.evidence.check import EvidenceCheck
    from tracksieve.report.evidence.write import EvidenceSummary


def evidence(
    arguments: Annotated[
        list[str],
        typer.Argument(
            metavar="REPORT | FOLDER [AUDIO...]",
            help="A finished report. With --check, an evidence folder and its audio files.",
        ),
    ],
    out: Annotated[
        str | None, typer.Option("--out", metavar="FOLDER", help="The folder to write.")
    ] = None,
    owner: Annotated[
        str | None,
        typer.Option("--owner", metavar="NAME", help="Take this owner's takedown list."),
    ] = None,
    match_ids: Annotated[
        list[str] | None, typer.Option("--match", metavar="MATCH_ID", help="Or take this play.")
    ] = None,
    keep_files: Annotated[
        bool, typer.Option("--keep-files", help="Copy the whole audio files into the folder too.")
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Verify a folder, and measure its plays again.")
    ] = False,
    allow: Allow = None,
    config: options.ConfigFile = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Write a folder of evidence to attach to a notice, or check one with no catalogue.

    \b
    tracksieve evidence REPORT --owner NAME --out FOLDER
    tracksieve evidence --check FOLDER UPLOAD RECORDING
    """
    first, *others = arguments
    if check:
        if out or owner or match_ids or keep_files or allow:
            raise UsageError("--check takes only a folder and audio files; leave the rest out")
        _conclude_check(tracksieve.check_evidence(first, others, config=config), as_json)
        return
    if out is None or others:
        raise UsageError("give one report and --out FOLDER, or else --check FOLDER")
    with tracksieve.open_report(first, allow=allow, config=config) as report:
        done = report.write_evidence(
            out, owner=owner, match_ids=match_ids or (), keep_files=keep_files
        )
    conclude(done, as_json, lambda summary: _tell_written(summary, out))


def _tell_written(done: "EvidenceSummary", out: str) -> None:
    from tracksieve.storage import urls

    without = f", {done.failed:,} of them without audio" if done.failed else ""
    shown = urls.public(urls.absolute(out))
    say(f"Wrote {shown}: {counted(done.plays, 'play')}{without}. Its page is index.html.")
    say(f"Checksum of the folder, to state in a notice: {done.checksum}")


def _conclude_check(done: "EvidenceCheck", as_json: bool) -> None:
    outcomes = Counter(play.outcome for play in done.plays)
    if as_json:
        print_json(asdict(done))
    else:
        for play in done.plays:
            how = play.problem or f"it scores {play.score:.1f}; {play.stated_score:.1f} is stated"
            say(f"{play.outcome:9}  {play.match_id}  {play.title}: {how}")
        for problem in done.problems:
            say(f"{'problem':9}  {problem}")
        files = counted(len(done.problems), "problem") if done.problems else "no problem"
        say(f"Plays that hold: {outcomes['holds']:,} of {len(done.plays):,}. Files: {files}.")
        say(f"Checksum of the folder: {done.checksum}")
    if done.problems or outcomes["fails"]:
        raise typer.Exit(process.STOPPED)
    if outcomes["unchecked"]:
        raise typer.Exit(process.SOME_FILES_FAILED)
