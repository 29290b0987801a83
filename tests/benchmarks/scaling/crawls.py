"""A crawl ten times as large."""

import os
from pathlib import Path

from tests.benchmarks import timed
from tests.benchmarks.scaling import catalogues
from tests.benchmarks.timed import mebibytes

EVERY = 2  # of the set's files make the smaller crawl


def measure(music: Path, scratch: Path) -> dict:
    """Copies are decoded and matched like any other file."""
    files, results = sorted((music / "crawl").iterdir())[::EVERY], {}
    for name, copies in (("a crawl", 1), ("ten copies of it", 10)):
        for copy in range(copies):
            (folder := scratch / f"crawl-{copies}" / f"{copy}").mkdir(parents=True)
            for file in files:
                os.symlink(file, folder / file.name)
        results[name] = timed.scan(folder.parent, catalogues.real(), scratch / f"report-{copies}")
    return results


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
    small, large = results.values()
    print(f"\nTen times the crawl takes {large['wall'] / small['wall']:.1f} times as long.")
