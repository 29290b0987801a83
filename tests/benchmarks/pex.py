"""Run a benchmark that is not ours: Pex's toolkit, at its hard settings, on a folder of songs.

    python -m tests.benchmarks.pex TOOLKIT --songs FOLDER [--python PYTHON] [--method NAME]

TOOLKIT is your checkout of https://github.com/Pexeso/audio-fingerprinting-benchmark-toolkit, and
PYTHON an interpreter that has its requirements.txt installed. Its generator also needs ffmpeg and
Debian's tap-plugins. The generator and the evaluator run unchanged; this only turns `matches/`
into their CSV. The references are the songs of voices.py.
"""

import argparse
import csv
import math
import os
import subprocess
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tests.benchmarks import commands, sets, voices
from tests.benchmarks.commands import read
from tracksieve.matching.search.settings import EFFORTS

COLUMNS = (
    "reference_id",
    "query_id",
    "reference_begin",
    "reference_end",
    "query_begin",
    "query_end",
)


@dataclass(frozen=True)
class Toolkit:
    folder: Path
    python: str

    def run(self, script: str, *arguments: object) -> str:
        """Return what a script prints. It runs in the toolkit's folder, where its noises are."""
        command = [self.python, "-B", script, *map(str, arguments)]
        env = {"LADSPA_PATH": "/usr/lib/ladspa", **os.environ}
        return subprocess.check_output(command, cwd=self.folder, env=env, text=True)


def generate(toolkit: Toolkit, songs: Path, chunks: int, seed: int, out: Path) -> None:
    """Write `references/`, `queries/` and `annotations.csv` into `out`."""
    (out / "references").mkdir(parents=True)
    for number, song in enumerate(voices.songs(songs)):
        (out / "references" / f"{number:04d}{song.suffix}").write_bytes(song.read_bytes())
    references, tracks = sorted((out / "references").iterdir()), out / "tracks.csv"
    toolkit.run("generate_track_list_from_media_files.py", "--output", tracks, *references)
    toolkit.run(
        "generate_query_audios.py",
        *("--difficulty", "hard", "--num-queries", chunks, "--seed", seed),
        *("--annotation-file", out / "annotations.csv", "--query-dir", out / "queries"),
        *("--tmp-dir", out / "tmp", tracks),
    )


def to_segment(row: dict) -> tuple:
    """Return a match as the toolkit's row, rounded outwards to seconds as its annotations are."""
    return (
        Path(row["ref_uri"]).stem,
        Path(row["query_uri"]).stem,
        math.floor(row["ref_start"]),
        math.ceil(row["ref_end"]),
        math.floor(row["query_start"]),
        math.ceil(row["query_end"]),
    )


def evaluate(toolkit: Toolkit, annotations: Path, report: Path) -> str:
    """Return the evaluator's whole output. It is kept beside the report, as are the matches."""
    matches = report.with_suffix(".csv").resolve()
    with open(matches, "w", newline="") as file:
        csv.writer(file).writerows([COLUMNS, *map(to_segment, read(report, "matches"))])
    options = ("--annotation-file", annotations, "--matches-file", matches)
    output = toolkit.run("evaluate_matches.py", *options)
    report.with_suffix(".txt").write_text(output)
    return output


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("toolkit", type=Path)
    parser.add_argument("--songs", type=Path, required=True, help=voices.SONGS_HELP)
    parser.add_argument("--python", default=sys.executable, help="runs the toolkit's scripts")
    parser.add_argument("--chunks", type=int, default=200, help="excerpts in all the queries")
    parser.add_argument("--seed", type=int, default=sets.REPORTING_SEED)
    parser.add_argument("--efforts", nargs="+", choices=EFFORTS, default=["normal"])
    commands.add_options(parser)
    args = parser.parse_args()
    if not (args.toolkit / "evaluate_matches.py").exists():
        parser.error(f"{args.toolkit} is not a checkout of the toolkit")
    python = os.path.abspath(args.python) if os.sep in args.python else args.python
    toolkit = Toolkit(args.toolkit, python)
    toolkit.run("evaluate_matches.py", "--help")  # fails now if a requirement is missing
    made = sets.cached(
        f"pex-{voices.digest(args.songs)}-{args.chunks}-{args.seed}",
        partial(generate, toolkit, args.songs, args.chunks, args.seed),
    )
    with commands.jobs(args) as jobs:
        catalogue, reuse = jobs.ingest("references", made / "references"), ()
        for effort in args.efforts:
            report = jobs.scan(effort, catalogue, made / "queries", "--effort", effort, *reuse)
            reuse = ("--reuse", report)
            print(f"\n{jobs.method}, {effort}")
            for line in evaluate(toolkit, made / "annotations.csv", report).splitlines():
                if line.endswith(("results", "TOTAL")):
                    print(line, flush=True)


if __name__ == "__main__":
    main()
