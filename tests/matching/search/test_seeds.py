import pickle
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from tests.matching.sieve import cut, mix, noise, piece
from tracksieve.catalogue.slices import disjoint
from tracksieve.errors import UsageError
from tracksieve.fingerprint.philips import METHOD
from tracksieve.matching.kernels.simd import LANES, TABLES
from tracksieve.matching.search import peak_probes, probes
from tracksieve.matching.search import seeds as seeding
from tracksieve.matching.search.candidates import choose
from tracksieve.matching.search.constellations import LATER_CELLS, PEAK_FAMILY
from tracksieve.matching.search.peak_lookup import DETUNING_COST, LONG_SPAN, LONGEST_SCAN
from tracksieve.matching.search.probes import probe_ranges
from tracksieve.matching.search.seeds import build_index, find_seeds
from tracksieve.matching.search.settings import EFFORTS, plan_search

# The tests that look inside a query know the layout of the paper's method.
paper_only = pytest.mark.parametrize("sieve", ["philips"], indirect=True)


@pytest.fixture
def query(sieve):
    return sieve.query(mix(cut(piece(2, 60), 20, 26), noise(6), 15))


def naive_seeds(postings, query, search):
    """Every probe against every posting."""
    hashes, contexts, tracks, frames = postings
    stored = [hashes, (contexts >> 32).astype(np.uint32), contexts.astype(np.uint32)]
    key = range(32 - search.key_bits, 32)
    for number, hypothesis in enumerate(search.hypotheses):
        columns = query[:, hypothesis.column : hypothesis.column + 3]
        words, high, low = (columns >> hypothesis.shift).astype(np.uint32).T.tolist()
        for frame in range(2, len(query) - 2):
            level = {bit: 2 * (high[frame] >> bit & 1) + (low[frame] >> bit & 1) for bit in key}
            weakest = sorted((bit for bit in key if level[bit] < 3), key=level.get)
            fixed = sum(1 << bit for bit in set(key) - set(weakest[: search.flips[number]]))
            errors, weight = 0, 96
            for side, at in zip(stored, (frame, frame - 2, frame + 2), strict=True):
                for counted in (0xFFFFFFFF, high[at]):
                    errors = errors + np.bitwise_count((side ^ words[at]) & counted).astype(int)
                weight += high[at].bit_count()
            close = (
                1000 * (weight - 2 * errors) >= round(1000 * search.seed_agreement[number]) * weight
            )
            for posting in np.flatnonzero(close & ((hashes ^ words[frame]) & fixed == 0)):
                yield tracks[posting], frame, frames[posting], number


@paper_only
@pytest.mark.parametrize("effort", ["exact", "normal"])
def test_the_compiled_join_finds_what_trying_every_posting_does(sieve, query, effort):
    search = sieve.plan(effort)
    found = sorted(seed[:4] for seed in sieve.seeds(query, search).tolist())
    assert found == sorted(naive_seeds(sieve.postings, query, search))
    assert found


@paper_only
@pytest.mark.parametrize("count", [1, LANES - 1, LANES, LANES + 1])
def test_an_index_of_a_few_postings_is_searched_to_its_end(sieve, query, count):
    search = sieve.plan()
    hit = {(track, place) for track, _, place, _ in naive_seeds(sieve.postings, query, search)}
    rows = [n for n, key in enumerate(zip(*sieve.postings[2:], strict=True)) if key in hit]
    few = [column[rows[:count]] for column in sieve.postings]
    found = find_seeds(build_index(*few, search), query, search)
    assert sorted(seed[:4] for seed in found.tolist()) == sorted(naive_seeds(few, query, search))
    assert len(set(found["ref_frame"])) == count


def crowded(postings, copies):
    """The postings as those of a track that loops, and of several masters."""
    hashes, contexts, tracks, frames = (column.repeat(copies) for column in postings)
    turn = np.arange(len(hashes), dtype=np.uint32) % copies
    return [hashes, contexts, tracks + 10 * (turn % 2), frames + 6000 * turn]


