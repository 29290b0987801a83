"""A resumed ingest keeps the finished work that still holds, and plans the rest again."""

import pytest

from tests.library import (
    KilledError,
    contents,
    kill,
    killed_after,
    labels,
    write_clips,
    write_manifest,
    write_music,
    write_tracks,
)
from tracksieve import Catalogue, Config, Limits


@pytest.fixture
def music(tmp_path):
    return write_tracks(tmp_path / "music/album", 1, 2, 3).parent


def files_read(ingest, *arguments, **options):
    totals = [0]
    ingest(*arguments, progress=lambda state: totals.append(state.total_files), **options)
    return max(totals)


def test_finished_batches_are_not_read_again(ingest, cat, music):
    kill(ingest, music)
    write_music(music / "album/track-2.flac", 4)
    write_tracks(music / "album", 5)
    assert files_read(ingest, music) == 2
    assert len(Catalogue(cat).identify(write_clips(music.parent, 4) / "clip-4.flac")) == 1
    assert len(labels(cat)) == 4
    assert not contents(cat / "work")


def test_a_raised_limit_applies_to_what_the_killed_run_refused(ingest, cat, music):
    kill(ingest, music, config=Config(limits=Limits(max_file_bytes=100)))
    assert ingest(music).statuses == {"ok": 3}


def test_a_folder_that_was_renamed_since_is_found_under_its_new_name(ingest, cat, music):
    for n in range(60):
        (music / f"album/{n}.txt").write_text("notes")
    with pytest.raises(KilledError):
        ingest(music, progress=killed_after("extract", tasks=1))
    (music / "album").rename(music / "renamed")
    done = ingest(music)
    assert (done.tracks, done.failed) == (3, 0)
    assert all("/renamed/" in uri for uri in Catalogue(cat).files()["uri"].to_pylist())


def test_a_row_that_has_left_the_manifest_since_adds_no_track(ingest, cat, music):
    lines = [f"album/track-{n}.flac,{n}" for n in (1, 2, 3)]
    kill(ingest, manifest=write_manifest(music / "list.csv", *lines))
    ingest(manifest=write_manifest(music / "list.csv", *lines[:2]))
    assert labels(cat, "track_id") == {"track-1.flac": ("1",), "track-2.flac": ("2",)}


@pytest.mark.parametrize("lost", ["fingerprints", "ledger"])
def test_work_that_was_cut_short_on_disk_is_done_again(ingest, cat, music, caplog, lost):
    kill(ingest, music)
    file = next(cat.glob(f"work/*/{lost}/*.parquet"))
    file.write_bytes(file.read_bytes()[:100])
    assert files_read(ingest, music) == 1
    assert f"{file} is damaged" in caplog.text
    assert len(labels(cat)) == 3
