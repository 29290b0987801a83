"""Convert a catalogue of the paper's method to another, and compare the two on the standard set.

    python -m tests.benchmarks.conversion [--method NAME] [--seed N]

Prints the share of match IDs that both reports have, and what each method costs in this one run.
"""

import argparse
from collections import defaultdict
from pathlib import Path

from tests.benchmarks import commands, score, sets, timed
from tests.benchmarks.commands import name_of, read


def surviving(truth: list[dict], before: list[dict], after: list[dict]) -> dict[str, list[bool]]:
    """Return, for the rows of each group and of all, whether `after` has their IDs too."""
    groups = {play["query"]: play["group"] for play in truth}
    kept, result = {row["match_id"] for row in after}, defaultdict(list)
    for row in before:
        for group in ("all", groups[name_of(row["query_uri"])]):
            result[group].append(row["match_id"] in kept)
    return result


def bytes_per_second(catalogue: Path, report: Path) -> float:
    return timed.folder_bytes(catalogue) / sum(row["duration"] for row in read(report, "tracks"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=sets.REPORTING_SEED)
    commands.add_options(parser)
    args = parser.parse_args()
    music = sets.real_set(args.seed)
    with commands.jobs(args) as jobs:
        old, new, rows, costs = jobs.work / "old", jobs.work / "new", [], {}
        builds = {
            old: ("ingest", music / "catalogue", "--method", "philips"),
            new: ("catalogue", "convert", "--out", new, "--method", jobs.method),
        }
        for catalogue, command in builds.items():
            building = jobs.run(*command, "--catalogue", old)
            jobs.scan(f"{catalogue.name}-warm-up", catalogue, timed.a_clip(music))
            report = jobs.work / f"{catalogue.name}-report"
            scanning = jobs.run("scan", music / "crawl", "--catalogue", catalogue, "--out", report)
            rows.append(read(report, "matches"))
            figures = (building, scanning, bytes_per_second(catalogue, report))
            costs[command[-1]] = [f"{figure:.0f}" for figure in figures]
    header = ["ingest or convert, processor seconds", "scan, processor seconds", "bytes a second"]
    timed.print_table("Cost", header, costs)
    shares = surviving(score.read_truth(music / "truth.csv"), *rows)
    table = {name: [len(kept), f"{sum(kept) / len(kept):.1%}"] for name, kept in shares.items()}
    timed.print_table("Match IDs", ["before", "still there"], dict(sorted(table.items())))


if __name__ == "__main__":
    main()
