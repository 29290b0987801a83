"""The fine fingerprint: Haitsma and Kalker's formula on narrow bands and short frames.

Bit m of a frame says whether band m gained on band m + 1 over the next LAG frames. The lowest band
is the top bit of the first of four words. Bands of half a semitone see the music between a voice's
harmonics, and frames of 186 ms see it between the voice's words.

A query has six columns for each of four views: four wide words, then the two digits of the levels
of the word that is looked up. The views are the three phases of the pitch grid, then the first
phase again half a frame later. Two columns of peaks follow.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint import packing, peaks, philips, spectrogram
from tracksieve.fingerprint.distinctive import CELL_SPECTRA, IN_SHORT_FRAMES, describe, distinctive
from tracksieve.fingerprint.method import (
    Layout,
    Method,
    PitchGrid,
    Query,
    Reference,
    Samples,
    Tuning,
)
from tracksieve.fingerprint.sliding import Floats
from tracksieve.fingerprint.spectrogram import BIN_HZ, FilterBank

WORDS = 4
BITS = 32 * WORDS
LOWEST_HZ, HIGHEST_HZ = 80, 4400
BAND_FACTOR = (HIGHEST_HZ / LOWEST_HZ) ** (1 / BITS)
LAG = 2  # frames between the two spectra of a word; more would not fit between spoken words
GRID = PitchGrid(BAND_FACTOR, phases=3, reach=16, headroom=6)

KEY_WORD = 2  # 600 to 1,600 Hz, which every telephone passes
FRAMES_PER_POSTING = 2  # a pause in speech may leave only two frames clear
STRONG_BITS = 43  # a third of a frame
STRONG_TILT = 0.4  # higher bands are wider, and so their bits are steadier in noise

# Words find music in the pauses of a voice, and peaks find the rest. So only the quietest frames
# of each group are looked up; more of them found nothing more.
QUIET_FRAMES, GROUP_FRAMES = 8, 32

SILENT_ENERGY = 4e-10  # -87 dBFS within the bands: just above the dither of 16-bit audio
SILENT_QUERY_ENERGY = 4e-12  # 20 dB lower, for copies that were turned down
SILENT_PEAK_POWER = 1e-13
_TINY = np.float32(1e-30)

_VIEWS = GRID.phases + 1
_VIEW_COLUMNS = WORDS + 2
_PEAK_COLUMNS = peaks.QUERY_PEAKS_PER_FRAME // 4
_COLUMNS = _VIEWS * _VIEW_COLUMNS + _PEAK_COLUMNS
_WIDE_BITS = GRID.reach + BITS + GRID.headroom
# The spectra around a frame's own that its peaks and its later view need.
_BEFORE, _AFTER = 1, 2

_BANK = FilterBank(LOWEST_HZ * BAND_FACTOR ** np.arange(BITS + 1.0), BAND_FACTOR - 1)
_WIDE_STEPS = np.arange(-GRID.reach, BITS + GRID.headroom + 1)
_WIDE_BANKS = [
    FilterBank(LOWEST_HZ * BAND_FACTOR ** (_WIDE_STEPS + phase / GRID.phases), BAND_FACTOR - 1)
    for phase in range(GRID.phases)
]
_STRENGTH_WEIGHTS = (BAND_FACTOR ** (STRONG_TILT * np.arange(BITS))).astype(np.float32)
# Plain sound is told from music in the paper's bands, on which its limits were measured.
_PLAIN_EDGES = np.ceil(philips.EDGES_HZ / BIN_HZ).astype(np.intp)


def reference(chunks: Iterable[Samples]) -> Reference:
    """Return a track's words, the marks that say which of them to rely on, and its peaks."""
    words, strong, strength, audible, cells, picked = [], [], [], [], [], []
    for power in _power_blocks(chunks):
        energies = _BANK.energies(power[_BEFORE:-_AFTER])
        difference = differences(energies)
        reliability = np.abs(difference)
        words.append(np.packbits(difference > 0).view(">u4").astype(np.uint32).reshape(-1, WORDS))
        strong.append(packing.spread_strong_bits(reliability * _STRENGTH_WEIGHTS, STRONG_BITS))
        strength.append(np.log(reliability[:, 32 * KEY_WORD :][:, :32] + _TINY).sum(axis=1))
        audible.append(_over_lag(energies.sum(axis=1)) > SILENT_ENERGY)
        middle = power[_BEFORE + LAG // 2 :][: len(difference), : _PLAIN_EDGES[-1]]
        semitones = np.add.reduceat(middle, _PLAIN_EDGES[:-1], axis=1)
        cells.append(describe(semitones, audible[-1], inner_peaks=True))
        picked.append(_pick_peaks(power, in_query=False))
    if not words:
        nothing = np.zeros(0, np.uint32)
        return Reference(nothing.reshape(0, WORDS), nothing, nothing)
    merit = np.concatenate(strength)
    by_cell = distinctive(np.concatenate(cells), np.diff(_PLAIN_EDGES), IN_SHORT_FRAMES)
    counted = by_cell.repeat(CELL_SPECTRA)
    marks = packing.make_marks(
        np.concatenate(audible), counted[: len(merit)], FRAMES_PER_POSTING, merit - merit.min()
    )
    stored_peaks = peaks.rank(picked).view(np.uint32)[:, 0]
    stored_peaks[marks < packing.DISTINCTIVE] = 0
    return Reference(np.concatenate(words), marks | np.concatenate(strong), stored_peaks)


def query(chunks: Iterable[Samples]) -> Query:
    """Return a crawled file's features, a row for each frame."""
    parts, picked = [np.zeros((0, _COLUMNS), np.uint64)], []
    for power in _power_blocks(chunks):
        parts.append(_views(power))
        picked.append(_pick_peaks(power, in_query=True))
    features = np.concatenate(parts)
    if picked:
        features[:, -_PEAK_COLUMNS:] = peaks.rank(picked).view(np.uint64)
    return features


def as_query(stored: Reference) -> Query:
    """Return stored words and peaks as a query. It has no views between bands or frames."""
    assert stored.peaks is not None
    features = np.zeros((len(stored.marks), _COLUMNS), np.uint64)
    bits = np.unpackbits(stored.words.astype(">u4").view(np.uint8), axis=1)
    wide = _wide_words(np.pad(bits, ((0, 0), (GRID.reach, GRID.headroom))))
    wide[stored.marks & packing.KIND_MASK == packing.SILENT] = 0
    for view in (0, GRID.phases):
        features[:, view * _VIEW_COLUMNS :][:, :WORDS] = wide
    looked_up = np.arange(len(wide)) % (GROUP_FRAMES // QUIET_FRAMES + 1) == 0
    features[looked_up & (wide[:, KEY_WORD] != 0), WORDS : WORDS + 2] = np.iinfo(np.uint64).max
    features[:, -_PEAK_COLUMNS] = stored.peaks
    return features


def differences(energies: Floats) -> Floats:
    """Return the paper's double difference: shape (..., frames + LAG, bits + 1) less those."""
    contrast = energies[..., :-1] - energies[..., 1:]
    return contrast[..., LAG:, :] - contrast[..., :-LAG, :]


def _power_blocks(chunks: Iterable[Samples]) -> Iterator[Floats]:
    return spectrogram.power_blocks(chunks, LAG, _BEFORE, _AFTER)


def _views(power: Floats) -> Query:
    """A block's rows of a query, with the peaks' columns left empty."""
    phases = [bank.energies(power) for bank in _WIDE_BANKS]
    plain = phases[0]
    halfway = (9 * (plain[1:-2] + plain[2:-1]) - plain[:-3] - plain[3:]) / 16  # a cubic's value
    energies = np.stack([*(each[_BEFORE:-_AFTER] for each in phases), np.abs(halfway)])
    difference = differences(energies)
    audible = _over_lag(energies[0].sum(axis=1)) > SILENT_QUERY_ENERGY
    columns = np.zeros((_VIEWS, len(audible), _VIEW_COLUMNS), np.uint64)
    columns[..., :WORDS] = _wide_words(difference > 0) * audible[:, None]

    quiet = _quietest(_over_lag(np.log(energies[0] + _TINY).sum(axis=1)), audible)
    bands = slice(32 * KEY_WORD, 32 * KEY_WORD + 65)
    both = energies[:, quiet, bands] + energies[:, quiet + LAG, bands]
    change = np.abs(difference[:, quiet, bands][..., :-1])
    levels = packing.rank_levels(change / (both[..., :-1] + both[..., 1:] + _TINY))
    columns[:, quiet, WORDS] = packing.pack_bits(levels >= 2)
    columns[:, quiet, WORDS + 1] = packing.pack_bits(levels & 1 == 1)
    rows = np.zeros((len(audible), _COLUMNS), np.uint64)
    rows[:, :-_PEAK_COLUMNS] = columns.transpose(1, 0, 2).reshape(len(rows), -1)
    return rows


def _wide_words(bits: NDArray[np.bool_] | NDArray[np.uint8]) -> NDArray[np.uint64]:
    """Each word with the 16 bits on either side of it: shape (..., _WIDE_BITS) to (..., WORDS)."""
    padded = np.zeros((*bits.shape[:-1], BITS + 2 * GRID.reach), np.bool_)
    padded[..., :_WIDE_BITS] = bits
    halves = np.packbits(padded).view(">u4").astype(np.uint64).reshape(*bits.shape[:-1], WORDS + 1)
    return halves[..., :-1] << np.uint64(32) | halves[..., 1:]


def _over_lag(values: Floats) -> Floats:
    """For each frame, the greater of a value in its two spectra."""
    return np.maximum(values[:-LAG], values[LAG:])


def _quietest(loudness: Floats, audible: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The numbers of the QUIET_FRAMES quietest audible frames in each group."""
    padded = np.full(len(loudness) + -len(loudness) % GROUP_FRAMES, np.inf)
    padded[: len(loudness)] = np.where(audible, loudness, np.inf)
    order = padded.reshape(-1, GROUP_FRAMES).argsort(axis=1, kind="stable")[:, :QUIET_FRAMES]
    frames = (order + np.arange(0, len(padded), GROUP_FRAMES)[:, None]).ravel()
    return np.asarray(frames[np.isfinite(padded[frames])])


def _pick_peaks(power: Floats, in_query: bool) -> peaks.Picked:
    """A frame's peaks are those of the spectrum in the middle of its lag."""
    frames = len(power) - _BEFORE - LAG - _AFTER
    around = power[_BEFORE + LAG // 2 - peaks.RADIUS :][: frames + 2 * peaks.RADIUS]
    return peaks.pick(around, BIN_HZ, SILENT_PEAK_POWER, in_query)


TUNING = Tuning(
    taps=((0, KEY_WORD), (0, KEY_WORD - 1), (0, KEY_WORD + 1)),  # one clear frame is enough
    window_seconds=(spectrogram.FRAME_SAMPLES + LAG * spectrogram.HOP_SAMPLES) / spectrogram.RATE,
    min_score=9.5,
    sure_score=22.0,
    chance_agreement=0.07,
    edge_share=1 / 3,
    independent_share=0.45,
    pitch=GRID,
    layout=Layout(
        view_columns=_VIEW_COLUMNS,
        word_columns=1,
        key_levels=WORDS,
        late_view=GRID.phases,
        peak_columns=_PEAK_COLUMNS,
    ),
)
METHOD = Method(
    name="fine",
    version=1,
    rate=spectrogram.RATE,
    words_per_frame=WORDS,
    frame_seconds=spectrogram.HOP_SAMPLES / spectrogram.RATE,
    min_seconds=2.0,
    reference=reference,
    query=query,
    as_query=as_query,
    tuning=TUNING,
    format=2,
)
