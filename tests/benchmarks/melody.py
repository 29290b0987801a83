"""Ladygin and Lependin's tempo table, and how well the aligned similarity tells tunes apart.

    python -m tests.benchmarks.melody [--seed N]

Needs Debian's ffmpeg, fluidsynth and timgm6mb-soundfont. The thresholds were set on seed 2.
"""

import argparse
from dataclasses import replace
from itertools import permutations

import numpy as np
import soxr

from tests.benchmarks import make_set, tunes
from tests.benchmarks.roc import auc
from tracksieve.comparison.tunes import compare_tunes
from tracksieve.fingerprint import melody

# The paper's collection: family, whether it has chords, and how many melodies.
COLLECTION = (
    ("wind", False, 10),
    ("keyboard", False, 19),
    ("keyboard", True, 12),
    ("string", False, 6),
    ("string", True, 5),
)
TEMPO_PERCENTS = (-10, -3, -2, -1, 1, 2, 3, 10)
PROGRAMS = [program for family in tunes.FAMILIES.values() for program in family]


def originals(rng):
    for family, chords, count in COLLECTION:
        for _ in range(count):
            program, tonic = int(rng.choice(tunes.FAMILIES[family])), int(rng.integers(57, 70))
            how = tunes.Performance(
                program, tonic, rng.uniform(90, 150), chords, rng.uniform(15, 35)
            )
            yield tunes.invent(rng, int(rng.integers(12, 40))), how


def versions(tune, how, rng):
    """Other performances of a tune, by what was changed."""
    degrees = list(tune.degrees)
    degrees[rng.integers(len(degrees))] += int(rng.choice((-2, -1, 1, 2)))
    wrong = replace(tune, degrees=tuple(degrees))
    key = {"tonic": how.tonic + int(rng.choice((-5, -3, -2, -1, 1, 2, 4, 5)))}
    instrument = {"program": int(rng.choice([p for p in PROGRAMS if p != how.program]))}
    rest = {
        "beats_per_minute": how.beats_per_minute * rng.uniform(0.8, 1.25),
        "chords": rng.random() < 0.4,
        "snr_db": rng.uniform(10, 35),
    }
    return {
        "one wrong note": (wrong, how),
        "another key": (tune, replace(how, **key)),
        "another instrument": (tune, replace(how, **instrument)),
        "all three, with a new tempo and accompaniment": (
            wrong,
            replace(how, **key, **instrument, **rest),
        ),
    }


def analyse(samples, rate=tunes.RATE):
    return melody.analyse([soxr.resample(samples, rate, melody.RATE)])


def at_tempo(samples, percent):
    samples = soxr.resample(samples, tunes.RATE, make_set.RATE)
    changed = make_set.ffmpeg("-af", f"atempo={1 + percent / 100}", *make_set.RAW, samples=samples)
    return analyse(changed, make_set.RATE)


def compare(first, second):
    a, b = (melody.Melody(melody.contour(f), melody.notes(f)) for f in (first, second))
    return compare_tunes(a, b, (0, 0))[0]


def median_q(pairs, max_sums):
    contours = [
        [melody.contour(f, max_sum) for f in pair]
        for pair, max_sum in zip(pairs, max_sums, strict=True)
    ]
    return f"{100 * np.median([melody.q(*pair) for pair in contours]):.1f}"


def print_tempo_table(heard, sounds, chords):
    columns = {
        f"{percent:+d}%": [
            (frames, at_tempo(sound, percent)) for frames, sound in zip(heard, sounds, strict=True)
        ]
        for percent in TEMPO_PERCENTS
    }
    columns["unrelated"] = [(frames, heard[at - 1]) for at, frames in enumerate(heard)]
    filters = {
        "Q, all frames": [melody.CLASSES] * len(heard),
        "Q, filtered": [melody.MAX_SUM_CHORDS if has else melody.MAX_SUM for has in chords],
    }
    print("| tempo |", " | ".join(columns), "|")
    for name, max_sums in filters.items():
        print(f"| {name} |", " | ".join(median_q(p, max_sums) for p in columns.values()), "|")
    aligned = (np.median([compare(*pair).similarity for pair in p]) for p in columns.values())
    print("| aligned similarity |", " | ".join(f"{100 * value:.1f}" for value in aligned), "|")


def print_separation(heard, others):
    hardest = list(others.values())[-1]
    unrelated = [compare(heard[a], hardest[b]) for a, b in permutations(range(len(heard)), 2)]
    print("\n| change | median similarity | matches | AUC | AUC of Q |")
    for change, performances in others.items():
        same = [compare(*pair) for pair in zip(heard, performances, strict=True)]
        similarity, q = (
            auc(*([getattr(c, measure) or 0 for c in group] for group in (same, unrelated)))
            for measure in ("similarity", "q")
        )
        print(f"| {change} | {summary(same)} | {similarity:.4f} | {q:.2f} |")
    print(f"| unrelated tunes | {summary(unrelated)} | | |")


def summary(comparisons):
    median = np.median([each.similarity for each in comparisons])
    return f"{median:.2f} | {sum(each.match for each in comparisons)} of {len(comparisons):,}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    rng = np.random.default_rng(parser.parse_args().seed)
    scores = list(originals(rng))
    sounds = [tunes.render(tune, how, rng) for tune, how in scores]
    heard = [analyse(sound) for sound in sounds]
    others = {}
    for score in scores:
        for change, version in versions(*score, rng).items():
            others.setdefault(change, []).append(analyse(tunes.render(*version, rng)))
    print_tempo_table(heard, sounds, [how.chords for _, how in scores])
    print_separation(heard, others)


if __name__ == "__main__":
    main()
