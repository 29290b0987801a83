"""A scan that is run again into its own folder: to finish it, or to retry failed files."""

import json
import shutil

import pytest

import tracksieve
from tests.library import (
    contents,
    kill,
    pairs,
    rows,
    unlistable,
    write_clips,
    write_manifest,
    write_music,
    write_tracks,
)
from tracksieve import Config, Limits, TracksieveError, UsageError
from tracksieve.stages.extract import job as extraction
from tracksieve.stages.scan import editions

pytestmark = pytest.mark.usefixtures("filled")


def test_a_complete_report_never_changes(scan, ingest, crawl, out, tmp_path):
    scan(crawl, out)
    before = contents(out)
    ingest(write_tracks(tmp_path / "more", 9))
    assert scan(crawl, out).already_complete
    with pytest.raises(UsageError, match="effort is normal, not fast"):
        scan(crawl, out, effort="fast")
    with pytest.raises(UsageError, match="other settings"):
        scan(crawl / "clip-1.flac", out)
    write_clips(crawl, 3)
    with pytest.raises(UsageError, match=r"new or have changed since .*clip-3"):
        scan(crawl, out)
    assert contents(out) == before


@pytest.mark.parametrize("drop", [False, True])
def test_the_same_command_retries_only_the_failed_files(scan, crawl, out, tmp_path, drop):
    (crawl / "late.flac").symlink_to(tmp_path / "late.flac")
    assert scan(crawl, out, drop_fingerprints=drop).failed == 1
    heard_at = [row["scanned_at"] for row in rows(out, "files")[:3]]
    assert scan(crawl, out, drop_fingerprints=drop).failed == 1
    write_music(tmp_path / "late.flac", 3)
    done = scan(crawl, out, drop_fingerprints=drop)
    assert (done.statuses, done.matches, done.matched_tracks) == ({"ok": 4}, 3, 3)
    assert [row["scanned_at"] for row in rows(out, "files")[:3]] == heard_at
    assert len(rows(out)) == len(rows(out, "evidence")) == len(rows(out, "tracks")) == 3
    assert bool(contents(out / "fingerprints")) != drop


def test_most_reads_failing_ends_the_job_unless_told_to_keep_going(scan, crawl, out):
    (crawl / "list.csv").write_text("uri\nclip-1.flac\n" + "".join(f"{n}.mp3\n" for n in range(30)))
    with pytest.raises(TracksieveError, match=r"gave up, as \d+ of \d+ files could not be read"):
        scan([], out, manifest=crawl / "list.csv")
    assert not (out / "run.json").exists()
    done = scan([], out, manifest=crawl / "list.csv", keep_going=True)
    assert (done.failed, done.matches) == (30, 1)


def test_storage_that_fails_late_ends_the_job_too(scan, crawl, out, monkeypatch):
    def write_notes():
        for n in range(400):
            (crawl / f"{n}.txt").write_text("x" * (1000 - n))

    write_notes()
    cut = extraction.cut

    def cut_then_lose_the_last_third(inputs, workers):
        for n in range(260, 400):
            (crawl / f"{n}.txt").unlink()
        return cut(inputs, workers * 8)

    monkeypatch.setattr(extraction, "cut", cut_then_lose_the_last_third)
    with pytest.raises(TracksieveError, match="gave up"):
        scan(crawl, out)
    shutil.rmtree(out)
    write_notes()
    assert scan(crawl, out, keep_going=True).failed == 140
    monkeypatch.undo()
    assert scan(crawl, out).failed == 140  # known failures are no reason to stop


