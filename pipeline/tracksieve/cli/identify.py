"""The command `identify`."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import typer

import tracksieve
from tracksieve.cli import options
from tracksieve.cli.options import Effort
from tracksieve.cli.output import clock, print_json, print_table, say

Play = Mapping[str, Any]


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
    else:
        print_plays(plays, "member", [play["query_member"] for play in plays])


def print_plays(plays: Sequence[Play], header: str, places: Sequence[str | None]) -> None:
    """Print a line for each primary play, then name the tracks whose plays these explain.

    `places` has each play's file or member, for a first column that is left out if it is empty.
    """
    placed = list(zip(places, plays, strict=True))
    skip = 0 if any(places) else 1
    print_table(
        (header, "at", "track", "in track", "tempo", "pitch", "score")[skip:],
        ((place, *_cells(play))[skip:] for place, play in placed if play["is_primary"]),
    )
    names = {play["match_id"]: _name(play) for play in plays}
    for place, play in placed:
        if not play["is_primary"]:
            where = " ".join(filter(None, (place, _stretch(play, "query"))))
            say(
                f"Not counted: {_name(play)} at {where}; {names[play['explained_by']]} explains it."
            )


def _cells(play: Play) -> tuple[str | None, ...]:
    return (
        _stretch(play, "query"),
        _name(play) + " (tied)" * play["is_tied"],
        _stretch(play, "ref"),
        *(play[factor] and f"{play[factor]:.2f}" for factor in ("tempo", "pitch")),
        f"{play['score']:.0f}",
    )


def _name(play: Play) -> str:
    title = play["title"] or (play.get("ref_member") or play["ref_uri"]).rpartition("/")[2]
    return " - ".join(filter(None, (play.get("artist"), title)))


def _stretch(play: Play, side: str) -> str:
    return f"{clock(play[f'{side}_start'])}-{clock(play[f'{side}_end'])}"
