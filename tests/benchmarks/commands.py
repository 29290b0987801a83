"""Running the real commands for the accuracy benchmarks, and reading what they write."""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import psutil
import pyarrow.dataset as ds

from tracksieve.fingerprint.registry import DEFAULT_METHOD, METHOD_NAMES


@dataclass(frozen=True)
class Jobs:
    """Ingests and scans with one method. Their catalogues and reports are folders of `work`."""

    work: Path
    method: str
    workers: int | None = None

    def ingest(self, name: str, *sources: Path) -> Path:
        """Return the catalogue `name`, made of the sources."""
        self.run("ingest", *sources, "--catalogue", self.work / name, "--method", self.method)
        return self.work / name

    def scan(self, name: str, catalogue: Path, *arguments: object) -> Path:
        """Return the report `name`. The arguments are its sources and any options."""
        self.run("scan", *arguments, "--catalogue", catalogue, "--out", self.work / name)
        return self.work / name

    def run(self, *arguments: object) -> float:
        """Run a command that takes `--workers`, and return its processor seconds."""
        return tracksieve(*arguments, *(("--workers", self.workers) if self.workers else ()))


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `jobs` reads."""
    parser.add_argument("--method", choices=METHOD_NAMES, default=DEFAULT_METHOD)
    parser.add_argument("--workers", type=int, help="by default, one for each core")
    parser.add_argument("--keep", type=Path, help="a new folder for the catalogues and reports")


@contextlib.contextmanager
def jobs(args: argparse.Namespace) -> Iterator[Jobs]:
    """Yield the jobs that the options ask for. Without `--keep`, their output is then deleted."""
    with tempfile.TemporaryDirectory() as scratch:
        yield Jobs(args.keep or Path(scratch), args.method, args.workers)


def tracksieve(*arguments: object) -> float:
    """Run a command, and return the processor seconds of all its processes.

    Its workers and decoders are not all waited for, so they are watched while it runs.
    """
    command = [sys.executable, "-m", "tracksieve", *map(str, arguments)]
    process, used = psutil.Popen(command, stdout=sys.stderr), {}
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            for each in (process, *process.children(recursive=True)):
                used[each.pid] = sum(each.cpu_times()[:2])
        time.sleep(0.2)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command[2:4])
    return sum(used.values())


def read(report: Path, table: str) -> list[dict]:
    """Return the rows of one of a report's tables."""
    return ds.dataset(report / table).to_table().to_pylist()


def name_of(uri: str) -> str:
    return uri.rsplit("/", 1)[-1]
