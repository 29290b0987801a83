import json
import os
import shutil
import zipfile

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import soundfile

import tracksieve
from tests.library import contents, name, pairs, rows, write_clips, write_music, write_tracks
from tests.servers import s3_client
from tracksieve import Catalogue, TracksieveError, UsageError
from tracksieve.demo.synth import RATE, compose
from tracksieve.stages.scan.schemas import MATCHES

pytestmark = pytest.mark.usefixtures("filled")


def test_a_report_says_what_plays_where_and_stands_alone(scan, crawl, out):
    (crawl / "page.mp3").write_text("<html></html>")
    done = scan(crawl, out)
    assert pairs(out) == [("clip-1.flac", "track-1.flac"), ("clip-2.flac", "track-2.flac")]
    for row in rows(out):
        places = [row[edge] for edge in ("query_start", "query_end", "ref_start", "ref_end")]
        assert places == pytest.approx([0, 8, 5, 13], abs=0.4)
    files = {
        name(row["uri"]): (row["status"], row["matched_seconds"]) for row in rows(out, "files")
    }
    assert files == {
        "clip-1.flac": ("ok", pytest.approx(8, abs=0.5)),
        "clip-2.flac": ("ok", pytest.approx(8, abs=0.5)),
        "clip-9.flac": ("ok", 0),
        "page.mp3": ("not_audio", 0),
    }
    for table, key in (("tracks", "track_id"), ("evidence", "match_id")):
        assert [row[key] for row in rows(out, table)] == sorted(row[key] for row in rows(out))
    run = json.loads((out / "run.json").read_text())
    assert (
        (run["counts"]["files"], run["counts"]["matches"]) == (done.files, done.matches) == (4, 2)
    )
    assert (run["catalogue"]["snapshot"], run["settings"]["effort"]) == (1, "normal")


@pytest.mark.parametrize(("seed", "count"), [(1, 1), (9, 0)])
def test_duckdb_pandas_and_pyarrow_read_the_tables_directly(scan, tmp_path, out, seed, count):
    scan(write_clips(tmp_path / "crawl", seed), out)
    assert pq.read_table(out / "matches").schema == MATCHES
    for table in ("matches", "tracks", "evidence"):
        assert len(pq.read_table(out / table)) == len(pd.read_parquet(out / table)) == count
        assert len(duckdb.read_parquet(f"{out}/{table}/*.parquet").fetchall()) == count


def test_duckdb_reads_the_index_by_its_hash_prefix(cat):
    query = f"""
        SELECT count(DISTINCT hash_prefix), bool_and(hash >> 30 = hash_prefix::INT)
        FROM read_parquet('{cat}/index/*/*/*.parquet', hive_partitioning = true)
    """
    assert duckdb.sql(query).fetchall() == [(4, True)]


def test_identical_files_share_a_match_id_and_one_row_of_evidence(scan, crawl, out):
    for n in range(3):
        shutil.copy(crawl / "clip-1.flac", crawl / f"copy-{n}.flac")
    scan(crawl, out)
    assert len(rows(out)) == 5
    assert len({row["match_id"] for row in rows(out)}) == len(rows(out, "evidence")) == 2


def test_match_ids_outlast_a_change_of_effort_and_of_catalogue(scan, ingest, crawl, tmp_path):
    scan(crawl, tmp_path / "before")
    ingest(write_tracks(tmp_path / "more", 4))
    scan(crawl, tmp_path / "after", effort="fast")
    before, after = ([row["match_id"] for row in rows(tmp_path / n)] for n in ("before", "after"))
    assert before == after != []


def test_two_plays_of_a_track_in_one_file_have_their_own_ids(scan, tmp_path, out):
    play = compose(1, 6)
    soundfile.write(tmp_path / "loop.flac", np.concatenate([play, play]), RATE)
    scan(tmp_path / "loop.flac", out)
    assert len({row["match_id"] for row in rows(out)}) == 2


def test_archive_members_match_under_their_own_names(scan, crawl, tmp_path, out):
    with zipfile.ZipFile(tmp_path / "album.zip", "w") as archive:
        archive.write(crawl / "clip-1.flac", "disc 1/a.flac")
    scan(tmp_path / "album.zip", out)
    assert [row["query_member"] for row in rows(out)] == ["disc 1/a.flac"]
    assert [row["member"] for row in rows(out, "files")] == ["disc 1/a.flac", None]


