"""Measures how often a scan gives a play to the right one of several tracks that share sound.

    python -m tests.benchmarks.claims [--seed N] [--families N]

The music is real (see make_set.py), and the relatives are made from it by ffmpeg. Each family has
an original, a radio edit, a track that samples it, a medley and a mash-up, and every second family
a remaster. An upload is one of these, whole or in part, under one of make_set's distortions. Some
uploads are mash-ups or crossfades of two originals, and have two true tracks.

It then writes evidence for the weakest primary plays, and checks that again.
"""

import argparse
import json
import random
from collections import Counter, defaultdict

import numpy as np

import tracksieve
from tests.benchmarks import commands, make_set
from tests.benchmarks.commands import name_of
from tests.benchmarks.make_set import CONDITIONS, RATE, RAW, ffmpeg, rescale, rms
from tests.benchmarks.sets import REPORTING_SEED, cached

REMASTER = "bass=g=4,treble=g=3,acompressor=threshold=0.05:ratio=4:makeup=2,alimiter"
# How a sample is used: its speed, and the level of the new track's own music over it.
SAMPLINGS = ((1, 0), (1, 0.7), (1.06, 0.5))
CLIPS_PER_TRACK = 4


def cut(samples, start, end):
    return samples[round(start * RATE) : round(end * RATE)]


def over(first, second, level=1.0):
    return first + level * rms(first) / rms(second) * second[: len(first)]


def family(number, original, others):
    """Return an original and its relatives. `others` is music that no other track holds."""
    host, before, after, layer = others
    speed, level = SAMPLINGS[number % len(SAMPLINGS)]
    sample = rescale(cut(original, 20.31, 32.31), speed, speed)
    sample = over(sample, cut(host, 14, 27), level)
    remaster = {"remaster": ffmpeg("-af", REMASTER, *RAW, samples=original)} if number % 2 else {}
    return {
        "original": original,
        **remaster,
        "edit": np.concatenate([cut(original, 4.1, 27), cut(original, 41.7, 60)]),
        "sampler": np.concatenate([cut(host, 0, 14), sample, cut(host, 26, 40)]),
        "medley": np.concatenate([cut(before, 0, 14), cut(original, 35, 50), cut(after, 0, 14)]),
        "mashup": over(cut(original, 10.2, 45), layer),
    }


def distorted(samples, how, strangers, rng):
    samples = rescale(samples, how.tempo, how.pitch)
    if how.room:
        samples = make_set.reverberate(samples, rng)
    if how.under == "music":
        other = np.resize(make_set.excerpt(strangers, 45, rng)[2], len(samples))
    elif how.under:
        other = (make_set.speech if how.under == "speech" else make_set.pink_noise)(
            len(samples), rng
        )
    return over(samples, other, 10 ** (-how.snr_db / 20)) if how.under else samples


def make(out, seed, families):
    """Write catalogue/, crawl/ and truth.json, which has each upload's true tracks."""
    rng, truth, catalogue = random.Random(seed), {}, {}
    pool, strangers = make_set.tracks(make_set.CATALOGUE), make_set.tracks(make_set.UNRELATED)
    maker = make_set.Maker(out, {}, strangers)

    def fresh(seconds):
        path, _, samples = make_set.excerpt(pool, seconds, rng)
        del pool[path]
        return samples

    def upload(kind, samples, *true):
        how = CONDITIONS[condition := rng.choice(list(CONDITIONS))]
        stem = f"{kind}_{len(truth):03d}_{condition}"
        truth[maker.save(stem, distorted(samples, how, strangers, rng), how)] = true

    for number in range(families):
        relatives = family(number, fresh(60), [fresh(seconds) for seconds in (40, 14, 14, 36)])
        catalogue |= {f"{kind}-{number}.flac": each for kind, each in relatives.items()}
    for name, samples in catalogue.items():
        level = 0.9 / np.abs(samples).max()
        ffmpeg("-sample_fmt", "s16", out / "catalogue" / name, samples=samples * level)
        kind = name.partition("-")[0]
        upload(kind, samples, name)
        for _ in range(CLIPS_PER_TRACK):
            seconds = rng.choice((6, 10, 15, 25))
            start = rng.uniform(0, len(samples) / RATE - seconds)
            upload(kind, cut(samples, start, start + seconds), name)
    for number in range(families):
        names = [f"original-{n % families}.flac" for n in (number, number + 1)]
        first, second = (catalogue[name] for name in names)
        upload("two", over(cut(first, 0, 30), cut(second, 25, 56)), *names)
        fade = over(cut(first, 54, 60), second)
        upload("two", np.concatenate([cut(first, 30, 54), fade, cut(second, 6, 30)]), *names)
    (out / "truth.json").write_text(json.dumps(truth))


def count(plays, truth):
    """Return the counts of plays, in all and for each kind of upload."""
    counts = defaultdict(Counter)
    for play in plays:
        upload = name_of(play["query_uri"])
        is_true = name_of(play["ref_uri"]) in truth[upload]
        state = "tied" if play["is_tied"] else "sole" if play["is_primary"] else "explained"
        for group in (upload.partition("_")[0], "all"):
            counts[group][state, is_true] += 1
    return counts


def print_table(counts):
    print("| Upload | Plays | Wrong track | Sole primary | of them wrong | Tied | True lost |")
    print("|---|---|---|---|---|---|---|")
    for group, n in sorted(counts.items(), key=lambda item: item[0] == "all"):
        wrong = sum(number for (_, is_true), number in n.items() if not is_true)
        sole, lost = n["sole", True] + n["sole", False], n["explained", True]
        cells = (
            *(group, n.total(), wrong, sole),
            f"{n['sole', False]} ({n['sole', False] / max(sole, 1):.1%})",
            n["tied", True] + n["tied", False],
            f"{lost} ({lost / max(n.total() - wrong, 1):.1%})",
        )
        print("|", " | ".join(map(str, cells)), "|")


def check_weakest(report, number, folder):
    query = f"SELECT match_id FROM matches WHERE is_primary ORDER BY score LIMIT {number}"
    report.write_evidence(folder, match_ids=report.sql(query)["match_id"].to_pylist())
    plays = tracksieve.check_evidence(folder).plays
    ratios = [play.score / play.stated_score for play in plays if play.outcome == "holds"]
    print(f"Of the {len(plays)} weakest primary plays, {len(ratios)} hold in a check,", end=" ")
    print(f"with {min(ratios):.2f} to {max(ratios):.2f} times their stated scores.")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=REPORTING_SEED)
    parser.add_argument("--families", type=int, default=12)
    parser.add_argument("--evidence", type=int, default=60, help="plays to check again")
    commands.add_options(parser)
    args = parser.parse_args()
    folder = cached(
        f"claims-{args.families}-{args.seed}", lambda out: make(out, args.seed, args.families)
    )
    with commands.jobs(args) as jobs:
        catalogue = jobs.ingest("catalogue", folder / "catalogue")
        with tracksieve.open_report(jobs.scan("report", catalogue, folder / "crawl")) as report:
            plays = report.matches.to_pylist()
            print_table(count(plays, json.loads((folder / "truth.json").read_text())))
            if args.evidence:
                check_weakest(report, args.evidence, jobs.work / "evidence")


if __name__ == "__main__":
    main()
