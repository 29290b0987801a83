import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tracksieve.fingerprint.chromaprint_text import decode, encode


@given(st.lists(st.integers(0, 2**32 - 1) | st.sampled_from([0, 1, 2**6, 2**31]), max_size=40))
def test_any_words_come_back_from_their_string(words):
    assert decode(encode(np.array(words, np.uint32))).tolist() == words


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("AQAA!!", "not base64"),
        ("AQ", "cut short"),
        ("AQAAZEkU", "cut short"),
        ("AQAAAQc", "cut short"),
        ("AgAAAQE", "default algorithm"),
        ("AQAAAQcf", "more than 32 bits"),
    ],
)
def test_a_bad_string_is_refused_with_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        decode(text)


@given(st.text("ABQgw09-_", max_size=30))
def test_any_text_gives_the_promised_number_of_words_or_a_value_error(rest):
    with contextlib.suppress(ValueError):
        assert len(decode(f"AQAAAw{rest}")) == 3
