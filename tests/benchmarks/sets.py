"""Where the real-music sets are kept, and building one that is missing.

Each is a folder with `catalogue/`, `crawl/` and `truth.csv`, and takes up to ten minutes to build.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from tests.benchmarks import voices

CACHE = Path(os.environ.get("TRACKSIEVE_SETS", Path.home() / ".cache" / "tracksieve")).absolute()
REPORTING_SEED = 1  # tune on any other


def real_set(seed: int = REPORTING_SEED) -> Path:
    """Return the standard set: game music, copied, disguised, and mixed with other sound."""
    return _made(f"set-{seed}", "make_set", "--seed", seed)


def deep_set(seed: int = REPORTING_SEED) -> Path:
    """Return the same music deep under speech and noise, far from its speed, or very short."""
    return _made(f"deep-{seed}", "make_deep", "--seed", seed)


def harder_set(seed: int = REPORTING_SEED) -> Path:
    """Return the same music with reverb, filters, pulsing noise and several changes at once."""
    return _made(f"harder-{seed}", "make_harder", "--seed", seed)


def vocal_set(songs: Path, seed: int = REPORTING_SEED) -> Path:
    """Return the set of songs with vocals, for the folder `songs`."""
    name = f"vocal-{voices.digest(songs)}-{seed}"
    return _made(name, "make_vocal", "--songs", songs, "--seed", seed)


def cached(name: str, build: Callable[[Path], object]) -> Path:
    """Return the cache's folder `name`. Unless it is complete, `build` makes it first."""
    folder = CACHE / name
    if not (folder / "READY").exists():
        print(f"Building {folder}", file=sys.stderr)
        if folder.exists():
            shutil.rmtree(folder)
        build(folder)
        (folder / "READY").touch()
    return folder


def _made(name: str, maker: str, *options: object) -> Path:
    def build(folder: Path) -> None:
        command = [sys.executable, "-m", f"tests.benchmarks.{maker}", folder, *map(str, options)]
        subprocess.run(command, check=True, stdout=sys.stderr)

    return cached(name, build)
