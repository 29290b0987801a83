import zipfile

import pytest

import tracksieve
from tests.library import (
    contents,
    kill,
    name,
    rows,
    write_clips,
    write_manifest,
    write_music,
    write_tracks,
)
from tracksieve import Catalogue, UsageError


@pytest.fixture
def music(ingest, cat, tmp_path):
    """The sources of a philips catalogue with the tracks A, B and Z!/4.flac, less the removed C."""
    music = write_tracks(tmp_path / "music", 1, 2, 3)
    with zipfile.ZipFile(music / "album.zip", "w") as archive:
        archive.write(write_music(tmp_path / "4.flac", 4), "4.flac")
    lines = ["track-1.flac,A,One", "track-2.flac,B,Two", "track-3.flac,C,Three", "album.zip,Z,"]
    write_manifest(music / "list.csv", *lines, columns="uri,track_id,title")
    ingest(manifest=music / "list.csv", method="philips")
    Catalogue(cat).remove("C")
    return music


@pytest.fixture
def convert(cat, client, tmp_path):
    return lambda **options: Catalogue(cat).convert(tmp_path / "new", client=client, **options)


def test_the_new_catalogue_has_the_same_tracks_and_removals(music, convert, cat, client, tmp_path):
    before, new = contents(cat), tmp_path / "new"
    done = convert()
    assert (done.method, done.tracks, done.problems) == ("fine", 3, [])
    assert Catalogue(new).tracks() == Catalogue(cat).tracks()
    assert (Catalogue(cat).info().format, Catalogue(new).info().format) == (1, 2)
    assert contents(cat) == before
    crawl, ids = write_clips(tmp_path / "crawl", 1, 3, 4), []
    for catalogue in (cat, new):
        tracksieve.scan(crawl, catalogue, out := tmp_path / f"of-{catalogue.name}", client=client)
        ids.append([(row["track_id"], row["match_id"]) for row in rows(out)])
    assert ids[0] == ids[1]
    assert [track_id for track_id, _ in ids[1]] == ["A", "Z!/4.flac"]
    night = tracksieve.ingest([], new, manifest=music / "list.csv", client=client)
    assert (night.decoded, night.barred, night.committed) == (1, 1, False)


def test_tracks_whose_files_have_gone_or_changed_are_named_and_tried_again(music, convert):
    (music / "track-1.flac").rename(music / "elsewhere.flac")
    write_music(music / "track-2.flac", 5)
    done = convert()
    assert {(each.track_id, name(each.file), each.problem) for each in done.problems} == {
        ("A", "track-1.flac", "failed: cannot read: no such file"),
        ("B", "track-2.flac", "its content has changed"),
    }
    assert (done.tracks, done.failed) == (1, 2)
    (music / "elsewhere.flac").rename(music / "track-1.flac")
    done = convert()
    assert (done.decoded, done.tracks, done.failed) == (2, 2, 1)


def test_the_same_call_finishes_a_killed_conversion(music, convert):
    kill(convert)
    stages = set()
    assert convert(progress=lambda state: stages.add(state.stage)).tracks == 3
    assert stages == {"index"}


def test_a_catalogue_that_is_in_use_is_not_converted_into(music, convert, cat, client, tmp_path):
    convert()
    Catalogue(tmp_path / "new").remove("A")
    for out in (tmp_path / "new", cat):
        with pytest.raises(UsageError, match="give a new or empty folder"):
            Catalogue(cat).convert(out, client=client)
