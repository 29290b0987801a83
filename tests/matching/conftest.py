import pytest

from tests.matching.sieve import six_pieces


@pytest.fixture(params=["fine", "philips"])
def sieve(request):
    return six_pieces(request.param)


@pytest.fixture
def fine():
    return six_pieces("fine")


@pytest.fixture
def paper():
    return six_pieces("philips")
