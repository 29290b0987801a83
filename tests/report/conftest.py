import pytest

from tests.report.made_up import write_night, write_report
from tracksieve.report.reader import open_report


@pytest.fixture(scope="session")
def night(tmp_path_factory):
    """The folder of made_up.write_night."""
    return write_night(tmp_path_factory.mktemp("reports") / "night")


@pytest.fixture(scope="session")
def report(night):
    with open_report(night) as opened:
        yield opened


@pytest.fixture
def made(tmp_path):
    """Write and open a report of these rows, with the text of an allow list if there is one."""

    def make(*tables, allow=None, **options):
        if allow is not None:
            (tmp_path / "allow.txt").write_text(allow)
        folder = write_report(tmp_path / "report", *tables, **options)
        return open_report(folder, allow=allow and tmp_path / "allow.txt")

    return make
