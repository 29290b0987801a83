"""Evidence folders, written from a real scan and checked with neither report nor catalogue."""

import hashlib
import json
import shutil
import zipfile

import numpy as np
import pytest
import soundfile

import tracksieve
from tests.library import write_manifest, write_music, write_tracks
from tests.report.made_up import HOSTILE, file, play, track, write_hostile
from tracksieve.demo.synth import RATE, compose


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


@pytest.fixture(scope="module")
def home(client, tmp_path_factory):
    """A scan whose catalogue has gone. North's track is in two identical files and an archive."""
    folder = tmp_path_factory.mktemp("evidence")
    music, crawl = write_tracks(folder / "music", 1, 2), folder / "crawl"
    shutil.copy(write_music(crawl / "clip.flac", 1, start=5, seconds=10), crawl / "mirror.flac")
    write_music(crawl / "south.flac", 2, start=2, seconds=8)
    fast = np.concatenate([compose(9, 16), compose(1, 12, tempo=1.2, pitch=1.2)])
    soundfile.write(folder / "fast.mp3", fast, RATE)
    with zipfile.ZipFile(crawl / "pack.zip", "w") as archive:
        archive.write(folder / "fast.mp3", "in/fast.mp3")
    lines = f"{music}/track-1.flac,one,One,North", f"{music}/track-2.flac,two,Two,South"
    manifest = write_manifest(folder / "m.csv", *lines, columns="uri,track_id,title,owner")
    tracksieve.ingest([], folder / "cat", manifest=manifest, client=client)
    pages = write_manifest(
        folder / "c.csv", f"{crawl}/clip.flac,https://a.example/", columns="uri,page"
    )
    tracksieve.scan(crawl, folder / "cat", folder / "report", manifest=pages, client=client)
    shutil.rmtree(folder / "cat")
    with tracksieve.open_report(folder / "report") as report:
        report.write_evidence(folder / "north", owner="North")
    return folder


@pytest.fixture
def north(home, tmp_path):
    """A copy of North's evidence, which a test may change."""
    return shutil.copytree(home / "north", tmp_path / "north")


def plays_in(folder):
    return json.loads((folder / "evidence.json").read_text())["plays"]


def outcomes(check):
    return [each.outcome for each in check.plays]


def test_the_folder_states_addresses_times_hashes_and_thresholds(home):
    clip, fast = plays_in(home / "north")
    addresses = clip["upload"]["addresses"]
    assert [(each["uri"], each["manifest"]) for each in addresses] == [
        (f"{home}/crawl/clip.flac", {"page": "https://a.example/"}),
        (f"{home}/crawl/mirror.flac", {}),
    ]
    assert fast["upload"]["sha256"] == sha256(home / "fast.mp3")
    assert fast["recording"]["sha256"] == sha256(home / "music/track-1.flac")
    page = " ".join((home / "north/index.html").read_text().split())
    for fact in (
        "From <b>0:16 to 0:28</b>, the upload plays 0:00 to 0:14 of this recording, 20% faster",
        f"scores {fast['score']:.1f}</b>, where {fast['min_score']:.1f} was needed",
        addresses[0]["fetched_at"][:16].replace("T", " "),
        fast["upload"]["sha256"],
        "in/fast.mp3",
        "fine, version",
        f"Tracksieve {tracksieve.__version__}",
    ):
        assert fact in page
    assert "South" not in page


def test_the_excerpts_are_the_same_passage_and_every_file_has_its_checksum(home):
    folder = home / "north"
    sides = [soundfile.read(folder / f"play-002/{side}.mp3")[0] for side in ("upload", "recording")]
    envelopes = [np.abs(side[: 11 * 44100]).reshape(-1, 2205).mean(axis=1) for side in sides]
    assert np.corrcoef(*envelopes)[0, 1] > 0.9
    assert (folder / "play-002/picture.png").read_bytes().startswith(b"\x89PNG")
    files = sorted(path for path in folder.rglob("*.*"))
    assert (folder / "SHA256SUMS").read_text().splitlines() == [
        f"{sha256(path)}  {path.relative_to(folder)}" for path in files
    ]


def test_a_check_measures_the_stated_scores_again(home):
    check = tracksieve.check_evidence(home / "north")
    assert (check.ok, check.checksum) == (True, sha256(home / "north/SHA256SUMS"))
    stated = [each["score"] for each in plays_in(home / "north")]
    assert [each.score for each in check.plays] == pytest.approx(stated, rel=0.05)


def test_given_files_are_known_by_their_content(home, tmp_path):
    renamed = shutil.copy(home / "music/track-1.flac", tmp_path / "x")
    check = tracksieve.check_evidence(home / "north", [renamed, home / "fast.mp3"])
    assert (check.ok, check.problems, outcomes(check)) == (False, [], ["unchecked", "holds"])
    check = tracksieve.check_evidence(home / "north", [renamed, home / "crawl/south.flac"])
    assert outcomes(check) == ["unchecked", "unchecked"]
    assert "south.flac is no upload or recording of this folder" in check.problems[0]


def test_altered_missing_and_added_files_are_named(north):
    (north / "index.html").write_text("guilty")
    (north / "play-001/upload.mp3").rename(north / "more.mp3")
    check = tracksieve.check_evidence(north)
    assert not check.ok
    assert check.problems == [
        "index.html has been altered",
        "more.mp3 is not listed in SHA256SUMS",
        "play-001/upload.mp3 is missing",
    ]


