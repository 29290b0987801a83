"""The commands that read a finished report: sql, report and excerpt."""

import re
import sys
from dataclasses import asdict
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from tracksieve.cli import options, output
from tracksieve.errors import UsageError

if TYPE_CHECKING:
    from tracksieve.report.reader import Report


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    PARQUET = "parquet"


ReportUrl = Annotated[str, typer.Argument(metavar="REPORT", help="A finished report.")]
Allow = Annotated[
    str | None,
    typer.Option(
        "--allow",
        metavar="FILE",
        help="Mark these matches as allowed. One rule a line: "
        "url PREFIX, match MATCH_ID, confirm MATCH_ID, or passage TRACK_ID START END.",
    ),
]


def sql(
    arguments: Annotated[
        list[str],
        typer.Argument(metavar="REPORT... QUERY", help="One or more reports, then DuckDB SQL."),
    ],
    file: Annotated[
        str | None,
        typer.Option("--file", "-f", metavar="FILE.sql", help="Read the query from this file."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="A value for getvariable('NAME')."),
    ] = None,
    format: Annotated[
        Format | None, typer.Option("--format", help="Default: a table, or as --out ends.")
    ] = None,
    out: Annotated[
        str | None, typer.Option("--out", metavar="URL", help="Write the answer to this file.")
    ] = None,
    allow: Allow = None,
    config: options.ConfigFile = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Ask a report, or several together, a question in SQL.

    The views are matches, files, tracks, playlist, top_tracks, top_owners, verdicts, problems,
    library, conflicts, shared_passages, evidence and reports. "DESCRIBE verdicts" lists a view's
    columns.
    """
    from tracksieve.cli.answers import print_answer

    # The parser lets these through, because a query may start with a -- comment.
    if unknown := [each for each in arguments if re.fullmatch(r"--?\w[\w-]*(=.*)?", each)]:
        raise UsageError(f"there is no option {unknown[0]}; see tracksieve sql --help")
    if file is None and len(arguments) < 2:
        raise UsageError('give a report and a query, as in: REPORT "SELECT * FROM top_tracks"')
    if as_json and out is None and format not in (None, Format.JSON):
        raise UsageError(f"--json and --format {format} both want stdout; drop one, or add --out")
    if format == Format.PARQUET and out is None and sys.stdout.isatty():
        raise UsageError("Parquet cannot be shown on a terminal; add --out FILE.parquet")
    query = arguments[-1] if file is None else _read_query(file, config)
    variables = dict(map(_variable, settings or ()))
    with _open(arguments if file else arguments[:-1], allow, config) as opened:
        if out is None:
            print_answer(opened.stream(query, variables), Format.JSON if as_json else format)
            return
        rows = opened.export(query, out, variables, format=format)
    _wrote(out, output.counted(rows, "row"), {"rows": rows} if as_json else None)


def report(
    url: ReportUrl,
    html: Annotated[str, typer.Option("--html", metavar="FILE", help="The page to write.")],
    match_ids: Annotated[
        list[str] | None,
        typer.Option("--match", metavar="MATCH_ID", help="List this match's files first."),
    ] = None,
    audio: Annotated[
        int,
        typer.Option(
            "--audio",
            metavar="N",
            min=0,
            help="Add excerpts of N plays to review by ear, the doubtful ones first.",
        ),
    ] = 0,
    allow: Allow = None,
    config: options.ConfigFile = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Write a report as one HTML page that works offline, with the evidence for its plays."""
    with _open([url], allow, config) as opened:
        page = opened.write_html(html, first=match_ids or (), audio=audio)
    holds = output.counted(page.plays, "play")
    if page.plays_shown < page.plays:
        holds = f"{page.plays_shown:,} of {holds}"
    if page.plays_with_evidence < page.plays_shown:
        holds += f", {page.plays_with_evidence:,} with pictures"
    if audio:
        holds += f", {page.plays_with_audio:,} with audio"
    _wrote(html, holds, asdict(page) if as_json else None)


def excerpt(
    url: ReportUrl,
    match_id: Annotated[str, typer.Argument(metavar="MATCH_ID", help="From the matches view.")],
    out: Annotated[str, typer.Option("--out", metavar="FILE.wav", help="The file to write.")],
    seconds: Annotated[
        float | None,
        typer.Option("--seconds", min=1, help="How much of the play. Default: up to 10 minutes."),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Use a file even if it has changed since it was heard.")
    ] = False,
    config: options.ConfigFile = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Write a match as a stereo WAV: the crawled audio left, the reference in step on the right."""
    with _open([url], None, config) as opened:
        written = opened.write_excerpt(match_id, out, seconds=seconds, force=force)
    for name in written.changed:
        output.warn(f"{name} has changed since it was heard; this is how it sounds now.")
    length = output.clock(written.seconds)
    if written.seconds < written.play_seconds:
        length = f"the first {length} of {output.clock(written.play_seconds)}"
    holds = f"{length}, with {written.left} on the left and {written.right} on the right"
    _wrote(out, holds, asdict(written) if as_json else None)


def _open(urls: list[str], allow: str | None, config: str | None) -> "Report":
    from tracksieve.report.reader import open_report

    return open_report(urls, allow=allow, config=config)


def _read_query(url: str, config: str | None) -> str:
    file = options.load_config(config).storage.at(url)
    try:
        return file.impatient.read_bytes().decode("utf-8-sig")
    except FileNotFoundError:
        raise UsageError(f"the query file {file} does not exist; check its name") from None
    except UnicodeDecodeError:
        raise UsageError(f"the query file {file} is not UTF-8; save it as UTF-8") from None


def _variable(setting: str) -> tuple[str, str]:
    name, equals, value = setting.partition("=")
    if not equals:
        raise UsageError(f"--set {setting} has no value; write --set NAME=VALUE")
    return name, value


def _wrote(url: str, holds: str, document: dict[str, object] | None) -> None:
    from tracksieve.storage import urls

    shown = urls.public(urls.absolute(url))
    if document is None:
        output.say(f"Wrote {shown}: {holds}.")
    else:
        output.print_json({"out": shown, **document})
