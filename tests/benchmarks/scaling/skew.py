"""How unevenly postings fall on hashes, in the real catalogue and among the distractors."""

from pathlib import Path

import numpy as np

from tests.benchmarks.scaling import distractors
from tests.benchmarks.timed import print_table
from tracksieve.catalogue import frames, snapshots
from tracksieve.catalogue.recordings import Recordings
from tracksieve.fingerprint.fine import METHOD
from tracksieve.matching.search.constellations import PEAK_FAMILY
from tracksieve.matching.search.postings import make_postings
from tracksieve.storage.location import Storage

KEY_BITS = (8, 16, 24, 32)
SAMPLE_TRACKS = 400


def measure(real: Path) -> dict[str, list[float]]:
    root, donors = Storage().at(real), distractors.donor_folder(METHOD)
    stored = Recordings(root, snapshots.open_snapshot(root))
    references = {
        "real tracks": (
            frames.to_reference(each) for _, each in stored.frames(stored.added_since(0))
        ),
        "distractors": (
            distractors.distractor(donors, METHOD.frame_seconds, n) for n in range(SAMPLE_TRACKS)
        ),
    }
    hashes = {
        name: [make_postings(r, METHOD)[0] for r in some] for name, some in references.items()
    }
    return {
        f"{name}, {family}": [
            collisions([each[(each >= PEAK_FAMILY) == is_peak] for each in some], bits)
            for bits in KEY_BITS
        ]
        for family, is_peak in (("words", False), ("peaks", True))
        for name, some in hashes.items()
    }


def collisions(tracks: list[np.ndarray], bits: int) -> float:
    """How much more often postings of two tracks share a key than uniform hashes would.

    The top bit names the family, so it does not count.
    """

    def pairs(hashes: np.ndarray) -> int:
        return int(np.square(np.unique(hashes >> 32 - bits, return_counts=True)[1]).sum())

    every = np.concatenate(tracks)
    shared = pairs(every) - sum(map(pairs, tracks))
    return shared / (len(every) ** 2 - sum(len(hashes) ** 2 for hashes in tracks)) * 2 ** (bits - 1)


def report(results: dict[str, list[float]]) -> None:
    rows = {name: [f"{value:.1f}" for value in values] for name, values in results.items()}
    print_table("Collisions, against uniform hashes", [f"{bits} bits" for bits in KEY_BITS], rows)