@pytest.mark.parametrize("copies", [1, 40, 300])
def test_the_seeds_do_not_depend_on_the_slices(sieve, query, copies):
    postings, search = crowded(sieve.postings, copies), sieve.plan()
    whole = np.sort(find_seeds(build_index(*postings, search), query, search))
    edges = np.searchsorted(postings[0], np.array([0, 0, 1, 700, 701, 2048, 3333, 4096]) << 20)
    slices = [[column[start:end] for column in postings] for start, end in pairwise(edges)]
    parts = [find_seeds(build_index(*each, search), query, search) for each in slices]
    assert len(whole)
    assert np.array_equal(np.sort(np.concatenate(parts)), whole)


@pytest.mark.parametrize("copies", [1, LONG_SPAN])
@pytest.mark.parametrize("cramped", [False, True])
def test_queries_that_are_sought_together_get_their_own_seeds(
    sieve, query, copies, cramped, monkeypatch
):
    search = sieve.plan()
    index = build_index(*crowded(sieve.postings, copies), search)
    queries = [query[:40], query[:0], query[30:70]]
    alone = [np.sort(find_seeds(index, each, search)) for each in queries]
    if cramped:
        monkeypatch.setattr(probes, "WAITING_TRIALS", 40)
        monkeypatch.setattr(probes, "HITS_AT_ONCE", 8)
        monkeypatch.setattr(seeding, "HELD_HITS", 8)
    together = seeding.find_all_seeds(index, queries * (TABLES + 2), search)
    assert len(alone[0])
    for found, expected in zip(together, alone * (TABLES + 2), strict=True):
        assert np.array_equal(np.sort(found), expected)


def naive_peak_hits(postings, query, search):
    """Each trial's table against every posting in its probes."""
    hashes, contexts = (column.astype(np.int64) for column in postings[:2])
    cells = contexts[:, None] >> 10 * np.arange(6) & 1023
    cells = np.column_stack([cells, LATER_CELLS + hashes % 512])
    pitches = 12 * (4 * (hashes >> 28 & 7) + (hashes >> 9 & 3)) + (contexts >> 60 & 15) - 3
    (frames, arrays), sweeps = probes._peaks(query, search), probes._sweep_tables(search)
    trials, anchor = peak_probes.room_for_trials(1000, sweeps), 0
    while anchor < len(frames):
        listed, anchor, _ = peak_probes.aim(arrays, sweeps, (0, 1 << 32), trials, anchor, 0)
        for low, end, needed, trial in listed.tolist():
            peak, lowest, highest, _ = trials.anchors[trial].tolist()
            for posting in range(*hashes.searchsorted([low, end])):
                total, pitch = int(trials.worths[trial, cells[posting]].sum()), pitches[posting]
                if highest - lowest == 2 * peak_probes.ANCHOR_SLACK:
                    total -= DETUNING_COST * abs(pitch - arrays[1][peak])
                if lowest <= pitch <= highest and total >= needed:
                    yield posting, frames[peak]


def test_the_compiled_join_of_peaks_finds_what_weighing_each_posting_does(fine):
    query, search = fine.query(mix(cut(piece(2, 60), 20, 26), noise(6), 15)), fine.plan()
    hits = probes.peak_hits(build_index(*fine.postings, search).peaks, query, search)
    found = sorted(tuple(hit) for some in hits for hit in some[:, :2].tolist())
    assert found == sorted(naive_peak_hits(fine.postings, query, search))
    assert found


def test_a_track_that_loops_does_not_flood_the_seeds(sieve, query):
    search = sieve.plan()
    looped = find_seeds(build_index(*crowded(sieve.postings, 100), search), query, search)
    assert len(looped) <= 2 * seeding.MOST_REPEATS * len(sieve.seeds(query, search))


