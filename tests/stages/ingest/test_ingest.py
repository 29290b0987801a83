import gzip
import os
import shutil
import zipfile

import pytest

import tracksieve
from tests.library import (
    contents,
    pairs,
    rows,
    statuses,
    write_clips,
    write_music,
    write_tracks,
)
from tracksieve import Catalogue, Config, Limits, UsageError
from tracksieve.catalogue import index
from tracksieve.stages.ingest import segments


def test_every_input_gets_a_ledger_row_and_only_music_becomes_a_track(ingest, cat, tmp_path):
    music = write_tracks(tmp_path / "music", 1)
    (music / "notes.txt").write_text("not music")
    (music / "broken-link.mp3").symlink_to(tmp_path / "nowhere")
    done = ingest(music)
    assert (done.tracks, done.seconds, done.failed) == (1, pytest.approx(20), 1)
    assert statuses(cat) == {
        "track-1.flac": "ok",
        "notes.txt": "not_audio",
        "broken-link.mp3": "failed",
    }


def test_a_night_with_nothing_new_reads_and_writes_nothing(ingest, cat, tmp_path):
    music = write_tracks(tmp_path / "music", 1, 2)
    (music / "notes.txt").write_text("not music")
    ingest(music)
    before = contents(cat)
    done = ingest(music)
    assert (done.decoded, done.unchanged, done.committed) == (0, 3, False)
    assert contents(cat) == before


def test_a_new_file_is_the_only_one_read(ingest, tmp_path):
    ingest(write_tracks(tmp_path / "music", 1, 2))
    done = ingest(write_tracks(tmp_path / "music", 3))
    assert (done.decoded, done.added, done.tracks, done.snapshot) == (1, 1, 3, 2)


def test_a_touched_file_is_read_once_and_commits_nothing(ingest, tmp_path):
    music = write_tracks(tmp_path / "music", 1)
    ingest(music)
    os.utime(music / "track-1.flac", (1e9, 1e9))
    done = ingest(music)
    assert (done.decoded, done.committed) == (1, False)
    assert ingest(music).decoded == 0


def test_a_changed_file_replaces_its_track(ingest, scan, tmp_path):
    music = write_tracks(tmp_path / "music", 1, 2)
    ingest(music)
    write_music(music / "track-1.flac", 4)
    done = ingest(music)
    assert (done.replaced, done.tracks) == (1, 2)
    scan(write_clips(tmp_path / "crawl", 1, 2, 4), tmp_path / "out")
    assert pairs(tmp_path / "out") == [
        ("clip-2.flac", "track-2.flac"),
        ("clip-4.flac", "track-1.flac"),
    ]


def test_a_file_that_no_longer_decodes_keeps_its_track(ingest, cat, tmp_path):
    music = write_tracks(tmp_path / "music", 1)
    ingest(music)
    (music / "track-1.flac").write_text("<html>")
    assert ingest(music).tracks == 1
    assert statuses(cat) == {"track-1.flac": "not_audio"}


def test_identical_files_are_one_track_until_the_last_is_pruned(ingest, scan, tmp_path):
    music = write_tracks(tmp_path / "music", 1, 2, 3)
    shutil.copy(music / "track-1.flac", music / "twin.flac")
    assert ingest(music).tracks == 3
    crawl = write_clips(tmp_path / "crawl", 1)
    scan(crawl, tmp_path / "both")
    assert pairs(tmp_path / "both") == [("clip-1.flac", "track-1.flac")]
    (music / "track-1.flac").unlink()
    assert ingest(music, prune=True).tracks == 3
    scan(crawl, tmp_path / "one")
    assert pairs(tmp_path / "one") == [("clip-1.flac", "twin.flac")]


def test_a_missing_listed_file_fails_and_is_tried_again(ingest, tmp_path):
    manifest = write_tracks(tmp_path / "music", 1) / "tracks.csv"
    manifest.write_text("uri\ntrack-1.flac\ntrack-2.flac\n")
    assert ingest(manifest=manifest).statuses == {"ok": 1, "failed": 1}
    write_tracks(manifest.parent, 2)
    done = ingest(manifest=manifest)
    assert (done.statuses, done.tracks) == ({"ok": 1}, 2)


