"""Where the real-music sets are kept, and building one that is missing."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

CACHE = Path(os.environ.get("TRACKSIEVE_SETS", Path.home() / ".cache" / "tracksieve"))
REPORTING_SEED = 1  # tune on any other


def real_set(seed: int = REPORTING_SEED) -> Path:
    """The folder with `catalogue/`, `crawl/` and `truth.csv`. Building takes about ten minutes."""
    return _built(CACHE / f"set-{seed}", "make_set", seed)


def harder_set(seed: int = REPORTING_SEED) -> Path:
    """The same, with reverb, filters, pulsing noise and several changes at once."""
    return _built(CACHE / f"harder-{seed}", "make_harder", seed)


def _built(folder: Path, maker: str, seed: int) -> Path:
    if not (folder / "READY").exists():
        print(f"Building {folder}", file=sys.stderr)
        if folder.exists():
            shutil.rmtree(folder)
        command = [sys.executable, "-m", f"tests.benchmarks.{maker}", folder, "--seed", str(seed)]
        subprocess.run(command, check=True, stdout=sys.stderr)
        (folder / "READY").touch()
    return folder
