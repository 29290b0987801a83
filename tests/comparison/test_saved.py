"""The files in saved/ are in format 1. Every later release must read them, and give their bits."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.fingerprint.playing import ODE, golden_piece, play
from tracksieve import TracksieveError, UsageError, compare, fingerprint_file
from tracksieve.comparison.saved import NAMES

SAVED = Path(__file__).parent / "saved"
RATE = 22050


@pytest.fixture
def golden_file(write):
    return lambda method: write(play(ODE, RATE) if method == "melody" else golden_piece(RATE))


def document(method):
    return json.loads((SAVED / f"{method}.json").read_text())


@pytest.mark.parametrize("method", [name for name in NAMES if name != "melody"])
def test_stored_bits_have_not_changed(golden_file, method):
    now, then = fingerprint_file(golden_file(method), method=method).to_dict(), document(method)
    # Another processor may round a few near ties the other way.
    assert np.bitwise_count(np.bitwise_xor(now["words"], then["words"])).mean() / 32 < 0.001
    assert np.equal(now["marks"], then["marks"]).mean() > 0.95
    assert now.keys() >= then.keys()


def test_a_melody_has_not_changed(golden_file):
    now, then = (
        fingerprint_file(golden_file("melody"), method="melody").to_dict(),
        document("melody"),
    )
    assert now["contour"] == then["contour"]
    assert [note["pitch"] for note in now["notes"]] == [note["pitch"] for note in then["notes"]]


@pytest.mark.parametrize("method", NAMES)
def test_a_format_1_file_matches_its_audio_and_sets_the_method(golden_file, method):
    saved, audio = SAVED / f"{method}.json", golden_file(method)
    for result in (compare(saved, audio), compare(audio, saved), compare(saved, saved)):
        assert (result.method, result.match, result.differences) == (method, True, ())
        assert result.similarity > 0.98


@pytest.mark.parametrize("method", NAMES)
def test_a_fingerprint_comes_back_as_it_was_saved(tmp_path, method):
    fingerprint_file(SAVED / f"{method}.json", out=tmp_path / "new" / "copy.fp")
    assert fingerprint_file(tmp_path / "new" / "copy.fp").to_dict() == document(method)


def test_fingerprints_of_different_methods_are_refused():
    with pytest.raises(UsageError, match=r"different methods.*is philips.*is modulation"):
        compare(SAVED / "philips.json", SAVED / "modulation.json")
    with pytest.raises(UsageError, match="made with the method philips, not melody"):
        compare(SAVED / "philips.json", SAVED / "philips.json", method="melody")


@pytest.mark.parametrize(
    ("method", "change", "cause"),
    [
        ("philips", {"format": 2}, "newer than this Tracksieve reads"),
        ("philips", {"method_version": 99}, "version 99 of the method philips"),
        ("philips", {"method": "future"}, "method future"),
        ("philips", {"words": [1, 2]}, "differ in number"),
        ("philips", {"words": [-1]}, "32-bit numbers"),
        ("philips", {"words": [1.5]}, "32-bit numbers"),
        ("philips", {"duration": None}, "wrong kind"),
        ("philips", {"duration": float("nan")}, "not a number of seconds"),
        ("philips", {"words": [], "marks": []}, "too short"),
        ("modulation", {"words": [0] * 600, "marks": [0] * 200}, "silent"),
        ("melody", {"contour": "up"}, "string of bits"),
        ("melody", {"notes": [{"pitch": 60}]}, "no 'start'"),
        ("melody", {"notes": [{"pitch": 60, "start": 2, "end": 1}]}, "out of order"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_with_the_cause(tmp_path, method, change, cause):
    path = tmp_path / "bad.json"
    path.write_text(json.dumps(document(method) | change))
    with pytest.raises(TracksieveError, match=rf"bad\.json.*{cause}"):
        compare(path, SAVED / f"{method}.json")


def test_a_file_cut_short_is_refused(tmp_path):
    (tmp_path / "cut.json").write_bytes((SAVED / "philips.json").read_bytes()[:999])
    with pytest.raises(UsageError, match="cut short"):
        fingerprint_file(tmp_path / "cut.json")
