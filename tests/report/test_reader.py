import json
import os
import shutil
import sys
import tempfile

import pytest

from tests.report.made_up import play, rows, track, write_night, write_report
from tests.servers import free_port, is_listening, running, wait_until
from tracksieve.config import Config
from tracksieve.errors import TracksieveError, UsageError
from tracksieve.report.database import VIEWS
from tracksieve.report.reader import open_report
from tracksieve.storage.location import Location, Storage

ODD = 'it\'s [a] *night?::day=1 "é"'


@pytest.fixture
def copy(night, tmp_path):
    return shutil.copytree(night, tmp_path / "copy")


def test_a_report_with_no_parts_has_every_view_and_no_rows(made):
    report = made(parts=0)
    assert [len(getattr(report, view)) for view in VIEWS] == [0] * len(VIEWS)


@pytest.mark.parametrize("name", [ODD, os.fsdecode(b"caf\xe9")])
def test_a_folders_name_is_never_a_pattern_or_sql(tmp_path, monkeypatch, report, name):
    (tmp_path / f"tmp {ODD}").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / f"tmp {ODD}"))
    odd = open_report(write_night(tmp_path / name))
    assert odd.matches.schema == report.matches.schema
    assert odd.top_tracks == report.top_tracks


def test_work_files_and_hidden_files_are_not_read(copy, report):
    for name in ("work/a.parquet", "fingerprints/a.parquet", "matches/._part-00000.parquet"):
        (copy / name).parent.mkdir(exist_ok=True)
        (copy / name).write_text("not Parquet")
    assert open_report(copy).top_tracks == report.top_tracks


def test_a_bucket_is_read_with_its_prefixs_options_and_no_extension(
    s3, s3_endpoint, monkeypatch, report
):
    write_night(f"{s3}/{ODD}")
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:9")
    config = Config(Storage({s3: {"endpoint_url": s3_endpoint}}))
    remote = open_report(f"{s3}/{ODD}", config=config)
    assert remote.top_tracks == report.top_tracks
    assert rows(remote, "SELECT current_setting('autoinstall_known_extensions')") == [(False,)]
    assert remote.export("FROM top_owners", f"{s3}/owners.json") == 2
    written = json.loads(config.storage.at(f"{s3}/owners.json").read_bytes())
    assert written == report.top_owners.to_pylist()


def test_remote_parts_are_read_once_and_evidence_only_when_asked_for(s3, monkeypatch):
    write_night(f"{s3}/night")
    opened, real = [], Location.open
    monkeypatch.setattr(Location, "open", lambda at, size: opened.append(at.url) or real(at, size))
    remote = open_report(f"{s3}/night")
    assert len(remote.verdicts) == len(remote.files)
    assert len(opened) == 6
    assert len(remote.evidence) == len(remote.evidence) == 7
    assert len(opened) == len(set(opened)) == 8


def test_several_reports_stay_apart_per_file_and_count_a_repeated_play_once(tmp_path):
    again = play("/a", "t", 0, 10)
    old = write_report(tmp_path / "old", [again], (), [track("t", owner="Sold", policy="free")])
    new = write_report(
        tmp_path / "new",
        [again, play("/b", "t", 0, 5)],
        (),
        [track("t", owner="Bought")],
        finished_at="2026-03-02T03:00:00+00:00",
    )
    both = open_report([new, old, new])
    assert rows(both, "SELECT report FROM reports WHERE latest") == [(str(new),)]
    assert rows(both, "SELECT report, uri, verdict FROM verdicts ORDER BY ALL") == [
        (str(new), "/a", "matched"),
        (str(new), "/b", "matched"),
        (str(old), "/a", "free"),
    ]
    assert rows(both, "SELECT owner, files, plays, seconds FROM top_tracks") == [
        ("Bought", 2, 2, 15)
    ]


def test_what_is_not_a_finished_report_is_refused(copy):
    with pytest.raises(UsageError, match="is not a report"):
        open_report(copy / "matches" / "part-00000.parquet")
    with pytest.raises(UsageError, match="no report was given"):
        open_report([])
    (copy / "work").mkdir()
    (copy / "run.json").rename(copy / "work/plan.json")
    with pytest.raises(UsageError, match="unfinished"):
        open_report(copy)


def test_a_run_file_with_values_of_the_wrong_kind_is_called_damaged(made):
    with pytest.raises(TracksieveError, match=r"run\.json is damaged"):
        made(finished_at="yesterday")


def test_a_lost_part_is_not_passed_over_in_silence(copy, caplog):
    (copy / "matches/part-00001.parquet").unlink()
    open_report(copy).write_html(copy / "page.html")
    assert "has 4 of the 7 rows" in caplog.text
    assert "has 4 of the 7 rows" in (copy / "page.html").read_text()


def test_a_missing_table_is_an_error_and_not_an_empty_answer(copy):
    shutil.rmtree(copy / "matches")
    with pytest.raises(TracksieveError, match="matches is missing or cannot be listed"):
        open_report(copy)


def test_a_report_is_read_from_a_web_server(night, report):
    port = free_port()
    with running(sys.executable, "-m", "http.server", "-b", "127.0.0.1", port, cwd=night.parent):
        wait_until(lambda: is_listening(port), "the web server")
        assert open_report(f"http://127.0.0.1:{port}/night").top_tracks == report.top_tracks


def test_a_damaged_part_is_named_by_its_own_url(copy):
    (copy / "matches/part-00001.parquet").write_bytes(b"not Parquet at all")
    with pytest.raises(TracksieveError, match=f"damaged.*{copy}/matches/part-00001") as raised:
        open_report(copy)
    assert not isinstance(raised.value, UsageError)


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("SELEC 1", 'syntax error at or near "SELEC"'),
        ("SELECT titel\nFROM matches", '"titel" not found.*"title"'),
        ("FROM match", "there is no view match; use .*matches"),
        ("-- nothing", "the query is empty"),
        (
            "SELECT (CASE WHEN n < 999999 THEN '1' ELSE 'x' END)::INT FROM range(1000000) t(n)",
            "'x'",
        ),
    ],
)
def test_a_wrong_query_gets_one_line_and_the_next_query_works(report, query, cause):
    with pytest.raises(UsageError, match=cause) as raised:
        report.sql(query)
    assert "\n" not in str(raised.value)
    assert len(report.tracks) == 4


def test_a_variable_is_a_value_for_one_query_only(report):
    query = "SELECT getvariable('x')::VARCHAR"
    assert rows(report, query, {"x": "'; DROP VIEW files; --"}) == [("'; DROP VIEW files; --",)]
    assert rows(report, query) == [(None,)]
    with pytest.raises(UsageError, match="has no getvariable"):
        report.sql(query, {"y": 1})


def test_two_answers_can_be_read_at_once(report):
    first, second = (report.stream(f"FROM range({size})") for size in (10_000, 20_000))
    assert (len(second.read_all()), len(first.read_all())) == (20_000, 10_000)


def test_closing_leaves_no_temporary_file_and_keeps_the_report(copy, tmp_path, monkeypatch):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    before = set(copy.rglob("*"))
    with open_report(copy) as report:
        assert any(scratch.iterdir())
    assert not any(scratch.iterdir())
    assert set(copy.rglob("*")) == before
    with pytest.raises(UsageError, match="closed"):
        report.sql("SELECT 1")
