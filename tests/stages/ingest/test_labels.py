"""Which audio answers under an ID and its metadata."""

import shutil
import zipfile

import pytest

from tests.library import (
    labels,
    name,
    write_clips,
    write_manifest,
    write_music,
    write_tracks,
)
from tracksieve import Catalogue

COLUMNS = "uri,track_id,isrc,owner,title"


@pytest.fixture
def music(tmp_path):
    return write_tracks(tmp_path / "music", 1, 2, 3)


def test_changed_metadata_applies_without_decoding(ingest, cat, tmp_path):
    manifest = write_tracks(tmp_path / "music", 1, 2) / "tracks.csv"
    manifest.write_text("uri,track_id,title\ntrack-1.flac,007,One\ntrack-2.flac,008,Two\n")
    ingest(manifest=manifest)
    manifest.write_text("uri,track_id,title\ntrack-1.flac,007,Uno\ntrack-2.flac,009,Two\n")
    done = ingest(manifest=manifest)
    assert (done.decoded, done.relabelled, done.committed) == (0, 2, True)
    assert labels(cat, "track_id", "title") == {
        "track-1.flac": ("007", "Uno"),
        "track-2.flac": ("009", "Two"),
    }


def test_labels_outlast_an_ingest_without_the_manifest(ingest, cat, tmp_path):
    music, manifest = write_tracks(tmp_path / "music", 1), tmp_path / "tracks.csv"
    manifest.write_text("uri,track_id,owner\nmusic/track-1.flac,007,Label\n")
    ingest(manifest=manifest)
    write_music(music / "track-1.flac", 2)
    assert ingest(music).replaced == 1
    assert labels(cat, "track_id", "owner") == {"track-1.flac": ("007", "Label")}


def test_an_id_given_to_a_new_file_moves_there(ingest, cat, tmp_path):
    manifest = write_tracks(tmp_path / "music", 1, 2) / "tracks.csv"
    for seed in (1, 2):
        manifest.write_text(f"uri,track_id\ntrack-{seed}.flac,A\n")
        ingest(manifest=manifest)
    assert labels(cat, "track_id") == {"track-2.flac": ("A",)}


def test_one_recording_under_two_ids_matches_as_both(ingest, scan, tmp_path):
    manifest = write_tracks(tmp_path / "music", 1) / "tracks.csv"
    shutil.copy(manifest.parent / "track-1.flac", manifest.parent / "twin.flac")
    manifest.write_text("uri,track_id\ntrack-1.flac,A\ntwin.flac,B\n")
    assert ingest(manifest=manifest).tracks == 2
    assert scan(write_clips(tmp_path / "crawl", 1), tmp_path / "out").matched_tracks == 2


def test_a_second_supplier_cannot_take_the_firsts_ids(ingest, cat, music, caplog):
    ingest(manifest=write_manifest(music / "first.csv", "track-1.flac,7001"))
    second = write_manifest(music / "second.csv", "track-2.flac,7001", "track-3.flac,7003")
    for _ in range(2):
        assert ingest(manifest=second).failed == 1
        assert labels(cat, "track_id") == {"track-1.flac": ("7001",), "track-3.flac": ("7003",)}
    (row,) = [row for row in Catalogue(cat).files().to_pylist() if row["status"] == "failed"]
    assert name(row["uri"]) == "track-2.flac"
    for word in ("7001", f"{music}/track-1.flac", f"{music}/track-2.flac", "--move-ids"):
        assert word in row["detail"]
    assert row["detail"] in caplog.text
    done = ingest(manifest=second, move_ids=True)
    assert (done.failed, done.added, done.removed) == (0, 1, 1)
    assert labels(cat, "track_id") == {"track-2.flac": ("7001",), "track-3.flac": ("7003",)}


@pytest.mark.parametrize(
    ("row", "passes"),
    [
        ("twin.flac,A,,,", True),
        ("track-2.flac,A,ZZ01,,", True),
        ("track-2.flac,A,,Label,Song", True),
        ("track-2.flac,A,ZZ02,Label,Another", False),
        ("track-2.flac,A,,Other,Song", False),
        ("track-2.flac,A,,,", False),
    ],
)
def test_an_id_passes_to_what_is_evidently_the_same_track(ingest, cat, music, row, passes):
    shutil.copy(music / "track-1.flac", music / "twin.flac")
    first = "track-1.flac,A,ZZ01,Label,Song"
    ingest(manifest=write_manifest(music / "monday.csv", first, columns=COLUMNS))
    done = ingest(manifest=write_manifest(music / "tuesday.csv", row, columns=COLUMNS))
    assert done.failed == (not passes)
    assert list(labels(cat)) == [row.partition(",")[0] if passes else "track-1.flac"]


def test_a_manifest_may_swap_its_ids(ingest, cat, music):
    ingest(manifest=write_manifest(music / "a.csv", "track-1.flac,A", "track-2.flac,B"))
    done = ingest(manifest=write_manifest(music / "b.csv", "track-1.flac,B", "track-2.flac,A"))
    assert (done.failed, done.relabelled) == (0, 2)
    assert labels(cat, "track_id") == {"track-1.flac": ("B",), "track-2.flac": ("A",)}


def test_a_track_that_is_refused_a_new_id_keeps_its_old_one(ingest, cat, music):
    ingest(manifest=write_manifest(music / "a.csv", "track-1.flac,A"))
    ingest(manifest=write_manifest(music / "b.csv", "track-2.flac,B"))
    chain = write_manifest(music / "c.csv", "track-2.flac,A", "track-3.flac,B")
    assert ingest(manifest=chain).statuses == {"failed": 2}
    assert labels(cat, "track_id") == {"track-1.flac": ("A",), "track-2.flac": ("B",)}


def test_an_id_does_not_pass_to_a_file_that_gives_no_audio(ingest, cat, music):
    ingest(manifest=write_manifest(music / "a.csv", "track-1.flac,A"))
    (music / "page.flac").write_text("<html>")
    ingest(manifest=write_manifest(music / "a.csv", "page.flac,A"), move_ids=True)
    assert labels(cat, "track_id") == {"track-1.flac": ("A",)}


def zipped_page(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("error.html", "<html>Not found</html>")


@pytest.mark.parametrize(
    "spoil",
    [lambda path: path.write_text("<html>"), zipped_page, lambda path: path.unlink()],
    ids=["page", "zipped-page", "missing"],
)
def test_labels_never_pass_to_audio_that_they_were_not_given_for(ingest, cat, music, caplog, spoil):
    manifest, columns = music / "list.csv", "uri,track_id,owner"
    ingest(manifest=write_manifest(manifest, "track-1.flac,A,First", columns=columns))
    spoil(music / "track-1.flac")
    write_manifest(manifest, "track-1.flac,B,Second", columns=columns)
    for _ in range(2):
        caplog.clear()
        assert ingest(manifest=manifest).stale == 1
        assert f"{music}/track-1.flac gives no audio now" in caplog.text
        assert labels(cat, "track_id", "owner") == {"track-1.flac": ("A", "First")}
    write_music(music / "track-1.flac", 4)
    assert ingest(manifest=manifest).stale == 0
    assert labels(cat, "track_id", "owner") == {"track-1.flac": ("B", "Second")}
