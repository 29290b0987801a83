"""Loading a slice, against sorting all the postings at once."""

from itertools import pairwise

import numpy as np
import pytest

from tracksieve.catalogue import index, slices
from tracksieve.matching.search.postings import BUCKETS
from tracksieve.storage import disk, parquet
from tracksieve.storage.location import Storage
from tracksieve.storage.parquet import RowGroups

RECORDINGS = 10


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Three unlike segments with dead recordings, and their live postings as sorted tuples."""
    monkeypatch.setattr(index, "GROUP_POSTINGS", 16)
    monkeypatch.setattr(slices, "RUN_GROUPS", 2)
    monkeypatch.setattr(slices, "READ_GROUPS", (2, 5))
    monkeypatch.setattr(slices, "GROUP_POSTINGS", 16)
    root, random = Storage().at(tmp_path), np.random.default_rng(1)
    sources, live = [], []
    for segment, (count, bits) in enumerate([(3000, 4), (500, 2), (7, 2)]):
        hashes = random.integers(1 << 32, size=count, dtype=np.uint32)
        hashes[::3] = random.choice([0, 1 << 31, (1 << 31) - 1, (1 << 32) - 1], len(hashes[::3]))
        context = random.integers(1 << 64, size=count, dtype=np.uint64)
        recording, frame = random.integers(RECORDINGS, size=(2, count), dtype=np.uint32)
        numbering = np.arange(RECORDINGS, dtype=np.uint32) + segment * RECORDINGS
        numbering[segment] = index.DEAD
        postings = index.merge([index.Postings(hashes, context, recording, frame)])
        files = index.write_by_prefix(root, f"{segment}", postings, bits)
        sources += [index.Source(file, numbering) for file in files]
        live += as_tuples((hashes, context, numbering[recording], frame))
    return root, sources, sorted(row for row in live if row[2] != index.DEAD)


def as_tuples(postings):
    return list(zip(*(column.tolist() for column in postings), strict=True))


@pytest.mark.parametrize("edges", [(0, 4096), (0, 1, 700, 701, 2048, 4095, 4096)])
def test_slices_hold_each_live_posting_once_and_in_order(stored, edges):
    root, sources, live = stored
    found = [
        row for piece in pairwise(edges) for row in as_tuples(slices.load(root, sources, *piece))
    ]
    assert [row[0] for row in found] == [row[0] for row in live]
    assert sorted(found) == live


def test_only_wanted_hashes_are_loaded_and_most_others_are_not_read(stored, monkeypatch):
    root, sources, live = stored
    lows = np.array([row[0] for row in live if 0 < row[0] < 2**31 - 1][::300] * 2, np.uint32)
    highs = lows + np.arange(len(lows), dtype=np.uint32) * 2**19
    decoded, fetch = [], RowGroups.fetch
    monkeypatch.setattr(
        RowGroups, "fetch", lambda file, groups: decoded.extend(groups) or fetch(file, groups)
    )
    found = as_tuples(slices.load(root, sources, 0, BUCKETS, slices.disjoint(lows, highs)))
    assert sorted(found) == [row for row in live if ((lows <= row[0]) & (row[0] <= highs)).any()]
    assert len(decoded) * index.GROUP_POSTINGS < len(live) / 4


def test_a_small_file_that_is_wanted_whole_takes_one_request(stored, monkeypatch):
    root, sources, live = stored
    monkeypatch.setattr(slices, "READ_GROUPS", (1000, 1000))
    monkeypatch.setattr(parquet, "TAIL_BYTES", 100)
    paths, read = [], disk.read
    monkeypatch.setattr(disk, "read", lambda path, *span: paths.append(path) or read(path, *span))
    assert sorted(as_tuples(slices.load(root, sources, 0, BUCKETS))) == live
    assert len(paths) == len(sources)


def test_a_slice_of_no_files_is_empty(tmp_path):
    assert as_tuples(slices.load(Storage().at(tmp_path), [], 0, BUCKETS)) == []
