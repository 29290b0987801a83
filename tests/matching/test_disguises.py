"""A small synthetic version of each group of the real-music set."""

import numpy as np
import pytest
import scipy.signal

from tests.matching.sieve import RATE, cut, join, mix, noise, piece, sped_up, voice
from tracksieve.matching.search.settings import EFFORTS


def only(found, track):
    assert [number for number, _ in found] == [track]
    return found[0][1]


def echo(sound):
    return sound + 0.5 * np.roll(sound, round(0.1 * RATE))


def reverb(sound):
    response = noise(0.5, seed=9) * np.exp(-14 * np.arange(round(0.5 * RATE)) / RATE)
    response /= np.linalg.norm(response)
    response[0] += 1
    return scipy.signal.fftconvolve(sound, response)[: len(sound)]


def pulsing(seconds):
    return noise(seconds) * (1 + np.sin(2 * np.pi * 2 * np.arange(round(seconds * RATE)) / RATE))


COPIES = {
    "as it is": lambda clip: clip,
    "45 dB quieter, in 16 bits": lambda clip: np.round(clip * 10 ** (-45 / 20) * 32768) / 32768,
    "inverted": lambda clip: -clip,
    "clipped": lambda clip: np.clip(clip, -0.08, 0.08),
    "echo": echo,
    "low-pass": lambda clip: scipy.signal.lfilter(*scipy.signal.butter(4, 700, fs=RATE), clip),
    "3.5 s": lambda clip: cut(clip, 0, 3.5),
}
DAMAGE = {
    "noise as loud": lambda clip: mix(clip, noise(10), 0),
    "pulsing noise as loud": lambda clip: mix(clip, pulsing(10), 0),
    "other music as loud": lambda clip: mix(clip, piece(50), 0),
    "6 dB under other music": lambda clip: mix(clip, piece(50), -6),
    "in a noisy room": lambda clip: mix(reverb(clip), noise(10), 10),
}


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("change", COPIES)
def test_a_copy_is_placed_and_called_unaltered(sieve, change, effort):
    clip = COPIES[change](cut(piece(2, 60), 21.234, 31.234))
    play = only(sieve.scan(clip, effort), 2)
    assert (play.tempo, play.pitch) == pytest.approx((1, 1), abs=0.003)
    assert (play.query_start, play.ref_start) == pytest.approx((0, 21.234), abs=0.05)
    assert len(clip) / RATE - 0.1 < play.query_end <= len(clip) / RATE


@pytest.mark.parametrize("change", DAMAGE)
def test_noisy_and_buried_music_is_found(sieve, change):
    play = only(sieve.scan(DAMAGE[change](cut(piece(3, 60), 12, 22))), 3)
    assert play.ref_start - play.query_start == pytest.approx(12, abs=0.1)
    assert play.query_end - play.query_start > 8


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("factor", [0.8, 0.96, 1.007, 1.02, 1.1, 1.25])
def test_a_change_of_speed_is_measured_as_tempo_and_pitch(sieve, factor, effort):
    play = only(sieve.scan(sped_up(cut(piece(1, 60), 30, 42), factor), effort), 1)
    assert (play.tempo, play.pitch) == pytest.approx((factor, factor), rel=0.002)
    assert (play.ref_start, play.ref_end) == pytest.approx((30, 42), abs=0.15)


@pytest.mark.parametrize(
    ("tempo", "semitones"),
    [(0.7, 0), (1.04, 0), (1.43, 0), (1, -4), (1, -0.5), (1, 1), (1, 4), (0.92, 1.3), (1.3, -3)],
)
def test_tempo_and_pitch_are_measured_independently(sieve, tempo, semitones):
    pitch = 2 ** (semitones / 12)
    play = only(sieve.scan(cut(piece(4, 14, tempo, pitch), 4, 14)), 4)
    assert play.tempo == pytest.approx(tempo, rel=0.003)
    assert play.pitch == pytest.approx(pitch, rel=0.015)


@pytest.mark.parametrize(("tempo", "semitones"), [(0.6, 0), (1.65, 0), (1, -8), (1.5, 7), (1, 8)])
def test_thorough_reaches_the_widest_changes(sieve, tempo, semitones):
    clip = cut(piece(4, 14, tempo, 2 ** (semitones / 12)), 4, 14)
    assert sieve.method.name == "fine" or sieve.scan(clip, "normal") == []
    play = only(sieve.scan(clip, "thorough"), 4)
    assert (play.tempo, play.pitch) == pytest.approx((tempo, 2 ** (semitones / 12)), rel=0.01)


@pytest.mark.parametrize(
    ("tempo", "pitch"), [(0.7, 0.7), (1.43, 1.43), (1, 0.7), (1, 1.43), (0.7, 1.43), (1.43, 0.7)]
)
def test_fine_covers_as_wide_a_change_of_pitch_as_of_tempo(fine, tempo, pitch):
    play = only(fine.scan(cut(piece(4, 14, tempo, pitch), 4, 14)), 4)
    assert (play.tempo, play.pitch) == pytest.approx((tempo, pitch), rel=0.005)


@pytest.mark.parametrize("speed", [1, 1.12])
def test_fine_hears_a_bed_far_below_a_voice(fine, speed):
    bed = sped_up(cut(piece(3, 60), 12, 32), speed)
    play = only(fine.scan(mix(bed, voice(20), -20)), 3)
    assert (play.ref_start, play.ref_end) == pytest.approx((12, 32), abs=2)


def test_a_voice_over_leaves_a_play_whole(fine):
    track = cut(piece(3, 60), 5, 45)
    ducked = mix(cut(track, 10, 30), voice(20), -18) / 8
    play = only(fine.scan(join(cut(track, 0, 10), ducked, cut(track, 30, 40))), 3)
    assert (play.query_start, play.query_end) == pytest.approx((0, 40), abs=0.3)


def test_several_changes_at_once_are_found(sieve):
    clip = mix(reverb(sped_up(cut(piece(0, 60), 5, 17), 1.13)), noise(12), 6)
    assert only(sieve.scan(clip), 0).tempo == pytest.approx(1.13, rel=0.005)


def test_a_crossfaded_show_gives_each_excerpt_its_edges(sieve):
    fade = np.linspace(0, 1, round(RATE))
    show, edges = cut(piece(51), 0, 6), []
    for track, factor in enumerate([1, 1.06, 0.95, 1.02]):
        for part in sped_up(cut(piece(track, 60), 10, 25), factor), cut(piece(52 + track), 0, 7):
            edges.append(len(show) / RATE - 0.5)
            both = show[-len(fade) :] * (1 - fade) + part[: len(fade)] * fade
            show = join(show[: -len(fade)], both, part[len(fade) :])
    found = sieve.scan(show)
    assert [track for track, _ in found] == [0, 1, 2, 3]
    reported = [time for _, play in found for time in (play.query_start, play.query_end)]
    assert reported == pytest.approx(edges, abs=0.4)


def test_music_that_the_catalogue_lacks_gives_no_row(sieve):
    assert sieve.scan(join(*(piece(seed) for seed in range(50, 56))), "thorough") == []
