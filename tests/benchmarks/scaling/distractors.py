"""Any number of distinct fingerprints that are distributed like those of real music.

Each is a mix of two stretches of donor music, each moved in pitch, through a random equaliser. The
mixing is done on band energies, so nothing is decoded or transformed twice. The donors are
soundtracks that are neither in the real catalogue nor anywhere in the crawl.
"""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tests.benchmarks import make_set, sets
from tracksieve.audio.limits import Limits
from tracksieve.audio.listen import read_samples
from tracksieve.fingerprint import philips, spectra
from tracksieve.fingerprint.method import Reference
from tracksieve.fingerprint.packing import make_marks

DONORS = ["ufoai-music", "nexuiz-music", "planetblupi-music-ogg"]
TRACK_SECONDS = 250
# A donor is moved by up to this many semitones. Whole ones keep it in tune, and so keep its skew.
REACH_BANDS = 5
EQUALISER_DB = 3.0  # the standard deviation of each band's gain
QUIETER_DB = (6, 15)  # how far the second donor lies below the first

_SPECTRA = round(TRACK_SECONDS / philips.METHOD.frame_seconds / spectra.STRIDE)
_NEIGHBOURS = 5  # further spectra that a block holds, for interpolation


def donor_file() -> Path:
    """The donors' band energies, end to end, of shape (spectra, bands)."""
    file = sets.CACHE / "donors.npy"
    if not file.exists():
        energies = np.concatenate([_energies(path) for path in make_set.tracks(DONORS)])
        np.save(partial := file.with_suffix(".partial.npy"), energies)
        partial.rename(file)
    return file


def distractor(donors: Path, number: int) -> Reference:
    """The same for the same number. Every frame counts as distinctive, so the index is full."""
    random = np.random.default_rng(number)
    mix = _stretch(donors, random)
    mix = mix + _stretch(donors, random) * np.float32(10 ** (-random.uniform(*QUIETER_DB) / 10))
    mix *= 10 ** (random.normal(0, EQUALISER_DB, philips.BANDS) / 10).astype(np.float32)
    contrast = mix[:, :-1] - mix[:, 1:]
    nodes = sliding_window_view(contrast, _NEIGHBOURS + 1, axis=0).transpose(0, 2, 1)
    difference = (_weights() @ nodes).reshape(-1, philips.BANDS - 1)
    words = _pack(difference > 0)
    reliability = np.abs(difference, out=difference)
    strong = reliability[:: philips.FRAMES_PER_MASK]
    strong = _pack(strong > np.sort(strong)[:, -philips.STRONG_BITS - 1, None])
    merit = np.einsum("ij->i", np.log(reliability[:, ::4] + np.float32(1e-30)))
    every = np.ones(len(words), bool)
    masks = strong.repeat(philips.FRAMES_PER_MASK)[: len(words)]
    marks = make_marks(every, every, philips.FRAMES_PER_POSTING, merit - merit.min(), masks)
    return Reference(words[:, None], marks)


def _energies(path: Path) -> np.ndarray:
    """At unit mean energy, and without the silences."""
    steps = np.arange(-REACH_BANDS, philips.BANDS + REACH_BANDS + 1)
    edges = philips.LOWEST_HZ * philips.BAND_FACTOR**steps
    with open(path, "rb") as file:
        samples = read_samples(file, spectra.RATE, Limits())
    bands = np.concatenate([block.energies for block in spectra.band_energies([samples], edges)])
    bands = bands[bands.sum(axis=1) > philips.SILENT_ENERGY]
    return bands / bands.mean()


def _stretch(donors: Path, random: np.random.Generator) -> np.ndarray:
    energies, length = _load(donors), _SPECTRA + _NEIGHBOURS
    start, low = random.integers([len(energies) - length, 2 * REACH_BANDS + 1])
    return energies[start : start + length, low : low + philips.BANDS]


@cache
def _load(donors: Path) -> np.ndarray:
    return np.asarray(np.load(donors, mmap_mode="r"))


@cache
def _weights() -> np.ndarray:
    """The fingerprint's own interpolation, as a matrix from six spectra to four frames."""
    nodes = np.eye(_NEIGHBOURS + 1, dtype=np.float32)
    return np.concatenate([spectra.change(nodes, frame) for frame in range(spectra.STRIDE)])


def _pack(bits: np.ndarray) -> np.ndarray:
    return np.packbits(bits).view(">u4").astype(np.uint32)
