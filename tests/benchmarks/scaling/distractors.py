"""Any number of distinct fingerprints, of any method, that are distributed like real music's.

Fingerprinting a hundred days of audio would take hours, so each is a mix of two stretches of
finished fingerprints, each at a tempo of its own. As in a mix of sounds, the second donor takes
over a few neighbouring bands of every word, and some of the peaks. The donors are soundtracks
that are neither in the real catalogue nor anywhere in the crawl.
"""

import hashlib
from functools import cache
from pathlib import Path

import numpy as np
import soxr

from tests.benchmarks import make_set, sets
from tracksieve.audio.limits import Limits
from tracksieve.audio.listen import read_samples
from tracksieve.catalogue import frames
from tracksieve.demo import synth
from tracksieve.fingerprint.method import Method, Reference
from tracksieve.fingerprint.packing import KIND_MASK, SILENT
from tracksieve.matching.search.postings import make_postings

DONORS = ["ufoai-music", "nexuiz-music", "planetblupi-music-ogg"]
TRACK_SECONDS = 250
# Each donor is fingerprinted at these speeds. Whole semitones keep it in tune, and so its skew.
SEMITONES = (-3, 0, 2)
TEMPOS = (0.8, 1.25)
SECOND_BITS = 12  # of each word come from the second donor
SECOND_PEAK_SHARE = 0.2  # of the frames have its peaks
RUN_FRAMES = 16  # for which those choices hold; marks come in groups of as many


def donor_folder(method: Method) -> Path:
    """Return the folder of the donors' frames, end to end, made anew if the method changes."""

    def build(folder: Path) -> None:
        pieces = [each for path in make_set.tracks(DONORS) for each in _references(method, path)]
        folder.mkdir(parents=True)
        for name, first in vars(pieces[0]).items():
            if first is not None:
                np.save(folder / name, np.concatenate([vars(each)[name] for each in pieces]))

    return sets.cached(f"donors-{version(method)}", build)


def version(method: Method) -> str:
    """Return a name that changes with the method's words or postings."""
    tune = soxr.resample(synth.compose(0, 20), synth.RATE, method.rate).astype(np.float32)
    reference = method.reference([tune])
    arrays = (frames.from_reference(reference), *make_postings(reference, method))
    return f"{method.name}-{hashlib.sha256(b''.join(a.tobytes() for a in arrays)).hexdigest()[:6]}"


def distractor(donors: Path, frame_seconds: float, number: int) -> Reference:
    """Return a fingerprint of TRACK_SECONDS, always the same one for the same number."""
    pool, random = _load(donors), np.random.default_rng(number)
    runs = round(TRACK_SECONDS / frame_seconds / RUN_FRAMES)
    count = runs * RUN_FRAMES
    first, second = (_stretch(len(pool.marks), count, random) for _ in range(2))
    turns = random.integers(32, size=(runs, pool.words.shape[1]), dtype=np.uint64)
    bands = np.uint64(2**SECOND_BITS - 1) << turns
    taken = (bands | bands >> np.uint64(32)).astype(np.uint32).repeat(RUN_FRAMES, axis=0)
    words = pool.words.take(first, axis=0) & ~taken | pool.words.take(second, axis=0) & taken
    marks = pool.marks[first[0] : first[0] + count]
    if pool.peaks is None:
        return Reference(words, marks)
    own, other = (pool.peaks[at] * (np.diff(at, prepend=0) > 0) for at in (first, second))
    is_other = (random.random(runs) < SECOND_PEAK_SHARE).repeat(RUN_FRAMES)
    return Reference(words, marks, np.where(is_other, other, own))


def _stretch(length: int, count: int, random: np.random.Generator) -> np.ndarray:
    """The numbers of `count` frames, from a random place at a random tempo."""
    start = RUN_FRAMES * random.integers((length - count * TEMPOS[1]) // RUN_FRAMES)
    return start + (np.arange(count) * np.exp(random.uniform(*np.log(TEMPOS)))).astype(np.intp)


def _references(method: Method, path: Path) -> list[Reference]:
    """A donor's fingerprint at each speed, without its silences."""
    with open(path, "rb") as file:
        samples = read_samples(file, method.rate, Limits())
    references = []
    for semitones in SEMITONES:
        whole = method.reference([soxr.resample(samples, make_set.semitones(semitones), 1, "LQ")])
        kinds = whole.marks[: len(whole.marks) // RUN_FRAMES * RUN_FRAMES] & KIND_MASK
        audible = (kinds != SILENT).reshape(-1, RUN_FRAMES).all(axis=1)
        kept = np.flatnonzero(audible.repeat(RUN_FRAMES))
        references.append(Reference(*(a[kept] for a in vars(whole).values() if a is not None)))
    return references


@cache
def _load(donors: Path) -> Reference:
    return Reference(**{f.stem: np.asarray(np.load(f, "r")) for f in donors.glob("*.npy")})
