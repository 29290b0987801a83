from functools import cache

import numpy as np
import pytest

from tests.fingerprint.playing import plain_sounds
from tracksieve import TracksieveError, compare, fingerprint_file
from tracksieve.demo.synth import RATE, compose

# How many seconds a method may put an edge out by.
EDGES = {"philips": 0.35, "modulation": 1.0, "modulation-fft": 1.3, "chromaprint": 1.6}
every_method = pytest.mark.parametrize("method", EDGES)


@cache
def piece(seed, tempo=1.0, pitch=1.0):
    return compose(seed, 50 / tempo, tempo=tempo, pitch=pitch)


def part(start, end, seed=1, **change):
    return piece(seed, **change)[round(start * RATE) : round(end * RATE)]


def places(stretch):
    return stretch.a_start, stretch.a_end, stretch.b_start, stretch.b_end


@pytest.fixture
def against_track(write):
    return lambda *pieces, **options: compare(write(piece(1)), write(*pieces), **options)


@every_method
def test_a_file_is_the_same_as_itself(against_track, method):
    result = against_track(piece(1), method=method)
    assert (result.match, result.tempo, result.differences, result.overhangs) == (True, 1, (), ())
    assert result.similarity > 0.995
    assert result.offset == pytest.approx(0, abs=0.03)
    assert [places(same) for same in result.shared] == [pytest.approx((0, 50, 0, 50), abs=0.06)]


@every_method
def test_a_lossy_excerpt_is_placed_from_either_side(write, method):
    track, clip = write(piece(1)), write(part(12.34, 27), name="clip.mp3")
    result = compare(track, clip, method=method)
    assert (result.match, result.differences) == (True, ())
    assert result.similarity == pytest.approx(1 - result.ber)
    assert result.offset == pytest.approx(12.34, abs=0.06)
    assert [stretch.kind for stretch in result.overhangs] == ["only_a", "only_a"]
    assert compare(clip, track, method=method).offset == pytest.approx(-12.34, abs=0.06)


@every_method
def test_other_music_is_no_match_and_near_one_half(against_track, method):
    result = against_track(piece(2), method=method)
    assert (result.match, result.offset, result.tempo, result.shared) == (False, None, None, ())
    assert result.similarity == pytest.approx(0.5, abs=0.07)


@every_method
def test_a_replaced_passage_is_located(against_track, method):
    result = against_track(part(0, 20), part(0, 5, seed=2), part(25, 50), method=method)
    (damage,) = result.differences
    assert damage.kind == "changed"
    assert places(damage) == pytest.approx((20, 25, 20, 25), abs=EDGES[method])
    assert damage.ber > 0.3 > 0.08 > result.ber > 0.03


@pytest.mark.parametrize("filling", [np.zeros(RATE), plain_sounds(RATE, 1)["tone"]])
def test_a_second_that_was_muted_or_bleeped_is_located(against_track, filling):
    (damage,) = against_track(part(0, 30), filling, part(31, 50)).differences
    assert places(damage) == pytest.approx((30, 31, 30, 31), abs=EDGES["philips"])


@every_method
def test_a_cut_and_an_insertion_are_located(against_track, method):
    pieces = part(0, 15), part(21, 35), part(0, 4, seed=2), part(35, 50)
    cut, added = against_track(*pieces, method=method).differences
    assert (cut.kind, added.kind) == ("only_a", "only_b")
    assert places(cut) == pytest.approx((15, 21, 15, 15), abs=EDGES[method])
    assert places(added) == pytest.approx((35, 35, 29, 33), abs=EDGES[method])


def test_a_new_order_is_told_as_jumps(against_track):
    result = against_track(part(0, 15), part(30, 50), part(15, 30))
    assert [stretch.kind for stretch in result.differences] == ["jump", "jump"]
    expected = [(15, 30, 15, 15), (50, 15, 35, 35)]
    assert list(map(places, result.differences)) == [pytest.approx(e, abs=0.5) for e in expected]
    assert result.overhangs == ()


def test_damage_at_the_ends_is_a_difference_and_leaves_the_ber(against_track):
    result = against_track(part(0, 4, seed=2), part(4, 44), part(0, 6, seed=3))
    expected = [(0, 4, 0, 4), (44, 50, 44, 50)]
    assert list(map(places, result.differences)) == [pytest.approx(e, abs=0.35) for e in expected]
    assert result.ber < 0.02


@every_method
def test_a_pause_in_both_files_is_no_difference(write, method):
    pieces = part(0, 15), np.zeros(6 * RATE), part(15, 30)
    result = compare(write(*pieces), write(*pieces, name="copy.ogg"), method=method)
    assert (result.match, result.differences) == (True, ())


def test_tempo_and_pitch_are_those_of_b_over_a(against_track):
    result = against_track(part(10, 30, tempo=1.1, pitch=0.9))
    assert (result.tempo, result.pitch) == pytest.approx((1.1, 0.9), abs=0.012)
    assert result.offset == pytest.approx(11, abs=0.1)


@pytest.mark.parametrize("tempo", [0.75, 1.4])
def test_modulation_follows_a_squeezed_excerpt_even_from_saved_words(write, tempo):
    files = write(piece(1)), write(part(3, 33, tempo=tempo))
    saved = [fingerprint_file(file, method="modulation") for file in files]
    for pair in (files, saved):
        result = compare(*pair, method="modulation")
        assert (result.match, result.pitch, result.differences) == (True, None, ())
        assert result.tempo == pytest.approx(tempo, abs=0.01)
        assert result.offset == pytest.approx(3 * tempo, abs=0.25)


@every_method
def test_two_copies_of_a_tone_prove_nothing(write, method):
    tone = write(plain_sounds(RATE)["tone"])
    result = compare(tone, tone, method=method)
    assert not result.match
    assert "tones, clicks or noise in A and B" in result.note


@pytest.mark.parametrize("method", [*EDGES, "melody"])
@pytest.mark.parametrize(
    ("samples", "cause"), [(np.zeros(9 * RATE), "silent"), (part(0, 1), "too short")]
)
def test_silent_or_short_audio_is_refused_by_name(write, method, samples, cause):
    with pytest.raises(TracksieveError, match=rf"bad\.wav.*{cause}"):
        compare(write(part(0, 10)), write(samples, name="bad.wav"), method=method)


def test_audio_long_enough_for_words_may_be_too_short_to_compare(write):
    clip = write(part(0, 4))
    saved = fingerprint_file(clip, method="chromaprint")
    with pytest.raises(TracksieveError, match=r"too short .*needs 5\.5"):
        compare(clip, clip, method="chromaprint")
    with pytest.raises(TracksieveError, match=r"too short \(4\.0 s\); chromaprint needs 5\.5"):
        compare(saved, saved)


@every_method
def test_two_replaced_seconds_at_the_start_are_not_taken_for_the_windows_blur(
    against_track, method
):
    (damage,) = against_track(part(0, 2, seed=2), part(2, 20), method=method).differences
    assert places(damage) == pytest.approx((0, 2, 0, 2), abs=EDGES[method])
