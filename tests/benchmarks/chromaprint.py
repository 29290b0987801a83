"""Our Chromaprint against fpcalc's, over the real-music catalogue.

    python -m tests.benchmarks.chromaprint

Needs Debian's libchromaprint-tools.
"""

import subprocess

import numpy as np

import tracksieve
from tests.benchmarks.sets import real_set
from tracksieve.fingerprint import chromaprint_text


def fpcalc(path, *options):
    """What fpcalc prints for a whole file. Its exit status is 3 even when all is well."""
    command = ["fpcalc", "-length", "0", *options, path]
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def fpcalc_words(path):
    return np.array(fpcalc(path, "-raw", "-plain").split(","), np.uint32)


def main():
    tracks = sorted((real_set() / "catalogue").iterdir())
    equal, bits, same_length, same_text = [], [], 0, 0
    for path in tracks:
        theirs = fpcalc_words(path)
        ours = tracksieve.fingerprint_file(path, method="chromaprint").content.words[:, 0]
        count = min(len(ours), len(theirs))
        equal.append(32 * count - int(np.bitwise_count(ours[:count] ^ theirs[:count]).sum()))
        bits.append(32 * max(len(ours), len(theirs)))  # a missing word is 32 wrong bits
        same_length += len(ours) == len(theirs)
        same_text += chromaprint_text.encode(theirs) == fpcalc(path, "-plain")
    shares = np.divide(equal, bits)
    print(f"equal bits: {sum(equal) / sum(bits):.3%} of {sum(bits):,}")
    print(f"worst track: {shares.min():.3%} ({tracks[shares.argmin()].name})")
    print(f"same number of words: {same_length} of {len(tracks)} tracks")
    print(f"fpcalc's words encode to fpcalc's string: {same_text} of {len(tracks)} tracks")


if __name__ == "__main__":
    main()
