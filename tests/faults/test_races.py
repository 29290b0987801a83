"""Jobs at the same time on one catalogue or one report. Held requests make them overlap."""

from datetime import timedelta

import pytest

from tests.faults.site import NEW, OLD
from tests.library import write_tracks
from tests.servers import upload

pytestmark = pytest.mark.system

LOCAL = ("--workers", 1)
COMMIT = "PUT .*/snapshots/"
HALVES = ("new/track-[345].flac", "new/track-[678].flac")

on_disk_and_s3 = pytest.mark.parametrize("on_disk", [True, False], ids=["disk", "s3"])


def statuses(*jobs):
    """Each job finishes, or says to retry."""
    for job in jobs:
        if job.process.wait(240):
            assert "retry" in job.error()
    return sorted(job.process.returncode for job in jobs)


@on_disk_and_s3
def test_two_ingests_of_different_files_both_land(site, on_disk):
    site.begin("before", on_disk=on_disk)
    hold = site.proxy.hold("GET /sources/new/track-[36]" if on_disk else COMMIT)
    jobs = [site.ingest(half, on=LOCAL) for half in HALVES]
    jobs[0].reaches(hold, 2)
    hold.release()
    assert sorted(job.summary()["snapshot"] for job in jobs) == [2, 3]
    site.check_catalogue()


def test_two_ingests_that_both_create_the_catalogue_both_land(site, s3_endpoint):
    upload(s3_endpoint, site.folder / "nothing", site.home)
    hold = site.proxy.hold(COMMIT)
    jobs = [site.ingest(source) for source in ("old", "new")]
    jobs[0].reaches(hold, 2)
    hold.release()
    assert sorted(job.summary()["snapshot"] for job in jobs) == [1, 2]
    site.check_catalogue()


@on_disk_and_s3
def test_the_same_ingest_twice_at_once_adds_each_track_once(site, on_disk):
    hold = site.begin("before", on_disk=on_disk).proxy.hold("GET /sources/new/track-3")
    first = site.ingest(on=LOCAL).reaches(hold)
    second = site.ingest(on=LOCAL).reaches(hold, len(hold.held) + 1)
    hold.release()
    assert statuses(first, second)[0] == 0
    assert site.catalogue.info().snapshot == 2
    site.check_catalogue()


@pytest.mark.parametrize("winner", ["ingest", "compact"])
def test_an_ingest_and_a_compaction_both_land_while_a_scan_keeps_to_its_snapshot(site, winner):
    site.begin("after")
    scanning = site.proxy.hold("GET .*/cat/index/")
    scan = site.scan(on=LOCAL).reaches(scanning)
    site.proxy.rules.clear()
    late = write_tracks(site.folder / "late", 9)  # the crawl has a clip of it
    starts = {"ingest": lambda: site.job("ingest", late), "compact": site.compact}
    first = starts.pop(winner)
    hold = site.proxy.hold(COMMIT)
    loser = starts.popitem()[1]().reaches(hold)
    site.proxy.rules.clear()
    assert first().summary()["snapshot"] == 3
    hold.release()
    assert loser.summary()["snapshot"] == 4
    site.catalogue.vacuum()
    scanning.release()
    assert scan.summary()["snapshot"] == 2
    site.check_report()
    assert site.catalogue.info().tracks == len(OLD + NEW) + 1
    assert len(site.catalogue.identify(late / "track-9.flac")) == 1
    site.catalogue.remove(str(late / "track-9.flac"))
    site.catalogue.vacuum(retention=timedelta(0))
    site.check_catalogue(removed=1)


@on_disk_and_s3
def test_two_scans_on_one_out_write_one_report_of_one_snapshot(site, on_disk):
    hold = site.begin("after", on_disk=on_disk).proxy.hold("GET /sources/crawl/clip-1")
    first = site.scan(on=LOCAL).reaches(hold)
    site.job("ingest", write_tracks(site.folder / "late", 9), on=LOCAL).summary()
    second = site.scan().reaches(hold, len(hold.held) + 1)
    hold.release()
    assert statuses(first, second)[0] == 0
    site.check_report()


def test_two_scans_that_start_together_follow_one_plan(site):
    hold = site.begin("after").proxy.hold("PUT .*/plan.json")
    jobs = [site.scan(on=LOCAL), site.scan()]
    jobs[0].reaches(hold, 2)
    hold.release()
    assert statuses(*jobs)[0] == 0
    site.check_report()


@pytest.mark.parametrize("stage", ["extract", "seeds", "verify"])
def test_a_scan_that_another_overtakes_leaves_the_report_as_it_is(site, stage):
    hold = site.begin("after").proxy.hold(f"PUT .*/work/{stage}/.*json")
    slow = site.scan(on=LOCAL).reaches(hold)
    site.proxy.rules.clear()
    matches = site.scan().summary()["matches"]
    run = site.config.storage.at(site.out) / "run.json"
    written = run.read_bytes()
    hold.release()
    assert slow.summary()["matches"] == matches
    assert run.read_bytes() == written
    site.check_report()


def test_of_two_scans_with_other_settings_on_one_out_one_is_refused(site):
    hold = site.begin("after").proxy.hold("PUT .*/plan.json")
    loser = site.scan("--effort", "fast").reaches(hold)
    site.proxy.rules.clear()
    site.scan().summary()
    hold.release()
    assert "other settings" in loser.error(2)
    site.check_report()
