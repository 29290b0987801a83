import logging
import os
import shutil
import subprocess
import sys
import uuid

import pytest

import tracksieve
from tests.library import write_tracks
from tests.servers import s3_client, s3_server
from tests.web import web_site
from tracksieve.runtime.cluster import start_local

# Set before any client exists, so that none looks for real credentials or a metadata address.
os.environ.update(
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
    AWS_ENDPOINT_URL="http://127.0.0.1:9",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
    NO_GCE_CHECK="true",
    STORAGE_EMULATOR_HOST="http://127.0.0.1:9",
    AZURE_STORAGE_ANON="true",
)
# The tests start hundreds of processes, each of which would compile the package's source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.fixture(scope="session")
def run_cli():
    """Run the real command in a process of its own."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "tracksieve", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)

    return run


@pytest.fixture(scope="session")
def s3_endpoint():
    with s3_server() as endpoint:
        yield endpoint


@pytest.fixture
def s3(s3_endpoint, monkeypatch):
    """The URL of a fresh bucket, which this process and its children can reach."""
    import s3fs

    monkeypatch.setenv("AWS_ENDPOINT_URL", s3_endpoint)
    s3fs.S3FileSystem.clear_instance_cache()
    bucket = f"bucket-{uuid.uuid4().hex[:12]}"
    s3_client(s3_endpoint).create_bucket(Bucket=bucket)
    yield f"s3://{bucket}"
    s3fs.S3FileSystem.clear_instance_cache()


@pytest.fixture
def web():
    with web_site() as site:
        yield site


@pytest.fixture(scope="session")
def client():
    with start_local(2, None) as running:
        yield running


@pytest.fixture
def caplog(caplog):
    """pytest's own, which a local cluster silences together with Dask's handlers."""
    caplog.handler.setLevel(logging.NOTSET)
    return caplog


@pytest.fixture(scope="session")
def three_tracks(client, tmp_path_factory):
    """A catalogue of pieces 1 to 3, which no test may change."""
    folder = tmp_path_factory.mktemp("three")
    tracksieve.ingest(write_tracks(folder / "music", 1, 2, 3), folder / "cat", client=client)
    return folder / "cat"


@pytest.fixture
def cat(tmp_path):
    return tmp_path / "cat"


@pytest.fixture
def filled(three_tracks, cat):
    """A copy of that catalogue at `cat`, which a test may change."""
    return shutil.copytree(three_tracks, cat)


@pytest.fixture
def ingest(client, cat):
    return lambda sources=(), **options: tracksieve.ingest(sources, cat, client=client, **options)


@pytest.fixture
def scan(client, cat):
    return lambda sources, out, **options: tracksieve.scan(
        sources, cat, out, client=client, **options
    )


@pytest.fixture
def s3_config(s3, s3_endpoint, tmp_path):
    """Settings that lead the long-lived workers to the test's S3 server."""
    path = tmp_path / "s3.toml"
    path.write_text(f'[storage."s3://"]\nendpoint_url = "{s3_endpoint}"\n')
    return tracksieve.Config.load(path)
