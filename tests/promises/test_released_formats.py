"""What any release wrote must still open, whole. Never change a fixture to pass these."""

import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import tracksieve
from tests.library import name, pairs, rows, write_clips, write_tracks
from tracksieve.catalogue.schemas import CATALOGUE_FORMAT
from tracksieve.inputs.schemas import INPUTS
from tracksieve.stages.extract import freshness
from tracksieve.stages.scan import job as scanning
from tracksieve.stages.scan.schemas import REPORT_FORMAT
from tracksieve.storage import columns

FIXTURES = Path(__file__).parents[1] / "fixtures"
FOUND = [("clip-1.flac", "track-1.flac"), ("clip-3.flac", "track-3.flac")]


@pytest.fixture(params=range(1, max(CATALOGUE_FORMAT, REPORT_FORMAT) + 1))
def stored(request, tmp_path):
    """A copy of one format's `report`, and of the catalogue that it is of as `main`."""
    folder = shutil.copytree(FIXTURES / f"format-{request.param}", tmp_path / "stored")
    (folder / {1: "philips", 2: "fine"}[request.param]).rename(folder / "main")
    return folder


def test_a_catalogue_opens_whole(stored):
    catalogue = tracksieve.Catalogue(stored / "main")
    assert catalogue.verify().ok
    assert [commit.tracks for commit in catalogue.info().history] == [2, 3, 2]
    files = [row for row in catalogue.files().to_pylist() if row["status"] != "removed"]
    assert [name(row["uri"]) for row in files] == [track for _, track in FOUND]
    first = catalogue.tracks(snapshot=1).to_pylist()[0]
    assert (first["track_id"], first["title"], first["policy"]) == ("001", "One", "forbidden")


def test_todays_audio_matches_it_at_the_same_places(stored, client, tmp_path):
    crawl = write_clips(tmp_path / "crawl", 1, 2, 3)
    tracksieve.scan(crawl, stored / "main", tmp_path / "out", client=client)
    assert pairs(tmp_path / "out") == FOUND
    for now, then in zip(rows(tmp_path / "out"), rows(stored / "report"), strict=True):
        assert now["track_id"] == then["track_id"]
        assert now["ref_start"] == pytest.approx(then["ref_start"], abs=0.3)


@pytest.mark.parametrize("method", ["chromaprint", "modulation", "modulation-fft"])
def test_the_other_methods_catalogues_match_too(tmp_path, method):
    clip = write_tracks(tmp_path, 1) / "track-1.flac"
    (play,) = tracksieve.Catalogue(FIXTURES / "format-1" / method).identify(clip).to_pylist()
    assert (play["method"], name(play["ref_uri"])) == (method, "track-1.flac")


def test_it_can_still_grow_and_be_compacted(stored, client, tmp_path):
    catalogue = stored / "main"
    tracksieve.ingest(write_tracks(tmp_path / "more", 4), catalogue, client=client)
    assert tracksieve.Catalogue(catalogue).compact(client=client).dropped_recordings == 1
    crawl = write_clips(tmp_path / "crawl", 1, 2, 3, 4)
    tracksieve.scan(crawl, catalogue, tmp_path / "out", client=client)
    assert pairs(tmp_path / "out") == [*FOUND, ("clip-4.flac", "track-4.flac")]


def test_a_report_opens_whole(stored, tmp_path):
    with tracksieve.open_report(stored / "report") as report:
        verdicts = report.sql("SELECT verdict FROM verdicts ORDER BY uri")["verdict"].to_pylist()
        assert verdicts == ["forbidden", "no_match", "matched", "unchecked"]
        assert len(report.sql("FROM matches JOIN evidence USING (match_id)")) == 2
        assert report.write_html(tmp_path / "page.html").plays == 2


def test_a_reports_fingerprints_can_be_reused_and_give_the_same_ids(
    stored, client, tmp_path, monkeypatch
):
    # What an older decoding heard would be read again, from a bucket that is gone.
    monkeypatch.setattr(freshness, "of_older_decoding", lambda rows: np.zeros(len(rows), bool))
    # The fixture's bucket is gone, so its listing comes from the report.
    listing = columns.conform(pq.read_table(stored / "report" / "files"), INPUTS)
    monkeypatch.setattr(scanning, "list_inputs", lambda *_, **__: listing)
    old, new = stored / "report", tmp_path / "new"
    done = tracksieve.scan(tmp_path / "crawl", stored / "main", new, reuse=old, client=client)
    assert done.decoded == 0
    assert [row["match_id"] for row in rows(new)] == [row["match_id"] for row in rows(old)]
