"""The driver of the cluster test. Takes a scheduler, and a command that cuts a worker off."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import fsspec
from distributed import Client

import tracksieve
from tracksieve.demo import material

BUCKET = "s3://cluster-test"
CATALOGUE = f"{BUCKET}/catalogue"
START_SECONDS = 120


def main(scheduler: str, unplug: list[str]) -> None:
    folder = Path.cwd() / "sources"
    material.write_tracks(folder / "music")
    material.write_crawl(folder / "crawl")
    with Client(scheduler, timeout=START_SECONDS) as client:
        client.wait_for_workers(2, timeout=START_SECONDS)
        check(not any(client.run(os.path.exists, folder).values()), "no worker sees our folder")
        upload(folder)
        tracksieve.ingest(
            catalogue=CATALOGUE, manifest=f"{BUCKET}/music/manifest.csv", client=client
        )
        check(tracksieve.Catalogue(CATALOGUE).verify().ok, "the ingest made a whole catalogue")
        expected = scan("undisturbed", client=client)
        check(bool(expected), f"an undisturbed scan found {len(expected)} plays")
        cut_at: list[float] = []

        def cut_midway(progress: tracksieve.Progress) -> None:
            if 0 < progress.done < progress.total and not cut_at:
                subprocess.run(unplug, check=True)
                cut_at.append(time.monotonic())
                print(f"cut a worker off at {progress.files} of {progress.total_files} files")

        found = scan("disturbed", scheduler=scheduler, progress=cut_midway)
        check(bool(cut_at), f"the scan ended {time.monotonic() - sum(cut_at):.0f} s after the cut")
        check(len(client.nthreads()) == 1, "the scheduler gave that worker up")
        check(found == expected, "its matches are those of the undisturbed scan")


def upload(folder: Path) -> None:
    store = fsspec.filesystem("s3")
    store.mkdir(BUCKET)
    for path in filter(Path.is_file, folder.rglob("*")):
        store.pipe_file(f"{BUCKET}/{path.relative_to(folder)}", path.read_bytes())


def scan(name: str, **options: Any) -> list[dict[str, Any]]:
    done = tracksieve.scan(f"{BUCKET}/crawl", CATALOGUE, f"{BUCKET}/{name}", **options)
    check(not done.failed, f"the {name} scan heard all {done.inputs} files")
    with tracksieve.open_report(done.report) as report:
        rows: list[dict[str, Any]] = report.sql(
            "SELECT * EXCLUDE (report) FROM matches ORDER BY ALL"
        ).to_pylist()
    return rows


def check(holds: bool, claim: str) -> None:
    print("ok:" if holds else "FAILED:", claim, flush=True)
    if not holds:
        sys.exit(1)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