def test_a_manifests_columns_keep_their_types(scan, crawl, out):
    seen = pa.array([1_700_000_000_123_456_789], pa.timestamp("ns"))
    pq.write_table(pa.table({"uri": ["clip-1.flac"], "seen": seen}), crawl / "list.parquet")
    scan([], out, manifest=crawl / "list.parquet")
    assert pq.read_table(out / "files")["seen"].combine_chunks() == seen


def test_a_manifests_columns_pass_through_without_credentials(scan, crawl, out):
    page = "https://me:hunter2@example.org/p?id=1&token=hunter2"
    (crawl / "list.csv").write_text(f"uri,page_url\nclip-1.flac,{page}\ngone.mp3,x\n")
    assert scan([], out, manifest=crawl / "list.csv").failed == 1
    assert [(row["status"], row["page_url"]) for row in rows(out, "files")] == [
        ("ok", "https://example.org/p?id=1&token=***"),
        ("failed", "x"),
    ]


def test_an_earlier_snapshot_reproduces_its_report(scan, cat, crawl, out, tmp_path):
    scan(crawl, out)
    Catalogue(cat).remove(rows(out)[0]["track_id"])
    assert scan(crawl, tmp_path / "now").matches == 1
    scan(crawl, tmp_path / "then", snapshot=1)
    assert rows(tmp_path / "then") == rows(out)
    with pytest.raises(UsageError, match="has no snapshot 7"):
        scan(crawl, tmp_path / "never", snapshot=7)


def test_an_out_that_holds_something_else_is_refused(scan, crawl, out):
    for stranger in (out / "work" / "thesis.txt", out / "run.json"):
        stranger.parent.mkdir(parents=True, exist_ok=True)
        stranger.write_text("{}")
        before = contents(out)
        with pytest.raises(UsageError, match="something other than a report"):
            scan(crawl, out)
        assert contents(out) == before


def test_newer_formats_are_refused_by_name(scan, cat, crawl, out, tmp_path):
    scan(crawl, out)
    for file, again in ((out / "run.json", out), (cat / "snapshots/00000001.json", tmp_path / "b")):
        file.write_text(json.dumps(json.loads(file.read_text()) | {"format": 99}))
        with pytest.raises(TracksieveError, match=r"has format 99.*upgrade Tracksieve"):
            scan(crawl, again)


def test_a_damaged_index_stops_the_scan_and_names_the_file(scan, cat, crawl, out):
    file = next((cat / "index").rglob("*.parquet"))
    data = bytearray(file.read_bytes())
    data[len(data) // 3] ^= 1
    file.write_bytes(data)
    with pytest.raises(TracksieveError, match=f"{file.name} is damaged"):
        scan(crawl, out)
    assert not (out / "run.json").exists()


ODD_NAMES = ["[a] *b?.flac", "x::y.flac", "50% #1 &amp+.flac", "a\\b%20.flac", "-é 日本'\".flac"]


def test_any_character_in_a_name_works_on_disk(scan, tmp_path, out):
    crawl = tmp_path / "[crawl]"
    for odd in (*ODD_NAMES, "new\nline.flac", os.fsdecode(b"caf\xe9.flac")):
        write_music(crawl / odd, 1, seconds=5)
    scan(crawl, out)
    expected = [f"{crawl}/{odd}" for odd in (*ODD_NAMES, "new\nline.flac", "caf\\xe9.flac")]
    assert {row["query_uri"] for row in rows(out)} == set(expected)


def test_any_character_in_a_name_works_on_s3_and_no_credential_is_stored(
    client, s3, s3_endpoint, s3_config, tmp_path, out
):
    bucket, data = s3.removeprefix("s3://"), write_music(tmp_path / "a", 1, seconds=5).read_bytes()
    for odd in ODD_NAMES:
        s3_client(s3_endpoint).put_object(Bucket=bucket, Key=f"[crawl]/{odd}", Body=data)
    source = f"s3://testing:hunter/2@{bucket}/[crawl]"
    tracksieve.ingest(source, tmp_path / "other", config=s3_config, client=client)
    tracksieve.scan(source, tmp_path / "other", out, config=s3_config, client=client)
    assert {row["query_uri"] for row in rows(out)} == {f"{s3}/[crawl]/{odd}" for odd in ODD_NAMES}
    for path, data in (contents(out) | contents(tmp_path / "other")).items():
        text = str(pq.read_table(path).to_pylist()) if path.suffix == ".parquet" else data.decode()
        assert "hunter" not in text, path
