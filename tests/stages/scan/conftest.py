import pytest

from tests.library import write_clips


@pytest.fixture
def crawl(tmp_path):
    return write_clips(tmp_path / "crawl", 1, 2, 9)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
