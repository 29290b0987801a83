"""Times the views and the HTML page on a made-up report of many matches in many parts.

python -m tests.benchmarks.large_report [--matches 100000] [--parts 1000]
"""

import argparse
import resource
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tests.report import made_up
from tests.report.browser import chromium, show
from tracksieve.inputs.schemas import POLICIES
from tracksieve.report.database import VIEWS
from tracksieve.report.reader import open_report
from tracksieve.stages.scan import schemas

TRACKS = 5000


def write_large_report(folder, matches, parts):
    """Four files in five have one play, and the fifth six. As many again have none."""
    rng = np.random.default_rng(0)
    tracks = [
        made_up.track(
            f"T{n}",
            title=f"Song number {n}",
            artist=f"Artist {n % 700}",
            owner=f"Label {n % 30}",
            policy=(*POLICIES, None)[n % 4],
        )
        for n in range(TRACKS)
    ]
    counts = {"files": matches, "matches": matches}
    made_up.write_report(folder, tracks=tracks, parts=1, counts=counts)
    proof = made_up.evidence(made_up.play("/", "T0", 0, 20))
    for part, numbers in enumerate(np.array_split(np.arange(matches), parts)):
        uris = [f"https://host{n % 997}.example/uploads/2026/{n:09d}/audio.mp3" for n in numbers]
        plays = []
        for at in range(len(uris)):
            nth = max(0, at % 10 - 4)
            start = 30 * nth + rng.uniform(0, 10)
            track_id = f"T{int(TRACKS * rng.random() ** 3)}"
            plays.append(made_up.play(uris[at - nth], track_id, start, start + rng.uniform(5, 25)))
        tables = {
            "matches": (plays, schemas.MATCHES),
            "files": ([made_up.file(uri) for uri in uris], schemas.FILES),
            "evidence": ([proof | {"match_id": p["match_id"]} for p in plays], schemas.EVIDENCE),
        }
        for name, (rows, schema) in tables.items():
            path = folder / name / f"part-{part:05d}.parquet"
            pq.write_table(pa.Table.from_pylist(rows, schema), path)
    return folder


@contextmanager
def timed(what):
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{what:24} {wall:6.2f} s  {cpu:6.2f} CPU s  peak so far {peak:,.0f} MiB", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--matches", type=int, default=100_000)
    parser.add_argument("--parts", type=int, default=1000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = write_large_report(Path(scratch) / "report", arguments.matches, arguments.parts)
        page = Path(scratch) / "report.html"
        with timed("open_report"):
            report = open_report(folder)
        with timed("write the page"):
            summary = report.write_html(page)
        print(f"{summary}, {page.stat().st_size / 1e6:.1f} MB")
        for view in VIEWS:
            with timed(view):
                sum(map(len, report.stream(f"FROM {view}")))
        with chromium() as browser:
            with timed("open in Chromium"):
                show(browser, page)
                browser.find_element("css selector", ".toggle").click()
            with timed("search"):
                browser.find_element("id", "search").send_keys("7")
            with timed("sort by name"):
                browser.find_element("css selector", "[data-sort=name] button").click()
            print(browser.find_element("id", "left-out").text)


if __name__ == "__main__":
    main()
