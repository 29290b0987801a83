"""Simple instruments. The golden fingerprints were made from these, so they must never change."""

import numpy as np

FLUTE = (1, 0.2, 0.05)
REED = (1, 0.05, 0.8, 0.05, 0.5)
BRASS = (0.6, 1, 0.8, 0.6, 0.4, 0.2)

ODE = (64, 65, 67, 65, 64, 62, 60, 62, 64, 62, 64, 65, 67, 65, 64, 62, 60, 62, 64, 62, 60)
OTHER = (67, 72, 71, 67, 69, 64, 65, 69, 62, 67, 59, 60, 64, 69, 67, 72, 74, 71, 65, 62, 67)


def play(pitches, rate, seconds=0.4, timbre=FLUTE, decay=1.0):
    """MIDI notes one after another. `seconds` is one length for all, or one for each."""
    parts = []
    for pitch, length in zip(pitches, np.broadcast_to(seconds, len(pitches)), strict=True):
        time = np.arange(round(length * rate)) / rate
        hertz = 440 * 2 ** ((pitch - 69) / 12) * np.arange(1, len(timbre) + 1)
        wave = np.sin(2 * np.pi * np.outer(time, hertz)) @ (timbre * (hertz < rate / 2))
        edges = np.minimum(np.minimum(time, length - time) / 0.015, 1)
        parts.append(0.1 * wave * edges * np.exp(-decay * time))
    return np.concatenate(parts).astype(np.float32)


def golden_piece(rate, seconds=9):
    """Three voices over faint noise, so that no band is left to rounding errors."""
    rng = np.random.RandomState(5)  # numpy promises never to change this generator
    mix = np.zeros(round(seconds * rate), np.float32)
    for lowest, timbre in ((48, BRASS), (60, REED), (72, BRASS)):
        lengths = rng.uniform(0.2, 0.6, 5 * seconds)
        mix += play(rng.randint(lowest, lowest + 12, len(lengths)), rate, lengths, timbre, 4)[
            : len(mix)
        ]
    return mix + rng.normal(0, 0.002, len(mix)).astype(np.float32)


def plain_sounds(rate, seconds=20):
    """Test signals, which are nobody's recording."""
    time = np.arange(seconds * rate) / rate
    sounds = {
        "tone": np.sin(2 * np.pi * 440 * time),
        "hum": np.sign(np.sin(2 * np.pi * 50 * time + 0.1)),
        "dial tone": np.sin(2 * np.pi * 350 * time) + np.sin(2 * np.pi * 440 * time),
        "beeps": np.sin(2 * np.pi * 1000 * time) * np.maximum(np.sin(2 * np.pi * time), 0),
        "noise": np.random.default_rng(0).normal(size=len(time)),
    }
    return {name: (0.2 * sound).astype(np.float32) for name, sound in sounds.items()}
