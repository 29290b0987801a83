"""kill -9 in each stage. A held request keeps the job inside the stage until the signal lands."""

import re
import signal
from functools import partial

import psutil
import pytest

from tests.faults.command import SHUFFLING, TRACKSIEVE
from tests.faults.site import NEW, OLD
from tests.proxy import DROP

pytestmark = pytest.mark.system

LOCAL = ("--workers", 1)
RECEIPT = r"PUT .*/work/.*{}/.*json"
ANY_RECEIPT = RECEIPT.format("(extract|shuffle|index|seeds|verify)")

# The request to hold, and how many like it pass first.
INGEST = {
    "list": (r"PUT .*/work/\w+/0+\.json", 0),
    "extract": (RECEIPT.format("extract"), 2),
    "shuffle": (RECEIPT.format("shuffle"), 1),
    "index": (RECEIPT.format("index"), 0),
    "commit": ("PUT .*/snapshots/", 0),
    "ledger": ("PUT .*/cat/ledger/", 0),
    "tidy": ("DELETE ", 1),  # the first takes back the trial of a conditional write
}
SCAN = {
    "list": ("PUT .*/plan.json", 0),
    "extract": (RECEIPT.format("extract"), 2),
    "seeds": (RECEIPT.format("seeds"), 0),
    "verify": (RECEIPT.format("verify"), 0),
    "wave": ("DELETE ", 0),
    "report": ("PUT .*/run.json", 0),
}
SCAN_TIDY = ("DELETE .*/fingerprints/", 0)
COMPACT = {"index": (RECEIPT.format("index"), 0), "commit": INGEST["commit"]}


@pytest.fixture(autouse=True)
def slow_restarts(monkeypatch):
    """By Dask's own measure every worker is slow to restart, as it would be on a busy machine."""
    monkeypatch.setenv("DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT", "1ms")


def kill_driver(site, start, stage):
    """Returns the receipts of the tasks that had finished."""
    hold = site.proxy.hold(*stage)
    job = start().reaches(hold)
    job.process.kill()
    job.ends(-signal.SIGKILL)
    site.proxy.heal()
    return {request for request in site.proxy.served if re.match(ANY_RECEIPT, request)}


def resume(site, start, finished):
    site.proxy.requests.clear()
    summary = start().summary()
    assert not finished & set(site.proxy.requests)
    return summary


def files_read(site):
    return {request for request in site.proxy.requests if re.match(r"GET /sources/\w", request)}


def kill_workers(site, start, stage):
    hold = site.proxy.hold(*stage)
    job = start().reaches(hold)
    workers = job.workers()
    assert workers
    for worker in workers:
        worker.kill()
    hold.release(DROP)
    assert job.summary()
    assert "Traceback" not in job.stderr


@pytest.mark.parametrize("stage", INGEST)
def test_the_same_command_finishes_an_ingest_whose_driver_was_killed(site, stage):
    def start():
        return site.ingest(on=LOCAL, program=SHUFFLING if stage == "shuffle" else TRACKSIEVE)

    finished = kill_driver(site.begin("before"), start, INGEST[stage])
    committed = stage in ("ledger", "tidy")
    assert site.catalogue.info().tracks == len(OLD + NEW if committed else OLD)
    assert site.catalogue.verify().ok
    assert resume(site, start, finished)["snapshot"] == 2
    again = {"list": [len(NEW)], "extract": range(1, len(NEW) - 1)}.get(stage, [0])
    assert len(files_read(site)) in again
    site.check_catalogue()


@pytest.mark.parametrize("stage", SCAN)
def test_the_same_command_finishes_a_scan_whose_driver_was_killed(site, stage):
    finished = kill_driver(site.begin("after"), lambda: site.scan(on=LOCAL), SCAN[stage])
    assert not (site.config.storage.at(site.out) / "run.json").exists()
    inputs = resume(site, lambda: site.scan(on=("--workers", 2)), finished)["inputs"]
    again = {"list": [inputs], "extract": range(1, inputs - 1)}.get(stage, [0])
    assert len(files_read(site)) in again
    site.check_report()


@pytest.mark.parametrize("stage", COMPACT)
def test_the_same_command_finishes_a_compaction_whose_driver_was_killed(site, stage):
    finished = kill_driver(site.begin("after"), lambda: site.compact(on=LOCAL), COMPACT[stage])
    assert site.catalogue.info().segments == 2
    assert resume(site, site.compact, finished)["segments_after"] == 1
    site.check_catalogue()


@pytest.mark.parametrize("stage", ["extract", "shuffle", "index"])
def test_an_ingest_outlives_its_workers(site, stage):
    program = SHUFFLING if stage == "shuffle" else TRACKSIEVE
    site.begin("before")
    kill_workers(site, lambda: site.ingest(on=LOCAL, program=program), INGEST[stage])
    site.check_catalogue()


@pytest.mark.parametrize("stage", ["extract", "seeds", "verify"])
def test_a_scan_outlives_its_workers(site, stage):
    kill_workers(site.begin("after"), lambda: site.scan(on=LOCAL), SCAN[stage])
    site.check_report()


def test_a_scan_killed_while_it_tidies_up_is_tidied_by_the_same_command(site):
    start = partial(site.begin("after").scan, "--drop-fingerprints")
    assert resume(site, start, kill_driver(site, start, SCAN_TIDY))["already_complete"]
    assert not (site.config.storage.at(site.out) / "fingerprints").files()
    site.check_report()


def test_a_scan_outlives_the_processes_that_start_its_workers(site):
    hold = site.begin("after").proxy.hold(*SCAN["extract"])
    job = site.scan(on=LOCAL).reaches(hold)
    for child in psutil.Process(job.process.pid).children():
        child.kill()
    hold.release(DROP)
    job.summary()
    site.check_report()


def test_a_killed_drivers_tasks_may_finish_after_the_next_run_has(site):
    hold = site.begin("after").proxy.hold("GET /sources/crawl/clip-1")
    job = site.scan().reaches(hold)
    job.process.kill()
    site.proxy.rules.clear()
    site.scan(on=LOCAL).summary()
    site.proxy.requests.clear()
    hold.release()
    site.proxy.wait_for(RECEIPT.format("extract"))
    site.check_report()
    assert site.scan().summary()["already_complete"]
