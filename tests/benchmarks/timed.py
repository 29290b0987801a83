"""Running whole commands against the clock, and printing tables of the results."""

import compileall
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import tracksieve
from tests.benchmarks import score

WORKERS = 2
MEMORY = "2GiB"
CLUSTER = ("--workers", WORKERS, "--memory-limit", MEMORY)
TRACKSIEVE = Path(sys.executable).with_name("tracksieve")


def pin_to_cores() -> None:
    """Keep this process and all that it starts to one core for each worker."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:WORKERS])


def a_clip(music: Path) -> Path:
    """Ten seconds of a catalogue track, as MP3."""
    plays = score.read_truth(music / "truth.csv")
    return music / "crawl" / next(p["query"] for p in plays if p["condition"] == "mp3-128")


def warm_up(music: Path, scratch: Path) -> None:
    """Fill the caches of Python, numba and the disk, so that the first run is like the others."""
    compileall.compile_dir(Path(tracksieve.__file__).parent, quiet=1)
    for file in music.glob("*/*"):
        file.read_bytes()
    clip = a_clip(music)
    ingest(clip, scratch / "catalogue")
    scan(clip, scratch / "catalogue", scratch / "report")


def run(*command, env=None) -> dict:
    """The wall time, the output, and the peak memory of the command's own process."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as log:
        started, peak = time.perf_counter(), 0
        process = subprocess.Popen(list(map(str, command)), stdout=out, stderr=log, env=env)
        while process.poll() is None:
            peak = max(peak, _peak_bytes(process.pid))
            time.sleep(0.01)
        wall = time.perf_counter() - started
        out.seek(0)
        log.seek(0)
        if process.returncode:
            sys.exit(f"{' '.join(process.args)} ended with {process.returncode}:\n{log.read()}")
        return {"wall": wall, "driver_bytes": peak, "output": out.read()}


def run_json(*command, env=None) -> dict:
    """The same, with the fields of the JSON object that it printed."""
    result = run(*command, env=env)
    return json.loads(result.pop("output")) | result


def ingest(source, catalogue, env=None) -> dict:
    command = ("ingest", source, "--catalogue", catalogue, "--json", *CLUSTER)
    return run_json(TRACKSIEVE, *command, env=env)


def scan(source, catalogue, out, *options, env=None) -> dict:
    command = ("scan", source, "--catalogue", catalogue, "--out", out, "--json", *CLUSTER)
    return run_json(TRACKSIEVE, *command, *options, env=env)


def total(job: dict, cost: str) -> int:
    """One of a job's costs, over all its stages."""
    return sum(stage.get(cost, 0) for stage in job["costs"].values())


def worker_bytes(job: dict) -> int:
    return max(stage.get("peak_bytes", 0) for stage in job["costs"].values())


def folder_bytes(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def mebibytes(size: float) -> str:
    return f"{size / 2**20:,.0f} MiB"


def print_table(title: str, header: list[str], rows: dict[str, list]) -> None:
    lines = [["", *header], ["---"] * (1 + len(header)), *([k, *v] for k, v in rows.items())]
    text = "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
    print(f"\n{title}\n\n{text}", flush=True)


def _peak_bytes(pid: int) -> int:
    """Unlike the figure that `wait4` gives, this leaves out the process's children."""
    with suppress(OSError, TypeError):
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])
    return 0
