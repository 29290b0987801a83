import numpy as np
import pytest

from tests.fingerprint.playing import BRASS, ODE, OTHER, REED, play
from tracksieve import TracksieveError, UsageError, compare
from tracksieve.comparison.tunes import compare_tunes
from tracksieve.demo.synth import RATE
from tracksieve.fingerprint.melody import NOTE, Melody


@pytest.fixture
def against_ode(write):
    def run(*pieces, **options):
        return compare(write(play(ODE, RATE)), write(*pieces), method="melody", **options)

    return run


def test_another_key_tempo_and_instrument_play_the_same_tune(against_ode):
    result = against_ode(play(np.add(ODE, 5), RATE, 0.32, BRASS))
    assert (result.match, result.similarity, result.differences) == (True, 1, ())
    assert result.tempo == pytest.approx(1.25, abs=0.02)
    assert result.pitch == pytest.approx(2 ** (5 / 12), abs=0.001)


@pytest.mark.parametrize("place", [0, 9, 20])
def test_one_wrong_note_is_located_and_costs_little(against_ode, place):
    result = against_ode(play([*ODE[:place], 70, *ODE[place + 1 :]], RATE))
    assert result.match
    assert result.similarity == pytest.approx(20 / 21, abs=0.01)
    (wrong,) = result.differences
    assert (wrong.b_start, wrong.b_end) == pytest.approx((0.4 * place, 0.4 * place + 0.4), abs=0.1)


def test_an_extra_note_costs_q_more_than_the_similarity(against_ode):
    result = against_ode(play([*ODE[:4], 61, *ODE[4:]], RATE))
    assert result.q < 0.9 < result.similarity
    assert [stretch.kind for stretch in result.differences] == ["only_b"]


def test_a_phrase_is_found_inside_a_longer_tune(against_ode):
    result = against_ode(play([*OTHER[:10], *ODE, *OTHER[10:]], RATE, timbre=REED))
    assert result.match
    assert result.offset == pytest.approx(-4, abs=0.1)


def test_soft_chords_under_the_tune_do_not_hide_it(against_ode):
    voices = [play(np.add([48, 53, 55] * 2 + [48], step), RATE, 1.2) for step in (0, 4, 7)]
    assert against_ode(play(ODE, RATE) + 0.35 * sum(voices)).match


def test_another_tune_in_the_same_key_does_not_match(against_ode):
    result = against_ode(play(OTHER, RATE))
    assert (result.match, result.offset, result.differences) == (False, None, ())
    assert result.similarity < 0.6 < result.min_similarity


def test_a_held_note_is_too_short_a_tune(against_ode):
    with pytest.raises(TracksieveError, match=r"too short a tune.*at least 5 notes"):
        against_ode(play([60], RATE, 5))


def test_the_filter_changes_q_and_leaves_the_verdict(against_ode):
    breath = np.random.default_rng(0).normal(0, 0.02, RATE)
    filtered, bare = (against_ode(breath, play(ODE, RATE), melody_filter=s) for s in (None, 12))
    assert filtered.q == 1 > bare.q
    assert filtered.similarity == bare.similarity


@pytest.mark.parametrize(("method", "max_sum"), [("melody", 0), ("melody", np.nan), ("philips", 5)])
def test_a_filter_that_cannot_apply_is_refused(write, method, max_sum):
    path = write(play(ODE, RATE))
    with pytest.raises(UsageError, match="--melody-filter"):
        compare(path, path, method=method, melody_filter=max_sum)


def test_hours_against_hours_are_refused_before_memory_runs_out():
    endless = Melody("", np.zeros(20_000, NOTE))
    with pytest.raises(TracksieveError, match="too long to align"):
        compare_tunes(endless, endless, (7200, 7200))
