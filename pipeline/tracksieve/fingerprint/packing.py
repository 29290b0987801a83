"""How a reference's marks and a query's columns are laid out, for every method.

A mark's low two bits are the frame's kind. Its other bits flag strong bits, which outlast added
sound and so weigh more. A frame of one word has its own flags. Frames of four words share theirs in
runs of 16, and each mark's second byte holds a sixteenth of them.

Unless a method's `Layout` says otherwise, a query has three columns for each word of a frame, and
that for each view or phase of the pitch grid: the bits, then the high and the low binary digit of
each bit's level. Level 3 is the most reliable; a silent word has none above level 1.
"""

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.method import Query, Reference, Tuning, View

SILENT = 0  # never compared
PLAIN = 1  # a tone, hum or noise: a play may run through it, but it is no evidence
DISTINCTIVE = 2  # counts towards a play's score
INDEXED = 3  # distinctive, and has a posting
KIND_MASK = 3

PLANES = 3
WORD_MASK = 0xFFFFFFFF
SPREAD_BYTES = 16  # the strong flags of four words, and so the frames that share them


def make_marks(
    audible: NDArray[np.bool_],
    distinctive: NDArray[np.bool_],
    every: int,
    strength: NDArray[np.floating] | None = None,
    strong_bits: NDArray[np.uint32] | None = None,
) -> NDArray[np.uint32]:
    """Marks that index one frame in `every`: the strongest, or else the first distinctive one.

    All arrays have shape (frames,).
    """
    counted = audible & distinctive
    marks = audible.astype(np.uint32) + counted
    merit = np.where(counted, 1 if strength is None else strength, -1)
    groups = np.pad(merit, (0, -len(merit) % every), constant_values=-1).reshape(-1, every)
    best = groups.argmax(axis=1) + np.arange(len(groups)) * every
    marks[best[counted[best]]] = INDEXED
    if strong_bits is not None:
        marks |= np.where(audible, strong_bits & ~np.uint32(KIND_MASK), 0)
    return marks


def spread_strong_bits(reliability: NDArray[np.floating], count: int) -> NDArray[np.uint32]:
    """Flag each run's `count` most reliable bits, for marks: shape (frames, 128) to (frames,)."""
    totals = np.add.reduceat(reliability, np.arange(0, len(reliability), SPREAD_BYTES))
    strong = totals > np.sort(totals, axis=1)[:, -count - 1, None]
    return np.packbits(strong)[: len(reliability)].astype(np.uint32) << np.uint32(8)


def strong_bits(reference: Reference) -> NDArray[np.uint32]:
    """Return the flags of a reference's strong bits, in the shape of its words."""
    frames, words = reference.words.shape
    if 4 * words != SPREAD_BYTES:
        flags = reference.marks[:, None] & ~np.uint32(KIND_MASK)
        return flags if words == 1 else flags.repeat(words, axis=1)
    spread = np.zeros(frames + -frames % SPREAD_BYTES, np.uint8)
    spread[:frames] = reference.marks >> 8
    runs = spread.view(">u4").astype(np.uint32).reshape(-1, words)
    return runs.repeat(SPREAD_BYTES, axis=0)[:frames]


def pack_bits(bits: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """Each row of up to 64 bits as an integer, its first bit the most significant."""
    padded = np.zeros((*bits.shape[:-1], 64), np.bool_)
    padded[..., 64 - bits.shape[-1] :] = bits
    return np.packbits(padded).view(">u8").astype(np.uint64).reshape(bits.shape[:-1])


def pack_query(bits: NDArray[np.bool_], levels: NDArray[np.uint8]) -> Query:
    """A query from bits and their levels, both of shape (frames, views x words, bits)."""
    planes = np.stack([bits, levels >= 2, levels & 1 == 1], axis=2)
    return pack_bits(planes).reshape(len(bits), bits.shape[1] * PLANES)


def rank_levels(reliability: NDArray[np.floating]) -> NDArray[np.uint8]:
    """Each bit's quartile along the last axis, as its level. A reliability of 0 gets level 0."""
    ordered = np.sort(reliability, axis=-1)
    levels = np.zeros(reliability.shape, np.uint8)
    for quarter in (1, 2, 3):
        levels += reliability > ordered[..., quarter * reliability.shape[-1] // 4 - 1, None]
    return levels


def reference_as_query(reference: Reference, tuning: Tuning) -> Query:
    """Stored words as a query: level 3 for their strong bits and level 2 for the rest."""
    words = reference.words[:: tuning.query_step].astype(np.uint64)
    marks = reference.marks[:: tuning.query_step, None].astype(np.uint64)
    if tuning.pitch:
        views, plain, reach = tuning.pitch.phases, 0, tuning.pitch.reach
    else:
        views, plain, reach = len(tuning.views), tuning.views.index(View()), 0
    query = np.zeros((len(words), views, words.shape[1], PLANES), np.uint64)
    query[:, plain, :, 0] = words
    query[:, plain, :, 1] = np.where(marks & KIND_MASK == SILENT, 0, WORD_MASK)
    query[:, plain, :, 2] = marks & (WORD_MASK ^ KIND_MASK)
    return query.reshape(len(words), views * words.shape[1] * PLANES) << np.uint64(reach)
