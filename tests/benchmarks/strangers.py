"""Count false matches: scan music and speech against a catalogue that holds none of it.

    python -m tests.benchmarks.strangers [PART...] [--songs FOLDER] [--picture PNG] [--method NAME]

The catalogue is the standard set's four soundtracks, and the songs with vocals if `--songs` names
some. Whatever is scanned is taken out of it first. The parts:

soundtracks   each of those four
others        five further soundtracks
songs         the songs, half at a time, so that a band's songs meet each other
speech        five speakers alone, and then over a bed of unrelated music

The picture sets the scores of these chance candidates beside those of true plays.
"""

import argparse
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from tests.benchmarks import commands, make_set, score, sets, voices
from tests.benchmarks.accuracy import playing
from tests.benchmarks.commands import Jobs, name_of, read
from tests.benchmarks.scaling.distractors import DONORS
from tracksieve.fingerprint.registry import get_method
from tracksieve.matching.search.settings import EFFORTS

PARTS = ("soundtracks", "others", "songs", "speech")
LOWEST_SHOWN = 4
CLOSEST_SHOWN = 5


@dataclass
class Outcome:
    """What scanning one part gave."""

    hours: float = 0
    candidates: list[dict] = field(default_factory=list)  # all that score LOWEST_SHOWN
    rows: dict[str, list[dict]] = field(default_factory=dict)  # by effort


def crawls(part: str, songs: list[Path]) -> Iterator[list[Path]]:
    """Yield the files of each scan of a part."""
    if part == "soundtracks":
        yield from (list(make_set.tracks([package])) for package in make_set.CATALOGUE)
    elif part == "others":
        yield list(make_set.tracks([*make_set.UNRELATED, *DONORS]))
    elif part == "songs":
        yield from (songs[::2], songs[1::2])
    else:
        yield [*voices.talks(), *map(voices.talk_over_music, voices.LANGUAGES)]


def scan_part(jobs: Jobs, part: str, songs: list[Path], efforts: list[str]) -> Outcome:
    tracks = [*make_set.tracks(make_set.CATALOGUE), *songs]
    whole, outcome = jobs.ingest("catalogue", *tracks), Outcome()
    for number, crawl in enumerate(crawls(part, songs)):
        name, catalogue = f"{part}-{number}", whole
        if own := sorted(set(crawl) & set(tracks)):
            catalogue = shutil.copytree(whole, jobs.work / name / "catalogue")
            commands.tracksieve("catalogue", "remove", *own, "--catalogue", catalogue)
            jobs.run("catalogue", "compact", "--catalogue", catalogue)
        first = jobs.scan(f"{name}/candidates", catalogue, *crawl, "--min-score", LOWEST_SHOWN)
        outcome.hours += sum(file["duration"] for file in read(first, "files")) / 3600
        outcome.candidates += read(first, "matches")
        for effort in efforts:
            options = ("--effort", effort, "--reuse", first)
            report = jobs.scan(f"{name}/{effort}", catalogue, *crawl, *options)
            outcome.rows.setdefault(effort, []).extend(read(report, "matches"))
    return outcome


def print_part(part: str, outcome: Outcome) -> None:
    print(f"\n{part}: {outcome.hours:.2f} hours")
    for effort, rows in outcome.rows.items():
        print(f"  rows at {effort}: {len(rows)}", *map(describe, rows), sep="\n    ")
    best = sorted(outcome.candidates, key=lambda row: -row["score"])
    print("  the best chance candidates:", *map(describe, best[:CLOSEST_SHOWN]), sep="\n    ")
    scores = np.array([row["score"] for row in best])
    levels = np.arange(LOWEST_SHOWN, scores.max(initial=LOWEST_SHOWN) + 0.5, 0.5)
    counts = ", ".join(f"{level}: {(scores >= level).sum()}" for level in levels)
    print(f"  candidates that reach a score of {counts}", flush=True)


def describe(row: dict) -> str:
    return (
        "score {score:.2f}: {query} {query_start:.1f} to {query_end:.1f} s, as {track} from "
        "{ref_start:.1f} s at tempo {tempo:.2f}"
    ).format(query=name_of(row["query_uri"]), track=name_of(row["ref_uri"]), **row)


def true_plays(jobs: Jobs) -> list[dict]:
    """Return the rows of the standard set that name the right track, however faint they are."""
    music = sets.real_set()
    catalogue = jobs.ingest("standard", music / "catalogue")
    report = jobs.scan("plays", catalogue, music / "crawl", "--min-score", LOWEST_SHOWN)
    truth, best = score.read_truth(music / "truth.csv"), []
    rows = [r for r in read(report, "matches") if name_of(r["ref_uri"]) in playing(r, truth)]
    for play in truth:
        if its_rows := [row for row in rows if name_of(row["ref_uri"]) in playing(row, [play])]:
            best.append(max(its_rows, key=lambda row: row["score"]))
    return best


def draw(true: list[dict], outcomes: list[Outcome], threshold: float, path: Path) -> None:
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    axes = figure.subplots()
    edges = np.geomspace(LOWEST_SHOWN, 1.01 * max(row["score"] for row in true), 80)
    chance = [row for outcome in outcomes for row in outcome.candidates]
    hours = sum(outcome.hours for outcome in outcomes)
    for rows, colour, label in (
        (chance, "#c2571a", f"chance: {hours:.1f} hours that the catalogue lacks"),
        (true, "#1f6fb2", "true plays of the standard set"),
    ):
        scores = [row["score"] for row in rows]
        axes.hist(scores, edges, color=colour, alpha=0.8, label=f"{label} ({len(rows):,})")
    axes.axvline(threshold, color="black", linestyle="--", label="lowest threshold")
    axes.set(xscale="log", yscale="log", xlabel="score", ylabel="candidates", ylim=(0.7, None))
    ticks = [tick for tick in (4, 6, 8, 10, 15, 20, 30, 50, 100, 200) if tick < edges[-1]]
    axes.set_xticks(ticks, map(str, ticks))
    axes.minorticks_off()
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="by default, all")
    parser.add_argument("--songs", type=Path, help=voices.SONGS_HELP)
    parser.add_argument("--efforts", nargs="*", choices=EFFORTS, default=["normal", "thorough"])
    parser.add_argument("--picture", type=Path)
    commands.add_options(parser)
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    if "songs" in args.parts and not args.songs:
        parser.error(f"that part needs --songs: {voices.SONGS_HELP}")
    songs, outcomes = list(voices.songs(args.songs)) if args.songs else [], []
    with commands.jobs(args) as jobs:
        for part in args.parts or [part for part in PARTS if songs or part != "songs"]:
            outcomes.append(scan_part(jobs, part, songs, args.efforts))
            print_part(part, outcomes[-1])
        if args.picture:
            threshold = get_method(jobs.method).tuning.min_score
            draw(true_plays(jobs), outcomes, threshold, args.picture)
    raise SystemExit(any(rows for outcome in outcomes for rows in outcome.rows.values()))


if __name__ == "__main__":
    main()
