import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tracksieve.fingerprint.sliding import sliding, tamed


@given(st.integers(0, 900), st.integers(3, 9), st.integers(1, 3), st.lists(st.integers(0, 900)))
def test_every_full_window_comes_once_in_blocks_that_ignore_the_chunks(length, size, hop, cuts):
    samples = np.arange(length, dtype=np.float32)
    blocks = list(sliding(np.split(samples, sorted(cuts)), size, hop))
    expected = [samples[at : at + size].tolist() for at in range(0, length - size + 1, hop)]
    assert [window for block in blocks for window in block.tolist()] == expected
    assert list(map(len, blocks)) == list(map(len, sliding([samples], size, hop)))


def test_wild_samples_are_tamed_and_others_left_alone():
    (chunk,) = tamed([np.array([np.nan, np.inf, -1e30, 0.5], np.float32)])
    assert chunk.tolist() == [0, 1e6, -1e6, 0.5]
