"""Speech-like audio from a seed: syllables without a meaning, in phrases with short pauses."""

import numpy as np

from tracksieve.demo.synth import RATE, Wave

# The first three formants of "ah", "eh", "ee", "oh" and "oo", in Hz.
_VOWELS = np.array(
    [(730, 1090, 2440), (530, 1840, 2480), (270, 2290, 3010), (570, 840, 2410), (300, 870, 2240)]
)
_FORMANT_WIDTH_HZ = 90
_HARMONICS = 30
_PEAK = 0.6


def speak(seed: int, seconds: float) -> Wave:
    """Return `seconds` of a talking voice, as mono samples at RATE."""
    rng, length = np.random.default_rng(seed), round(seconds * RATE)
    sounds: list[Wave] = []
    while sum(map(len, sounds)) < length:
        # The pitch falls along a phrase.
        for hertz in np.linspace(150, 105, rng.integers(5, 12)):
            sounds += _consonant(rng), _vowel(rng, hertz)
        sounds.append(np.zeros(round(rng.uniform(0.15, 0.4) * RATE), np.float32))
    return np.concatenate(sounds)[:length]


def _consonant(rng: np.random.Generator) -> Wave:
    hiss = np.diff(rng.standard_normal(round(rng.uniform(0.02, 0.08) * RATE)))
    return (hiss * np.hanning(len(hiss)) * rng.uniform(0, 0.04)).astype(np.float32)


def _vowel(rng: np.random.Generator, hertz: float) -> Wave:
    """Return the harmonics of a gliding pitch, shaped by the formants of one vowel."""
    length, orders = round(rng.uniform(0.1, 0.26) * RATE), np.arange(1, _HARMONICS + 1)
    glide = np.linspace(rng.uniform(0.9, 1.1), rng.uniform(0.9, 1.1), length)
    phase = 2 * np.pi * np.cumsum(hertz * glide) / RATE
    apart = np.subtract.outer(orders * hertz, rng.choice(_VOWELS)) / _FORMANT_WIDTH_HZ
    strengths = (1 / (1 + apart**2)).sum(axis=1) / np.sqrt(orders)
    sound = np.sin(np.outer(phase, orders)) @ strengths * np.sqrt(np.hanning(length))
    return np.asarray(sound / np.abs(sound).max() * _PEAK * rng.uniform(0.5, 1), np.float32)
