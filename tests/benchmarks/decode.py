"""The CPU time of listening to a folder, against bare decoding of the same files.

    python -m tests.benchmarks.decode [FOLDER...]

By default the real-music set's catalogue and crawl. Listening is everything before the
fingerprint: checksum, decoder process, downmix, resampling and transfer. The two take turns file
by file, so that a busy machine slows both alike.
"""

import sys
import time
from collections import Counter, deque
from pathlib import Path

import psutil

from tests.benchmarks import bare_decode, sets
from tracksieve.audio.limits import Limits
from tracksieve.audio.listen import listen

RATE = 5512.5


def cpu_seconds() -> float:
    """Of this process and its decoder."""
    children = (child.cpu_times() for child in psutil.Process().children())
    return sum(times.user + times.system for times in children) + time.process_time()


def measure(folder: Path) -> None:
    bare, listening = Counter(), Counter()
    for suffix in sorted({path.suffix for path in folder.iterdir()}):
        start = cpu_seconds()
        for path in sorted(folder.glob(f"*{suffix}")):
            before = time.process_time()
            bare_decode.decode(path)
            bare[suffix] += time.process_time() - before
            with path.open("rb") as file:
                list(listen(file, RATE, lambda chunks: deque(chunks, 0), Limits(), 0))
        listening[suffix] = cpu_seconds() - start - bare[suffix]
    bare["all"], listening["all"] = bare.total(), listening.total()
    print(folder)
    for name, seconds in bare.items():
        print(f"  {name:6} bare {seconds:5.1f} s, listening {listening[name] / seconds:.2f}x")


if __name__ == "__main__":
    for folder in sys.argv[1:] or [sets.real_set() / part for part in ("catalogue", "crawl")]:
        measure(Path(folder))
