"""The thesis's tests of the two modulation forms, on 30 s excerpts of real music.

    python -m tests.benchmarks.modulation [--clips N] [--seed N] [--picture FILE]

Each clip is compared with a minute of its own track, as audio and as a saved fingerprint, and with
a minute of unrelated music. BERs are taken along the true alignment. The ROC is that of the lowest
BER which a 4 s block reaches at any offset and tempo, so it does not depend on the search.
"""

import argparse
import random
from collections import defaultdict

import numpy as np
import soxr
from matplotlib.figure import Figure

from tests.benchmarks import make_set, roc
from tracksieve.comparison.recordings import compare_recordings
from tracksieve.fingerprint import modulation

FORMS = {"Mellin-DCT": modulation.METHOD, "FFT": modulation.FFT_METHOD}
SECONDS, LEAD_SECONDS, TRACK_SECONDS = 30, 5.02, 60
TEMPOS = (0.75, 0.85, 1.0, 1.15, 1.4)
NOISE_DB = (12, 6, 0, -6)
MIXTURE_DB = (6, 0, -6, -12)
ROC_TEMPOS = (0.75, 1.15, 1.4)
ROC_NOISE_DB = 12  # as in the thesis
ROC_SECONDS = 4
SEARCHED_TEMPOS = np.arange(0.7, 1.45, 0.025)


def mixed(samples, other, db):
    return samples + other[: len(samples)] * make_set.rms(samples) / make_set.rms(other) / 10 ** (
        db / 20
    )


def clips(track, other, rng):
    """Each test's name, true tempo and samples."""
    rest = track[round(LEAD_SECONDS * make_set.RATE) :]
    plain = rest[: SECONDS * make_set.RATE]
    noise = make_set.pink_noise(2 * len(plain), rng)
    for tempo in TEMPOS:
        clip = make_set.rescale(rest[: round(len(plain) * tempo)], tempo, 1)
        yield f"tempo {tempo:g}", tempo, clip
        if tempo in ROC_TEMPOS:
            yield "roc", tempo, mixed(clip, noise, ROC_NOISE_DB)
    for db in NOISE_DB:
        yield f"noise, {db:+d} dB", 1, mixed(plain, noise, db)
    for db in MIXTURE_DB:
        yield f"mixture, {db:+d} dB", 1, mixed(plain, other, db)


def resampled(samples):
    return [soxr.resample(samples.astype(np.float32), make_set.RATE, modulation.RATE)]


def true_ber(a, b, tempo, method):
    """The shift is the best within 0.4 s, as a window's centre moves with the tempo."""
    line = LEAD_SECONDS / method.frame_seconds + tempo * np.arange(len(b.words))
    shifts = np.round(line + np.arange(-8, 9)[:, None]).astype(int)
    return np.bitwise_count(a.words[shifts] ^ b.words).mean(axis=(1, 2)).min() / 32


def lowest_ber(a, b, method):
    block = b.words[: round((ROC_SECONDS - method.tuning.window_seconds) / method.frame_seconds)]
    errors = np.bitwise_count(block[:, None] ^ a.words).sum(axis=2)
    frames = np.arange(len(block))
    offsets = np.arange(len(a.words) - 2 * len(block))[:, None]
    lines = (offsets + np.round(tempo * frames).astype(int) for tempo in SEARCHED_TEMPOS)
    return min(errors[frames, line].mean(axis=1).min() for line in lines) / 96


def matches(a, b, query, method):
    return compare_recordings(a, b, query, method, (TRACK_SECONDS, SECONDS))[0].match


def measure(count, rng):
    """Per form and test, a list of rows of measurements."""
    pools = make_set.tracks(make_set.CATALOGUE), make_set.tracks(make_set.UNRELATED)
    rows = {form: defaultdict(list) for form in FORMS}
    for _ in range(count):
        track, other, stranger = (
            make_set.excerpt(pool, TRACK_SECONDS, rng)[2] for pool in (*pools, pools[1])
        )
        tests = [(name, tempo, resampled(clip)) for name, tempo, clip in clips(track, other, rng)]
        for form, method in FORMS.items():
            a, unrelated = (method.reference(resampled(each)) for each in (track, stranger))
            for name, tempo, clip in tests:
                b, query = method.reference(clip), method.query(clip)
                if name == "roc":
                    rows[form][name].append(
                        [lowest_ber(each, b, method) for each in (a, unrelated)]
                    )
                    continue
                sides = {name: a} if "mixture" in name else {name: a, "unrelated": unrelated}
                for test, side in sides.items():
                    found = (matches(side, b, each, method) for each in (query, method.as_query(b)))
                    rows[form][test].append([true_ber(side, b, tempo, method), *found])
    return {form: {test: np.array(each) for test, each in rows[form].items()} for form in FORMS}


def draw(results, path):
    figure = Figure(figsize=(12, 3.6), dpi=100, layout="constrained")
    by_tempo, by_level, rates = figure.subplots(1, 3)
    for (form, tests), colour in zip(results.items(), ("#1f66b3", "#c62f2f"), strict=True):
        ber = {test: np.median(rows[:, 0]) for test, rows in tests.items()}
        by_tempo.plot(TEMPOS, [ber[f"tempo {t:g}"] for t in TEMPOS], "o-", c=colour, label=form)
        for kind, levels, style in (("noise", NOISE_DB, "o-"), ("mixture", MIXTURE_DB, "s--")):
            values = [ber[f"{kind}, {db:+d} dB"] for db in levels]
            by_level.plot(levels, values, style, c=colour, label=f"{form}, {kind}")
        same, different = -tests["roc"].T
        label = f"{form}, AUC {roc.auc(same, different):.3f}"
        rates.plot(*roc.curve(same, different), c=colour, label=label)
    by_tempo.set(title="Tempo", xlabel="tempo", ylabel="median BER", ylim=(0, 0.5))
    by_level.set(title="Noise and mixtures", xlabel="track over the rest, dB", ylim=(0, 0.5))
    rates.set(
        title=f"ROC: {ROC_SECONDS} s, tempo changed, noise at {ROC_NOISE_DB} dB",
        xlabel="false positive rate",
        ylabel="true positive rate",
    )
    for axes in (by_tempo, by_level, rates):
        axes.grid(alpha=0.3)
        axes.legend(fontsize=9)
    figure.savefig(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clips", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--picture", help="where to draw the curves")
    args = parser.parse_args()
    results = measure(args.clips, random.Random(args.seed))
    print("Median BER; matches as audio; matches as saved fingerprints")
    print("| test | pairs |", " | ".join(FORMS), "|")
    for test, first in results["FFT"].items():
        if test != "roc":
            cells = (
                f"{np.median(rows[:, 0]):.2f}; {rows[:, 1].sum():.0f}; {rows[:, 2].sum():.0f}"
                for rows in (results[form][test] for form in FORMS)
            )
            print(f"| {test} | {len(first)} |", " | ".join(cells), "|")
    for form, tests in results.items():
        same, different = -tests["roc"].T
        print(f"{form}: AUC {roc.auc(same, different):.3f} over {len(same)} pairs of each kind")
    if args.picture:
        draw(results, args.picture)


if __name__ == "__main__":
    main()