def test_a_scan_that_died_while_tidying_up_is_tidied_by_the_next(scan, crawl, out, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(editions, "tidy", lambda *_: None)
        scan(crawl, out, drop_fingerprints=True)
    assert contents(out / "fingerprints")
    assert scan(crawl, out).already_complete
    assert not contents(out / "fingerprints") | contents(out / "work" / "plays")


def test_a_scan_of_an_absent_disk_finishes_in_one_run_once_it_is_back(scan, crawl, out, tmp_path):
    for n in range(60):
        (crawl / f"{n}.txt").write_text("notes")
    lines = [f"crawl/{path.name}" for path in crawl.iterdir()]
    manifest = write_manifest(tmp_path / "list.csv", *lines, columns="uri")
    crawl.rename(tmp_path / "unmounted")
    with pytest.raises(TracksieveError, match="gave up"):
        scan([], out, manifest=manifest)
    (tmp_path / "unmounted").rename(crawl)
    done = scan([], out, manifest=manifest)
    assert (done.statuses, done.matches) == ({"ok": 3, "not_audio": 60}, 2)


@pytest.mark.parametrize("stage", ["extract", "seeds", "verify", "report"])
def test_a_resumed_scan_is_of_todays_crawl(scan, crawl, out, tmp_path, stage):
    kill(scan, crawl, out, after=stage)
    (crawl / "clip-1.flac").unlink()
    write_music(crawl / "clip-9.flac", 1, seconds=7)
    write_clips(crawl, 3)
    scan(crawl, out)
    scan(crawl, tmp_path / "fresh")
    assert len(rows(out)) == len(rows(out, "files")) == 3
    assert rows(out) == rows(tmp_path / "fresh")


def test_a_resumed_scan_has_todays_limits_and_manifest_columns(scan, crawl, out):
    manifest, tight = crawl / "list.csv", Config(limits=Limits(max_file_bytes=100))
    for page, run in (
        ("old", lambda **how: kill(scan, [], out, config=tight, **how)),
        ("new", lambda **how: scan([], out, **how)),
    ):
        run(manifest=write_manifest(manifest, f"clip-1.flac,{page}", columns="uri,page"))
    assert [(row["status"], row["page"]) for row in rows(out, "files")] == [("ok", "new")]


def test_a_complete_report_says_when_other_limits_cut_its_files_short(scan, crawl, out, caplog):
    scan(crawl, out, config=Config(limits=Limits(max_file_bytes=100)))
    assert scan(crawl, out).already_complete
    assert "3 files were cut short under other limits" in caplog.text


def test_a_folder_that_a_glob_cannot_list_is_failed_until_a_retry_can(scan, crawl, out):
    write_clips(crawl / "a", 1)
    with unlistable(write_clips(crawl / "b", 2)):
        assert scan(f"{crawl}/*/*.flac", out).statuses == {"ok": 1, "failed": 1}
    assert scan(f"{crawl}/*/*.flac", out).statuses == {"ok": 2}


def plays_seen(out):
    with tracksieve.open_report(out) as report:
        return tuple(len(view) for view in (report.matches, report.evidence, report.tracks))


@pytest.mark.parametrize("as_first_release", [False, True])
def test_readers_see_the_old_report_throughout_a_retry(
    scan, crawl, out, tmp_path, as_first_release
):
    (crawl / "late.flac").symlink_to(tmp_path / "late.flac")
    scan(crawl, out)
    if as_first_release:  # whose run.json named no parts
        run = json.loads((out / "run.json").read_text())
        (out / "run.json").write_text(
            json.dumps({k: run[k] for k in run.keys() - {"parts", "edition"}})
        )
    write_music(tmp_path / "late.flac", 3)
    kill(scan, crawl, out, after="report")
    seen = {plays_seen(out)}
    with tracksieve.open_report(out) as opened_before:
        scan(crawl, out, progress=lambda _: seen.add(plays_seen(out)))
        assert len(opened_before.matches) == 2
        with pytest.raises(TracksieveError, match="has just retried"):
            opened_before.sql("FROM evidence")
    assert seen == {(2, 2, 2)}
    assert plays_seen(out) == (3, 3, 3)
    assert len(rows(out)) == len(rows(out, "tracks")) == 3


def test_a_retry_hears_new_files_and_keeps_those_that_have_been_taken_down(scan, crawl, out):
    (crawl / "broken.mp3").symlink_to("nowhere")
    scan(crawl, out)
    (crawl / "clip-1.flac").unlink()
    assert scan(write_clips(crawl, 3), out).statuses == {"ok": 4, "failed": 1}
    assert [clip for clip, _ in pairs(out)] == ["clip-1.flac", "clip-2.flac", "clip-3.flac"]
