import numpy as np
import pytest
import soundfile
import soxr

import tracksieve
from tests.benchmarks.chromaprint import fpcalc, fpcalc_words
from tests.fingerprint.playing import golden_piece
from tracksieve.demo import synth
from tracksieve.fingerprint import chromaprint, chromaprint_text
from tracksieve.fingerprint.chromaprint import HOP, PHASES, RATE

# What fpcalc 1.5.1 prints for the golden piece.
FPCALC = (
    "AQAAM4koUXIYfMee5JjMHc2RX3hWJ8iZQ0eeBFeHL0GzihHa8niWB7skSkfOG1IoHs6P8D3eLEeTPwlCSoeeSBPC7D"
    "l21diW_PhCwlWOLE9eJF8elFY6gSLR7MIj4iIXfPDwjcgzGuo_5Ix5NA9T9ByeoOxBLSOeGE4eTQIjH5cyAWMFRcYJ"
    "IghBCBsGBEAAGCWAEAIYIYBxgAghEHAUGGEIIAApBalSBA"
)


def equal_share(ours, theirs):
    return 1 - np.bitwise_count(ours ^ theirs).mean() / 32


def test_the_golden_piece_gives_fpcalcs_words():
    ours = chromaprint.words([golden_piece(RATE)])[:, 0]
    assert equal_share(ours, chromaprint_text.decode(FPCALC)) > 0.998


def test_fpcalcs_string_is_written_as_it_was_read():
    assert chromaprint_text.encode(chromaprint_text.decode(FPCALC)) == FPCALC


def test_each_phase_holds_the_words_of_audio_that_starts_that_much_later():
    samples = golden_piece(RATE)
    phases = chromaprint.words([samples], PHASES)
    for phase in range(PHASES):
        later = chromaprint.words([samples[phase * HOP // PHASES :]])[: len(phases), 0]
        assert equal_share(phases[:, phase], later) > 0.999


def test_the_first_word_needs_the_length_that_seconds_states():
    samples = golden_piece(RATE)[: round(chromaprint.seconds(1) * RATE)]
    assert (len(chromaprint.words([samples])), len(chromaprint.words([samples[1:]]))) == (1, 0)


@pytest.mark.system
@pytest.mark.parametrize(("name", "rate"), [("a.wav", 44100), ("a.flac", 48000), ("a.mp3", 22050)])
def test_a_file_gives_the_bits_and_the_string_of_fpcalc(tmp_path, name, rate):
    left, right = (soxr.resample(synth.compose(seed, 30), synth.RATE, rate) for seed in (1, 2))
    left[5 * rate : 10 * rate] = right[5 * rate : 10 * rate] = 0
    soundfile.write(tmp_path / name, np.column_stack([left, right]), rate)
    theirs = fpcalc_words(tmp_path / name)
    ours = tracksieve.fingerprint_file(tmp_path / name, method="chromaprint").to_dict()["words"]
    assert equal_share(np.array(ours, np.uint32), theirs) > 0.995
    assert chromaprint_text.encode(theirs) == fpcalc(tmp_path / name, "-plain")
