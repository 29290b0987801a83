"""Clusters of every kind give one answer, and each way in which one fails has its own error."""

import ipaddress
import os
import re
import shutil
import signal
import socket
import subprocess
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import tracksieve
from tests.faults.certificates import write_certificates
from tests.faults.site import OLD
from tests.proxy import DROP
from tests.servers import dask_scheduler, dask_worker, free_port, wait_for_workers, wait_until
from tracksieve.runtime import cluster

system = pytest.mark.system

ROUTINE = re.compile(
    r"Dask dashboard: http://127\.0\.0\.1:\d+/status|Inputs: \d+, .*|\w+: \d+[%/].*"
)


@pytest.mark.parametrize(
    ("on_disk", "workers"),
    [
        pytest.param(True, 1, id="disk-one-worker", marks=system),
        pytest.param(True, 2, id="disk-two-workers", marks=system),
        pytest.param(False, 1, id="s3-one-worker", marks=system),
        pytest.param(False, 2, id="s3-two-workers"),
        pytest.param(False, None, id="s3-dask-processes", marks=system),
    ],
)
def test_a_clean_run_gives_the_same_report_anywhere_and_no_warning(site, on_disk, workers):
    site.begin("before", on_disk=on_disk)
    if on_disk:
        site.sources = site.undisturbed.folder / "sources"
    for start in (site.ingest, site.scan):
        job = start(on=workers and ("--workers", workers)).ends(0)
        assert [line for line in job.stderr.splitlines() if not ROUTINE.fullmatch(line)] == []
    site.check_report()


@system
def test_ctrl_c_ends_a_cluster_that_listened_on_loopback_only(site):
    hold = site.begin("after").proxy.hold("GET /sources/crawl/", after=3)
    job = site.scan(on=("--workers", 2)).reaches(hold)
    sockets = [found for process in job.family() for found in process.net_connections()]
    hosts = [found.laddr.ip for found in sockets if found.status == "LISTEN"]
    assert len(hosts) >= 2 + 2 * 3  # the scheduler and its dashboard; each nanny, worker and page
    assert all(ipaddress.ip_address(host).is_loopback for host in hosts)
    os.killpg(job.process.pid, signal.SIGINT)  # as a terminal does
    *routine, last = job.ends(130).stderr.splitlines()
    assert last.startswith("Interrupted.")
    assert all(map(ROUTINE.fullmatch, routine)), routine
    site.proxy.heal()
    site.scan().summary()
    site.check_report()


@system
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["SIGINT", "SIGTERM"])
def test_a_signal_while_workers_start_leaves_none_behind(site, number):
    job = site.begin("before").ingest(on=("--workers", 2))
    wait_until(job.workers, "a worker")
    job.process.send_signal(number)
    assert re.fullmatch(r"(Interrupted|Terminated)\. .*\n", job.ends(128 + number).stderr)


@system
def test_sigterm_to_the_whole_group_leaves_no_worker_behind(site):
    hold = site.begin("before").proxy.hold("GET /sources/new/")
    job = site.ingest(on=("--workers", 2)).reaches(hold)
    os.killpg(job.process.pid, signal.SIGTERM)  # as systemd and timeout do
    assert "Traceback" not in job.ends(143).stderr


@system
def test_a_script_needs_no_main_guard_and_hears_nothing_from_dask(site):
    old, script = site.undisturbed.folder / "sources/old", site.folder / "script.py"
    call = f"tracksieve.ingest({str(old)!r}, {str(site.folder / 'cat')!r}, workers=1)"
    script.write_text(f"import tracksieve\nprint('start')\nprint({call}.tracks)\n")
    job = site.run(program=[script]).ends(0)
    assert (job.stdout, job.stderr) == (f"start\n{len(OLD)}\n", "")


@pytest.mark.parametrize(
    "kind", ["misspelt", *(pytest.param(kind, marks=system) for kind in ("closed", "silent"))]
)
def test_an_unreachable_scheduler_gets_one_line_and_changes_nothing(site, kind):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = {
            "closed": f"tcp://127.0.0.1:{free_port()}",
            "silent": f"tcp://127.0.0.1:{silent.getsockname()[1]}",
            "misspelt": "tpc://127.0.0.1:1",
        }[kind]
        site.home = site.folder
        job = site.ingest(on=("--scheduler", address))
        assert job.error().startswith(f"error: cannot reach the scheduler {address} (")
    assert len(job.stderr.splitlines()) == 1
    assert not os.path.exists(site.cat)


@system
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM], ids=["killed", "stopped"])
def test_a_lost_scheduler_stops_the_job_and_another_cluster_finishes_it(site, number):
    hold = site.begin("after").proxy.hold("PUT .*/work/extract/.*json", after=2)
    with dask_scheduler() as scheduler, dask_worker(scheduler):
        job = site.scan(on=("--scheduler", scheduler.address)).reaches(hold)
        scheduler.send_signal(number)
        assert "the scheduler went away" in job.error()
        site.proxy.heal()
    site.scan().summary()
    site.check_report()


@system
def test_a_job_waits_for_a_worker_to_replace_its_last_one(site):
    hold = site.begin("after").proxy.hold("PUT .*/work/extract/.*json", after=2)
    with dask_scheduler() as scheduler, dask_worker(scheduler) as worker:
        job = site.scan(on=("--scheduler", scheduler.address)).reaches(hold)
        worker.kill()
        hold.release(DROP)
        wait_until(lambda: "no workers; waiting" in job.stderr, "the warning")
        with dask_worker(scheduler):
            job.summary()
    site.check_report()


