import tracksieve
from tests.library import rows, write_clips
from tracksieve.catalogue import snapshots
from tracksieve.stages.ingest import segments
from tracksieve.storage.location import Storage


def test_an_index_built_in_rounds_gives_the_matches_of_a_direct_one(
    ingest, scan, cat, three_tracks, client, tmp_path, monkeypatch
):
    monkeypatch.setattr(segments, "SPILL_SECONDS", 15)
    monkeypatch.setattr(segments, "ROUND_RUNS", 2)
    ingest(three_tracks.parent / "music")
    (segment,) = snapshots.open_snapshot(Storage().at(cat)).segments
    assert [file.low for file in segment.index].count(0) == 2
    assert tracksieve.Catalogue(cat).verify().ok
    crawl = write_clips(tmp_path / "crawl", 1, 2, 3)
    scan(crawl, tmp_path / "rounds")
    tracksieve.scan(crawl, three_tracks, tmp_path / "direct", client=client)
    assert rows(tmp_path / "rounds") == rows(tmp_path / "direct") != []
