"""What must never match, and the plain music that still must."""

import numpy as np
import pytest
import scipy.signal

from tests.matching.sieve import RATE, Sieve, cut, join, mix, noise, piece, silence, tune
from tracksieve.matching.align.agreement import chance_variance

TIME = np.arange(round(20 * RATE)) / RATE
MAJOR = (60, 62, 64, 65, 67, 69, 71, 72)


def sine(hertz):
    return np.sin(2 * np.pi * hertz * TIME)


def clicks(per_second, sound=(1,)):
    train = np.diff(np.floor(TIME * per_second), prepend=-1)
    return np.convolve(train, sound)[: len(TIME)]


PLAIN = {
    "silence": silence(20),
    "tone": sine(440),
    "chord": sine(440) + sine(554) + sine(659),
    "tremolo": sine(800) * (1 + sine(3)),
    "hum": sum(sine(50 * k) / k for k in range(1, 40, 2)),
    "noisy hum": sum(sine(60 * k) / k for k in range(1, 20)) + 4 * noise(20),
    "beeps": sine(1000) * (TIME % 1 < 0.1),
    "busy signal": (sine(480) + sine(620)) * (TIME % 1 < 0.5),
    "sweep": scipy.signal.chirp(TIME, 100, 20, 2500, "log"),
    "siren": np.sin(2 * np.pi * np.cumsum(900 + 300 * sine(0.5)) / RATE),
    "slow clicks": clicks(1),
    "fast clicks": clicks(10),
    "metronome": clicks(2, sine(1000)[:200] * np.exp(-150 * TIME[:200])),
    "clicks of noise": noise(20) * (TIME % 0.5 < 0.02),
    "white noise": noise(20),
    "brown noise": scipy.signal.lfilter([1], [1, -0.98], noise(20)),
    "pulsing noise": noise(20) * (1 + sine(2)),
    "gated noise": noise(20) * (sine(1) > 0),
    "one after another": join(cut(sine(440), 0, 6), 5 * noise(6), silence(2), cut(sine(900), 0, 6)),
}


@pytest.mark.parametrize("name", PLAIN)
def test_a_test_signal_does_not_match_its_very_copy_nor_fill_the_index(sieve, name):
    sound = 0.2 * PLAIN[name]
    sieve = sieve.of(sound)
    assert len(sieve.postings[0]) <= len(sieve.of(cut(piece(0), 0, 20)).postings[0]) / 20
    assert sieve.scan(sound, "thorough") == []


@pytest.mark.parametrize("name", ["tone", "slow clicks", "white noise"])
def test_two_tracks_do_not_match_by_a_test_signal_that_opens_both(sieve, name):
    opening = 0.2 * cut(PLAIN[name], 0, 10)
    sieve = sieve.of(join(opening, piece(0)))
    assert sieve.scan(join(opening, piece(50)), "thorough") == []


def test_a_sparse_beat_on_several_drums_is_no_test_signal(sieve):
    rng, beat = np.random.default_rng(0), silence(21)
    fading = np.exp(-25 * TIME[: RATE // 2])
    for start in np.arange(0, 20, 0.4):
        drum = scipy.signal.lfilter([1], [1, -rng.uniform(0, 0.95)], noise(0.5, rng.integers(99)))
        cut(beat, start, 21)[: len(fading)] += drum[: len(fading)] * fading / drum.std() / 10
    assert len(sieve.of(beat).scan(cut(beat, 5, 15))) == 1


def test_a_pad_that_swells_slowly_is_no_test_signal(fine):
    rng = np.random.default_rng(0)
    notes = 220 * 2 ** (rng.choice(36, 12, replace=False) / 12)
    voices = (sine(hertz) * (1.2 + np.sin(TIME * rng.uniform(0.2, 0.5))) for hertz in notes)
    pad = (sum(voices) / 50 + noise(20) / 4).astype(np.float32)
    ((_, play),) = fine.of(pad).scan(cut(pad, 5, 15))
    assert not np.isnan(play.evidence.ber_along).any()


def test_test_signals_match_no_music(sieve):
    assert sieve.scan(0.2 * join(*PLAIN.values())) == []


@pytest.mark.parametrize(
    "style",
    [
        {"note_seconds": 0.25},
        {"note_seconds": 0.25, "harmonics": 3, "scale": MAJOR},
        {"note_seconds": 0.4, "harmonics": 3},
    ],
    ids=["sines", "one scale", "three harmonics"],
)
def test_plain_tunes_match_their_copies_and_not_each_other(sieve, style):
    rate = sieve.method.rate
    tunes = [tune(seed, 20, **style, rate=rate) for seed in range(30)]
    sieve = Sieve(sieve.method, tunes, rate)
    for track in range(0, 30, 6):
        clip = mix(tunes[track][round(5.13 * rate) : round(15.13 * rate)], noise(10), 40)
        assert [number for number, _ in sieve.scan(clip)] == [track]
    for seed in range(100, 106):
        assert sieve.scan(tune(seed, 20, **style, rate=rate)) == []


def test_a_users_threshold_replaces_ours(sieve):
    clip = cut(piece(0, 60), 0, 10)
    ((_, play),) = sieve.scan(clip)
    assert sieve.scan(clip, min_score=play.score + 1) == []
    ((_, again),) = sieve.scan(clip, min_score=play.score - 1)
    assert again.evidence.min_score == play.score - 1
    chance = sieve.scan(piece(50), "thorough", min_score=0)
    assert {play.evidence.min_score for _, play in chance} == {0}
    assert sieve.scan(piece(50), "thorough") == []


@pytest.mark.parametrize("seconds", [0, 0.1, 0.39, 0.5, 1.2])
def test_a_moment_of_sound_matches_nothing(sieve, seconds):
    moment = cut(piece(0, 60), 0, seconds)
    assert sieve.scan(moment) == []
    assert sieve.of(moment).scan(piece(0, 60)) == []


@pytest.mark.parametrize(("held", "copies"), [(1, 1), (5, 1), (1, 4), (5, 4)])
def test_the_chance_variance_counts_bits_that_move_together_once(held, copies):
    rng = np.random.default_rng(0)

    def signs():
        drawn = rng.choice(np.float32([-1, 1]), (600 // held, 32 // copies))
        return drawn.repeat(held, axis=0).repeat(copies, axis=1)

    # Averaged over the ways in which the two sides' runs can overlap.
    together = sum((1 - abs(lag) / held) ** 2 for lag in range(-held, held)) * copies
    assert chance_variance(signs(), signs()) == pytest.approx(600 * 32 * together, rel=0.2)


def test_a_bar_that_both_sides_repeat_is_evidence_once():
    bar = np.random.default_rng(0).choice(np.float32([-1, 1]), (400, 32))
    loop = np.tile(bar, (5, 1))
    once, five_times = (each.size / np.sqrt(chance_variance(each, each)) for each in (bar, loop))
    assert five_times == pytest.approx(once, rel=0.1)
