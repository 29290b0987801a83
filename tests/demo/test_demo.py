import json

import pytest

import tracksieve


def test_the_demo_finds_each_altered_copy_and_no_stranger(run_cli, tmp_path):
    done = run_cli("demo", tmp_path, "--json")
    assert done.returncode == 0, done.stderr
    rows = json.loads(done.stdout)["matches"]
    plays = [row for row in rows if row["is_primary"]]
    found = [(p["file"], p["title"], round(p["tempo"], 2), round(p["pitch"], 2)) for p in plays]
    assert found == [
        ("album.zip!/01.mp3", "Overtones", 1, 1),
        ("full-copy.mp3", "Sine Language", 1, 1),
        ("hip-hop.mp3", "Second Hand", 1, 1),
        ("noisy.wav", "Beat Frequency", 1, 1),
        ("pitched.mp3", "Overtones", 1, pytest.approx(1.12, abs=0.011)),
        ("podcast.mp3", "Phase Shift", 1, 1),
        ("radio-show.mp3", "Square One", 1, 1),
        ("radio-show.mp3", "Beat Frequency", 1.06, 1),
        ("ringtone.mp3", "Sine Language", 1, 1),
        ("ringtone.mp3", "Second Hand", 1, 1),
        ("slowed.flac", "Square One", 0.85, 1),
        ("sped-up.mp3", "Phase Shift", 1.25, 1.25),
    ]
    assert [(row["file"], row["title"]) for row in rows if not row["is_primary"]] == [
        ("full-copy.mp3", "Second Hand"),
        ("hip-hop.mp3", "Sine Language"),
    ]
    assert {row["file"] for row in rows if row["is_tied"]} == {"ringtone.mp3"}
    assert (tmp_path / "report.html").stat().st_size


def test_the_demo_leaves_other_folders_alone(tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    with pytest.raises(tracksieve.UsageError, match="other than a demo"):
        tracksieve.run_demo(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.txt"]
