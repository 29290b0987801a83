import csv
import json
import os

import pyarrow.parquet as pq
import pytest

from tracksieve.errors import TracksieveError, UsageError

TEXTS = "SELECT unnest(getvariable('texts')) AS text"


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def test_a_formula_stays_text_in_csv_and_a_negative_number_stays_a_number(report, tmp_path):
    formulas = ["=1+1", "+1", "-1", "@SUM(A1)", "\tx", "\n=1", "  =1", "\uff1d1"]
    query = "SELECT unnest(getvariable('texts')) AS \"=head\", -2.5 AS number"
    report.export(query, tmp_path / "a.csv", {"texts": formulas})
    assert read_csv(tmp_path / "a.csv") == [
        ["'=head", "number"],
        *([f"'{text}", "-2.5"] for text in formulas),
    ]


def test_csv_keeps_names_exact_but_for_control_characters(report, tmp_path):
    names = ['a,"b"\n=c', "Björk \u200f曲", "a=b"]
    report.export(TEXTS, tmp_path / "a.csv", {"texts": [*names, "\x1b[2J\x9b\r\0"]})
    assert [row[0] for row in read_csv(tmp_path / "a.csv")[1:]] == [*names, r"\x1b[2J\x9b\r\x00"]


def test_json_and_parquet_keep_every_name_exact(report, tmp_path):
    names = ["=1", "\x1b[2J", "é\n"]
    for name in ("a.json", "a.PARQUET"):
        assert report.export(TEXTS, tmp_path / name, {"texts": names}) == 3
    assert json.loads((tmp_path / "a.json").read_text()) == [{"text": name} for name in names]
    assert pq.read_table(tmp_path / "a.PARQUET")["text"].to_pylist() == names


def test_json_has_numbers_for_sums_and_null_for_nan(report, tmp_path):
    query = """
        SELECT sum(size) AS a, 1.50 AS a, ['nan'::FLOAT] AS list, max(scanned_at) AS time,
            INTERVAL 90 SECONDS AS span, {x: 'a'::BLOB} AS struct
        FROM files
    """
    report.export(query, tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text()) == [
        {
            "a": 10_000,
            "a_1": 1.5,
            "list": [None],
            "time": "2026-03-01T02:30:00+00:00",
            "span": "0:01:30",
            "struct": {"x": "61"},
        }
    ]


@pytest.mark.parametrize("count", [0, 10_000])
def test_every_format_holds_every_row(report, tmp_path, count):
    for name in ("csv", "json", "parquet"):
        assert report.export(f"FROM range({count})", tmp_path / name, format=name) == count
    assert len(read_csv(tmp_path / "csv")) == 1 + count
    assert len(json.loads((tmp_path / "json").read_text())) == count
    assert pq.read_table(tmp_path / "parquet")["range"].to_pylist() == list(range(count))


def test_a_query_that_fails_midway_leaves_the_old_file(report, tmp_path):
    (tmp_path / "a.parquet").write_text("old")
    query = "SELECT (CASE WHEN n < 2999999 THEN '1' ELSE 'x' END)::INT FROM range(3000000) t(n)"
    with pytest.raises(UsageError, match="cannot run the query"):
        report.export(query, tmp_path / "a.parquet")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_place_that_cannot_be_written_is_named(report, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(UsageError, match=r"a\.xlsx.*\.csv"):
        report.export("SELECT 1", tmp_path / "a.xlsx")
    with pytest.raises(UsageError, match="is a folder"):
        report.export("SELECT 1", tmp_path, format="csv")
    with pytest.raises(TracksieveError, match=r"cannot write .*file/a\.csv"):
        report.export("SELECT 1", tmp_path / "file/a.csv")


def test_a_pipe_is_written_to_and_not_replaced(report, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        report.export("SELECT 1 AS a", tmp_path / "pipe", format="csv")
        assert pipe.read() == b"a\n1\n"
