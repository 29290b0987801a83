"""How unevenly postings fall on hashes, in the real catalogue and among the distractors."""

from pathlib import Path

import numpy as np

from tests.benchmarks.scaling import distractors
from tests.benchmarks.timed import print_table
from tracksieve.catalogue import commits, frames
from tracksieve.catalogue.recordings import Recordings
from tracksieve.fingerprint.philips import METHOD
from tracksieve.matching.search.postings import make_postings
from tracksieve.storage.location import Storage

KEY_BITS = (8, 16, 24, 32)
SAMPLE_TRACKS = 400


def measure(real: Path) -> dict[str, list[float]]:
    root, donors = Storage().at(real), distractors.donor_file()
    stored = Recordings(root, commits.open_snapshot(root))
    references = {
        "real tracks": (frames.to_reference(each) for _, each in stored.frames(stored.live())),
        "distractors": (distractors.distractor(donors, n) for n in range(SAMPLE_TRACKS)),
    }
    hashes = {
        name: [make_postings(r, METHOD)[0] for r in some] for name, some in references.items()
    }
    return {name: [collisions(some, bits) for bits in KEY_BITS] for name, some in hashes.items()}


def collisions(tracks: list[np.ndarray], bits: int) -> float:
    """How much more often postings of two tracks share a key than uniform words would."""

    def pairs(hashes: np.ndarray) -> int:
        return int(np.square(np.unique(hashes >> 32 - bits, return_counts=True)[1]).sum())

    every = np.concatenate(tracks)
    shared = pairs(every) - sum(map(pairs, tracks))
    return shared / (len(every) ** 2 - sum(len(hashes) ** 2 for hashes in tracks)) * 2**bits


def report(results: dict[str, list[float]]) -> None:
    rows = {name: [f"{value:.1f}" for value in values] for name, values in results.items()}
    print_table("Collisions, against uniform words", [f"{bits} bits" for bits in KEY_BITS], rows)