def test_an_archives_tracks_follow_its_members(ingest, cat, tmp_path):
    music, album = write_tracks(tmp_path / "music", 1, 2, 3), tmp_path / "album.zip"
    for seeds in ((1, 2), (2, 3)):
        with zipfile.ZipFile(album, "w") as archive:
            for seed in seeds:
                archive.write(music / f"track-{seed}.flac", f"{seed}.flac")
        ingest(album)
    assert sorted(Catalogue(cat).tracks()["member"].to_pylist()) == ["2.flac", "3.flac"]
    assert ingest(album).decoded == 0


def test_a_file_past_a_limit_is_read_again_only_once_the_limit_changes(ingest, tmp_path):
    music, tight = write_tracks(tmp_path / "music", 1), Config(limits=Limits(max_file_bytes=100))
    assert ingest(music, config=tight).statuses == {"too_large": 1}
    assert ingest(music, config=tight).decoded == 0
    assert ingest(music).tracks == 1


def test_a_compressed_file_counts_as_unchanged_too(ingest, tmp_path):
    packed = tmp_path / "track.flac.gz"
    packed.write_bytes(gzip.compress(write_music(tmp_path / "track.flac", 1).read_bytes()))
    assert ingest(packed).tracks == 1
    assert ingest(packed).decoded == 0


def test_a_dry_run_counts_what_the_real_one_does_and_writes_nothing(ingest, cat, tmp_path):
    music = write_tracks(tmp_path / "music", 1, 2, 3)
    assert ingest(music, dry_run=True).added == 3
    assert not cat.exists()
    ingest(music)
    (music / "track-1.flac").unlink()
    write_music(music / "track-2.flac", 5)
    write_tracks(music, 4)
    before = contents(cat)
    dry = ingest(music, prune=True, dry_run=True)
    assert contents(cat) == before
    for done in (dry, ingest(music, prune=True)):
        assert (done.added, done.replaced, done.removed, done.unchanged) == (1, 1, 1, 1)


def test_a_catalogue_inside_its_source_is_not_listed(client, tmp_path):
    music = write_tracks(tmp_path, 1)
    tracksieve.ingest(music, music / "cat", client=client)
    assert tracksieve.ingest(music, music / "cat", client=client).inputs == 1


def test_a_folder_with_other_files_is_not_made_a_catalogue(ingest, cat, tmp_path):
    write_tracks(cat / "tracks", 1)
    before = contents(cat)
    with pytest.raises(UsageError, match="is not a catalogue"):
        ingest(write_tracks(tmp_path / "music", 1))
    assert contents(cat) == before


def test_another_method_than_the_catalogues_is_refused(ingest, filled, tmp_path):
    with pytest.raises(UsageError, match="uses the method fine, not chromaprint"):
        ingest(write_tracks(tmp_path / "music", 4), method="chromaprint")


def test_a_shuffled_index_gives_the_matches_of_a_direct_one(
    ingest, scan, cat, three_tracks, client, tmp_path, monkeypatch
):
    monkeypatch.setattr(segments, "SPILL_SECONDS", 15)
    monkeypatch.setattr(segments, "MERGE_POSTINGS", 100)
    monkeypatch.setattr(index, "FILE_POSTINGS", 50)
    done = ingest(three_tracks.parent / "music")
    assert done.costs["shuffle"]["tasks"] > 1
    assert done.costs["index"]["tasks"] > 1
    crawl = write_clips(tmp_path / "crawl", 1, 2, 3)
    scan(crawl, tmp_path / "shuffled")
    tracksieve.scan(crawl, three_tracks, tmp_path / "direct", client=client)
    assert len(rows(tmp_path / "direct")) == 3
    assert rows(tmp_path / "shuffled") == rows(tmp_path / "direct")
    assert not contents(cat / "work")
