import pytest

from tests.matching.sieve import Sieve, piece


@pytest.fixture(scope="session")
def sieve():
    """Pieces 0 to 5, a minute each, as tracks 0 to 5."""
    return Sieve.of(*(piece(seed, 60) for seed in range(6)))
