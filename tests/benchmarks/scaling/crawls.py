"""A crawl ten times as large, and a single file ten hours long."""

import os
import subprocess
from itertools import cycle
from pathlib import Path

import pyarrow.dataset as ds

from tests.benchmarks import make_set, score, timed
from tests.benchmarks.timed import mebibytes

EVERY = 2  # of the set's files make the smaller crawl
LONG_SECONDS = 36_000


def measure(music: Path, catalogue: Path, scratch: Path) -> dict:
    """Copies are decoded and matched like any other file."""
    files, results = sorted((music / "crawl").iterdir())[::EVERY], {}
    for name, copies in (("a crawl", 1), ("ten copies of it", 10)):
        for copy in range(copies):
            (folder := scratch / f"crawl-{copies}" / f"{copy}").mkdir(parents=True)
            for file in files:
                os.symlink(file, folder / file.name)
        results[name] = timed.scan(folder.parent, catalogue, scratch / f"report-{copies}")
    truth = write_long_file(music, scratch / "long.mp3")
    long = timed.scan(scratch / "long.mp3", catalogue, scratch / "report-long")
    rows = ds.dataset(scratch / "report-long" / "matches").to_table().to_pylist()
    return results | {"one file": long | {"plays": len(truth), "score": score.score(truth, rows)}}


def write_long_file(music: Path, file: Path) -> list[dict]:
    """The set's radio shows over and over, as one MP3 stream. Returns what plays in it."""
    plays = [play for play in score.read_truth(music / "truth.csv") if play["group"] == "show"]
    shows, bare = [], file.with_name("bare.mp3")
    for name in sorted({play["query"] for play in plays}):
        copy = ["-c", "copy", "-write_xing", "0", "-id3v2_version", "0"]
        command = ["ffmpeg", "-v", "error", "-y", "-i", music / "crawl" / name, *copy, bare]
        subprocess.run(command, check=True)
        shows.append((name, bare.read_bytes(), make_set.duration(bare)))
    truth, start = [], 0.0
    with open(file, "wb") as out:
        for name, data, seconds in cycle(shows):
            if start >= LONG_SECONDS:
                break
            out.write(data)
            for play in (play for play in plays if play["query"] == name):
                moved = {edge: play[edge] + start for edge in ("query_start", "query_end")}
                truth.append(play | moved | {"query": file.name})
            start += seconds
    return truth


def report(results: dict) -> None:
    rows = {
        name: [
            f"{job['files']:,}",
            f"{job['seconds']:,.0f} s",
            f"{job['wall']:.1f} s",
            mebibytes(timed.worker_bytes(job)),
            mebibytes(job["driver_bytes"]),
        ]
        for name, job in results.items()
    }
    timed.print_table("Crawl size", ["files", "audio", "wall time", "worker", "driver"], rows)
    small, large, long = results.values()
    print(f"\nTen times the crawl takes {large['wall'] / small['wall']:.1f} times as long.")
    found, wrong = long["score"]["found"], long["score"]["wrong"]
    print(f"Of the long file's {long['plays']:,} plays, {found:.1%} are found; {wrong} wrong rows.")
