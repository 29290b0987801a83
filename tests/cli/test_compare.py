import json

import pytest
import soundfile

from tests.comparison.test_recordings import part
from tests.comparison.test_saved import SAVED
from tests.library import write_music
from tracksieve.demo.synth import RATE
from tracksieve.fingerprint.chromaprint_text import decode


@pytest.fixture
def track(tmp_path):
    return write_music(tmp_path / "track.flac", 1)


def test_fingerprint_prints_as_json_what_it_saves(run_cli, track, tmp_path):
    done = run_cli(
        "fingerprint", track, "--method", "modulation", "--json", "--out", tmp_path / "a"
    )
    document = json.loads(done.stdout)
    assert document == json.loads((tmp_path / "a").read_text())
    assert (document["words_per_frame"], len(document["words"])) == (3, 3 * 360)


def test_a_chromaprint_is_printed_as_fpcalc_prints_it(run_cli, track):
    duration, string = run_cli("fingerprint", track, "--method", "chromaprint").stdout.split()
    assert duration == "DURATION=20"
    assert len(decode(string.removeprefix("FINGERPRINT="))) == 140


def test_words_are_printed_a_frame_to_a_line_and_a_melody_as_notes(run_cli):
    first = json.loads((SAVED / "philips.json").read_text())["words"][0]
    lines = run_cli("fingerprint", SAVED / "philips.json").stdout.splitlines()
    assert lines[1].split() == ["0.000", f"{first:08x}"]
    assert "notes    E F G F E D C" in run_cli("fingerprint", SAVED / "melody.json").stdout


def test_compare_says_in_words_where_a_copy_was_cut(run_cli, track, tmp_path):
    soundfile.write(tmp_path / "cut.wav", [*part(2, 9), *part(12, 20)], RATE)
    printed = " ".join(run_cli("compare", track, tmp_path / "cut.wav").stdout.split())
    assert printed.startswith("Match (philips)")
    assert "B starts 2.00 s into A" in printed
    assert "only in A 0:09.0 to 0:12.0 at 0:07.0" in printed
    assert printed.endswith("1 difference where the two overlap.")


def test_no_match_is_an_answer_and_not_an_error(run_cli, track):
    done = run_cli("compare", track, SAVED / "philips.json", "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["match"], result["differences"]) == (0, False, [])
    assert result["similarity"] == pytest.approx(0.5, abs=0.05)


def test_different_methods_are_wrong_usage_told_in_one_line(run_cli):
    done = run_cli("compare", SAVED / "melody.json", SAVED / "chromaprint.json")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "different methods" in done.stderr
