"""Both jobs on storage that misbehaves."""

import os
import re
import shutil
from collections import Counter
from itertools import count

import pytest

from tests.faults.site import OLD
from tests.library import contents
from tests.proxy import CUT_REPLY, DROP, LOSE_REPLY, Refuse
from tests.servers import upload

pytestmark = pytest.mark.system

BUSY = Refuse(503, "SlowDown")
EXPIRED = Refuse(400, "ExpiredToken")
DENIED = Refuse(403, "AccessDenied")


def at_first(fault):
    seen = Counter()

    def rule(request):
        seen[request] += 1
        return fault if seen[request] == 1 else None

    return rule


@pytest.mark.parametrize(
    "fault",
    [BUSY, DROP, LOSE_REPLY, CUT_REPLY],
    ids=["503", "dropped", "lost-reply", "cut-reply"],
)
def test_both_jobs_finish_though_every_request_fails_at_first(site, fault):
    site.begin("before").proxy.rules.append(at_first(fault))
    assert site.ingest().summary()["snapshot"] == 2
    assert site.scan().summary()["failed"] == 0
    site.check_report()
    assert site.catalogue.verify().ok


def test_a_commit_whose_reply_is_lost_is_made_once(site):
    site.begin("before").proxy.spoil("PUT .*/snapshots/", LOSE_REPLY, times=1)
    done = site.ingest().summary()
    assert (done["committed"], done["snapshot"], done["added"]) == (True, 2, 6)
    assert sum("/snapshots/" in line for line in site.proxy.requests if line[:3] == "PUT") == 2
    site.check_catalogue()


def test_an_outage_that_lasts_stops_the_job_and_the_same_command_finishes_it(site):
    site.begin("before").proxy.spoil("PUT .*/index/", BUSY)
    assert re.search("cannot write s3://.*HTTP 503.*same command", site.ingest().error())
    assert site.catalogue.info().tracks == len(OLD)
    site.proxy.heal()
    site.ingest().summary()
    site.check_catalogue()


@pytest.mark.parametrize("expiring", ["/sources/crawl/", ""], ids=["crawl", "all"])
def test_credentials_that_expire_midway_stop_the_job_and_fail_no_file(site, expiring):
    hold = site.begin("after").proxy.hold("GET /sources/crawl/", after=4)
    job = site.scan().reaches(hold)
    site.proxy.spoil(expiring, EXPIRED)
    hold.release(EXPIRED)
    assert re.search("credentials .* expired .*renew", job.error())
    site.proxy.heal()
    assert site.scan().summary()["failed"] == 0
    site.check_report()


@pytest.mark.parametrize("allowed", [0, 250], ids=["from-the-start", "late"])
def test_a_scan_gives_up_early_once_its_reads_are_refused(site, s3_endpoint, allowed):
    (crawl := site.folder / "crawl").mkdir()
    for n in range(400):
        (crawl / f"{n}.mp3").write_text("not audio")
    url = upload(s3_endpoint, crawl, f"{site.home}/crawl")
    reads = count(1)
    site.begin("after").proxy.rules.append(
        lambda line: re.match("GET .*/crawl/", line) and next(reads) > allowed and DENIED
    )
    assert re.search("gave up.*AccessDenied", site.job("scan", url, "--out", site.out).error())
    site.proxy.heal()
    assert site.job("scan", url, "--out", site.out).summary()["statuses"] == {"not_audio": 400}


def test_one_unreadable_file_fails_alone_and_the_next_run_hears_it(site):
    site.begin("after").proxy.spoil("GET /sources/crawl/clip-3", DENIED)
    assert '"failed": 1' in site.scan().ends(3).stdout
    site.proxy.heal()
    site.scan().summary()
    site.check_report()


def fill(disk, spare):
    room = shutil.disk_usage(disk).free
    (ballast := disk / "ballast").write_bytes(bytes(room - spare))
    return ballast


@pytest.mark.parametrize("spare", [0, 60_000])
def test_a_full_disk_gives_a_clear_error_and_an_intact_catalogue(site, small_disk, spare):
    site.home = small_disk
    shutil.copytree(site.undisturbed.folder / "before", site.cat)
    before, ballast = contents(small_disk / "cat"), fill(small_disk, spare)
    assert "No space left on device; free some space" in site.ingest().error()
    assert before.items() <= contents(small_disk / "cat").items()
    assert site.catalogue.info().tracks == len(OLD)
    ballast.unlink()
    site.ingest().summary()
    site.check_catalogue()


def test_a_scan_that_fills_the_disk_is_finished_once_there_is_room(site, small_disk):
    site.home = small_disk
    shutil.copytree(site.undisturbed.folder / "after", site.cat)
    ballast = fill(small_disk, 60_000)
    assert "No space left on device; free some space" in site.scan().error()
    assert not os.path.exists(f"{site.out}/run.json")
    ballast.unlink()
    site.scan().summary()
    site.check_report()
