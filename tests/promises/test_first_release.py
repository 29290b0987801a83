"""The first release itself, taken from git's history, against the fixtures and today's code.

This shows that the fixtures are what that release really wrote, and that an operator can upgrade
with stored work, and go back again.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
import soundfile

import tracksieve
from tests.fingerprint.playing import ODE, golden_piece, play
from tests.fixtures.make import MANIFEST
from tests.library import name, pairs, rows, write_clips, write_tracks
from tests.promises.produced import keys

pytestmark = pytest.mark.system

RELEASE = "7734d79"
ROOT = Path(__file__).parents[2]
FIXTURE, SAVED = ROOT / "tests/fixtures/format-1", ROOT / "tests/comparison/saved"
CATALOGUES = ("philips", "chromaprint", "modulation", "modulation-fft")
METHODS = (*CATALOGUES, "melody")
FOUND = [("clip-1.flac", "track-1.flac"), ("clip-3.flac", "track-3.flac")]
GOLDEN_RATE = 22050
# The fixture was made on another day, in a bucket.
WHEN = ("modified", "etag", "scanned_at")
WHERE = ("uri", "query_uri", "ref_uri", "manifest")


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """The folder that holds the release's package."""
    command = ["git", "-C", ROOT, "archive", RELEASE, "pipeline"]
    archive = shutil.which("git") and subprocess.run(command, capture_output=True).stdout
    if not archive:
        pytest.skip(f"this needs git, and a clone whose history has the commit {RELEASE}")
    folder = tmp_path_factory.mktemp("release")
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder / "pipeline"


@pytest.fixture(scope="module")
def work(release, client, tmp_path_factory):
    """A folder in which today's code has written now/, and the release then/."""
    folder = tmp_path_factory.mktemp("work")
    music, crawl = write_tracks(folder / "music", 1, 2, 3), write_clips(folder / "crawl", 1, 2, 3)
    (music / "tracks.csv").write_text(MANIFEST)
    (crawl / "page.mp3").write_text("<html></html>")
    (golden := folder / "golden").mkdir()
    for method in METHODS:
        audio = play(ODE, GOLDEN_RATE) if method == "melody" else golden_piece(GOLDEN_RATE)
        soundfile.write(golden / f"{method}.wav", audio, GOLDEN_RATE)

    cat = folder / "now/philips"
    tracksieve.ingest([], cat, manifest=music / "tracks.csv", method="philips", client=client)
    tracksieve.ingest(music / "track-3.flac", cat, client=client)
    tracksieve.Catalogue(cat).remove("002")
    tracksieve.scan(crawl, cat, folder / "now/report", client=client)
    tracksieve.fingerprint_file(golden / "philips.wav", out=folder / "now/saved.json")

    command = [sys.executable, Path(__file__).with_name("released_program.py")]
    subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(release)}, check=True)
    assert Path(read_by_release(folder)["package"]).is_relative_to(release)
    return folder


def read_by_release(work):
    return json.loads((work / "read-by-release.json").read_text())


def parts(folder):
    return [pq.ParquetFile(file).read() for file in sorted(folder.rglob("*.parquet"))]


def comparable(tables):
    """The tables' rows in a fixed order, without what depends on the time and place of the job."""
    found = [
        {
            key: name(value) if key in WHERE and value else value
            for key, value in row.items()
            if key not in WHEN
        }
        for table in tables
        for row in table.to_pylist()
    ]
    return sorted(found, key=lambda row: [str(row.get(key)) for key in (*WHERE, "status")])


def differing_bits(words, others):
    """The share that differ. Another processor may round a few near ties the other way."""
    words, others = np.asarray(words, np.uint32), np.asarray(others, np.uint32)
    return np.bitwise_count(words ^ others).mean() / 32


def assert_same_rows(written, kept):
    assert {table.schema for table in parts(written)} == {table.schema for table in parts(kept)}
    pairs_of_rows = list(zip(comparable(parts(written)), comparable(parts(kept)), strict=True))
    assert pairs_of_rows
    for row, expected in pairs_of_rows:
        assert row == {
            key: pytest.approx(value, rel=0.02, abs=0.01) if isinstance(value, float) else value
            for key, value in expected.items()
        }


@pytest.mark.parametrize("method", CATALOGUES)
def test_the_release_writes_the_fixtures_catalogues(work, method):
    written, kept = work / "then" / method, FIXTURE / method
    for table in ("tracks", "ledger"):
        assert [t.schema for t in parts(written / table)] == [t.schema for t in parts(kept / table)]
    assert_same_rows(written / "ledger", kept / "ledger")
    snapshots = (sorted(root.glob("snapshots/*")) for root in (written, kept))
    for files in zip(*snapshots, strict=True):
        ours, theirs = (json.loads(file.read_text()) for file in files)
        assert keys(ours) == keys(theirs)
        for key in ("format", "number", "operation", "method", "method_version", "seconds"):
            assert ours[key] == theirs[key]
        both = ((written, ours), (kept, theirs))
        tracks = [pq.read_table(root / it["tracks_file"]["path"]) for root, it in both]
        assert comparable([tracks[0].drop_columns("segment")]) == comparable(
            [tracks[1].drop_columns("segment")]
        )
    words = [first_words(root, snapshot) for root, snapshot in both]
    assert differing_bits(*words) < 0.001
    postings = [
        {tuple(row.values()) for table in parts(root / "index") for row in table.to_pylist()}
        for root in (written, kept)
    ]
    assert len(postings[0] & postings[1]) > 0.9 * len(postings[0] | postings[1])


