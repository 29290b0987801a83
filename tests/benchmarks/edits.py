"""How well `compare` locates edits in MP3 copies of whole real tracks.

    python -m tests.benchmarks.edits [--tracks N] [--seed N]

An edited copy has 2 s replaced by other music, 3 s cut and 3 s inserted, and is 128 kbit/s MP3.
An edit is located if a difference of the right kind has both ends within 2 s of it. A clean copy
is only encoded, and should show no difference.
"""

import argparse
import random
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

import tracksieve
from tests.benchmarks import make_set
from tests.benchmarks.make_set import RATE
from tracksieve.fingerprint.registry import METHOD_NAMES

LONGEST_SECONDS = 300
TOLERANCE_SECONDS = 2


def edited(track, other, rng):
    """The copy, and each edit's kind, start and end in A, and start and end in B."""
    seconds = len(track) / RATE
    swap, cut, add = (rng.uniform(share, share + 0.05) * seconds for share in (0.2, 0.45, 0.7))
    other = other * make_set.rms(track) / make_set.rms(other)
    plan = [(track, 0, swap), (other, 0, 2), (track, swap + 2, cut), (track, cut + 3, add)]
    plan += [(other, 2, 5), (track, add, seconds)]
    copy = np.concatenate([of[round(start * RATE) : round(end * RATE)] for of, start, end in plan])
    return copy, [
        ("changed", swap, swap + 2, swap, swap + 2),
        ("only_a", cut, cut + 3, cut, cut),
        ("only_b", add, add, add - 3, add),
    ]


def error(edit, differences):
    """How far out the worst end of the nearest difference of that kind is."""
    kind, *times = edit
    near = [(d.a_start, d.a_end, d.b_start, d.b_end) for d in differences if d.kind == kind]
    return min((np.abs(np.subtract(each, times)).max() for each in near), default=np.inf)


def encode(samples, path, options):
    make_set.ffmpeg(*options.split(), path, samples=samples)
    return path


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tracks", type=int, default=10)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    rng = random.Random(args.seed)
    pool, strangers = make_set.tracks(make_set.CATALOGUE), make_set.tracks(make_set.UNRELATED)
    short = [path for path, seconds in pool.items() if seconds <= LONGEST_SECONDS]
    errors, clean = defaultdict(list), defaultdict(list)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for path in rng.sample(short, args.tracks):
            track = make_set.ffmpeg("-i", path, *make_set.RAW)
            copy, edits = edited(track, make_set.excerpt(strangers, 6, rng)[2], rng)
            original = encode(track, folder / "original.wav", "")
            files = [
                encode(copy, folder / "edited.mp3", "-b:a 128k"),
                encode(track, folder / "128.mp3", "-b:a 128k"),
                encode(track, folder / "32.mp3", "-ar 22050 -b:a 32k"),
            ]
            for method in METHOD_NAMES:
                a = tracksieve.fingerprint_file(original, method=method)
                result, *copies = (tracksieve.compare(a, file) for file in files)
                errors[method] += [error(edit, result.differences) for edit in edits]
                clean[method].append([each.match and not each.differences for each in copies])
    print("| method | edits located | median error | clean at 128 kbit/s | clean at 32 kbit/s |")
    for method in METHOD_NAMES:
        located = sum(each <= TOLERANCE_SECONDS for each in errors[method])
        quiet = " | ".join(f"{count} of {args.tracks}" for count in np.sum(clean[method], axis=0))
        median = np.median(errors[method])
        print(f"| {method} | {located} of {len(errors[method])} | {median:.2f} s | {quiet} |")


if __name__ == "__main__":
    main()
