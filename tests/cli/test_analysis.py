import io
import json
import os
import pty
import subprocess
import sys
from contextlib import suppress

import pyarrow.parquet as pq
import pytest
import soundfile

from tests.report.made_up import file, play, track, write_night, write_report
from tracksieve.cli.answers import TABLE_ROWS
from tracksieve.demo.synth import RATE, compose

COMMAND = (sys.executable, "-m", "tracksieve")


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    return write_night(tmp_path_factory.mktemp("reports") / "night")


def on_terminal(*arguments):
    """What the command sends to a terminal of 80 columns."""
    screen, terminal = pty.openpty()
    environment = os.environ | {"COLUMNS": "80", "TERM": "dumb"}
    with subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=terminal, env=environment):
        os.close(terminal)
        sent = b""
        with suppress(OSError):  # how a terminal ends
            while piece := os.read(screen, 4096):
                sent += piece
    os.close(screen)
    return sent.decode().replace("\r", "")


def test_json_is_a_list_of_rows_and_a_query_may_start_with_a_comment(run_cli, night):
    done = run_cli("sql", night, "-- owners\nSELECT owner, files FROM top_owners", "--json")
    assert json.loads(done.stdout) == [
        {"owner": "North", "files": 4},
        {"owner": "South", "files": 2},
    ]


def test_a_query_that_fails_midway_prints_only_its_error_as_json(run_cli, night):
    query = "SELECT (CASE WHEN n < 299999 THEN '1' ELSE 'x' END)::INT FROM range(300000) t(n)"
    assert list(json.loads(run_cli("sql", night, query, "--json").stdout)) == ["error"]


def test_a_table_lines_numbers_up_and_says_when_it_is_cut_short(run_cli, night):
    done = run_cli("sql", night, "SELECT range / 4 AS quarter FROM range(5000)")
    lines = done.stdout.splitlines()
    assert [lines[2], lines[-1]] == ["   0.00", " 249.75"]
    assert f"first {TABLE_ROWS:,} rows" in done.stderr


@pytest.mark.parametrize("format", ["table", "csv", "json"])
def test_control_characters_never_reach_the_terminal(tmp_path, format):
    write_report(tmp_path, files=[file("a\x1b[2J\x07\x9b\u202e\n[red]b")])
    sent = on_terminal("sql", tmp_path, "SELECT uri FROM files", "--format", format)
    assert r"\u202e\n[red]b" in sent
    assert sent.replace("\n", "").isprintable()


def test_rows_too_wide_for_the_terminal_get_a_line_per_column(night):
    lines = on_terminal("sql", night, "FROM matches WHERE score = 25").splitlines()
    assert ["title", "Basalt"] in [line.split() for line in lines]


def test_a_query_file_takes_values_an_allow_list_and_a_place_to_write(run_cli, night, tmp_path):
    query = "SELECT title FROM matches WHERE owner = getvariable('owner') AND NOT allowed"
    (tmp_path / "q.sql").write_text(query)
    (tmp_path / "allow.txt").write_text("passage dune 0 100")
    options = ["--set", "owner=South", "--allow", "allow.txt", "--out", "a.csv", "--json"]
    done = run_cli("sql", night, "--file", "q.sql", *options, cwd=tmp_path)
    assert json.loads(done.stdout) == {"out": str(tmp_path / "a.csv"), "rows": 1}
    assert (tmp_path / "a.csv").read_text().split() == ["title", "Cinder"]


def test_parquet_can_be_piped_from_several_reports(night, tmp_path):
    arguments = ["sql", night, write_night(tmp_path), "FROM matches", "--format", "parquet"]
    done = subprocess.run([*COMMAND, *arguments], capture_output=True, check=True)
    assert pq.read_table(io.BytesIO(done.stdout), use_threads=False).num_rows == 14


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["sql", "night"], "give a report and a query"),
        (["sql", "night", "SELECT nope FROM files"], '"nope" not found'),
        (["sql", "night", "SELECT 1", "--set", "x"], "NAME=VALUE"),
        (["sql", "night", "SELECT 1", "--alow", "a.txt"], "no option --alow"),
        (["sql", "night", "--file", "none.sql"], "does not exist"),
        (["report", ".", "--html", "page.html"], "is not a report"),
        (["excerpt", "night", "nope", "--out", "a.wav"], "has no match nope"),
    ],
)
def test_wrong_usage_is_one_line_and_status_2(run_cli, night, arguments, cause):
    done = run_cli(*arguments, cwd=night.parent)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert cause in done.stderr
    assert list(night.parent.iterdir()) == [night]


def test_report_says_what_its_page_holds(run_cli, night, tmp_path):
    page = tmp_path / "new/page.html"
    assert run_cli("report", night, "--html", page).stdout == f"Wrote {page}: 7 plays.\n"
    assert page.read_text().startswith("<!DOCTYPE html>")


def test_a_forced_excerpt_names_the_file_that_has_changed(run_cli, tmp_path):
    audio = str(tmp_path / "a.wav")
    soundfile.write(audio, compose(1, 6), RATE)
    plays = [play(audio, "t", 0, 5, match_id="m", ref_uri=audio)]
    write_report(tmp_path, plays, [file(audio, sha256="as it was")], [track("t")])
    done = run_cli("excerpt", ".", "m", "--out", "m.wav", "--seconds", 2, "--force", cwd=tmp_path)
    assert f"{audio} has changed" in done.stderr
    assert "the first 0:02 of 0:05" in done.stdout
    assert soundfile.info(tmp_path / "m.wav").channels == 2
