import hashlib

import numpy as np
import pytest

from tests.fingerprint.playing import golden_piece, play
from tracksieve.catalogue import frames
from tracksieve.fingerprint import peaks
from tracksieve.fingerprint.fine import METHOD
from tracksieve.matching.search.hypotheses import list_hypotheses
from tracksieve.matching.search.postings import make_postings

RATE = METHOD.rate


@pytest.fixture(scope="module")
def music():
    return golden_piece(RATE, 15)


def plain_bits(samples):
    """The formula as the manual gives it, with no blocks and no packing."""
    starts = range(0, len(samples) - 2047, 512)
    power = np.array([abs(np.fft.rfft(samples[n : n + 2048] * np.hanning(2048))) for n in starts])
    hertz, centres = np.fft.rfftfreq(2048, 1 / RATE), np.geomspace(80, 4400, 129)
    reach = np.maximum(centres * (centres[1] / centres[0] - 1), hertz[1])
    energies = power**2 @ (1 - abs(hertz[:, None] - centres) / reach).clip(0)
    contrast = energies[:, :-1] - energies[:, 1:]
    return contrast[2:] > contrast[:-2]


def as_bits(words):
    return np.unpackbits(words.astype(">u4").view(np.uint8), axis=1)


def test_the_words_are_those_of_the_formula(music):
    assert (as_bits(METHOD.reference([music]).words) != plain_bits(music)).mean() < 0.001


@pytest.mark.parametrize("source", ["audio", "stored words"])
def test_a_query_holds_the_references_words_at_the_original_pitch(music, source):
    reference = METHOD.reference([music])
    query = METHOD.query([music]) if source == "audio" else METHOD.as_query(reference)
    (original,) = list_hypotheses(METHOD.tuning, METHOD.words_per_frame, 0)
    words = query[:, original.column :][:, :4] >> original.shift
    assert (as_bits(words.astype(np.uint32)) != as_bits(reference.words)).mean() < 0.001


def test_a_note_is_a_peak_at_its_pitch_and_time():
    notes = [60, 67, 72, 79, 55]
    found = peaks.unpack(METHOD.query([play(notes, RATE, 0.6, timbre=(1,), decay=6)])[:, -2:])
    for number, note in enumerate(notes[1:], 1):
        its = found.pitches == (note - 36) * peaks.STEPS_PER_SEMITONE
        start = found.times[its][0] * METHOD.frame_seconds + METHOD.tuning.centre
        assert start == pytest.approx(0.6 * number, abs=0.1)


def test_peaks_survive_being_stored(music):
    reference = METHOD.reference([music])
    assert reference.peaks.any()
    stored = frames.to_reference(frames.from_reference(reference))
    assert all(map(np.array_equal, vars(stored).values(), vars(reference).values()))


def test_the_stored_bits_and_the_postings_are_pinned(music):
    """If this fails, old catalogues no longer match: undo the change, or raise the version."""
    reference = METHOD.reference([music])
    arrays = (reference.words, reference.marks, *make_postings(reference, METHOD))
    digest = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]
    assert (METHOD.version, digest) == (1, "61fa5d4ccf832f11")
