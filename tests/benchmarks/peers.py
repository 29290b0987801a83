"""Other fingerprinters, each run on a folder by as many processes as Tracksieve has workers."""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.benchmarks.timed import WORKERS

_QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "stdin": subprocess.DEVNULL}


def fpcalc(folder: Path) -> float:
    """Seconds to fingerprint every file, with no index and no search."""

    def fingerprint(file: Path) -> None:
        # Its exit status is no guide: it reports an error at the end of many sound files.
        subprocess.run(["fpcalc", "-length", "0", file], **_QUIET)

    return _on_each(fingerprint, folder)


def olaf(binary: Path, verb: str, folder: Path, home: Path) -> float:
    """Seconds for Olaf's C core to `store` or `query` every file, fed by ffmpeg."""
    (home / ".olaf" / "db").mkdir(parents=True, exist_ok=True)

    def feed(file: Path) -> None:
        with tempfile.NamedTemporaryFile(suffix=".raw") as raw:
            convert = ["ffmpeg", "-y", "-i", file, "-ac", "1", "-ar", "16000", "-f", "f32le"]
            subprocess.run([*convert, raw.name], check=True, **_QUIET)
            environment = os.environ | {"HOME": str(home)}
            subprocess.run([binary, verb, raw.name, file], check=True, env=environment, **_QUIET)

    return _on_each(feed, folder)


def _on_each(action: Callable[[Path], None], folder: Path) -> float:
    started = time.perf_counter()
    with ThreadPoolExecutor(WORKERS) as pool:
        list(pool.map(action, sorted(folder.iterdir(), key=lambda file: -file.stat().st_size)))
    return time.perf_counter() - started
