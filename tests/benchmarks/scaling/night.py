"""A night on which 1% of the crawl and 1% of the catalogue are new."""

import os
from pathlib import Path

from tests.benchmarks import commands, timed
from tests.benchmarks.scaling import catalogues

EVERY = 100  # of the crawl's files is new


def measure(music: Path, scratch: Path) -> dict:
    """The full join reuses a report of another effort, which saves the decoding and no more."""
    files, crawl = sorted((music / "crawl").iterdir()), scratch / "crawl"
    new = files[EVERY // 2 :: EVERY]
    before, today = map(catalogues.of_size, (catalogues.YESTERDAY, catalogues.TODAY))
    crawl.mkdir()
    for file in set(files) - set(new):
        os.symlink(file, crawl / file.name)
    timed.scan(crawl, catalogues.real(), scratch / "decoded", "--effort", "fast")
    timed.scan(crawl, before, scratch / "yesterday", "--reuse", scratch / "decoded")
    for file in new:
        os.symlink(file, crawl / file.name)
    results = {}
    for name, reused in (("a full join", "decoded"), ("an incremental night", "yesterday")):
        results[name] = timed.scan(crawl, today, scratch / name, "--reuse", scratch / reused)
        results[name]["ids"] = [row["match_id"] for row in commands.read(scratch / name, "matches")]
    return results


def report(results: dict) -> None:
    rows = {
        name: [
            f"{job['joined_seconds']:,.0f} s",
            f"{job['carried_matches']:,} of {len(job['ids']):,}",
            f"{timed.total(job, 'task_ms') / 1000:.1f} s",
            f"{job['wall']:.1f} s",
            f"{timed.total(job, 'requests'):,}",
        ]
        for name, job in results.items()
    }
    timed.print_table("A night", ["joined", "carried", "core time", "wall time", "requests"], rows)
    full, night = results.values()
    print(
        f"\nThe night takes {timed.total(night, 'task_ms') / timed.total(full, 'task_ms'):.0%} of "
        f"the core time. {len(set(full['ids']) ^ set(night['ids']))} rows are in one report only."
    )
