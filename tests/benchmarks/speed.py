"""Time whole commands on the real-music set against bare decoding, on the same two cores.

    python -m tests.benchmarks.speed [--rounds N] [--olaf BINARY] [--no-fpcalc] [--seed N]

Prints the first tables of docs/performance.md.
"""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path
from statistics import median

from tests.benchmarks import peers, sets, timed
from tests.benchmarks.timed import TRACKSIEVE, print_table

JOBS = {"ingest": "catalogue", "scan, `normal`": "crawl", "scan, `fast`": "crawl"}
STAGES = ("start", "extract", "index", "seeds", "verify")
SHORT_RUNS = 5


def one_round(music: Path, scratch: Path) -> dict[str, dict]:
    """Each job's summary, with the time of the bare decoding that ran next to it as `floor`."""
    catalogue, crawl = scratch / "catalogue", music / "crawl"
    floor = bare_decode(music / "catalogue")
    jobs = [timed.ingest(music / "catalogue", catalogue) | {"floor": floor}]
    normal = timed.scan(crawl, catalogue, scratch / "normal")
    floor = bare_decode(crawl)
    fast = timed.scan(crawl, catalogue, scratch / "fast", "--effort", "fast")
    jobs += [normal | {"floor": floor}, fast | {"floor": floor}]
    return dict(zip(JOBS, jobs, strict=True))


def bare_decode(folder: Path) -> float:
    return float(timed.run(sys.executable, "-m", "tests.benchmarks.bare_decode", folder)["output"])


def time_peers(music: Path, scratch: Path, olaf: Path | None, fpcalc: bool) -> dict[str, dict]:
    times = {}
    if fpcalc:
        times["fpcalc"] = {name: peers.fpcalc(music / name) for name in ("catalogue", "crawl")}
    if olaf:
        verbs = {"catalogue": "store", "crawl": "query"}
        times["Olaf"] = {n: peers.olaf(olaf, verb, music / n, scratch) for n, verb in verbs.items()}
    return times


def print_jobs(rounds: list[dict], others: dict[str, dict]) -> None:
    speeds, stages = {}, {}
    for name, folder in JOBS.items():
        runs = [jobs[name] for jobs in rounds]
        ratios = [run["wall"] / run["floor"] for run in runs]
        wall, floor = (median(run[key] for run in runs) for key in ("wall", "floor"))
        ratio = f"**{median(ratios):.2f}** ({min(ratios):.2f} to {max(ratios):.2f})"
        speeds[name] = [f"{floor:.1f} s", f"{wall:.1f} s", ratio]
        speeds[name] += [f"{times[folder] / floor:.2f}" for times in others.values()]
        spent = [median(run["timings"].get(stage, 0) for run in runs) for stage in STAGES]
        stages[name] = [f"{seconds:.1f}" for seconds in (*spent, wall - sum(spent))]
    header = ["bare decoding", "Tracksieve", "ratio", *(f"{n}'s ratio" for n in others)]
    print_table("Wall time", header, speeds)
    print_table("Seconds by stage", [*STAGES, "the rest"], stages)


def print_start_up(music: Path, catalogue: Path, scratch: Path) -> None:
    clip = timed.a_clip(music)

    def command(*arguments: object) -> float:
        return median(timed.run(TRACKSIEVE, *arguments)["wall"] for _ in range(SHORT_RUNS))

    cold = os.environ | {"NUMBA_CACHE_DIR": str(scratch / "numba")}
    times = {
        "`--help`": command("--help"),
        "`identify`, a 10 s clip": command("identify", clip, "--catalogue", catalogue),
        "`ingest` of that clip": timed.ingest(clip, scratch / "one")["wall"],
        "`scan` of that clip": timed.scan(clip, catalogue, scratch / "warm")["wall"],
        "the same, compiling": timed.scan(clip, catalogue, scratch / "cold", env=cold)["wall"],
    }
    print_table("Start-up", ["seconds"], {name: [f"{t:.2f}"] for name, t in times.items()})


def print_size(catalogue: Path, seconds: float) -> None:
    folders = {name: catalogue / name for name in ("fingerprints", "index")} | {"all": catalogue}
    sizes = [f"{timed.folder_bytes(folder) / seconds:.0f}" for folder in folders.values()]
    print_table("Catalogue size", list(folders), {"bytes per second": sizes})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--olaf", type=Path, help="the binary of Olaf's C core")
    parser.add_argument("--no-fpcalc", action="store_true")
    parser.add_argument("--seed", type=int, default=sets.REPORTING_SEED)
    args = parser.parse_args()
    music = sets.real_set(args.seed)
    timed.pin_to_cores()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        timed.warm_up(music, scratch / "warm-up")
        rounds = [one_round(music, scratch / f"{n}") for n in range(args.rounds)]
        fpcalc = not args.no_fpcalc and bool(shutil.which("fpcalc"))
        print_jobs(rounds, time_peers(music, scratch, args.olaf, fpcalc))
        print_start_up(music, scratch / "0" / "catalogue", scratch)
        print_size(scratch / "0" / "catalogue", rounds[0]["ingest"]["seconds"])


if __name__ == "__main__":
    main()
