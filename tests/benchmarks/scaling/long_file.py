"""A single file ten hours long, against a large catalogue."""

import subprocess
from itertools import cycle
from pathlib import Path

import pyarrow.dataset as ds

from tests.benchmarks import make_set, score, timed
from tests.benchmarks.scaling import catalogues

LONG_SECONDS = 36_000


def measure(music: Path, scratch: Path) -> dict:
    catalogue = catalogues.of_size(catalogues.TODAY)
    truth = write_long_file(music, scratch / "long.mp3")
    scan = timed.scan(scratch / "long.mp3", catalogue, scratch / "report-long")
    rows = ds.dataset(scratch / "report-long" / "matches").to_table().to_pylist()
    return scan | {"plays": len(truth), "score": score.score(truth, rows)}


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


def report(scan: dict) -> None:
    found, worker = scan["score"]["found"], timed.mebibytes(timed.worker_bytes(scan))
    print(
        f"\nOne file of {scan['seconds']:,.0f} s takes {scan['wall']:.0f} s and {worker} a worker. "
        f"Of its {scan['plays']:,} plays, {found:.1%} are found."
    )
