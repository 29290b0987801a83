"""Accuracy, speed and size of every method, through the real commands, on the real-music set.

    python -m tests.benchmarks.methods [--seed N]

Speeds are processor time over that of philips in the same run. Ingest and scan include decoding.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean

import pyarrow.dataset as ds

from tests.benchmarks import make_set, score
from tests.benchmarks.commands import tracksieve
from tests.benchmarks.sets import REPORTING_SEED, real_set
from tracksieve.audio.limits import Limits
from tracksieve.audio.listen import read_samples
from tracksieve.fingerprint import chromaprint_text, melody
from tracksieve.fingerprint.registry import METHOD_NAMES, get_method

LONG_COPIES = [
    name for name, how in make_set.CONDITIONS.items() if how.group == "copy" and how.seconds == 10
]
GROUPS = ("copy", "noisy", "buried", "speed", "tempo", "pitch", "show")
TIMED_TRACKS = slice(None, None, 10)


def command(*arguments):
    return [sys.executable, "-m", "tracksieve", *map(str, arguments)]


def fingerprinting(name, tracks):
    """Processor seconds for these tracks once decoded, and the fingerprint's bytes per second."""
    method = None if name == melody.NAME else get_method(name)
    rate, extract = (method.rate, method.reference) if method else (melody.RATE, melody.extract)
    used = size = seconds = 0
    for path in tracks:
        with path.open("rb") as file:
            samples = read_samples(file, rate, Limits())
        start = time.process_time()
        made = extract([samples])
        used += time.process_time() - start
        seconds += len(samples) / rate
        if name == "chromaprint":
            size += len(chromaprint_text.encode(made.words.ravel())) * 3 / 4
        else:
            size += made.words.nbytes if method else len(made.contour) / 8
    return used, size / seconds


def jobs(name, folder, scratch):
    catalogue, report = scratch / name / "catalogue", scratch / name / "report"
    at = ("--catalogue", catalogue)
    times = (
        tracksieve("ingest", folder / "catalogue", *at, "--method", name),
        tracksieve("scan", folder / "crawl", *at, "--out", report),
    )
    info = json.loads(subprocess.check_output(command("catalogue", "info", *at, "--json")))
    size = sum(path.stat().st_size for path in catalogue.rglob("*") if path.is_file())
    rows = ds.dataset(report / "matches").to_table().to_pylist()
    result = score.score(score.read_truth(folder / "truth.csv"), rows)
    cells = {"copy, 10 s": f"{100 * mean(result['conditions'][c] for c in LONG_COPIES):.0f}"}
    cells |= {group: f"{100 * result['groups'][group]:.0f}" for group in GROUPS}
    cells |= {f"{kind} rows": result[kind] for kind in ("false", "wrong", "split")}
    cells["edge error, s"] = f"{result['median_edge_error_s']:.2f}"
    cells["catalogue, B/s"] = f"{size / info['seconds']:.0f}"
    return times, cells


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=REPORTING_SEED)
    folder = real_set(parser.parse_args().seed)
    tracks = sorted((folder / "catalogue").iterdir())[TIMED_TRACKS]
    columns, times = {}, {}
    with tempfile.TemporaryDirectory() as scratch:
        for name in dict.fromkeys(("philips", *METHOD_NAMES, melody.NAME)):
            used, size = fingerprinting(name, tracks)
            job_times, cells = (
                jobs(name, folder, Path(scratch)) if name in METHOD_NAMES else ((), {})
            )
            times[name] = dict(
                zip(("fingerprint", "ingest", "scan"), (used, *job_times), strict=False)
            )
            cells["fingerprint, B/s"] = f"{size:.0f}"
            for step, seconds in times[name].items():
                cells[f"{step} time"] = f"{seconds / times['philips'][step]:.1f}"
            columns[name] = cells
    print("| |", " | ".join(columns), "|")
    for row in columns["philips"]:
        print(f"| {row} |", " | ".join(str(cells.get(row, "")) for cells in columns.values()), "|")


if __name__ == "__main__":
    main()
