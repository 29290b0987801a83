"""What every method owes to the stages. The paper's has these tests in its own file."""

import tracemalloc
from itertools import repeat

import numpy as np
import pytest

from tests.fingerprint.playing import golden_piece, plain_sounds
from tracksieve.fingerprint.packing import INDEXED, KIND_MASK, PLANES, SILENT
from tracksieve.fingerprint.registry import get_method


@pytest.fixture(params=["fine", "chromaprint", "modulation", "modulation-fft"])
def method(request):
    return get_method(request.param)


def test_chunks_give_what_the_whole_file_gives(method):
    samples = golden_piece(method.rate, 20)
    chunks = np.split(samples, [0, 1, 700, 700, 30_001, 150_000])
    whole, pieces = method.reference([samples]), method.reference(chunks)
    np.testing.assert_array_equal(pieces.words, whole.words)
    np.testing.assert_array_equal(pieces.marks, whole.marks)
    np.testing.assert_array_equal(pieces.peaks, whole.peaks)
    np.testing.assert_array_equal(method.query(chunks), method.query([samples]))


@pytest.mark.parametrize("method", ["chromaprint", "modulation", "modulation-fft"], indirect=True)
def test_a_query_starts_with_the_words_of_the_reference(method):
    samples = golden_piece(method.rate)
    query = method.query([samples])[:, : PLANES * method.words_per_frame : PLANES]
    words = method.reference([samples]).words[: len(query)]
    assert np.bitwise_count(query ^ words).mean() < 0.01


@pytest.mark.parametrize("chunks", [[], [np.zeros(0, np.float32)], [np.ones(3000, np.float32)]])
def test_audio_shorter_than_a_window_has_no_words(method, chunks):
    reference = method.reference(chunks)
    assert reference.words.shape == (0, method.words_per_frame)
    assert method.query(chunks).shape == method.as_query(reference).shape


def test_silence_is_marked_on_both_sides(method):
    silence = [np.zeros(8 * method.rate, np.float32)]
    assert set(method.reference(silence).marks) == {SILENT}
    assert not method.query(silence)[:, 1::PLANES].any()


def test_music_is_indexed_and_test_signals_are_not(method):
    sounds = plain_sounds(method.rate) | {"music": golden_piece(method.rate)}
    marks = {name: method.reference([sound]).marks & KIND_MASK for name, sound in sounds.items()}
    assert [name for name in sounds if INDEXED in marks[name]] == ["music"]


@pytest.mark.filterwarnings("error")
def test_a_wild_sample_spoils_only_the_words_around_it(method):
    samples = golden_piece(method.rate)
    clean = method.reference([samples]).words
    samples[100:103] = np.nan, np.inf, 1e30
    np.testing.assert_array_equal(method.reference([samples]).words[20:], clean[20:])


def test_a_long_file_is_not_held_in_memory(method):
    piece = golden_piece(method.rate)
    tracemalloc.start()
    method.reference(repeat(piece, 100))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * piece.nbytes / 3
