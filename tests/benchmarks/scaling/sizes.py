"""The same crawl against catalogues of three sizes: the real tracks among distractors."""

import shutil
import sys
from pathlib import Path

import pyarrow.dataset as ds

from tests.benchmarks import score, timed
from tests.benchmarks.scaling import long_file, skew, units
from tests.benchmarks.timed import TRACKSIEVE, mebibytes, print_table
from tracksieve.catalogue import commits
from tracksieve.storage.location import Storage

SECONDS = (10**5, 10**6, 10**7)
STAGES = ("extract", "seeds", "verify")


def measure(music: Path, real: Path, scratch: Path) -> dict:
    truth = score.read_truth(music / "truth.csv")
    stranger = music / "crawl" / next(play["query"] for play in truth if not play["reference"])
    real_seconds = commits.open_snapshot(Storage().at(real)).seconds
    sizes, catalogue = [], scratch / "catalogue"
    for seconds in SECONDS:
        shutil.rmtree(catalogue, ignore_errors=True)
        out, module = scratch / f"report-{seconds}", f"{__package__}.distractor_catalogue"
        size = {
            "seconds": seconds,
            "build": timed.run_json(
                sys.executable, "-m", module, catalogue, seconds - real_seconds
            ),
            "night": timed.ingest(music / "catalogue", catalogue),
            "scan": timed.scan(music / "crawl", catalogue, out),
            "bytes": timed.folder_bytes(catalogue),
        }
        for name, file in (("clip", timed.a_clip(music)), ("stranger", stranger)):
            size[name] = timed.run(TRACKSIEVE, "identify", file, "--catalogue", catalogue)
        rows = ds.dataset(out / "matches").to_table().to_pylist()
        size["score"] = score.score(truth, rows)
        size["on_distractors"] = sum(row["ref_uri"].startswith("/distractors/") for row in rows)
        sizes.append(size)
    return {
        "sizes": sizes,
        "long": long_file.measure(music, catalogue, scratch),
        "skew": skew.measure(real),
        "units": units.measure(catalogue, out),
    }


def core_ms(scan: dict, *stages: str) -> float:
    """The time of these stages' tasks, for each crawled second."""
    return sum(scan["costs"][stage]["task_ms"] for stage in stages) / scan["seconds"]


def report(results: dict) -> None:
    skew.report(results["skew"])
    sizes = results["sizes"]
    header = [f"{size['seconds']:,} s" for size in sizes]
    for title, describe in (("Ingest", _ingest), ("Scan", _scan), ("Traffic", _traffic)):
        columns = [describe(size) for size in sizes]
        print_table(title, header, {name: [each[name] for each in columns] for name in columns[0]})
    first, last = (size["scan"] for size in (sizes[0], sizes[-1]))
    growth = core_ms(last, *STAGES) / core_ms(first, *STAGES)
    drift = core_ms(last, "extract") / core_ms(first, "extract")  # the same work at every size
    print(
        f"\nFrom the smallest to the largest, a crawled second costs {growth:.2f} times as much, "
        f"or {growth / drift:.2f} allowing for the change in the machine's speed."
    )
    long_file.report(results["long"])


def _ingest(size: dict) -> dict[str, str]:
    build, night = size["build"], size["night"]
    seconds = size["seconds"] - night["decoded_seconds"]
    sorting = sum(build["costs"].get(stage, {}).get("task_ms", 0) for stage in ("shuffle", "index"))
    return {
        "distractors: wall time": f"{build['wall']:.1f} s",
        "shuffle and index, per second of audio": f"{1000 * sorting / seconds:.1f} µs",
        "peak memory, worker": mebibytes(timed.worker_bytes(build)),
        "peak memory, driver": mebibytes(build["driver_bytes"]),
        "then the real tracks: wall time": f"{night['wall']:.1f} s",
        "peak memory, worker ": mebibytes(timed.worker_bytes(night)),
        "peak memory, driver ": mebibytes(night["driver_bytes"]),
        "bytes per second, all tables": f"{size['bytes'] / size['seconds']:.0f}",
    }


def _scan(size: dict) -> dict[str, str]:
    scan, scored = size["scan"], size["score"]
    return {
        "plays found": f"{scored['found']:.1%}",
        "false rows": scored["false"],
        "rows that name a distractor": size["on_distractors"],
        "rows that name another real track": scored["wrong"],
        "slices": scan["costs"]["seeds"]["slices"],
        "wall time": f"{scan['wall']:.1f} s",
        "core time per crawled second": f"{core_ms(scan, *STAGES):.2f} ms",
        "extract, seeds, verify": ", ".join(f"{core_ms(scan, stage):.2f}" for stage in STAGES),
        "peak memory, worker": mebibytes(timed.worker_bytes(scan)),
        **{
            f"`identify`, {what}": f"{run['wall']:.1f} s, {mebibytes(run['driver_bytes'])}"
            for what, run in (("a copy", size["clip"]), ("no match", size["stranger"]))
        },
    }


def _traffic(size: dict) -> dict[str, str]:
    costs = size["scan"]["costs"]
    rows = {
        stage: f"{cost['requests']:,} requests, {cost['read_bytes'] / 1e6:,.0f} MB in, "
        f"{cost['written_bytes'] / 1e6:,.0f} out"
        for stage, cost in ((stage, costs[stage]) for stage in STAGES)
    }
    return rows | {"candidates": f"{costs['verify']['candidates']:,}"}