@paper_only
def test_an_over_full_key_still_gives_exact_hits_until_it_says_nothing(sieve):
    exact = METHOD.as_query(sieve.references[0])
    search = sieve.plan()
    hashes, contexts, _, frames = sieve.postings
    pick = np.flatnonzero((sieve.postings[2] == 0) & (frames % 4 == 0) & (frames > 8))[0]
    for copies, expected in ((1000, 1000), (20000, 0)):
        same = [column[pick].repeat(copies) for column in (hashes, contexts, frames)]
        index = build_index(*same[:2], np.arange(copies, dtype=np.uint32), same[2], search)
        assert len(np.unique(find_seeds(index, exact, search)["recording"])) == expected


@pytest.mark.parametrize(("effort", "share"), [("exact", 0.05), ("normal", 0.6)])
def test_the_probed_ranges_hold_every_posting_that_a_search_uses(sieve, query, effort, share):
    search = plan_search(sieve.method, effort, 10**8)
    low, high = disjoint(*probe_ranges(query, search))
    hashes = sieve.postings[0]
    inside = low.searchsorted(hashes, "right") > high.searchsorted(hashes)
    index = build_index(*(column[inside] for column in sieve.postings), search)
    assert 0 < inside.mean() < share
    assert len(seeds := find_seeds(index, query, search))
    assert np.array_equal(seeds, sieve.seeds(query, search))


def test_a_constellation_that_many_tracks_share_is_narrowed_by_its_third_peak(fine):
    query, search = fine.method.as_query(fine.references[0]), fine.plan()
    hashes, contexts, tracks, frames = fine.postings
    pick = np.flatnonzero((tracks == 0) & (hashes >= PEAK_FAMILY))[200]
    for copies, expected in ((1, 1), (2 * LONGEST_SCAN, 2 * LONGEST_SCAN), (20000, 0)):
        same = [column[pick].repeat(copies) for column in (hashes, contexts, frames)]
        index = build_index(*same[:2], np.arange(copies, dtype=np.uint32), same[2], search)
        assert len(np.unique(find_seeds(index, query, search)["recording"])) == expected


def test_the_choice_does_not_depend_on_the_order_of_the_seeds(sieve, query):
    search = sieve.plan("thorough")
    seeds = sieve.seeds(query, search)
    chosen = choose(seeds, query, search)
    assert np.array_equal(
        choose(np.random.default_rng(0).permutation(seeds), query, search), chosen
    )
    assert chosen["recording"][chosen["support"].argmax()] == 2
    assert (np.diff(chosen["recording"].astype(int)) >= 0).all()


def test_doubtful_recordings_are_rationed_however_many_seeds_there_are(sieve):
    query, search = sieve.query(piece(50)), replace(sieve.plan(), long_shots=2)
    search = replace(search, least_support=0, seed_agreement=(0.3,) * len(search.hypotheses))
    chosen = choose(sieve.seeds(query, search), query, search)
    stretch = chosen["query_frame"] < search.frames(10)
    assert len(np.unique(chosen["recording"][stretch])) == search.long_shots


@pytest.mark.parametrize("effort", EFFORTS)
def test_a_larger_catalogue_gets_narrower_probes_and_a_higher_threshold(sieve, effort):
    plans = [plan_search(sieve.method, effort, 10**power) for power in (0, 7, 9, 11)]
    for small, large in pairwise(plans):
        assert large.key_bits - max(large.flips) > small.key_bits - max(small.flips)
        assert large.min_score > small.min_score
        assert small.long_shots <= large.long_shots <= small.long_shots + 4
    assert pickle.loads(pickle.dumps(plans[0])) == plans[0]


@pytest.mark.parametrize(
    ("effort", "min_score", "cause"),
    [("best", None, "fast, normal, thorough"), ("fast", -1, "0 or more"), ("fast", np.nan, "nan")],
)
def test_wrong_settings_are_refused(effort, min_score, cause):
    with pytest.raises(UsageError, match=cause):
        plan_search(METHOD, effort, 1, min_score)


def test_ingest_and_planning_do_not_import_numba():
    code = (
        "import sys, tracksieve.fingerprint.fine, tracksieve.matching.search.postings, "
        "tracksieve.matching.search.settings; "
        "sys.exit('numba' in sys.modules or 'scipy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
