"""A prune removes what has left its sources, and nothing that merely cannot be seen."""

import shutil

import pytest

from tests.library import (
    contents,
    labels,
    statuses,
    unlistable,
    write_manifest,
    write_music,
    write_tracks,
)
from tracksieve import UsageError


def test_prune_removes_only_what_left_its_own_source(ingest, cat, tmp_path):
    ours, theirs = write_tracks(tmp_path / "a", 1, 2), write_tracks(tmp_path / "ab", 3)
    ingest([ours, theirs])
    (ours / "track-1.flac").unlink()
    (theirs / "track-3.flac").unlink()
    assert ingest(ours).tracks == 3
    assert ingest(ours, prune=True).removed == 1
    assert labels(cat).keys() == statuses(cat).keys() == {"track-2.flac", "track-3.flac"}


def test_prune_by_glob_spares_files_that_the_glob_never_fitted(ingest, cat, tmp_path):
    music = write_tracks(tmp_path / "music", 1, 2)
    write_music(music / "other.wav", 3)
    ingest(music)
    (music / "track-1.flac").unlink()
    ingest(f"{music}/*.flac", prune=True)
    assert labels(cat).keys() == {"track-2.flac", "other.wav"}


def test_prune_by_manifest_spares_another_manifests_tracks(ingest, cat, tmp_path):
    music = write_tracks(tmp_path / "music", 1, 2, 3)
    (music / "a.csv").write_text("uri\ntrack-1.flac\ntrack-2.flac\n")
    (music / "b.csv").write_text("uri\ntrack-3.flac\n")
    ingest(f"{music}/*.flac")
    ingest(manifest=music / "a.csv")
    ingest(manifest=music / "b.csv")
    (music / "a.csv").write_text("uri\ntrack-1.flac\n")
    ingest(manifest=music / "a.csv", prune=True)
    assert labels(cat).keys() == {"track-1.flac", "track-3.flac"}


def test_prune_spares_a_linked_folder_that_is_not_mounted(ingest, tmp_path):
    music = write_tracks(tmp_path / "music", 1, 2)
    (music / "nas").symlink_to(write_tracks(tmp_path / "nas", 3))
    ingest(music)
    shutil.rmtree(tmp_path / "nas")
    done = ingest(music, prune=True)
    assert (done.tracks, done.failed) == (3, 1)


def test_prune_refuses_a_suspiciously_empty_listing_unless_forced(ingest, cat, tmp_path):
    music = write_tracks(tmp_path / "music", 1, 2)
    ingest(music)
    for track in list(music.iterdir()):
        track.unlink()
    (music / "NOT_MOUNTED").write_text("x")
    before = contents(cat)
    with pytest.raises(UsageError, match="refusing to prune 2 of 2"):
        ingest(music, prune=True)
    assert contents(cat) == before
    assert ingest(music, prune=True, force=True).tracks == 0


@pytest.mark.parametrize("left", [None, ".keep"])
def test_each_source_is_judged_on_its_own(ingest, cat, tmp_path, left):
    large, small = write_tracks(tmp_path / "a", 1, 2, 3), write_tracks(tmp_path / "b", 4)
    ingest([large, small])
    (small / "track-4.flac").unlink()
    if left:
        (small / left).touch()
    with pytest.raises(UsageError, match=f"{small}.* empty"):
        ingest([large, small], prune=True)
    assert len(labels(cat)) == 4


def test_a_manifest_is_judged_apart_from_the_sources_beside_it(ingest, cat, tmp_path):
    large, small = write_tracks(tmp_path / "a", 1, 2, 3), write_tracks(tmp_path / "b", 4)
    ingest(large, manifest=write_manifest(small / "list.csv", "track-4.flac,A"))
    with pytest.raises(UsageError, match=r"1 of 1 tracks of .*list\.csv"):
        ingest(large, manifest=write_manifest(small / "list.csv", "typo.flac,A"), prune=True)


@pytest.mark.parametrize("pattern", ["*/*.flac", "**/*.flac", "[ab]"])
def test_a_folder_that_a_glob_cannot_list_fails_and_keeps_its_tracks(
    ingest, cat, tmp_path, pattern
):
    write_tracks(tmp_path / "music/a", 1, 2)
    hidden, source = write_tracks(tmp_path / "music/b", 3), f"{tmp_path}/music/{pattern}"
    ingest(source)
    with unlistable(hidden):
        done = ingest(source, prune=True)
    assert (done.tracks, done.failed, statuses(cat)["b"]) == (3, 1, "failed")
    assert ingest(source, prune=True).failed == 0
    assert set(statuses(cat).values()) == {"ok"}


def test_a_glob_spares_a_linked_folder_that_is_not_mounted(ingest, tmp_path):
    write_tracks(tmp_path / "music/a", 1, 2)
    (tmp_path / "music/nas").symlink_to(write_tracks(tmp_path / "nas", 3))
    ingest(f"{tmp_path}/music/*/*.flac")
    shutil.rmtree(tmp_path / "nas")
    done = ingest(f"{tmp_path}/music/*/*.flac", prune=True)
    assert (done.tracks, done.failed) == (3, 1)


def test_tracks_that_left_a_manifest_are_pruned_though_the_ledger_is_lost(ingest, cat, tmp_path):
    manifest = write_tracks(tmp_path / "music", 1, 2) / "list.csv"
    ingest(manifest=write_manifest(manifest, "track-1.flac,A", "track-2.flac,B"))
    shutil.rmtree(cat / "ledger")
    assert ingest(manifest=write_manifest(manifest, "track-1.flac,A"), prune=True).removed == 1
    assert labels(cat, "track_id") == {"track-1.flac": ("A",)}
