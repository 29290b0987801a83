import os
import shutil
import time
from datetime import timedelta

import numpy as np
import pytest
import soundfile

from tests.library import contents, name, pairs, rows, write_clips, write_tracks
from tracksieve import Catalogue, TracksieveError, UsageError
from tracksieve.catalogue import ledger
from tracksieve.demo.synth import RATE, compose
from tracksieve.stages.ingest import segments
from tracksieve.stages.scan import identify


@pytest.fixture
def catalogue(filled):
    return Catalogue(filled)


@pytest.fixture
def music(three_tracks):
    return three_tracks.parent / "music"


def test_info_counts_what_is_stored_and_lists_the_history(catalogue, cat, ingest, tmp_path):
    stored = cat.glob("[fiot]*/**/*.parquet")
    assert catalogue.info().bytes == sum(file.stat().st_size for file in stored)
    ingest(write_tracks(tmp_path / "more", 4))
    info = catalogue.info()
    assert (info.tracks, info.seconds, info.segments) == (4, pytest.approx(80), 2)
    assert [(commit.snapshot, commit.tracks) for commit in info.history] == [(1, 3), (2, 4)]


def test_a_folder_that_is_not_a_catalogue_says_so(tmp_path):
    with pytest.raises(UsageError, match="is not a catalogue"):
        Catalogue(tmp_path).info()


def test_remove_takes_ids_and_paths_and_all_of_them_or_none(catalogue, music, monkeypatch):
    ids = {name(row["uri"]): row["track_id"] for row in catalogue.tracks().to_pylist()}
    with pytest.raises(UsageError, match="no track with the ID or URI typo"):
        catalogue.remove([ids["track-1.flac"], "typo"])
    assert catalogue.info().snapshot == 1
    monkeypatch.chdir(music)
    assert catalogue.remove([ids["track-1.flac"], "track-2.flac"]).removed == 2
    assert catalogue.files()["track_id"].to_pylist() == [None, None, ids["track-3.flac"]]


def test_compaction_drops_removed_tracks_and_changes_no_match(
    catalogue, music, ingest, scan, client, tmp_path, monkeypatch
):
    monkeypatch.setattr(segments, "SPILL_SECONDS", 30)
    ingest(write_tracks(tmp_path / "more", 4, 5))
    assert not catalogue.compact(if_due=True, client=client).committed
    catalogue.remove(str(music / "track-2.flac"))
    crawl, before = write_clips(tmp_path / "crawl", 1, 2, 3, 4, 5), catalogue.info()
    assert scan(crawl, tmp_path / "before").matches == 4
    done = catalogue.compact(if_due=True, client=client)
    assert (done.segments_before, done.segments_after, done.dropped_recordings) == (2, 1, 1)
    assert catalogue.info().bytes < before.bytes
    catalogue.vacuum(retention=timedelta(0))
    scan(crawl, tmp_path / "after")
    assert rows(tmp_path / "after") == rows(tmp_path / "before")
    assert not catalogue.compact(client=client).committed


def test_vacuum_spares_the_retention_period_and_other_peoples_files(catalogue, cat, music, client):
    catalogue.remove(str(music / "track-2.flac"))
    catalogue.compact(client=client)
    (cat / "index" / "notes.txt").write_text("mine")
    month_ago = time.time() - 30 * 86400
    for path in contents(cat):
        os.utime(path, (month_ago, month_ago))
    running = cat / "fingerprints" / ("a" * 16) / f"{'b' * 24}.parquet"
    running.parent.mkdir()
    running.write_text("a running job's")
    before = contents(cat)
    assert catalogue.vacuum().deleted_files == 0
    dry = catalogue.vacuum(retention=timedelta(0), dry_run=True)
    assert contents(cat) == before
    done = catalogue.vacuum(retention=timedelta(0))
    assert done.deleted_files == dry.deleted_files == len(before) - len(contents(cat))
    assert (done.deleted_snapshots, done.kept_snapshots) == ([1, 2], [3])
    assert (cat / "index" / "notes.txt").exists()
    assert not running.exists()
    assert catalogue.verify().ok


def test_vacuum_folds_the_ledger_without_changing_it(catalogue, cat, ingest, tmp_path, monkeypatch):
    monkeypatch.setattr(ledger, "FOLD_FROM_FILES", 2)
    ingest(write_tracks(tmp_path / "more", 4))
    assert len(contents(cat / "ledger")) == 2
    before = catalogue.files()
    catalogue.vacuum()
    assert len(contents(cat / "ledger")) == 1
    assert catalogue.files() == before


def test_verify_names_every_missing_and_altered_file(catalogue, cat):
    assert catalogue.verify().ok
    missing, altered = next(cat.glob("index/**/*.parquet")), next(cat.glob("tracks/*"))
    missing.unlink()
    altered.write_bytes(altered.read_bytes()[::-1])
    found = {problem.file: problem.problem for problem in catalogue.verify().problems}
    assert found == {str(missing): "missing", str(altered): "altered: its SHA-256 differs"}
    assert [problem.file for problem in catalogue.verify(quick=True).problems] == [str(missing)]


def test_duplicates_reports_each_pair_once_without_the_audio(catalogue, ingest, client, tmp_path):
    more, out = tmp_path / "more", tmp_path / "out"
    shutil.copy(write_tracks(more, 4) / "track-4.flac", more / "twin.flac")
    soundfile.write(more / "remaster.mp3", compose(1, 20) * 0.5, RATE)
    soundfile.write(more / "sampler.flac", np.concatenate([compose(7, 9), compose(2, 9)]), RATE)
    ingest(more)
    shutil.rmtree(more)
    assert catalogue.duplicates(out, client=client).files == 7
    assert sorted(map(sorted, pairs(out))) == [
        ["remaster.mp3", "track-1.flac"],
        ["sampler.flac", "track-2.flac"],
        ["track-4.flac", "twin.flac"],
    ]
    assert [r["match_id"] for r in rows(out, "evidence")] == sorted(
        r["match_id"] for r in rows(out)
    )
    assert catalogue.duplicates(out, client=client).already_complete


@pytest.mark.parametrize("slice_postings", [identify.SLICE_POSTINGS, 200])
@pytest.mark.parametrize("speed", [1, 1.2])
def test_identify_gives_a_scans_answer(
    catalogue, scan, tmp_path, monkeypatch, speed, slice_postings
):
    monkeypatch.setattr(identify, "SLICE_POSTINGS", slice_postings)
    soundfile.write(tmp_path / "clip.flac", compose(2, 8, tempo=speed, pitch=speed), RATE)
    (play,) = catalogue.identify(tmp_path / "clip.flac").to_pylist()
    scan(tmp_path / "clip.flac", tmp_path / "out")
    assert play["match_id"] == rows(tmp_path / "out")[0]["match_id"]
    assert (name(play["ref_uri"]), play["tempo"]) == ("track-2.flac", pytest.approx(speed, 0.01))


def test_identify_tells_no_match_from_no_audio(catalogue, tmp_path):
    assert len(catalogue.identify(write_clips(tmp_path, 9) / "clip-9.flac")) == 0
    (tmp_path / "page.mp3").write_text("<html></html>")
    with pytest.raises(TracksieveError, match="has no audio to identify"):
        catalogue.identify(tmp_path / "page.mp3")
    with pytest.raises(UsageError, match="does not exist"):
        catalogue.identify(tmp_path / "gone.mp3")
