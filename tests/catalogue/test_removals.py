"""A removed track stays out until it is restored."""

import shutil
from datetime import timedelta

import pytest

from tests.library import (
    labels,
    statuses,
    write_manifest,
    write_music,
    write_tracks,
)
from tracksieve import Catalogue, UsageError


@pytest.fixture
def music(tmp_path):
    return write_tracks(tmp_path / "music", 1, 2)


@pytest.fixture
def manifest(music, ingest, cat):
    """A manifest of the tracks A and B, of which A has been removed."""
    ingest(manifest=write_manifest(music / "list.csv", "track-1.flac,A", "track-2.flac,B"))
    Catalogue(cat).remove("A")
    return music / "list.csv"


def test_a_removed_track_stays_out_and_is_not_read_again(manifest, ingest, cat):
    done = ingest(manifest=manifest)
    assert (done.tracks, done.barred, done.decoded, done.committed) == (1, 1, 0, False)
    assert statuses(cat) == {"track-1.flac": "removed", "track-2.flac": "ok"}
    assert "the track A was removed on 20" in Catalogue(cat).files()["detail"][0].as_py()


@pytest.mark.parametrize("by", ["id", "uri"])
def test_a_restored_track_returns_with_the_next_ingest(manifest, music, ingest, cat, by):
    ingest(manifest=manifest)
    assert Catalogue(cat).restore("A" if by == "id" else f"{music}/track-1.flac").restored == 1
    done = ingest(manifest=manifest)
    assert (done.added, done.barred) == (1, 0)
    assert labels(cat, "track_id")["track-1.flac"] == ("A",)
    assert set(statuses(cat).values()) == {"ok"}
    with pytest.raises(UsageError, match="no removed track with the ID or URI A"):
        Catalogue(cat).restore("A")


def test_a_removal_outlasts_compaction_vacuum_and_a_lost_ledger(manifest, ingest, cat, client):
    catalogue = Catalogue(cat)
    assert catalogue.compact(client=client).dropped_recordings == 1
    catalogue.vacuum(retention=timedelta(0))
    shutil.rmtree(cat / "ledger")
    assert statuses(cat) == {"track-1.flac": "removed"}
    done = ingest(manifest=manifest)
    assert (done.tracks, done.barred) == (1, 1)
    assert catalogue.verify().ok


def test_its_id_is_barred_for_any_file(manifest, music, ingest, cat):
    write_tracks(music, 3)
    done = ingest(manifest=write_manifest(manifest, "track-3.flac,A"), move_ids=True)
    assert (done.tracks, done.barred, statuses(cat)["track-3.flac"]) == (1, 1, "removed")


@pytest.mark.parametrize("change", ["none", "moved", "remastered"])
def test_its_file_is_barred_without_the_manifest_too(manifest, music, ingest, change):
    if change == "moved":
        (music / "track-1.flac").rename(music / "moved.flac")
    elif change == "remastered":
        write_music(music / "track-1.flac", 1, seconds=19)
    done = ingest(music)
    assert (done.tracks, done.barred) == (1, 1)


def test_its_file_may_come_back_under_a_new_id(manifest, music, ingest, cat):
    assert ingest(manifest=write_manifest(manifest, "track-1.flac,C")).barred == 0
    assert ingest(music).barred == 0
    assert labels(cat, "track_id") == {"track-1.flac": ("C",), "track-2.flac": ("B",)}
    assert statuses(cat)["track-1.flac"] == "ok"


def test_removing_one_of_two_identical_files_leaves_the_track_and_says_so(
    music, ingest, cat, caplog
):
    shutil.copy(music / "track-1.flac", music / "twin.flac")
    ingest(music)
    assert Catalogue(cat).remove(f"{music}/twin.flac").tracks == 2
    assert "Other files still hold the track" in caplog.text
    assert ingest(music).barred == 1
    assert labels(cat).keys() == {"track-1.flac", "track-2.flac"}


def test_a_removal_made_while_an_ingest_runs_holds(music, ingest, cat):
    ingest(music)
    write_music(music / "track-1.flac", 3)

    def remove_meanwhile(progress):
        if progress.stage == "index" and not progress.done:
            Catalogue(cat).remove(f"{music}/track-1.flac")

    assert ingest(music, progress=remove_meanwhile).barred == 1
    assert labels(cat).keys() == {"track-2.flac"}
