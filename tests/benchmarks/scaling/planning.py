"""The driver's memory while it lists and plans a million inputs.

    python -m tests.benchmarks.scaling.planning JOB SOURCE CATALOGUE OUT

runs a job until its first task has finished.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

import tracksieve
from tests.benchmarks import timed
from tests.benchmarks.scaling import catalogues

FOLDERS = FILES_PER_FOLDER = 1000


class PlannedError(Exception):
    """The job is under way."""


def measure(_: Path, scratch: Path) -> dict:
    catalogue = catalogues.real()
    write_inputs(scratch / "crawl", scratch / "manifest.csv")
    cases = {
        "`scan` of a folder": ("scan", scratch / "crawl", catalogue, scratch / "a"),
        "`scan` of a CSV manifest": ("scan", scratch / "manifest.csv", catalogue, scratch / "b"),
        "`ingest` of a CSV manifest": ("ingest", scratch / "manifest.csv", scratch / "c", ""),
    }
    return {name: timed.run(sys.executable, "-m", __name__, *case) for name, case in cases.items()}


def write_inputs(crawl: Path, manifest: Path) -> None:
    """Empty files, with paths of about 100 characters."""
    with open(manifest, "w") as rows:
        rows.write("uri,artist,title\n")
        for host in range(FOLDERS):
            (folder := crawl / f"host-{host:04d}.example.org").mkdir(parents=True)
            names = [f"Artist {host} - A title of some length {n}" for n in range(FILES_PER_FOLDER)]
            first = folder / f"{names[0]}.mp3"
            first.touch()
            for name in names[1:]:
                os.link(first, f"{folder}/{name}.mp3")
            rows.writelines(f"{folder}/{name}.mp3,{name.replace(' - ', ',')}\n" for name in names)


def report(results: dict) -> None:
    rows = {
        name: [f"{run['wall']:.0f} s", timed.mebibytes(run["driver_bytes"])]
        for name, run in results.items()
    }
    timed.print_table("A million inputs, up to the first finished task", ["time", "driver"], rows)


def main(job: str, source: str, catalogue: str, out: str) -> None:
    def stop(progress) -> None:
        if progress.done:
            raise PlannedError

    options = {"manifest" if source.endswith(".csv") else "sources": source}
    options |= {"catalogue": catalogue, "workers": timed.WORKERS, "progress": stop}
    with suppress(PlannedError):
        tracksieve.scan(out=out, **options) if job == "scan" else tracksieve.ingest(**options)


if __name__ == "__main__":
    main(*sys.argv[1:])
