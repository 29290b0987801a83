"""Music-like audio from a seed: a tune, chords, a bass and drums that never repeat."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

RATE = 22050

_SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10), (0, 2, 3, 5, 7, 9, 10))
_TABLE_SIZE = 4096
_HARMONICS = 7  # enough to fill the fingerprints' bands; the highest note stays below Nyquist

Wave = NDArray[np.float32]


@dataclass(frozen=True)
class _Voice:
    lowest_hz: float
    degrees: int  # how many steps of the scale it ranges over
    beats: tuple[float, ...]  # the note lengths that it picks from
    loudness: float


_VOICES = (
    _Voice(330, 11, (0.5, 0.5, 0.5, 1, 1, 1.5), 0.16),
    _Voice(220, 9, (0.5, 1, 1, 2), 0.10),
    _Voice(165, 9, (1, 2, 2, 3), 0.08),
    _Voice(82, 7, (1, 1, 2), 0.12),
)


def compose(seed: int, seconds: float, *, tempo: float = 1.0, pitch: float = 1.0) -> Wave:
    """The first `seconds` of piece number `seed`, as mono samples at RATE.

    `tempo` and `pitch` are factors on the same performance, so second t of the result is second
    t * tempo of the original.
    """
    piece = np.random.default_rng([seed, 0])
    beat_seconds = 60 / piece.uniform(85, 150)
    key = 2 ** (piece.uniform(-4, 4) / 12) * pitch
    scale = _SCALES[piece.integers(len(_SCALES))]
    mix = np.zeros(round(seconds * RATE), np.float32)
    for number, voice in enumerate(_VOICES, 1):
        _play(mix, np.random.default_rng([seed, number]), voice, key, scale, beat_seconds, tempo)
    _drum(mix, np.random.default_rng([seed, len(_VOICES) + 1]), beat_seconds, tempo, pitch)
    return mix


def _play(
    mix: Wave,
    rng: np.random.Generator,
    voice: _Voice,
    key: float,
    scale: tuple[int, ...],
    beat_seconds: float,
    tempo: float,
) -> None:
    orders = np.arange(1, _HARMONICS + 1)
    strengths = rng.uniform(0.3, 1, _HARMONICS) / orders ** rng.uniform(0.5, 1.1)
    cycle = np.sin(2 * np.pi * np.outer(np.arange(_TABLE_SIZE) / _TABLE_SIZE, orders)) @ strengths
    table = (cycle / np.abs(cycle).max()).astype(np.float32)
    decay, start = rng.uniform(1.5, 4), 0.0
    while start / tempo * RATE < len(mix):
        length = rng.choice(voice.beats) * beat_seconds
        octave, step = divmod(int(rng.integers(voice.degrees)), len(scale))
        hertz = voice.lowest_hz * key * 2 ** (octave + scale[step] / 12)
        time = np.arange(round((length + 0.1) / tempo * RATE), dtype=np.float32) / RATE
        played = time * tempo
        envelope = np.minimum(played / 0.01, 1) * np.exp(-decay * played)
        envelope *= np.clip((length + 0.1 - played) / 0.1, 0, 1)
        note = table[(time * float(hertz * _TABLE_SIZE)).astype(np.int64) % _TABLE_SIZE]
        _add(mix, start / tempo, note * envelope * (voice.loudness * rng.uniform(0.5, 1)))
        start += length


def _drum(
    mix: Wave, rng: np.random.Generator, beat_seconds: float, tempo: float, pitch: float
) -> None:
    time = np.arange(round(0.15 * RATE)) / RATE
    drums = [
        np.sin(2 * np.pi * np.outer(time * pitch, rng.uniform(150, 3000, 24))).mean(axis=1)
        * np.exp(-30 * time)
        for _ in range(5)
    ]
    start = 0.0
    while start / tempo * RATE < len(mix):
        _add(mix, start / tempo, drums[rng.integers(len(drums))] * rng.uniform(0.05, 0.3))
        start += beat_seconds * rng.choice((0.5, 1))


def _add(mix: Wave, start_seconds: float, sound: NDArray[np.floating]) -> None:
    stretch = mix[round(start_seconds * RATE) :][: len(sound)]
    stretch += sound[: len(stretch)]