@pytest.mark.parametrize("lie", ["other times", "longer", "higher score", "other track"])
def test_a_false_claim_fails_even_with_fresh_checksums(home, north, lie):
    document, before = (
        json.loads((north / "evidence.json").read_text()),
        sha256(north / "evidence.json"),
    )
    claim, other = document["plays"][1], home / "music/track-2.flac"
    claim |= {
        "other times": {"ref_start": claim["ref_start"] + 4, "ref_end": claim["ref_end"] + 4},
        "longer": {"query_start": claim["query_start"] - 10, "ref_start": claim["ref_start"] - 12},
        "higher score": {"score": 2 * claim["score"]},
        "other track": {
            "recording": claim["recording"] | {"uri": str(other), "sha256": sha256(other)},
            "score": 0,
            "min_score": 0,
        },
    }[lie]
    (north / "evidence.json").write_text(json.dumps(document))
    sums = north / "SHA256SUMS"
    sums.write_text(sums.read_text().replace(before, sha256(north / "evidence.json")))
    check = tracksieve.check_evidence(north)
    assert (check.ok, check.problems, outcomes(check)) == (False, [], ["holds", "fails"])


@pytest.mark.system
def test_the_command_keeps_files_that_outlast_a_takedown(home, run_cli, tmp_path):
    match_id, out = plays_in(home / "north")[1]["match_id"], tmp_path / "kept"
    wrote = run_cli("evidence", home / "report", "--match", match_id, "--keep-files", "--out", out)
    assert (wrote.returncode, wrote.stdout.split()[-1]) == (0, sha256(out / "SHA256SUMS"))
    assert (out / f"files/{sha256(home / 'fast.mp3')}.mp3").exists()
    (home / "crawl").rename(home / "gone")
    try:
        kept = run_cli("evidence", "--check", ".", cwd=out)
        bare = run_cli("evidence", "--check", home / "north", "--json")
    finally:
        (home / "gone").rename(home / "crawl")
    assert (kept.returncode, kept.stdout.split()[:2]) == (0, ["holds", match_id])
    assert (bare.returncode, json.loads(bare.stdout)["plays"][0]["outcome"]) == (3, "unchecked")


def test_evidence_can_live_in_a_bucket(home, s3):
    tracksieve.open_report(home / "report").write_evidence(f"{s3}/case", owner="South")
    assert tracksieve.check_evidence(f"{s3}/case").ok


def test_an_owner_gets_the_takedown_list_and_a_chosen_play_its_doubts(made, tmp_path):
    plays = [
        play("/tied", "song", 0, 9, match_id="a", tie_id="a"),
        play("/tied", "rival", 0, 9, tie_id="a"),
        play("/explained", "rival", 0, 20, match_id="better"),
        play("/explained", "song", 0, 9, match_id="b", explained_by="better"),
        play("/dismissed", "song", 0, 9, match_id="c"),
        play("/free", "gift", 0, 9),
    ]
    tracks = [track("song", owner="N"), track("gift", owner="N", policy="free")]
    report = made(plays, [file("/tied")], tracks, allow="match c\nconfirm a")
    done = report.write_evidence(tmp_path / "owner", owner="N")
    assert (done.plays, done.failed) == (1, 1)
    page = " ".join((tmp_path / "owner/index.html").read_text().split())
    assert all(said in page for said in ("upload as well", "confirmed it", "/tied is gone"))
    report.write_evidence(tmp_path / "chosen", match_ids=["b", "c"])
    page = " ".join((tmp_path / "chosen/index.html").read_text().split())
    assert all(said in page for said in ("upload better", "no notice (dismissed)", "No review"))


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({}, "choose the plays"),
        ({"owner": "Nobody"}, "no play to claim for 'Nobody'"),
        ({"match_ids": "nope"}, "has no match nope"),
    ],
)
def test_a_choice_of_nothing_writes_nothing(report, tmp_path, choice, cause):
    with pytest.raises(tracksieve.UsageError, match=cause):
        report.write_evidence(tmp_path / "out", **choice)
    assert not (tmp_path / "out").exists()


def test_only_an_unfinished_folder_is_written_over(home, north, tmp_path):
    report = tracksieve.open_report(home / "report")
    (tmp_path / "site").mkdir()
    (tmp_path / "site/index.html").write_text("mine")
    for folder, cause in ((north, "finished evidence"), (tmp_path / "site", "index.html")):
        with pytest.raises(tracksieve.UsageError, match=cause):
            report.write_evidence(folder, owner="South")
    (north / "SHA256SUMS").unlink()
    with pytest.raises(tracksieve.UsageError, match="not a whole evidence folder"):
        tracksieve.check_evidence(north)
    report.write_evidence(north, owner="South")
    assert tracksieve.check_evidence(north).ok


def test_hostile_text_stays_text(tmp_path):
    report = tracksieve.open_report(write_hostile(tmp_path / "report"))
    report.write_evidence(tmp_path / "out", match_ids=HOSTILE[:3])
    page = (tmp_path / "out/index.html").read_text()
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    assert "<img src=x" not in page
