import shutil

import pytest

import tracksieve
from tests.library import write_tracks
from tracksieve.stages.cluster import start_local


@pytest.fixture(scope="session")
def client():
    with start_local(2, None) as running:
        yield running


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
