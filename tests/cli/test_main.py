import json
import os
import pty
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import tracksieve
from tests.library import contents, write_clips, write_tracks
from tests.servers import free_port

SCAN = ("scan", "crawl", "--catalogue", "cat", "--out", "out")


@pytest.fixture(scope="module")
def home(tmp_path_factory, run_cli):
    folder = tmp_path_factory.mktemp("home")
    write_tracks(folder / "music", 1, 2)
    write_clips(folder / "crawl", 1, 9)
    (folder / "empty").mkdir()
    done = run_cli("ingest", "music", "--catalogue", "cat", "--workers", 1, cwd=folder)
    assert done.returncode == 0, done.stderr
    assert "Tracks: 2 added." in done.stdout
    return folder


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "tracksieve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pyarrow", "distributed", "fsspec", "duckdb"}


def test_every_public_name_resolves_and_is_documented():
    manual = (Path(__file__).parents[2] / "docs" / "api.md").read_text()
    for name in tracksieve.__all__:
        assert getattr(tracksieve, name).__doc__, name
        assert f"`{name}" in manual, name


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("ingest", "nowhere", "--catalogue", "new"), "nowhere does not exist"),
        (("ingest", "empty", "--catalogue", "new"), "empty is empty"),
        (("ingest", "--catalogue", "new"), "give a SOURCE or --manifest"),
        (("ingest", "music", "--catalogue", "new", "--memory-limit", "x"), "not a memory limit"),
        (("scan", "crawl", "--catalogue", "music", "--out", "new"), "music is not a catalogue"),
        (("scan", "crawl", "--catalogue", "cat", "--out", "music"), "other than a report"),
        ((*SCAN, "--effort", "heroic"), "--effort"),
        (("catalogue", "info"), "--catalogue"),
    ],
)
def test_wrong_usage_gets_one_line_and_changes_nothing(home, run_cli, arguments, cause):
    before = contents(home)
    done = run_cli(*arguments, cwd=home)
    assert (done.returncode, done.stdout) == (2, "")
    (line,) = done.stderr.splitlines()
    assert cause in line
    assert contents(home) == before
    assert not (home / "new").exists()


def test_an_unreachable_bucket_gets_one_line_without_its_credentials(home, run_cli):
    env = os.environ | {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{free_port()}"}
    arguments = ("ingest", "s3://key:hunter2@bucket/a", "--catalogue", "new")
    done = run_cli(*arguments, cwd=home, env=env)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "s3://bucket/a" in done.stderr
    verbose = run_cli(*arguments, "--verbose", cwd=home, env=env).stderr
    assert "Traceback" in verbose
    assert "hunter2" not in done.stderr + verbose


def test_failed_files_give_status_3_and_one_json_document(home, run_cli, tmp_path):
    (tmp_path / "list.csv").write_text(f"uri\n{home}/crawl/clip-1.flac\ngone.mp3\n")
    options = ("--catalogue", home / "cat", "--out", "out", "--workers", 1, "--json")
    done = run_cli("scan", "--manifest", "list.csv", *options, cwd=tmp_path)
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["failed"], summary["matches"]) == (3, 1, 1)
    assert "extract: 2/2 files" in done.stderr
    assert "Dask dashboard: http://127.0.0.1:" in done.stderr


def test_a_terminal_gets_progress_bars(home, tmp_path):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "tracksieve", *SCAN[:-1], tmp_path / "out", "--workers", "1"]
    env = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(command, cwd=home, env=env, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        with open(ours, "rb", buffering=0) as terminal, suppress(OSError):  # the end, on Linux
            while piece := terminal.read(4096):
                shown += piece
    assert process.returncode == 0
    for expected in ("━", "2/2 files", "x real time", "Found 1 play of 1 track in 1 file."):
        assert expected in shown.decode()


def test_catalogue_commands_and_identify_print_json(home, run_cli):
    def ask(*arguments):
        return json.loads(run_cli(*arguments, "--catalogue", "cat", "--json", cwd=home).stdout)

    info = ask("catalogue", "info")
    assert (info["tracks"], info["seconds"]) == (2, pytest.approx(40))
    assert [row["status"] for row in ask("catalogue", "files")] == ["ok", "ok"]
    assert ask("catalogue", "verify")["ok"]
    assert ask("catalogue", "vacuum")["deleted_files"] == 0
    assert not ask("catalogue", "compact")["committed"]
    (play,) = ask("identify", "crawl/clip-1.flac")
    assert play["ref_uri"] == f"{home}/music/track-1.flac"


def test_a_removal_shows_in_the_files_and_in_each_ingest_until_it_is_restored(
    home, run_cli, tmp_path
):
    cat = shutil.copytree(home / "cat", tmp_path / "cat")

    def say(*arguments):
        done = run_cli(*arguments, "--catalogue", cat, cwd=home)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert "Removed 1 file" in say("catalogue", "remove", "music/track-1.flac")
    assert re.search(r"track-1\.flac +removed", say("catalogue", "files"))
    assert "Kept out: 1 file of removed tracks" in say("ingest", "music")
    assert "Restored 1 file" in say("catalogue", "restore", "music/track-1.flac")
    assert "1 added" in say("ingest", "music", "--dry-run")


def test_a_dry_run_of_a_scan_prints_the_bill_and_starts_no_cluster(home, run_cli):
    done = run_cli(*SCAN, "--dry-run", cwd=home)
    assert (done.returncode, done.stderr) == (0, "")
    assert re.search(
        r"Would read 2 new files \(.* kB\).*core-hours.*scratch", done.stdout, re.DOTALL
    )
    assert not (home / "out").exists()


def test_control_characters_in_a_name_do_not_reach_the_terminal(run_cli, tmp_path):
    done = run_cli("ingest", "\x1b[31mred", "--catalogue", "cat", cwd=tmp_path)
    assert "\\x1b[31mred" in done.stderr
    assert "\x1b" not in done.stderr
