"""Chromaprint's compressed text, as fpcalc prints it and AcoustID takes it.

Each word is XORed with the one before and written as the gaps between its set bits, ended by a
zero. Gaps take 3 bits; what a gap has beyond 6 goes into a second list, 5 bits each. A header of
4 bytes holds the algorithm and the number of words, and the whole is URL-safe base64.
"""

import base64
import binascii

import numpy as np
from numpy.typing import NDArray

ALGORITHM = 1  # Chromaprint's default; fpcalc's -algorithm option counts from one, and calls it 2
_HEADER_BYTES = 4
_GAP_BITS = 3
_EXTRA_BITS = 5
_LONG_GAP = 2**_GAP_BITS - 1


def encode(words: NDArray[np.uint32]) -> str:
    changes = words.copy()
    changes[1:] ^= words[:-1]
    # Column 32 is always set, and stands for the end of a word.
    bits = np.unpackbits(changes.astype("<u4").view(np.uint8), bitorder="little").reshape(-1, 32)
    places = np.nonzero(np.column_stack([bits, np.ones(len(words), np.uint8)]))[1] + 1
    places[places > 32] = 0
    gaps = np.where(places > 0, np.diff(places, prepend=0), 0)
    data = (
        bytes([ALGORITHM])
        + len(words).to_bytes(_HEADER_BYTES - 1, "big")
        + _pack(np.minimum(gaps, _LONG_GAP), _GAP_BITS)
        + _pack(gaps[gaps >= _LONG_GAP] - _LONG_GAP, _EXTRA_BITS)
    )
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def decode(text: str) -> NDArray[np.uint32]:
    """The words of a compressed string. Raises ValueError, with the cause, for anything else."""
    try:
        data = base64.b64decode(text + "=" * (-len(text) % 4), altchars=b"-_", validate=True)
    except binascii.Error:
        raise ValueError("it is not base64") from None
    if len(data) < _HEADER_BYTES:
        raise ValueError("it is cut short")
    if data[0] != ALGORITHM:
        raise ValueError("it was not made with Chromaprint's default algorithm")
    count = int.from_bytes(data[1:_HEADER_BYTES], "big")
    if count == 0:
        return np.zeros(0, np.uint32)
    gaps = _read_gaps(data[_HEADER_BYTES:], count)
    is_end = gaps == 0
    word = np.cumsum(is_end) - is_end
    reached = np.cumsum(gaps)
    places = reached - np.concatenate([[0], reached[is_end]])[word]
    if places.max() > 32:
        raise ValueError("it is damaged (a word has more than 32 bits)")
    changes = np.zeros(count, np.uint32)
    np.bitwise_or.at(changes, word[~is_end], (1 << places[~is_end] - 1).astype(np.uint32))
    return np.bitwise_xor.accumulate(changes)


def _read_gaps(data: bytes, count: int) -> NDArray[np.int64]:
    gaps = _unpack(data, _GAP_BITS)
    ends = np.flatnonzero(gaps == 0)
    if len(ends) < count:
        raise ValueError("it is cut short")
    gaps = gaps[: ends[count - 1] + 1]
    is_long = gaps == _LONG_GAP
    extras = _unpack(data[-(-len(gaps) * _GAP_BITS // 8) :], _EXTRA_BITS)
    if len(extras) < is_long.sum():
        raise ValueError("it is cut short")
    gaps[is_long] += extras[: is_long.sum()]
    return gaps


def _pack(values: NDArray[np.integer], width: int) -> bytes:
    bits = np.unpackbits(values.astype(np.uint8)[:, None], axis=1, count=width, bitorder="little")
    return np.packbits(bits, bitorder="little").tobytes()


def _unpack(data: bytes, width: int) -> NDArray[np.int64]:
    bits = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little")
    fields = bits[: len(bits) // width * width].reshape(-1, width)
    return np.packbits(fields, axis=1, bitorder="little")[:, 0].astype(np.int64)
