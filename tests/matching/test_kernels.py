"""Each compiled loop against a plain twin. The join's is in test_seeds.py."""

import itertools
import os
import subprocess
import sys

import numpy as np
import pytest

from tests.matching.sieve import at_rate, cut, join, mix, noise, piece, silence, sped_up
from tracksieve.fingerprint.philips import METHOD
from tracksieve.matching.align import tracing
from tracksieve.matching.align.lines import make_pair
from tracksieve.matching.align.places import best_owners
from tracksieve.matching.align.shifts import slide
from tracksieve.matching.search import candidates
from tracksieve.matching.search.ranking import best_of_groups, quick_order
from tracksieve.matching.search.seeds import SEED
from tracksieve.matching.search.settings import plan_search

SEARCH = plan_search(METHOD, "thorough", 1)
HYPOTHESIS, ORIGIN, SLOPE = 27, 5 * 86.13 + 1, 4 * 1.059  # a semitone fast, from second 5


def bits(words):
    return (np.asarray(words, np.int64)[..., None] >> np.arange(32)) & 1


@pytest.fixture(scope="module")
def pair():
    track = join(cut(piece(0), 0, 12), silence(1), cut(piece(0), 13, 16))
    heard = join(mix(sped_up(cut(track, 5, 16), 1.059), noise(11), 15), noise(1))
    heard[10_000:20_000] = 0
    return make_pair(
        METHOD.query(at_rate(METHOD, heard)), METHOD.reference(at_rate(METHOD, track)), SEARCH
    )


def naive_merits(pair, hypothesis, origin, slope):
    """Per query frame: the merit, the weight and the kind."""
    query, words, marks, _, hypotheses, _ = pair
    column, shift, mask, _ = hypotheses[hypothesis].tolist()
    places = np.floor(origin + slope * np.arange(len(query)) + 0.5).astype(int)
    at = places.clip(0, len(marks) - 1)
    kinds = np.where(places == at, marks[at].astype(int) & 3, -1)
    weights = bits(mask) * np.where(bits(marks[at] & 0xFFFFFFFC), tracing.STRONG_WEIGHT, 1)
    same = bits(query[:, column] >> shift) == bits(words[at, 0])
    heard = (kinds > 0) & (query[:, column + 1] != 0)
    return np.where(same, weights, -weights).sum(axis=1) * heard, weights.sum(axis=1), kinds


@pytest.mark.parametrize("line", [(HYPOTHESIS, ORIGIN, SLOPE), (48, -100.3, 6.1), (0, 900.0, 2.5)])
def test_agreement_along_a_line_is_the_weighted_share_of_equal_bits(pair, line):
    merits, weights, kinds = naive_merits(pair, *line)
    agreements, found_kinds = tracing.along(pair, *line, 0, len(merits))
    assert agreements == pytest.approx(merits / weights)
    assert np.array_equal(found_kinds, kinds)
    assert tracing.merit(pair, *line, 7, len(merits)) == merits[7:].sum()


def test_the_best_slope_is_the_best_of_all_tried(pair):
    slopes, frame = np.linspace(3, 5, 50), 100
    place = round(ORIGIN + SLOPE * frame)
    merits = [naive_merits(pair, HYPOTHESIS, place - s * frame, s)[0][:200].sum() for s in slopes]
    best = tracing.best_slope(pair, HYPOTHESIS, frame, place, slopes, 0, 200)
    assert best == slopes[np.argmax(merits)]
    assert best == pytest.approx(SLOPE, abs=0.03)


def test_polishing_climbs_as_high_as_a_grid_search(pair):
    line = tracing.polish(pair, HYPOTHESIS - 1, ORIGIN + 3, SLOPE - 0.02, 0, 200, (2.0, 7.0))
    grid = itertools.product(np.linspace(-2, 2, 9), np.linspace(-0.01, 0.01, 9))
    best = max(
        naive_merits(pair, HYPOTHESIS, ORIGIN + a, SLOPE + b)[0][:200].sum() for a, b in grid
    )
    assert line[0] == HYPOTHESIS
    assert naive_merits(pair, *line)[0][:200].sum() >= 0.99 * best


