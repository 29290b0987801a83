"""A night that reuses the last costs what has changed, and gives what a fresh scan gives."""

import logging
import shutil
from dataclasses import replace
from datetime import timedelta

import pytest

from tests.library import (
    contents,
    kill,
    pairs,
    rows,
    write_clips,
    write_music,
    write_tracks,
)
from tracksieve import Catalogue, UsageError
from tracksieve.stages.scan import writer

pytestmark = pytest.mark.usefixtures("filled")


@pytest.fixture
def new(tmp_path):
    return tmp_path / "new"


def test_reuse_decodes_only_new_and_changed_files(scan, ingest, crawl, out, tmp_path):
    scan(write_clips(crawl, 3), out)
    before = contents(out)
    ingest(write_tracks(tmp_path / "more", 9))
    (crawl / "clip-1.flac").unlink()
    write_music(crawl / "clip-2.flac", 1, seconds=7)
    write_clips(crawl, 8)
    assert scan(crawl, tmp_path / "new", reuse=out).decoded == 2
    scan(crawl, tmp_path / "fresh")
    assert rows(tmp_path / "new") == rows(tmp_path / "fresh")
    assert ("clip-9.flac", "track-9.flac") in pairs(tmp_path / "new")
    assert contents(out) == before
    shutil.rmtree(out)
    assert scan(crawl, tmp_path / "newer", reuse=tmp_path / "new", effort="thorough").decoded == 0


def test_reuse_of_a_report_without_fingerprints_decodes_everything(scan, crawl, out, tmp_path):
    scan(crawl, out, drop_fingerprints=True)
    done = scan(crawl, tmp_path / "new", reuse=out)
    assert (done.decoded, done.matches) == (3, 2)


def test_old_files_meet_new_recordings_only_and_the_rest_is_carried(scan, ingest, crawl, out, new):
    assert scan(crawl, out).joined_seconds == 24
    ingest(write_tracks(crawl.parent / "more", 9))
    done = scan(write_clips(crawl, 3), new, reuse=out)
    assert (done.joined_seconds, done.carried_matches, done.matches) == (8, 2, 4)


def test_a_night_with_nothing_new_searches_nothing(scan, cat, client, crawl, out, new):
    scan(crawl, out)
    Catalogue(cat).remove(rows(out)[0]["track_id"])
    Catalogue(cat).compact(client=client)
    Catalogue(cat).vacuum(retention=timedelta(0))
    done = scan(crawl, new, reuse=out)
    assert "tasks" not in done.costs.get("seeds", {})
    assert rows(new) == rows(out)[1:]


def test_a_carried_play_is_held_to_todays_threshold_but_not_forgotten(
    scan, crawl, out, new, tmp_path, monkeypatch
):
    scan(crawl, out)
    weaker, stronger = sorted(rows(out), key=lambda row: row["score"])
    needed = {row["match_id"]: row["min_score"] for row in rows(out, "evidence")}
    scale = (weaker["score"] + stronger["score"]) / 2 / needed[weaker["match_id"]]
    plan_search = writer.plan_search

    def as_if_larger(*arguments):
        search = plan_search(*arguments)
        return replace(search, min_score=scale * search.min_score)

    with monkeypatch.context() as patch:
        patch.setattr(writer, "plan_search", as_if_larger)
        scan(crawl, new, reuse=out)
    assert rows(new) == [stronger]
    assert rows(new, "evidence")[0]["min_score"] == pytest.approx(
        scale * needed[stronger["match_id"]]
    )
    assert scan(crawl, tmp_path / "later", reuse=new).carried_matches == 2


@pytest.mark.parametrize(
    ("options", "why"),
    [({"effort": "fast"}, "--effort normal"), ({"min_score": 20}, "another --min-score")],
)
def test_other_settings_mean_a_full_join(scan, crawl, out, new, caplog, options, why):
    caplog.set_level(logging.INFO, "tracksieve")
    scan(crawl, out)
    done = scan(crawl, new, reuse=out, **options)
    assert (done.decoded, done.joined_seconds, done.carried_matches) == (0, 24, 0)
    assert why in caplog.text


@pytest.mark.parametrize("how", ["rebuilt", "restored"])
def test_a_catalogue_that_uses_its_numbers_again_means_a_full_join(
    scan, ingest, cat, crawl, out, new, tmp_path, caplog, how
):
    caplog.set_level(logging.INFO, "tracksieve")
    backup = shutil.copytree(cat, tmp_path / "backup")
    ingest(write_tracks(tmp_path / "four", 4))
    scan(crawl, out)
    shutil.rmtree(cat)
    ingest(write_tracks(tmp_path / "music", 1, 2)) if how == "rebuilt" else backup.rename(cat)
    assert ingest(write_tracks(tmp_path / "nine", 9)).snapshot == 2
    done = scan(crawl, new, reuse=out)
    assert (done.matches, done.carried_matches) == (3, 0)
    assert "does not descend" in caplog.text


def truncate(data):
    return data[: len(data) // 2]


def flip(data):
    return data[:40] + bytes(255 - byte for byte in data[40:60]) + data[60:]


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("fingerprints/*", truncate),
        ("fingerprints/*", flip),
        ("work/ledger/*", truncate),
        ("work/extract/*", truncate),
        ("work/plays/*", flip),
        ("work/waves/*", truncate),
        ("run.json", truncate),
    ],
)
def test_damage_to_the_reused_report_costs_only_the_saving(
    scan, crawl, out, new, caplog, pattern, damage
):
    scan(crawl, out)
    file = next(out.glob(pattern))
    file.write_bytes(damage(file.read_bytes()))
    scan(crawl, new, reuse=out)
    assert rows(new) == rows(out) != []
    assert f"{file} is damaged" in caplog.text


def test_a_report_of_another_method_is_of_no_use_and_no_harm(
    scan, ingest, cat, crawl, out, new, caplog
):
    scan(crawl, out)
    shutil.rmtree(cat)
    ingest(write_tracks(crawl.parent / "music", 1), method="philips")
    done = scan(crawl, new, reuse=out)
    assert (done.decoded, done.matches) == (3, 1)
    assert "so every file is decoded" in caplog.text


def test_a_resumed_scan_does_without_a_reused_report_that_has_gone(scan, crawl, out, new):
    scan(crawl, out)
    kill(scan, crawl, new, reuse=out)
    shutil.rmtree(out)
    assert scan(crawl, new, reuse=out).matches == 2
    with pytest.raises(UsageError, match="is not a report"):
        scan(crawl, new.with_name("newer"), reuse=out)


def test_a_dry_run_foretells_the_night_and_writes_nothing(scan, cat, crawl, out, new, tmp_path):
    scan(crawl, out)
    Catalogue(cat).remove(rows(out)[0]["track_id"])
    size = write_music(crawl / "new.flac", 3).stat().st_size
    before, stages = contents(tmp_path), []
    work = scan(crawl, new, reuse=out, dry_run=True, progress=stages.append).forecast
    assert (contents(tmp_path), stages) == (before, [])
    done = scan(crawl, new, reuse=out)
    assert (work.new_files, work.new_bytes, work.reused_files) == (done.decoded, size, 3)
    assert work.carried_matches == done.carried_matches == 1
    assert min(work.core_hours, work.scratch_bytes, work.joined_seconds) > 0
