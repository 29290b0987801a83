import runpy
import shutil
from datetime import UTC, date, datetime

import pytest

import tracksieve
from tests.jobs.scripts import JOBS, run_script, write_settings
from tests.library import pairs, write_clips, write_tracks
from tests.servers import upload


@pytest.fixture
def scan(tmp_path):
    def run(day, **settings):
        usual = {
            "cluster": {"workers": 1},
            "ingest": {"catalogue": "cat"},
            "scan": {"sources": ["crawl"], "out": "reports/{date}"},
        }
        file = write_settings(tmp_path, usual, {"scan": settings})
        return run_script("crawl_scan", file, "--date", day)

    return run


@pytest.mark.system
def test_each_day_has_a_complete_report_and_decodes_only_what_is_new(scan, tmp_path):
    tracksieve.ingest(write_tracks(tmp_path / "music", 1, 2), tmp_path / "cat", workers=1)
    write_clips(tmp_path / "crawl", 1, 9)
    first = scan("2030-01-30")
    assert (first["outcome"], first["reused"], first["scan"]["decoded"]) == ("finished", None, 2)
    assert scan("2030-01-30")["scan"]["already_complete"]

    (tmp_path / "reports/2030-01-31/work").mkdir(parents=True)
    (tmp_path / "reports/2030-01-31/work/plan.json").write_text("{}")  # a scan that never ended
    (write_clips(tmp_path / "crawl", 2) / "broken.mp3").symlink_to("nowhere")
    later = scan("2030-02-01")
    assert (later["outcome"], later["exit_status"]) == ("finished_with_failed_files", 3)
    assert (later["reused"], later["scan"]["decoded"]) == ("reports/2030-01-30", 2)
    assert (later["scan"]["carried_matches"], later["scan"]["joined_seconds"]) == (1, 8)
    expected = [("clip-1.flac", "track-1.flac"), ("clip-2.flac", "track-2.flac")]
    assert pairs(tmp_path / "reports/2030-02-01") == expected


@pytest.mark.system
def test_neither_a_damaged_report_nor_a_rebuilt_catalogue_stops_the_next_night(scan, tmp_path):
    music, _ = write_tracks(tmp_path / "music", 1), write_clips(tmp_path / "crawl", 1)
    tracksieve.ingest(music, tmp_path / "cat", workers=1)
    scan("2030-01-30")
    next(tmp_path.glob("reports/2030-01-30/fingerprints/*")).write_bytes(b"PAR1")
    assert scan("2030-01-31")["scan"]["decoded"] == 1

    next(tmp_path.glob("reports/2030-01-31/files/*")).write_bytes(b"PAR1")
    shutil.rmtree(tmp_path / "cat")
    tracksieve.ingest(music, tmp_path / "cat", method="philips", workers=1)
    done = scan("2030-02-01")
    assert (done["outcome"], done["reused"]) == ("finished", "reports/2030-01-30")
    assert done["scan"]["matches"] == 1


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"out": "report"}, "scan.out has no {date}"),
        ({"efort": "fast"}, "[scan] has no setting 'efort'"),
        ({"sources": "crawl"}, "scan.sources must be a list of text"),
    ],
)
def test_a_wrong_setting_is_refused(scan, settings, cause):
    done = scan("2030-01-30", **settings)
    assert done["exit_status"] == 2
    assert cause in done["error"]


@pytest.mark.system
def test_the_example_settings_serve_both_scripts(tmp_path, s3, s3_endpoint):
    upload(s3_endpoint, write_tracks(tmp_path / "music", 1), f"{s3}/references/music")
    upload(s3_endpoint, write_clips(tmp_path / "crawl", 1), f"{s3}/crawl/files")
    file = tmp_path / "settings.toml"
    file.write_text((JOBS / "tracksieve.toml").read_text().replace("s3://", f"{s3}/"))
    assert run_script("nightly_ingest", file)["ingest"]["tracks"] == 1
    assert run_script("crawl_scan", file)["scan"]["matches"] == 1


@pytest.mark.parametrize(
    ("job", "day"),
    [("tracksieve-scan-31602239", date(2030, 1, 31)), ("by-hand-20300131", None), ("", None)],
)
def test_a_cronjobs_retry_keeps_to_the_day_that_it_was_scheduled_for(monkeypatch, job, day):
    monkeypatch.setenv("KUBERNETES_JOB_NAME", job)  # the first is of 23:59
    monkeypatch.syspath_prepend(JOBS)
    before = datetime.now(UTC).date()
    found = runpy.run_path(JOBS / "crawl_scan.py")["scheduled_day"]()
    assert found in ([day] if day else [before, datetime.now(UTC).date()])