@system
def test_a_task_that_kills_every_worker_it_meets_stops_the_job():
    with cluster.start_local(1, None) as client:
        results = cluster.Cluster(client).run([partial(os._exit, 1)])
        with pytest.raises(tracksieve.TracksieveError, match=r"died again and again .* memory"):
            list(results)


@system
def test_a_callers_own_cluster_may_have_threads_and_scale_from_nothing(site):
    options = {"processes": False, "threads_per_worker": 3, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, protocol="tcp", host="127.0.0.1", **options) as own:
        own.adapt(minimum=0, maximum=1)
        with Client(own) as client:
            crawl = site.begin("after", on_disk=True).undisturbed.folder / "sources/crawl"
            tracksieve.scan(crawl, site.cat, site.out, client=client)
            assert client.status == "running"
    site.check_report()


@system
def test_workers_that_cannot_start_get_one_line(site, small_disk, monkeypatch):
    subprocess.run(["mount", "-o", "remount,nr_inodes=3", small_disk], check=True)
    monkeypatch.setenv("TMPDIR", str(small_disk))
    line = site.begin("before").ingest(on=("--workers", 1)).error()
    assert re.search("cannot start local workers .*No space.*TMPDIR", line)


def installed(folder, source):
    """An environment in which `import tracksieve` runs this source."""
    (folder / "tracksieve").mkdir()
    (folder / "tracksieve/__init__.py").write_text(source)
    return os.environ | {"PYTHONPATH": str(folder)}


@system
@pytest.mark.parametrize(
    ("source", "cause"),
    [("__version__ = '0.0.1'", "has Tracksieve 0.0.1"), ("raise ImportError", "has no Tracksieve")],
    ids=["another", "none"],
)
def test_one_worker_without_our_version_stops_the_job_before_it_writes(site, source, cause):
    site.home = site.folder
    with (
        dask_scheduler() as scheduler,
        dask_worker(scheduler),
        dask_worker(scheduler, env=installed(site.folder, source)),
    ):
        wait_for_workers(scheduler, 2)
        line = site.ingest(on=("--scheduler", scheduler.address)).error()
    assert f"{cause}; install version {tracksieve.__version__}" in line
    assert not os.path.exists(site.cat)


def blind_to(folder):
    """A command prefix under which this folder is empty, as if it had not been mounted."""
    script = 'mount -t tmpfs tmpfs "$0" && exec "$@"'
    prefix = ["unshare", "--mount", "sh", "-c", script, folder]
    if (done := subprocess.run([*prefix, "true"], capture_output=True, text=True)).returncode:
        pytest.skip(done.stderr)
    return prefix


@system
@pytest.mark.parametrize("hidden", ["crawl", "cat", "report"])
def test_a_worker_that_cannot_see_a_path_stops_the_job(site, hidden):
    site.begin("after", on_disk=True).sources = site.folder
    shutil.copytree(site.undisturbed.folder / "sources/crawl", site.folder / "crawl")
    Path(site.out).mkdir()
    with (
        dask_scheduler() as scheduler,
        dask_worker(scheduler, within=blind_to(site.folder / hidden)),
    ):
        line = site.scan(on=("--scheduler", scheduler.address)).error()
    assert f"cannot see {site.folder / hidden}" in line
    site.scan().summary()
    site.check_report()


@system
@pytest.mark.parametrize("flaw", ["has Tracksieve 0.0.1", "cannot see"])
def test_an_unfit_worker_that_joins_midway_stops_the_job(site, flaw):
    crawl = site.undisturbed.folder / "sources/crawl"
    unfit = {"env": installed(site.folder, "__version__ = '0.0.1'")}
    unfit = {"within": blind_to(crawl)} if flaw == "cannot see" else unfit
    hold = site.begin("after").proxy.hold("PUT .*/work/extract/.*json")
    with dask_scheduler() as scheduler, dask_worker(scheduler) as first:
        on = ("--scheduler", scheduler.address)
        job = site.job("scan", crawl, "--out", site.out, on=on).reaches(hold)
        first.kill()
        hold.release(DROP)
        with dask_worker(scheduler, **unfit):
            assert f"a worker {flaw}" in job.error()


def test_a_file_deleted_after_the_listing_is_no_fault_of_a_workers(scheduler, tmp_path):
    (file := tmp_path / "file").touch()
    with cluster.connect(scheduler, {}) as client:
        running = cluster.Cluster(client)
        running.require([str(file)])
        file.unlink()
        assert sorted(running.run([partial(abs, -1), partial(abs, -2)])) == [(0, 1), (1, 2)]


@system
def test_a_scheduler_with_tls_serves_only_those_that_its_authority_signed(site):
    ours, theirs = (write_certificates(site.folder / name) for name in ("ours", "theirs"))
    flags = ("--tls-ca-file", ours["ca_file"], "--tls-cert", ours["cert"], "--tls-key", ours["key"])
    settings = site.begin("after").config_file.read_text()

    def scan(address, files):
        lines = "".join(f'{name} = "{path}"\n' for name, path in files.items())
        site.config_file.write_text(f"{settings}[tls]\n{lines}")
        return site.scan(on=("--scheduler", address))

    with ExitStack() as stack:
        scheduler = stack.enter_context(dask_scheduler(*flags, protocol="tls"))
        stack.enter_context(dask_worker(scheduler, *flags))
        for files in ({}, theirs, theirs | {"ca_file": ours["ca_file"]}, ours | {"key": "gone"}):
            assert re.search(r"cannot reach .*\[tls\]", scan(scheduler.address, files).error())
        assert "tls://" in scan(site.scheduler, ours).error(2)
        scan(scheduler.address, ours).summary()
    site.check_report()
