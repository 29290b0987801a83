"""Score each effort on the real-music set, through the real commands.

    python -m tests.benchmarks.accuracy [--harder] [--seed N] [--efforts E...] [--keep FOLDER]

It exits with status 1 if a target is missed. The harder set has no target but "no false row".
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import pyarrow.dataset as ds

from tests.benchmarks import score, sets
from tracksieve.matching.search.settings import EFFORTS


def _each_clean_group(share):
    return dict.fromkeys(("copy", "speed", "tempo", "pitch", "show"), share)


AT_LEAST = {
    "fast": {"found": 0.85, **_each_clean_group(0.97)},
    "normal": {"found": 0.93, "noisy": 0.8, "buried": 0.65, "covered": 0.91, "placed": 0.95}
    | _each_clean_group(0.99),
    "thorough": {"found": 0.955, "noisy": 0.88, "buried": 0.75, **_each_clean_group(0.99)},
}
NEVER = {"false": 0, "unheard": 0, "wrong outside Warzone": 0}
AT_MOST = {"normal": {"split": 5, "median_edge_error_s": 0.3, "median_scale_error": 0.002}}


def tracksieve(*arguments) -> None:
    command = [sys.executable, "-m", "tracksieve", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=sys.stderr)


def read(report: Path, table: str) -> list[dict]:
    return ds.dataset(report / table).to_table().to_pylist()


def name_of(uri: str) -> str:
    return uri.rsplit("/", 1)[-1]


def playing(row: dict, truth: list[dict]) -> list[str]:
    """The catalogue tracks that truly play where a row lies."""
    return [
        play["reference"]
        for play in truth
        if play["query"] == name_of(row["query_uri"]) and score.overlaps(row, play)
    ]


def is_warzone(reference: str) -> bool:
    """Warzone 2100's tracks share material. They are the catalogue's only Opus files."""
    return reference.endswith(".opus")


def measure(truth: list[dict], report: Path) -> dict:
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
    return result.pop("conditions") | result.pop("groups") | result


def missed(effort: str, figures: dict, harder: bool) -> list[str]:
    least = {} if harder else AT_LEAST[effort]
    most = NEVER if harder else NEVER | AT_MOST.get(effort, {})
    return [
        f"{effort}: {name} is {figures[name]:.4g}, against a target of {target}"
        for sign, targets in ((1, least), (-1, most))
        for name, target in targets.items()
        if figures[name] is None or sign * figures[name] < sign * target
    ]


def cell(name: str, figures: dict) -> str:
    value = figures[name]
    if value is None:
        return ""
    if name in (*NEVER, "wrong", "split"):
        return str(value)
    if name == "median_edge_error_s":
        return f"{value:.2f}"
    return f"{value:.2%}" if name == "median_scale_error" else f"{value:.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--harder", action="store_true", help="use the set of make_harder.py")
    parser.add_argument("--seed", type=int, default=sets.REPORTING_SEED)
    parser.add_argument("--efforts", nargs="+", choices=EFFORTS, default=EFFORTS)
    parser.add_argument("--keep", type=Path, help="a new folder for the catalogue and reports")
    args = parser.parse_args()
    music = (sets.harder_set if args.harder else sets.real_set)(args.seed)
    truth, results = score.read_truth(music / "truth.csv"), {}
    with tempfile.TemporaryDirectory() as scratch:
        work = args.keep or Path(scratch)
        catalogue = ("--catalogue", work / "catalogue")
        tracksieve("ingest", music / "catalogue", *catalogue)
        for effort in args.efforts:
            reuse = ("--reuse", work / args.efforts[0]) if results else ()
            options = ("--out", work / effort, "--effort", effort, *reuse)
            tracksieve("scan", music / "crawl", *catalogue, *options)
            results[effort] = measure(truth, work / effort)

    print(f"{'':24}" + "".join(f"{effort:>10}" for effort in results))
    for name in results[args.efforts[0]]:
        print(f"{name:24}" + "".join(f"{cell(name, each):>10}" for each in results.values()))
    misses = [line for effort in results for line in missed(effort, results[effort], args.harder)]
    print("\n" + ("\n".join(misses) or "Every target is met."))
    sys.exit(bool(misses))


if __name__ == "__main__":
    main()
