"""The command `identify`."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

import tracksieve
from tracksieve.cli import options
from tracksieve.cli.options import Effort
from tracksieve.cli.output import clock, print_json, print_table, say

PLAY_HEADERS = ("at", "track", "in track", "tempo", "pitch", "score")


def identify(
    file: Annotated[str, typer.Argument(metavar="FILE", help="An audio file's path or URL.")],
    catalogue: options.Catalogue,
    effort: options.EffortOption = Effort.normal,
    min_score: options.MinScore = None,
    snapshot: options.Snapshot = None,
    config: options.ConfigFile = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Name what plays in one file, with no cluster."""
    from tracksieve.audio.process import warm

    warm()  # the decoder starts while the rest is imported
    opened = tracksieve.Catalogue(catalogue, options.load_config(config))
    plays = opened.identify(file, effort=effort, min_score=min_score, snapshot=snapshot).to_pylist()
    if as_json:
        print_json(plays)
    elif not plays:
        say("No match.")
    elif any(play["query_member"] for play in plays):
        print_table(("member", *PLAY_HEADERS), ((p["query_member"], *cells(p)) for p in plays))
    else:
        print_table(PLAY_HEADERS, map(cells, plays))


def cells(play: Mapping[str, Any]) -> tuple[str | None, ...]:
    name = play["title"] or (play.get("ref_member") or play["ref_uri"]).rpartition("/")[2]
    return (
        f"{clock(play['query_start'])}-{clock(play['query_end'])}",
        " - ".join(filter(None, (play.get("artist"), name))),
        f"{clock(play['ref_start'])}-{clock(play['ref_end'])}",
        *(play[factor] and f"{play[factor]:.2f}" for factor in ("tempo", "pitch")),
        f"{play['score']:.0f}",
    )