def naive_reach(gains, longest_gap, bridge):
    taken = 0
    for end in range(1, len(gains) + 1):
        sums = np.cumsum(np.append(0, gains[taken:end]))
        run_start = len(sums) - 2 - np.argmin(sums[-2::-1])
        if run_start > longest_gap:
            return taken, False
        if sums[-1] > 0 or sums[-1] - sums[run_start] > bridge:
            taken = end
    return taken, True


@pytest.mark.parametrize("seed", range(20))
def test_a_play_reaches_as_far_as_cumulative_sums_say(seed):
    rng = np.random.default_rng(seed)
    agreements = rng.choice([-0.2, 0.6], 12).repeat(rng.integers(1, 25, 12))
    agreements += rng.normal(0, 0.2, len(agreements))
    kinds = np.full(len(agreements), 2)
    assert tracing.reach(agreements, kinds, 0.1, 30, 2.0) == naive_reach(agreements - 0.1, 30, 2)


@pytest.mark.parametrize("seed", range(10))
def test_frames_go_to_the_lines_of_the_best_of_all_paths(seed):
    rng = np.random.default_rng(seed)
    starts = np.sort(np.append(0, rng.integers(0, 4, 2)))
    lengths, jump = rng.integers(2, 5, 3), 0.5
    gains = [
        dict(enumerate(rng.uniform(-0.5, 1, n), s)) for s, n in zip(starts, lengths, strict=True)
    ]

    def worth(path):
        jumps = sum(line >= 0 for line, _ in itertools.groupby(path))
        return sum(gains[n].get(t, -99) for t, n in enumerate(path) if n >= 0) - jump * jumps

    flat = np.array([gain for line in gains for gain in line.values()])
    owners = best_owners(flat, starts, np.append(0, np.cumsum(lengths)), jump)
    paths = itertools.product(range(-1, 3), repeat=len(owners))
    assert worth(owners.tolist()) == pytest.approx(max(map(worth, paths)))


def test_sliding_sums_the_merit_at_every_shift():
    rng = np.random.default_rng(0)
    heard, words, used, strong = rng.integers(0, 2**32, (4, 90), np.uint32)
    places = np.array([3, 10, 50, 88])
    expected = np.zeros(41, int)
    for shift, (word, place) in itertools.product(range(-20, 21), zip(heard, places, strict=False)):
        if 0 <= (at := place + shift) < len(words):
            weights = bits(used[at]) + (tracing.STRONG_WEIGHT - 1) * bits(strong[at])
            expected[shift + 20] += (weights * (1 - 2 * bits(word ^ words[at]))).sum()
    assert np.array_equal(slide(heard[:4], words, used, strong, places, 20), expected)


def test_a_seeds_support_is_that_of_the_best_tempo_through_it(paper):
    search = paper.plan()
    seeds = paper.seeds(paper.query(mix(cut(piece(1, 60), 0, 12), noise(12), -3)), search)
    seeds = np.sort(seeds)[: candidates.MOST_PARTNERS]
    track, frame, place, hypothesis, agreement, _ = np.array(seeds.tolist()).T
    least = np.array(search.seed_agreement)[seeds["hypothesis"]]
    nats = (agreement / 1000 - least) * candidates.NATS_PER_AGREEMENT
    step = candidates.TEMPO_STEP
    tempos = np.arange(search.tempo[0], search.tempo[1] + 1.5 * step, step)[:, None]
    expected = []
    for seed in range(len(seeds)):
        run, rise = 4 * (frame - frame[seed]), place - place[seed]
        seconds = abs(run) * search.frame_seconds
        partner = (
            (track == track[seed]) & (run * rise > 0) & (seconds <= candidates.PARTNER_SECONDS)
        )
        partner &= abs(hypothesis - hypothesis[seed]) <= 1
        on_line = abs(rise - tempos * run) <= candidates.SLACK_FRAMES + abs(run) * step / 2
        shares = np.minimum(seconds / candidates.APART_SECONDS, 1)
        votes = (on_line * partner * shares * (nats + candidates.PARTNER_NATS)).sum(axis=1)
        likely = search.hypotheses[int(hypothesis[seed])].tempo
        odd = (abs(tempos[:, 0] - likely) >= candidates.LIKELY_TEMPO) & (
            abs(tempos[:, 0] - 1) >= step / 2
        )
        expected.append(nats[seed] + max(0, (votes - odd * candidates.ODD_TEMPO_NATS).max()))
    assert candidates.support(seeds, search) == pytest.approx(expected)
    assert (expected > nats).any()


