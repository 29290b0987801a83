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
    folder = CACHE / f"set-{seed}"
    if not (folder / "READY").exists():
        print(f"Building {folder}", file=sys.stderr)
        if folder.exists():
            shutil.rmtree(folder)
        command = [sys.executable, "-m", "tests.benchmarks.make_set", folder, "--seed", str(seed)]
        subprocess.run(command, check=True, stdout=sys.stderr)
        (folder / "READY").touch()
    return folder
