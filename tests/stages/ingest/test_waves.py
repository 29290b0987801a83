import tracksieve
from tests.library import rows, write_clips
from tracksieve.catalogue import commits
from tracksieve.stages.ingest import indexing
from tracksieve.storage.location import Storage


def test_an_index_built_in_waves_gives_the_matches_of_a_direct_one(
    ingest, scan, cat, three_tracks, client, tmp_path, monkeypatch
):
    monkeypatch.setattr(indexing, "SPILL_SECONDS", 15)
    monkeypatch.setattr(indexing, "WAVE_RUNS", 2)
    ingest(three_tracks.parent / "music")
    (segment,) = commits.open_snapshot(Storage().at(cat)).segments
    assert [file.low for file in segment.index].count(0) == 2
    assert tracksieve.Catalogue(cat).verify().ok
    crawl = write_clips(tmp_path / "crawl", 1, 2, 3)
    scan(crawl, tmp_path / "waves")
    tracksieve.scan(crawl, three_tracks, tmp_path / "direct", client=client)
    assert rows(tmp_path / "waves") == rows(tmp_path / "direct") != []