def first_words(root, snapshot):
    """The first word of every frame of every recording, in the snapshot's order."""
    files = [file for segment in snapshot["segments"] for file in segment["fingerprints"]]
    readers = [pq.ParquetFile(root / file["path"]) for file in files]
    groups = [each.read_row_group(n) for each in readers for n in range(each.num_row_groups)]
    return np.concatenate([np.bitwise_xor.accumulate(g["xor_0"].to_numpy()) for g in groups])


def test_the_release_writes_the_fixtures_report(work):
    written, kept = work / "then/report", FIXTURE / "report"
    for table in ("matches", "files", "tracks"):
        assert_same_rows(written / table, kept / table)
    for table in ("evidence", "fingerprints"):
        assert {t.schema for t in parts(written / table)} == {t.schema for t in parts(kept / table)}
    for ours, theirs in zip(rows(written, "evidence"), rows(kept, "evidence"), strict=True):
        assert ours["match_id"] == theirs["match_id"]
        assert differing_bits(ours["query_words"], theirs["query_words"]) < 0.001
    ours, theirs = (json.loads((root / "run.json").read_text()) for root in (written, kept))
    assert keys(ours) == keys(theirs)
    assert (ours["counts"], ours["limits"]) == (theirs["counts"], theirs["limits"])


@pytest.mark.parametrize("method", METHODS)
def test_the_release_writes_the_saved_fingerprints(work, method):
    files = (root / f"{method}.json" for root in (work / "then/saved", SAVED))
    ours, theirs = (json.loads(file.read_text()) for file in files)
    assert keys(ours) == keys(theirs)
    if method == "melody":
        assert [n["pitch"] for n in ours["notes"]] == [n["pitch"] for n in theirs["notes"]]
    else:
        assert differing_bits(ours["words"], theirs["words"]) < 0.001
        assert np.equal(ours["marks"], theirs["marks"]).mean() > 0.95
    exact = ours.keys() - {"words", "marks", "notes", "fingerprint"}
    assert {key: ours[key] for key in exact} == {key: theirs[key] for key in exact}


def test_todays_code_extends_the_releases_catalogue_and_reuses_its_report(work, client, tmp_path):
    cat, old, new = tmp_path / "cat", work / "then/report", tmp_path / "report"
    shutil.copytree(work / "then/philips", cat)
    sources = [work / "music/track-3.flac", write_tracks(tmp_path / "more", 4)]
    grown = tracksieve.ingest(sources, cat, client=client)
    assert (grown.unchanged, grown.decoded, grown.tracks) == (1, 1, 3)
    assert tracksieve.Catalogue(cat).compact(client=client).dropped_recordings == 1
    assert tracksieve.Catalogue(cat).verify().ok

    crawl = [work / "crawl", write_clips(tmp_path / "crawl", 4)]
    done = tracksieve.scan(crawl, cat, new, reuse=old, client=client)
    assert (done.decoded, done.carried_matches) == (done.inputs, 0)  # it heard less than we do
    assert sorted(pairs(new)) == [*FOUND, ("clip-4.flac", "track-4.flac")]
    with tracksieve.open_report([old, new]) as both:
        counts = both.sql("SELECT count(*) AS n FROM matches GROUP BY match_id ORDER BY n")
    assert counts["n"].to_pylist() == [1, 2, 2]


@pytest.mark.parametrize("method", METHODS)
def test_todays_code_compares_the_releases_saved_fingerprints(work, method):
    result = tracksieve.compare(work / f"then/saved/{method}.json", work / f"golden/{method}.wav")
    assert (result.method, result.match) == (method, True)
    assert result.similarity > 0.98


def test_the_release_opens_and_scans_todays_philips_catalogue(work):
    seen = read_by_release(work)
    assert seen["intact"]
    assert sorted(map(name, seen["tracks"])) == [track for _, track in FOUND]
    assert set(seen["ledger"]) >= set(seen["tracks"])
    assert pairs(work / "scanned-by-release") == FOUND


def test_the_release_opens_todays_report_and_saved_fingerprint(work):
    seen = read_by_release(work)
    assert seen["verdicts"] == ["forbidden", "no_match", "matched", "unchecked"]
    assert seen["plays_with_evidence"] == 2
    assert seen["similarity"] > 0.98
