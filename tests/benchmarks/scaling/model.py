"""What a scan costs at any size, from measured unit costs and the planner's own rules."""

import math
import statistics
from dataclasses import dataclass, replace

from tests.benchmarks import timed
from tests.benchmarks.scaling.sizes import LARGE, STAGES, core_ms
from tests.benchmarks.scaling.units import MODELLED_SECONDS
from tracksieve.catalogue import frames, index, slices
from tracksieve.fingerprint.fine import METHOD
from tracksieve.matching.search.settings import plan_search
from tracksieve.stages.extract import job as extract
from tracksieve.stages.extract.parts import PART_BYTES
from tracksieve.stages.ingest import segments
from tracksieve.stages.scan.join import grid

MONTH_SECONDS = 10**9  # of crawl
NIGHTS = 30
FILE_SECONDS = 200  # of a crawled file, in the large crawl
WORKERS = 64

Costs = dict[str, float]  # core seconds, requests, bytes and tasks


@dataclass(frozen=True)
class Scan:
    catalogue_seconds: int
    seconds: float
    files: float
    batches: float
    parts: float
    workers: int = timed.WORKERS
    memory_bytes: int = 2 << 30


@dataclass(frozen=True)
class Wave:
    """One of a scan's equal waves, and the unit costs that price it."""

    scan: Scan
    units: dict
    measured: dict  # the scan against the LARGE catalogue

    @property
    def groups(self) -> int:
        size = grid.group_seconds(self.scan.seconds, self.scan.memory_bytes)
        return math.ceil(min(self.scan.seconds / size, self.scan.parts))

    @property
    def postings(self) -> float:
        return self.scan.catalogue_seconds * self.units["postings"]

    @property
    def index_slices(self) -> int:
        return math.ceil(self.postings / grid.slice_postings(self.scan.memory_bytes))

    @property
    def look_up(self) -> dict:
        return self.units["look_up"][str(self.scan.catalogue_seconds)]

    @property
    def feature_bytes(self) -> float:
        return self.scan.seconds * self.units["feature_bytes"]

    @property
    def seed_bytes(self) -> float:
        cost = self.measured["costs"]["seeds"]
        count = self.scan.seconds * self.look_up["seeds"]
        return count * cost["written_bytes"] / cost["seeds"] if self.index_slices > 1 else 0

    @property
    def index_reads(self) -> float:
        """The requests that load all slices once. Files are as uneven as the measured ones."""
        seconds, pieces = self.scan.catalogue_seconds, self.index_slices
        rounds = math.ceil(seconds / segments.SPILL_SECONDS / segments.ROUND_RUNS)
        files = 2 ** index.prefix_bits(round(self.postings / rounds))
        groups = self.postings / rounds / files / index.GROUP_POSTINGS
        most = slices.read_groups(self.postings / pieces, rounds)
        needed = [math.ceil(groups * size / most) for size in self.units["file_sizes"]]
        # A file takes another request for its footer if it is not read at once,
        each_file = statistics.mean(reads + (reads > 1) for reads in needed)
        # as are both halves of one that lies across the edge of a slice.
        return rounds * (files * each_file + 3 * (pieces - 1))

    def loads(self, pieces: int, least: float, most: float) -> int:
        wanted = grid.count_loads(pieces, self.scan.seconds, self.scan.workers, least, most)
        return min(self.groups, wanted)

    def extract(self) -> Costs:
        scan = self.scan
        return {
            "seconds": scan.seconds * core_ms(self.measured, "extract") / 1000,
            "requests": scan.files + scan.batches + 2 * scan.parts,
            "bytes": scan.seconds * audio_bytes(self.measured) + self.feature_bytes,
            "tasks": scan.batches,
        }

    def seeds(self) -> Costs:
        scan, units, pieces = self.scan, self.units, self.index_slices
        least = self.postings / pieces / grid.POSTINGS_PER_SECOND
        loads = self.loads(pieces, least, grid.TASK_SECONDS)
        each_second = self.look_up["all"] + pieces * (units["read_second"] + self.look_up["each"])
        loaded = loads * self.postings
        return {
            "seconds": loaded * units["load_posting"] + scan.seconds * each_second,
            "requests": loads * (self.index_reads + pieces) + pieces * (scan.parts + self.groups),
            "bytes": loaded * units["posting_bytes"]
            + pieces * self.feature_bytes
            + self.seed_bytes,
            "tasks": pieces * loads,
        }

    def candidates(self) -> Costs:
        """With one slice, the seeds task does this work itself."""
        costs, groups = self.measured["costs"], self.groups if self.index_slices > 1 else 0
        each_seed = costs["candidates"]["task_ms"] / 1000 / costs["seeds"]["seeds"]
        return {
            "seconds": self.scan.seconds * self.look_up["seeds"] * each_seed,
            "requests": groups and groups * (self.index_slices + 2) + self.scan.parts,
            "bytes": groups and self.seed_bytes + self.feature_bytes,
            "tasks": groups,
        }

    def verify(self) -> Costs:
        """Candidates fall at random on recordings, and so on slices."""
        scan, units, measured = self.scan, self.units, self.measured
        shots, measured_shots = (
            plan_search(METHOD, "normal", round(seconds * units["postings"])).long_shots
            for seconds in (scan.catalogue_seconds, LARGE)
        )
        seen = measured["costs"]["verify"]["candidates"]
        candidates = scan.seconds * seen / measured["seconds"] * shots / measured_shots
        tracks = scan.catalogue_seconds / units["track_seconds"]
        stored = scan.catalogue_seconds * units["words_bytes"]
        held = scan.catalogue_seconds * frames.bytes_per_second(METHOD)
        wanted = held * reached(candidates, tracks) / tracks
        pieces = math.ceil(wanted / grid.slice_bytes(scan.memory_bytes))
        least = held / pieces / grid.FINGERPRINT_BYTES_PER_SECOND
        most = min(grid.TASK_SECONDS, scan.memory_bytes / grid.TASK_MEMORY_PER_SECOND)
        loads, files = (
            self.loads(pieces, least, most),
            scan.catalogue_seconds / units["file_seconds"],
        )
        passes = reached(candidates / scan.files, pieces)  # how often a crawled file is read
        return {
            "seconds": loads * reached(candidates / loads, tracks) * units["fetch_recording"]
            + scan.seconds * (passes * units["read_second"] + units["verify_second"])
            + candidates * units["verify_candidate"],
            "requests": loads * (reached(candidates / loads, files) + pieces)
            + 2 * pieces * self.groups
            + scan.parts * reached(candidates / scan.parts, pieces),
            "bytes": loads * stored + pieces * self.feature_bytes,
            "tasks": pieces * loads,
        }


