"""The fingerprint of Haitsma and Kalker, "A Highly Robust Audio Fingerprinting System".

Bit m of a word says whether band m gained on band m + 1 since the frame before. The lowest band is
the top bit. Neighbouring bands are a semitone apart, so a change of pitch shifts the bits.
"""

from collections.abc import Iterable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint import spectra
from tracksieve.fingerprint.distinctive import CELL_SPECTRA, describe, distinctive
from tracksieve.fingerprint.method import Method, PitchGrid, Query, Reference, Samples, Tuning
from tracksieve.fingerprint.packing import (
    PLANES,
    make_marks,
    pack_query,
    rank_levels,
    reference_as_query,
)
from tracksieve.fingerprint.spectra import STRIDE, Block, Energies

BANDS = 33
LOWEST_HZ, HIGHEST_HZ = 300, 2000
BAND_FACTOR = (HIGHEST_HZ / LOWEST_HZ) ** (1 / BANDS)

# A third of a semitone is fine enough that a pitch between two hypotheses costs few bits.
GRID = PitchGrid(BAND_FACTOR, phases=3, reach=8, headroom=5)

SILENT_ENERGY = 2e-10  # -90 dBFS within the bands: just above the dither of 16-bit audio
SILENT_QUERY_ENERGY = 2e-12  # 20 dB lower, for copies that were turned down
FRAMES_PER_POSTING = 8  # denser postings gained under a point of recall
STRONG_BITS = 11  # a third of a word
FRAMES_PER_MASK = 16  # strong bits chosen this rarely serve as well, and take little room
_TINY = np.float32(1e-30)

EDGES_HZ = LOWEST_HZ * BAND_FACTOR ** np.arange(BANDS + 1.0)
_FINE_STEPS = np.arange(-GRID.reach * GRID.phases, (BANDS + GRID.headroom + 1) * GRID.phases)
_FINE_EDGES_HZ = LOWEST_HZ * BAND_FACTOR ** (_FINE_STEPS / GRID.phases)
_BINS_PER_BAND = np.diff(spectra.first_bins(EDGES_HZ))


def differences(block: Block) -> Energies:
    """The paper's E(n,m) - E(n,m+1) - (E(n-1,m) - E(n-1,m+1)), shape (frames, 32)."""
    contrast = block.padded[:, :-1] - block.padded[:, 1:]
    frames = np.stack([spectra.change(contrast, frame) for frame in range(STRIDE)], axis=1)
    return frames.reshape(-1, BANDS - 1)[: block.changes]


def reference(chunks: Iterable[Samples]) -> Reference:
    """A word for every frame, and marks that say which frames and bits to rely on."""
    words, strong, strength, audible, cells = [], [], [], [], []
    for block in spectra.band_energies(chunks, EDGES_HZ):
        difference = differences(block)
        reliability = np.abs(difference)
        sounding = block.energies.sum(axis=1) > SILENT_ENERGY
        words.append(_pack(difference > 0))
        strong.append(_strong_bits(reliability))
        strength.append(np.einsum("ij->i", np.log(reliability + _TINY)))
        audible.append(sounding.repeat(STRIDE)[: block.changes])
        cells.append(describe(block.energies, sounding))
    if not words:
        return Reference(np.zeros((0, 1), np.uint32), np.zeros(0, np.uint32))
    frames = sum(map(len, words))
    merit = np.concatenate(strength)
    marks = make_marks(
        np.concatenate(audible),
        distinctive(np.concatenate(cells), _BINS_PER_BAND).repeat(CELL_SPECTRA * STRIDE)[:frames],
        FRAMES_PER_POSTING,
        merit - merit.min(),
        np.concatenate(strong),
    )
    return Reference(np.concatenate(words)[:, None], marks)


def query(chunks: Iterable[Samples]) -> Query:
    """For every STRIDE-th frame, a wide word at each phase of the pitch grid."""
    parts = [_wide_words(block) for block in spectra.band_energies(chunks, _FINE_EDGES_HZ)]
    return np.concatenate([np.zeros((0, GRID.phases * PLANES), np.uint64), *parts])


def _wide_words(block: Block) -> Query:
    phases = GRID.phases
    count = block.padded.shape[1] - phases + 1
    bands = block.padded[:, :count].copy()
    for phase in range(1, phases):
        bands += block.padded[:, phase : phase + count]
    difference = spectra.change(bands[:, :-phases] - bands[:, phases:], 0)
    energies = Block(bands, block.changes).energies
    reliability = np.abs(difference) / (energies[:, :-phases] + energies[:, phases:] + _TINY)
    reliability[block.energies.sum(axis=1) <= SILENT_QUERY_ENERGY] = 0

    def by_phase(fine: NDArray[np.floating]) -> NDArray[np.floating]:
        return np.ascontiguousarray(fine.reshape(len(fine), -1, phases).transpose(0, 2, 1))

    words = pack_query(by_phase(difference) > 0, rank_levels(by_phase(reliability)))
    return words << np.uint64(GRID.reach - GRID.headroom)


def _strong_bits(reliability: Energies) -> NDArray[np.uint32]:
    totals = np.add.reduceat(reliability, np.arange(0, len(reliability), FRAMES_PER_MASK))
    strong = totals > np.sort(totals, axis=1)[:, -STRONG_BITS - 1, None]
    return _pack(strong).repeat(FRAMES_PER_MASK)[: len(reliability)]


def _pack(bits: NDArray[np.bool_]) -> NDArray[np.uint32]:
    return np.packbits(bits).view(">u4").astype(np.uint32)


TUNING = Tuning(
    taps=((0, 0), (-8, 0), (8, 0)),  # far enough apart to say something new
    window_seconds=(spectra.FRAME_SAMPLES + spectra.HOP_SAMPLES) / spectra.RATE,
    min_score=8.5,  # unrelated music passes 6.5 once in three hours, and a tenth as often per half
    sure_score=22.0,  # tunes that share their instrument, key and beat have reached 16
    query_step=STRIDE,
    pitch=GRID,
)
METHOD = Method(
    name="philips",
    version=1,
    rate=spectra.RATE,
    words_per_frame=1,
    frame_seconds=spectra.HOP_SAMPLES / spectra.RATE,
    min_seconds=2.0,
    reference=reference,
    query=query,
    as_query=partial(reference_as_query, tuning=TUNING),
    tuning=TUNING,
)
