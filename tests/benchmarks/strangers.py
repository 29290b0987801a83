"""Count false matches: scan each soundtrack against a catalogue of the others.

    python -m tests.benchmarks.strangers [--more] [--efforts E...] [--picture PNG] [--keep FOLDER]

The picture sets the scores of these chance candidates beside those of the set's true plays.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from tests.benchmarks import make_set, score, sets
from tests.benchmarks.accuracy import name_of, playing, read, tracksieve
from tests.benchmarks.scaling.distractors import DONORS
from tracksieve.fingerprint.philips import METHOD
from tracksieve.matching.search.settings import EFFORTS

LOWEST_SHOWN = 4
MORE = [*make_set.UNRELATED, *DONORS]


def scan_soundtracks(
    work: Path, packages: list[str], efforts: list[str]
) -> tuple[float, dict[str, list[dict]]]:
    """The hours scanned, and the rows of each effort and of a scan that shows every candidate."""
    tracks = {package: make_set.tracks([package]) for package in {*make_set.CATALOGUE, *packages}}
    runs = {"candidates": ("--min-score", LOWEST_SHOWN)} | {e: ("--effort", e) for e in efforts}
    seconds, rows = 0.0, {name: [] for name in runs}
    for package in packages:
        crawl = tracks[package]
        others = [path for name in make_set.CATALOGUE if name != package for path in tracks[name]]
        folder = work / package
        catalogue = ("--catalogue", (folder if package in make_set.CATALOGUE else work) / "others")
        tracksieve("ingest", *others, *catalogue)
        for name, options in runs.items():
            reuse = () if name == "candidates" else ("--reuse", folder / "candidates")
            tracksieve("scan", *crawl, *catalogue, "--out", folder / name, *options, *reuse)
            rows[name] += read(folder / name, "matches")
        seconds += sum(file["duration"] for file in read(folder / "candidates", "files"))
    return seconds / 3600, rows


def true_plays(work: Path) -> list[dict]:
    music, catalogue = sets.real_set(), ("--catalogue", work / "catalogue")
    tracksieve("ingest", music / "catalogue", *catalogue)
    options = ("--out", work / "plays", "--min-score", LOWEST_SHOWN)
    tracksieve("scan", music / "crawl", *catalogue, *options)
    truth = score.read_truth(music / "truth.csv")
    rows = read(work / "plays", "matches")
    return [row for row in rows if name_of(row["ref_uri"]) in playing(row, truth)]


def draw(true: list[dict], chance: list[dict], hours: float, path: Path) -> None:
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    axes = figure.subplots()
    edges = np.geomspace(LOWEST_SHOWN, 100, 70)
    for rows, colour, label in (
        (chance, "#c2571a", f"chance: {hours:.1f} hours of music that the catalogue lacks"),
        (true, "#1f6fb2", "true plays of the test set"),
    ):
        scores = np.minimum([row["score"] for row in rows], edges[-1])
        axes.hist(scores, edges, color=colour, alpha=0.8, label=f"{label} ({len(rows):,})")
    axes.axvline(METHOD.tuning.min_score, color="black", linestyle="--", label="lowest threshold")
    axes.set(xscale="log", yscale="log", xlabel="score", ylabel="candidates", ylim=(0.7, None))
    ticks = [4, 6, 8, 10, 15, 20, 30, 50, 100]
    axes.set_xticks(ticks, map(str, ticks))
    axes.minorticks_off()
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--efforts", nargs="+", choices=EFFORTS, default=["normal", "thorough"])
    parser.add_argument("--more", action="store_true", help="scan five other soundtracks")
    parser.add_argument("--picture", type=Path)
    parser.add_argument("--keep", type=Path, help="a new folder for the catalogues and reports")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        work = args.keep or Path(scratch)
        hours, rows = scan_soundtracks(
            work, MORE if args.more else make_set.CATALOGUE, args.efforts
        )
        chance = rows.pop("candidates")
        for effort, false in rows.items():
            print(f"{effort}: {len(false)} rows in {hours:.2f} hours", *false, sep="\n  ")
        scores = np.array([row["score"] for row in chance])
        print(f"The best chance candidate scores {scores.max():.2f}. Those that reach a score:")
        for level in np.arange(LOWEST_SHOWN, scores.max() + 0.5, 0.5):
            print(f"  {level:4.1f} {(scores >= level).sum():6}", flush=True)
        if args.picture:
            draw(true_plays(work), chance, hours, args.picture)


if __name__ == "__main__":
    main()