def reached(throws: float, targets: float) -> float:
    """How many of the targets are hit by so many throws at random."""
    return targets * -math.expm1(-throws / targets) if targets > 1 else 1


def predict(scan: Scan, results: dict) -> dict[str, Costs]:
    """Return each stage's costs."""
    count = math.ceil(scan.seconds / grid.WAVE_SECONDS)
    shares = {
        name: getattr(scan, name) / count for name in ("seconds", "files", "batches", "parts")
    }
    wave = Wave(replace(scan, **shares), results["units"], _large(results))
    return {
        stage: {name: count * cost for name, cost in getattr(wave, stage)().items()}
        for stage in STAGES
    }


def audio_bytes(scan: dict) -> float:
    return scan["costs"]["extract"]["read_bytes"] / scan["seconds"]


def report(results: dict) -> None:
    checks = {}
    for size in results["sizes"]:
        scan, tasks = size["scan"], size["scan"]["costs"]["extract"]["tasks"]
        model = predict(
            Scan(size["seconds"], scan["seconds"], scan["files"], tasks, tasks), results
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
    work = seconds * (audio_bytes(_large(results)) + extract.FILE_BYTES / FILE_SECONDS)
    batches = work / extract.MAX_BATCH_BYTES
    parts = batches * math.ceil(seconds / batches * results["units"]["held_bytes"] / PART_BYTES)
    night = Scan(MODELLED_SECONDS, seconds, seconds / FILE_SECONDS, batches, parts, WORKERS)
    for gibibytes in (2, 8, 32):
        model = predict(replace(night, memory_bytes=gibibytes << 30), results)
        model["all"] = {cost: _sum(model, cost) for cost in model["extract"]}
        title = f"A month at 10^9 s, with {gibibytes} GiB a worker"
        rows = {stage: _month(costs) for stage, costs in model.items()}
        timed.print_table(title, ["core-hours", "requests", "TB", "tasks"], rows)
        print(f"\nOne core scans {seconds / model['all']['seconds']:.0f} hours in an hour.")
    _print_units(results["units"])


def _large(results: dict) -> dict:
    return next(size["scan"] for size in results["sizes"] if size["seconds"] == LARGE)


def _print_units(units: dict) -> None:
    rows = {
        "load a posting": units["load_posting"],
        "read a crawled second, for each slice": units["read_second"],
        "fetch a recording": units["fetch_recording"],
        "verify a chance candidate": units["verify_candidate"],
        "verify a crawled second's true plays": units["verify_second"],
    }
    for seconds, look_up in units["look_up"].items():
        rows[f"look up a crawled second in {int(seconds):,} s"] = look_up["all"]
        rows[f"and for each slice of {int(seconds):,} s"] = look_up["each"]
    timed.print_table("Unit costs", ["µs"], {k: [f"{1e6 * v:,.2f}"] for k, v in rows.items()})


def _sum(model: dict[str, Costs], cost: str) -> float:
    return sum(stage[cost] for stage in model.values())


def _month(night: Costs) -> list[str]:
    seconds, requests, moved, tasks = (NIGHTS * cost for cost in night.values())
    return [
        f"{seconds / 3600:,.0f}",
        f"{requests / 1e6:,.1f} M",
        f"{moved / 1e12:,.0f}",
        f"{tasks:,.0f}",
    ]
