"""What a scan costs at any size, from measured unit costs and the planner's own rules."""

import math
from dataclasses import dataclass, replace

from scipy.stats import poisson

from tests.benchmarks import timed
from tests.benchmarks.scaling.sizes import SECONDS, STAGES, core_ms
from tracksieve.catalogue import index, slices
from tracksieve.fingerprint.philips import METHOD
from tracksieve.matching.search.settings import plan_search
from tracksieve.stages import plan
from tracksieve.stages.ingest import indexing
from tracksieve.stages.scan import grid
from tracksieve.storage import parquet

MONTH_SECONDS = CATALOGUE_SECONDS = 10**9
NIGHTS = 30
FILE_SECONDS = 200  # of a crawled file, in the large crawl
WORKERS = 64


@dataclass(frozen=True)
class Job:
    catalogue_seconds: int
    seconds: float
    files: float
    batches: float
    workers: int = timed.WORKERS
    memory_bytes: int = 2 << 30


def predict(job: Job, units: dict, smallest: dict) -> dict[str, dict[str, float]]:
    """Each stage's core seconds, requests, bytes and tasks.

    What does not depend on the catalogue comes from the scan against the smallest one.
    """
    look_up = units["look_up"][str(job.catalogue_seconds)]
    postings = job.catalogue_seconds * units["postings"]
    pieces = grid.count_slices(postings, job.workers, job.memory_bytes)
    groups = math.ceil(job.seconds / grid.group_seconds(job.seconds, job.workers, job.memory_bytes))
    loads = min(groups, grid.loads_per_slice(pieces, job.seconds, job.workers))
    features = job.seconds * units["feature_bytes"]
    measured = smallest["costs"]
    seed_bytes = measured["seeds"]["written_bytes"] / measured["seeds"]["seeds"]
    seeds = job.seconds * look_up["seeds"] * seed_bytes
    waves = math.ceil(job.catalogue_seconds / indexing.SPILL_SECONDS / indexing.WAVE_RUNS)
    index_files = waves * (2 ** index.prefix_bits(postings / waves) + pieces)
    # A footer for each file, and on average half a read more than its size needs.
    index_reads = index_files * 1.5 + postings / index.GROUP_POSTINGS / slices.READ_GROUPS
    shots, least = (
        plan_search(METHOD, "normal", round(seconds * units["postings"])).long_shots
        for seconds in (job.catalogue_seconds, SECONDS[0])
    )
    candidates = job.seconds * measured["verify"]["candidates"] / smallest["seconds"]
    candidates *= shots / least
    fetched, requests, moved = _fetches(job.catalogue_seconds, candidates / groups, units)
    per_second = look_up["all"] + pieces * (units["read_second"] + look_up["each"])
    return {
        "extract": {
            "seconds": job.seconds * core_ms(smallest, "extract") / 1000,
            "requests": job.files + 3 * job.batches,
            "bytes": job.seconds * audio_bytes(smallest) + features,
            "tasks": job.batches,
        },
        "seeds": {
            "seconds": loads * postings * units["load_posting"] + job.seconds * per_second,
            "requests": loads * index_reads + pieces * (job.batches + groups),
            "bytes": loads * postings * units["posting_bytes"] + pieces * features + seeds,
            "tasks": pieces * loads,
        },
        "verify": {
            "seconds": job.seconds * core_ms(smallest, "verify") / 1000 * shots / least
            + groups * fetched * units["fetch_recording"],
            "requests": groups * (pieces + 2 + requests) + 5 * job.batches,
            "bytes": features + seeds + groups * moved,
            "tasks": groups,
        },
    }


def audio_bytes(scan: dict) -> float:
    return scan["costs"]["extract"]["read_bytes"] / scan["seconds"]


def _fetches(seconds: float, candidates: float, units: dict) -> tuple[float, float, float]:
    """The recordings, requests and bytes of one verify task, if its candidates fall at random."""
    files, tracks = seconds / units["file_seconds"], seconds / units["track_seconds"]
    file_bytes = units["file_seconds"] * units["words_bytes"]
    track_bytes = units["track_seconds"] * units["words_bytes"]
    in_file, whole_from = poisson(candidates / files), math.ceil(file_bytes / parquet.GAP_BYTES)
    whole, few = in_file.sf(whole_from - 1), [(n, in_file.pmf(n)) for n in range(1, whole_from)]
    requests = whole + sum(share * (1 + n) for n, share in few)
    moved = whole * file_bytes + sum(
        share * (parquet.TAIL_BYTES + n * track_bytes) for n, share in few
    )
    return tracks * -math.expm1(-candidates / tracks), files * requests, files * moved


def report(results: dict) -> None:
    units, smallest = results["units"], results["sizes"][0]["scan"]
    checks = {}
    for size in results["sizes"]:
        scan, tasks = size["scan"], size["scan"]["costs"]["extract"]["tasks"]
        model = predict(
            Job(size["seconds"], scan["seconds"], scan["files"], tasks), units, smallest
        )
        seen = {
            "seconds": core_ms(scan, *STAGES) * scan["seconds"] / 1000,
            "requests": timed.total(scan, "requests"),
            "bytes": timed.total(scan, "read_bytes") + timed.total(scan, "written_bytes"),
            "tasks": timed.total(scan, "tasks"),
        }
        checks[f"{size['seconds']:,} s"] = [f"{_sum(model, k) / seen[k]:.2f}" for k in seen]
    timed.print_table("Model over measurement", ["core time", "requests", "bytes", "tasks"], checks)

    seconds = MONTH_SECONDS / NIGHTS
    batches = (
        seconds * (audio_bytes(smallest) + plan.FILE_BYTES / FILE_SECONDS) / plan.MAX_BATCH_BYTES
    )
    night, rows = Job(CATALOGUE_SECONDS, seconds, seconds / FILE_SECONDS, batches, WORKERS), {}
    for gibibytes in (2, 8, 32):
        model = predict(replace(night, memory_bytes=gibibytes << 30), units, smallest)
        rows["extract"] = _month(model["extract"])
        rows |= {f"{stage}, {gibibytes} GiB": _month(model[stage]) for stage in STAGES[1:]}
    timed.print_table("A month at 10^9 seconds", ["core-hours", "requests", "TB", "tasks"], rows)
    _print_units(units)


def _print_units(units: dict) -> None:
    rows = {
        "load a posting": units["load_posting"],
        "read a crawled second, for each slice": units["read_second"],
        "fetch a recording": units["fetch_recording"],
    }
    for seconds, look_up in units["look_up"].items():
        rows[f"look up a crawled second in {int(seconds):,} s"] = look_up["all"]
        rows[f"and for each slice of {int(seconds):,} s"] = look_up["each"]
    timed.print_table("Unit costs", ["µs"], {k: [f"{1e6 * v:,.2f}"] for k, v in rows.items()})


def _sum(model: dict, cost: str) -> float:
    return sum(stage[cost] for stage in model.values())


def _month(night: dict) -> list[str]:
    seconds, requests, moved, tasks = (NIGHTS * cost for cost in night.values())
    return [
        f"{seconds / 3600:,.0f}",
        f"{requests / 1e6:,.1f} M",
        f"{moved / 1e12:,.0f}",
        f"{tasks:,.0f}",
    ]
