"""Where one play ends and the next begins."""

import numpy as np
import pytest

from tests.matching.sieve import RATE, cut, join, mix, noise, piece, silence, sped_up


def spans(found):
    return np.array([(p.query_start, p.query_end, p.ref_start, p.ref_end) for _, p in found])


def assert_rows(found, *expected, within=0.3):
    assert len(found) == len(expected), spans(found)
    assert spans(found) == pytest.approx(np.array(expected), abs=within)


@pytest.fixture
def track():
    return piece(0, 60)


def test_a_whole_track_is_one_row_from_end_to_end(sieve, track):
    assert_rows(sieve.scan(track), (0, 60, 0, 60), within=0.06)


@pytest.mark.parametrize("seconds", [0.5, 2, 3])
@pytest.mark.parametrize("filler", [silence, noise, lambda seconds: cut(piece(50), 0, seconds)])
def test_a_dropout_of_up_to_three_seconds_is_one_row(sieve, track, filler, seconds):
    sound = join(cut(track, 10, 20), filler(seconds), cut(track, 20 + seconds, 35))
    assert_rows(sieve.scan(sound), (0, 25, 10, 35))


def test_a_dropout_just_before_the_end_is_bridged(sieve, track):
    sound = join(cut(track, 10, 20), silence(3), cut(track, 23, 24.5))
    assert_rows(sieve.scan(sound), (0, 14.5, 10, 24.5))


@pytest.mark.parametrize("filler", [silence, noise])
def test_a_gap_of_five_seconds_starts_a_new_row(sieve, track, filler):
    sound = join(cut(track, 10, 20), filler(5), cut(track, 25, 35))
    assert_rows(sieve.scan(sound), (0, 10, 10, 20), (15, 25, 25, 35))


def test_each_turn_of_a_loop_is_a_row(sieve, track):
    found = sieve.scan(np.tile(cut(track, 20, 26), 4))
    assert_rows(found, *((6 * turn, 6 * turn + 6, 20, 26) for turn in range(4)))


@pytest.mark.parametrize("skipped", [0.3, 2, 20])
def test_a_cut_starts_a_new_row(sieve, track, skipped):
    sound = join(cut(track, 5, 15), cut(track, 15 + skipped, 25 + skipped))
    assert_rows(sieve.scan(sound), (0, 10, 5, 15), (10, 20, 15 + skipped, 25 + skipped))


def test_a_pause_starts_a_new_row(sieve, track):
    sound = join(cut(track, 5, 15), silence(1), cut(track, 15, 25))
    assert_rows(sieve.scan(sound), (0, 10, 5, 15), (11, 21, 15, 25))


def test_a_chorus_heard_three_times_gives_one_row_at_its_best_place(sieve, track):
    chorus = cut(piece(7), 0, 10)
    takes = [mix(chorus, piece(60 + take), 8) for take in range(3)]
    song = join(takes[0], cut(track, 0, 10), takes[1], cut(track, 10, 20), takes[2])
    sieve = sieve.of(song)
    assert_rows(sieve.scan(takes[1]), (0, 10, 20, 30))
    assert_rows(sieve.scan(song), (0, 50, 0, 50))
    assert_rows(sieve.scan(join(takes[2], takes[0])), (0, 10, 40, 50), (10, 20, 0, 10))


@pytest.mark.parametrize("factor", [1, 1.07])
@pytest.mark.parametrize("bar_seconds", [2, 3.7])
def test_a_track_that_is_one_bar_over_and_over_is_one_row(sieve, track, bar_seconds, factor):
    song = np.tile(cut(track, 3, 3 + bar_seconds), 30)
    sieve, seconds = sieve.of(song), len(song) / RATE
    whole = mix(sped_up(song, factor)[17:], noise(2 * seconds), 20)
    assert_rows(sieve.scan(whole), (0, seconds / factor, 0, seconds))
    in_query = spans(sieve.scan(cut(whole, 21, 41)))[:, :2]
    assert in_query == pytest.approx(np.array([[0, 20]]), abs=0.3)


def test_silence_and_noise_inside_a_track_do_not_split_its_copy(sieve, track):
    song = join(cut(track, 0, 10), silence(8), cut(track, 10, 20), noise(8), cut(track, 20, 30))
    assert_rows(sieve.of(song).scan(mix(song, noise(50, seed=1), 30)), (0, 46, 0, 46))


def test_a_copy_covers_its_tracks_plain_opening(sieve, track):
    song = join(noise(8), cut(track, 0, 10))
    assert_rows(sieve.of(song).scan(song), (0, 18, 0, 18))


def test_a_mash_up_gets_a_row_for_each_track(sieve):
    found = sieve.scan(mix(cut(piece(1, 60), 5, 20), cut(piece(2, 60), 30, 45), 0))
    assert_rows(sorted(found, key=lambda row: row[0]), (0, 15, 5, 20), (0, 15, 30, 45), within=1)


def test_every_master_of_a_recording_gets_its_row(sieve, track):
    masters = [mix(cut(track, 0, 20), noise(20, seed), 25) for seed in range(30)]
    found = sieve.of(*masters).scan(cut(track, 5, 10), "fast")
    assert sorted(number for number, _ in found) == list(range(30))


def test_a_tempo_that_drifts_is_one_row(sieve, track):
    fine = sped_up(track, 1 / 8)
    speed = np.linspace(1, 1.03, round(55 * RATE))
    sound = fine[np.round(8 * np.cumsum(speed)).astype(int)]
    found = sieve.scan(sound)
    assert_rows(found, (0, 55, 0, 55 * 1.015))
    assert found[0][1].tempo == pytest.approx(1.015, abs=0.003)


@pytest.mark.system
def test_a_set_of_70_minutes_stays_locked_at_a_tempo_that_is_not_round(sieve):
    rng = np.random.default_rng(0)
    minutes = [piece(seed, 60) for seed in range(6)]
    # Every minute is a new blend, so the set has one right place throughout.
    recording = join(
        *(
            sum(np.roll(minutes[n], rng.integers(len(minutes[n]))) for n in rng.choice(6, 3))
            for _ in range(73)
        )
    )
    found = sieve.of(recording).scan(sped_up(recording, 1.04271), "fast")
    assert_rows(found, (0, 73 * 60 / 1.04271, 0, 73 * 60))
    assert found[0][1].tempo == pytest.approx(1.04271, abs=1e-5)
    assert found[0][1].ber < 0.15


def test_stored_words_find_a_duplicate_without_its_audio(sieve):
    query = sieve.method.as_query(sieve.of(cut(piece(5, 60), 10.003, 30.003)).references[0])
    found = sieve.search(query, sieve.plan())
    assert_rows(found, (0, 20, 10, 30))
    assert (found[0][0], found[0][1].tempo, found[0][1].pitch) == (5, 1, 1)


def test_the_evidence_shows_the_words_and_the_dropout(sieve, track):
    ((_, play),) = sieve.scan(join(cut(track, 10, 24), silence(3), cut(track, 27, 30)))
    evidence = play.evidence
    assert play.ber < evidence.max_ber < 0.5
    assert play.score > evidence.min_score
    assert len(evidence.ber_along) * evidence.ber_step == pytest.approx(20, abs=0.6)
    assert np.isnan(evidence.ber_along[round(15.5 / evidence.ber_step)])
    assert np.nanmedian(evidence.ber_along) < 0.1
    errors = np.bitwise_count(np.array(evidence.query_words) ^ np.array(evidence.ref_words))
    assert len(errors) / evidence.words_per_frame * evidence.words_step == pytest.approx(6, abs=0.1)
    assert errors.mean() / 32 < 0.1
