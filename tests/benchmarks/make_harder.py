"""Build a test set of the distortions that make_set.py lacks and of several at once.

    python -m tests.benchmarks.make_harder OUT [--clips N] [--seed N]

It has the same catalogue and layout, so the same scorer reads it.
"""

import argparse
import csv
import random
from dataclasses import replace
from pathlib import Path

import numpy as np

from tests.benchmarks import make_set
from tests.benchmarks.make_set import FLAC, GSM, RATE, Condition, Play, rms, semitones, speed

HALL_SECONDS = 1.5
OPUS = (".webm", "-c:a libopus -b:a 16k")
CONDITIONS = {
    "room": Condition("reverb", room=True),
    "hall": Condition("reverb", under="hall"),
    "telephone": Condition("filter", filters="highpass=400,highpass=400,lowpass=3000"),
    "low-pass-800": Condition("filter", filters="lowpass=800,lowpass=800"),
    "phaser": Condition("filter", filters="aphaser"),
    "overdrive": Condition("filter", filters="volume=20dB,asoftclip=hard"),
    "45dB-quieter": Condition("filter", filters="volume=-45dB", codec=FLAC),
    "wow": Condition("filter", filters="vibrato=f=0.5:d=1"),
    "pulsing-noise0dB": Condition("pulsing", under="pulsing"),
    "speed+12%,speech0dB": replace(speed(1.12), group="several", under="speech"),
    "speed-7%,room,opus": replace(speed(0.93), group="several", room=True, codec=OPUS),
    "tempo+20%,noise+6dB": Condition("several", tempo=1.2, under="noise", snr_db=6),
    "pitch-2,tempo+10%,gsm": Condition("several", tempo=1.1, pitch=semitones(-2), codec=GSM),
    "speed+50%": replace(speed(1.5), group="wide"),
    "speed-35%": replace(speed(0.65), group="wide"),
    "pitch+7": Condition("wide", pitch=semitones(7)),
}


def hall(samples: np.ndarray, rng: random.Random) -> np.ndarray:
    """A long decay whose reflections carry four times the energy of the direct sound."""
    time = np.arange(int(HALL_SECONDS * RATE)) / RATE
    response = np.random.default_rng(rng.getrandbits(32)).normal(size=len(time))
    response *= 10 ** (-3 * time / HALL_SECONDS)
    response *= 2 / np.linalg.norm(response)
    response[0] += 1
    size = 1 << (len(samples) + len(response)).bit_length()
    return np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(response, size))[: len(samples)]


def pulsing(samples: np.ndarray, rng: random.Random) -> np.ndarray:
    """Pink noise that swells a few times a second, as loud as the music on average."""
    swell = 1 + np.sin(2 * np.pi * rng.uniform(1, 4) * np.arange(len(samples)) / RATE)
    noise = make_set.pink_noise(len(samples), rng) * swell
    return samples + noise * rms(samples) / rms(noise)


def clip(maker: make_set.Maker, stem: str, rng: random.Random, how: Condition):
    change = {"hall": hall, "pulsing": pulsing}.get(how.under)
    if change is None:
        return maker.clip(stem, rng, how)
    path, start, samples = make_set.excerpt(maker.catalogue, how.seconds, rng)
    play = Play(maker.names[path], 0, len(samples) / RATE, start)
    return maker.save(stem, change(samples, rng), how), [play]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--clips", type=int, default=20, help="clips for each condition")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    maker = make_set.Maker(args.out, make_set.tracks(make_set.CATALOGUE), {})
    with open(args.out / "truth.csv", "w") as truth:
        writer = csv.writer(truth)
        writer.writerow(["query", "group", "condition", *Play.__dataclass_fields__])
        for number, (name, how) in enumerate(list(CONDITIONS.items()) * args.clips):
            rng = random.Random(f"harder/{args.seed}/{number}")
            file, (play,) = clip(maker, f"{number:05d}", rng, how)
            writer.writerow([file, how.group, name, *vars(play).values()])


if __name__ == "__main__":
    main()