@pytest.mark.parametrize(("rows", "groups"), [(40, 3), (200, 90), (1, 3), (0, 3)])
def test_the_best_rows_of_each_group_are_kept_in_order(rows, groups):
    rng = np.random.default_rng(0)
    first, (second, order) = rng.integers(0, groups, rows), rng.integers(0, 3, (2, rows))
    ranked = sorted(zip(first, second, order, range(rows), strict=True))
    alike = itertools.groupby(ranked, lambda row: row[:2])
    expected = [row[3] for _, group in alike for row in itertools.islice(group, 2)]
    assert best_of_groups((first, second), (order,), 2).tolist() == expected


KERNEL = """
from tracksieve.matching.kernels.jit import kernel, popcount

@kernel
def count(word):
    return popcount(word)

print(count(0b1011), sum(count.stats.cache_hits.values()))
"""


@pytest.mark.parametrize(("user_cache", "second_run"), [("cache", "3 1"), ("blocked/cache", "3 0")])
def test_kernels_run_where_their_folder_cannot_be_written(tmp_path, user_cache, second_run):
    (tmp_path / "module.py").write_text(KERNEL)
    for name in ("__pycache__", "blocked"):
        (tmp_path / name).touch()  # a file in a folder's place stops even root
    env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    env["XDG_CACHE_HOME"] = env["HOME"] = str(tmp_path / user_cache)
    command = [sys.executable, "-c", "import module"]
    runs = [subprocess.check_output(command, cwd=tmp_path, env=env, text=True) for _ in range(2)]
    assert [run.strip() for run in runs] == ["3 0", second_run]


@pytest.mark.parametrize("greatest", [50, 2**62])
def test_the_quick_order_is_the_stable_one(greatest):
    keys = np.random.default_rng(0).integers(greatest, size=300).repeat(2)
    assert np.array_equal(quick_order(keys), np.argsort(keys, kind="stable"))


def test_thinning_keeps_each_postings_best_seed_and_a_few_for_each_frame():
    random, seeds, frames = np.random.default_rng(0), np.zeros(2000, SEED), 5
    limits = {"recording": 3, "query_frame": 20, "ref_frame": 60, "hypothesis": 3, "agreement": 9}
    for name, limit in limits.items():
        seeds[name] = random.integers(limit, size=len(seeds))
    seeds = seeds[np.lexsort((seeds["query_frame"], seeds["recording"]))]
    best = {}
    for seed in sorted(seeds.tolist(), key=lambda seed: (-seed[4], seed[1], seed[3])):
        best.setdefault((seed[0], seed[2], seed[1] // frames), seed)
    ranked = sorted(best.values(), key=lambda seed: (seed[0], seed[1], -seed[4], seed[2]))
    groups = (list(group) for _, group in itertools.groupby(ranked, lambda seed: seed[:2]))
    expected = [seed for group in groups for seed in group[: candidates.PLACES_PER_FRAME]]
    kept = np.empty_like(seeds)
    count = candidates._thin(seeds, frames, np.full(60, -1, np.int32), kept)
    assert kept[:count].tolist() == expected
