import os
import shutil
import subprocess
from types import SimpleNamespace

import pytest

import tracksieve
from tests.faults.site import NEW, OLD, Site, result, write_sources
from tests.library import pairs
from tests.proxy import s3_proxy
from tests.servers import dask_cluster, upload


@pytest.fixture(scope="package")
def scheduler():
    with dask_cluster() as address:
        yield address


@pytest.fixture(scope="package")
def undisturbed(tmp_path_factory, scheduler, s3_endpoint):
    """Both jobs, run on disk by separate `dask` processes."""
    folder = tmp_path_factory.mktemp("undisturbed")
    sources = write_sources(folder / "sources")
    upload(s3_endpoint, sources, "s3://sources")
    tracksieve.ingest(sources / "old", folder / "before", scheduler=scheduler)
    shutil.copytree(folder / "before", folder / "after")
    tracksieve.ingest(sources / "new", folder / "after", scheduler=scheduler)
    tracksieve.scan(sources / "crawl", folder / "after", folder / "report", scheduler=scheduler)
    assert pairs(folder / "report") == [(f"clip-{n}.flac", f"track-{n}.flac") for n in OLD + NEW]
    return SimpleNamespace(folder=folder, result=result(folder / "report"))


@pytest.fixture
def proxy(s3_endpoint):
    with s3_proxy(s3_endpoint) as running:
        yield running


@pytest.fixture
def site(tmp_path, s3_endpoint, proxy, scheduler, undisturbed):
    site = Site(tmp_path, s3_endpoint, proxy, scheduler, undisturbed)
    yield site
    site.close()


@pytest.fixture
def small_disk(tmp_path):
    """An empty file system of 2 MB."""
    if os.geteuid():
        pytest.skip("mounting a file system needs root")
    (disk := tmp_path / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", disk]
    if (done := subprocess.run(mount, capture_output=True, text=True)).returncode:
        pytest.skip(done.stderr)
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)
