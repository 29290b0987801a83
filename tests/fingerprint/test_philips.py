import hashlib

import numpy as np
import pytest

from tests.fingerprint.playing import golden_piece
from tracksieve.errors import UsageError
from tracksieve.fingerprint.packing import DISTINCTIVE, INDEXED, KIND_MASK, SILENT
from tracksieve.fingerprint.philips import BAND_FACTOR, METHOD
from tracksieve.fingerprint.registry import METHOD_NAMES, get_method
from tracksieve.matching.search.postings import make_postings

RATE = METHOD.rate


@pytest.fixture(scope="module")
def music():
    return golden_piece(RATE, 9)


@pytest.fixture(scope="module")
def long_music():
    return golden_piece(RATE, 100)


def paper_differences(samples):
    """The formula as printed: every frame transformed, every bit on its own."""
    hertz = np.fft.rfftfreq(2048, 1 / RATE)
    edges = np.geomspace(300, 2000, 34)
    bands = [(edges[m] <= hertz) & (hertz < edges[m + 1]) for m in range(33)]
    e = []
    for start in range(0, len(samples) - 2047, 64):
        power = abs(np.fft.rfft(samples[start : start + 2048] * np.hanning(2048))) ** 2
        e.append([power[band].sum() for band in bands])
    return np.array(
        [
            [e[n][m] - e[n][m + 1] - (e[n - 1][m] - e[n - 1][m + 1]) for m in range(32)]
            for n in range(1, len(e))
        ]
    )


def assert_papers_words(words, samples):
    """Interpolation may turn a bit only where the paper's difference is close to nothing."""
    differences = paper_differences(samples)
    wrong = (words >> np.arange(31, -1, -1) & 1) != (differences > 0)
    sure = abs(differences) > np.median(abs(differences), axis=1, keepdims=True)
    assert wrong.mean() < 0.05
    assert wrong[sure].mean() < 0.01


def ber(first, second):
    return np.bitwise_count(first ^ second).mean() / 32


def digest(*arrays):
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]


def test_the_fast_extractor_gives_the_papers_words(music):
    assert_papers_words(METHOD.reference([music]).words, music)


def test_on_sound_that_fills_every_band_it_differs_from_the_paper_in_few_bits():
    noise = np.random.default_rng(0).normal(0, 0.1, 20_000).astype(np.float32)
    words = (paper_differences(noise) > 0) @ (1 << np.arange(31, -1, -1))
    assert ber(METHOD.reference([noise]).words[:, 0], words) < 0.015


def test_the_stored_bits_are_pinned(music):
    """If this fails, catalogues already written no longer mean the same: raise the version."""
    reference = METHOD.reference([music])
    assert METHOD.version == 1
    assert reference.words[300:303, 0].tolist() == [0xA2D99C59, 0xA2D99C59, 0xA2D98C59]
    assert digest(reference.words) == "99181c38297ac86a"
    assert digest(reference.marks) == "e8d7d743b121b4e8"
    assert digest(*make_postings(reference, METHOD)) == "bafab5d8cda542ea"
    assert digest(METHOD.query([music])) == "9b28588a67610387"


@pytest.mark.parametrize("pieces", [2, 7, 3000])
def test_any_chunking_gives_the_same_fingerprint(long_music, pieces):
    cuts = np.sort(np.random.default_rng(pieces).integers(0, len(long_music), pieces))
    chunks = np.split(long_music, [0, *cuts])
    whole, chunked = METHOD.reference([long_music]), METHOD.reference(iter(chunks))
    assert np.array_equal(whole.words, chunked.words)
    assert np.array_equal(whole.marks, chunked.marks)
    assert np.array_equal(METHOD.query([long_music]), METHOD.query(iter(chunks)))


def test_the_seam_between_two_blocks_leaves_no_trace(long_music):
    words = METHOD.reference([long_music]).words[4000:4200]
    assert_papers_words(words, long_music[4000 * 64 : 4200 * 64 + 2048])


@pytest.mark.parametrize("length", [0, 2047, 2111, 2112, 2400, 264_191, 264_703, 264_704, 264_768])
def test_there_is_a_word_for_every_frame_but_the_first(long_music, length):
    frames = max((length - 2048) // 64, 0)
    reference = METHOD.reference([long_music[:length]])
    assert (reference.words.shape, reference.marks.shape) == ((frames, 1), (frames,))
    assert METHOD.query([long_music[:length]]).shape == (-(-frames // 4), 9)
    assert METHOD.as_query(reference).shape == (-(-frames // 4), 9)


def test_a_query_holds_the_references_words(music):
    words = METHOD.reference([music]).words[::4, 0]
    assert ber((METHOD.query([music])[:, 0] >> 8).astype(np.uint32), words) < 0.0005


def test_a_semitone_up_moves_every_bit_one_place(music):
    higher = METHOD.query([golden_piece(RATE / BAND_FACTOR, 9)])[:, 0]
    words = METHOD.reference([music]).words[:, 0]
    aligned = words[np.round(np.arange(len(higher) - 1) * 4 * BAND_FACTOR + 1).astype(int)]
    assert ber((higher[:-1] >> 7).astype(np.uint32), aligned) < 0.25
    assert ber((higher[:-1] >> 8).astype(np.uint32), aligned) > 0.45


def test_one_frame_in_eight_is_indexed_and_silence_is_not(music):
    kinds = METHOD.reference([music, np.zeros(11025, np.float32)]).marks & KIND_MASK
    assert (kinds[:720] >= DISTINCTIVE).all()
    assert ((kinds[:720] == INDEXED).reshape(-1, 8).sum(axis=1) == 1).all()
    assert (kinds[-100:] == SILENT).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [np.nan, np.inf, -3e38])
def test_a_wild_sample_spoils_only_its_own_frames(music, value):
    spoiled = music.copy()
    spoiled[1000] = value
    assert np.array_equal(
        METHOD.reference([spoiled]).words[40:], METHOD.reference([music]).words[40:]
    )
    assert np.array_equal(METHOD.query([spoiled])[10:], METHOD.query([music])[10:])


def test_every_listed_method_loads_and_any_other_name_is_explained():
    assert [get_method(name).name for name in METHOD_NAMES] == list(METHOD_NAMES)
    with pytest.raises(UsageError, match="philips, chromaprint"):
        get_method("phillips")
    with pytest.raises(UsageError, match="tracksieve compare"):
        get_method("melody")
