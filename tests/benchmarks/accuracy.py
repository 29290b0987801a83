"""Score each effort on the real-music sets, through the real commands.

    python -m tests.benchmarks.accuracy [--method NAME] [--sets SET...] [--efforts E...] [--seed N]

It exits with status 1 if a figure misses its target in targets.py. The harder and the vocal set
have no target for recall. The vocal set needs `--songs FOLDER`.
"""

import argparse
import sys
from pathlib import Path

from tests.benchmarks import commands, score, sets, targets, voices
from tests.benchmarks.commands import Jobs, name_of, read
from tracksieve.matching.search.settings import EFFORTS

GAME_SETS = {"standard": sets.real_set, "deep": sets.deep_set, "harder": sets.harder_set}


def playing(row: dict, truth: list[dict]) -> list[str]:
    """Return the catalogue tracks that truly play where a row lies."""
    return [
        play["reference"]
        for play in truth
        if play["query"] == name_of(row["query_uri"]) and score.overlaps(row, play)
    ]


def is_warzone(reference: str) -> bool:
    """Warzone 2100's tracks share material. They are the catalogue's only Opus files."""
    return reference.endswith(".opus")


def measure(truth: list[dict], report: Path) -> dict:
    """Return a report's figures by name: conditions, then groups, then the totals."""
    rows = read(report, "matches")
    result = score.score(truth, rows)
    result["unheard"] = score.unheard(truth, read(report, "files"))
    result["wrong outside Warzone"] = 0
    for row in rows:
        named, there = name_of(row["ref_uri"]), playing(row, truth)
        if named not in there and not (is_warzone(named) and any(map(is_warzone, there))):
            result["wrong outside Warzone"] += 1
            print(f"Unexplained: {row}", file=sys.stderr)
    result["wrong outside Warzone"] -= result["false"]
    conditions = {f"  {name}": share for name, share in result.pop("conditions").items()}
    return conditions | result.pop("groups") | result


def score_set(jobs: Jobs, name: str, music: Path, catalogue: Path, efforts: list[str]) -> list[str]:
    """Print the figures of each effort on one set, and return the targets that they miss."""
    truth, results, reuse = score.read_truth(music / "truth.csv"), {}, ()
    for effort in efforts:
        options = ("--effort", effort, *reuse)
        report = jobs.scan(f"{name}-{effort}", catalogue, music / "crawl", *options)
        results[effort], reuse = measure(truth, report), ("--reuse", report)
    print(f"\n{f'{name} set, {jobs.method}':28}" + "".join(f"{each:>10}" for each in results))
    for figure in results[efforts[0]]:
        cells = "".join(f"{cell(figure, each):>10}" for each in results.values())
        print(f"{figure:28}{cells}", flush=True)
    groups = {play["group"] for play in truth if play["reference"]}
    return targets.missed(jobs.method, name, results, groups)


def cell(name: str, figures: dict) -> str:
    value = figures[name]
    if value is None:
        return ""
    if name in (*targets.NEVER, "wrong", "split"):
        return str(value)
    if name == "median_edge_error_s":
        return f"{value:.2f}"
    return f"{value:.2%}" if name == "median_scale_error" else f"{value:.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    names = [*GAME_SETS, "vocal"]
    parser.add_argument("--sets", nargs="+", choices=names, default=["standard", "deep"])
    parser.add_argument("--songs", type=Path, help=voices.SONGS_HELP)
    parser.add_argument("--seed", type=int, default=sets.REPORTING_SEED)
    parser.add_argument("--efforts", nargs="+", choices=EFFORTS, default=list(EFFORTS))
    commands.add_options(parser)
    args = parser.parse_args()
    if "vocal" in args.sets and not args.songs:
        parser.error(f"the vocal set needs --songs: {voices.SONGS_HELP}")
    misses, games = [], None
    with commands.jobs(args) as jobs:
        for name in args.sets:
            if name == "vocal":
                music = sets.vocal_set(args.songs, args.seed)
                catalogue = jobs.ingest("songs", music / "catalogue")
            else:  # these sets have the same tracks
                music = GAME_SETS[name](args.seed)
                catalogue = games = games or jobs.ingest("games", music / "catalogue")
            misses += score_set(jobs, name, music, catalogue, args.efforts)
    print("\n" + ("\n".join(misses) or "Every target is met."))
    sys.exit(bool(misses))


if __name__ == "__main__":
    main()
