import numpy as np
import pytest

from tests.fingerprint.playing import BRASS, FLUTE, ODE, REED, play
from tracksieve.fingerprint import melody
from tracksieve.fingerprint.melody import RATE


def breath(seconds=0.5):
    return np.random.default_rng(0).normal(0, 0.02, round(seconds * RATE)).astype(np.float32)


def test_a_step_up_writes_01_a_step_down_10_and_a_repeat_nothing():
    assert melody.extract([play([60, 64, 64, 67, 62], RATE)]).contour == "010110"


def test_the_contour_counts_from_c_so_b_to_c_is_a_step_down():
    assert melody.extract([play([71, 72], RATE)]).contour == "10"


def test_the_filter_keeps_a_breath_out_of_the_contour():
    frames = melody.analyse([play([60, 64], RATE), breath(), play([67, 62], RATE)])
    assert melody.contour(frames) == "010110"
    assert len(melody.contour(frames, max_sum=12)) > 12


def test_q_is_the_share_of_equal_bits_over_the_shorter_contour():
    assert melody.q("01011001", "011010") == pytest.approx(4 / 6)
    assert melody.q("01", "") is None


@pytest.mark.parametrize("timbre", [FLUTE, REED, BRASS])
@pytest.mark.parametrize("shift", [-17, 0, 19])
def test_the_notes_are_those_played(timbre, shift):
    notes = melody.extract([play(np.add(ODE, shift), RATE, timbre=timbre)]).notes
    assert (notes["pitch"] - shift).tolist() == list(ODE)
    np.testing.assert_allclose(notes["start"], 0.4 * np.arange(len(ODE)), atol=0.07)


def test_an_instrument_tuned_a_quarter_tone_off_keeps_its_intervals():
    notes = melody.extract([play(np.add(ODE, 0.5), RATE)]).notes
    np.testing.assert_array_equal(np.diff(notes["pitch"]), np.diff(ODE))


@pytest.mark.parametrize("chunks", [[], [np.zeros(RATE, np.float32)], [breath(3)]])
def test_silence_and_noise_hold_no_tune(chunks):
    found = melody.extract(chunks)
    assert (found.contour, len(found.notes)) == ("", 0)


def test_chunks_give_what_the_whole_file_gives():
    samples = play(ODE, RATE)
    whole, pieces = melody.extract([samples]), melody.extract(np.array_split(samples, 37))
    assert (pieces.contour, pieces.notes.tolist()) == (whole.contour, whole.notes.tolist())
