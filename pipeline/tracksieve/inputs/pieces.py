"""Which listed files may be pieces of one recording, judged by their names alone.

A family is read by one task, which then goes by the files' content. So a family that is too wide
costs only parallelism.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.audio.pieces import shelf
from tracksieve.audio.pieces.volumes import VOLUME_SUFFIX
from tracksieve.storage import columns
from tracksieve.storage.columns import Mask

# What gives segments their order or their header.
_LEADER = r"(?i)(\.m3u8|(\b|_)init(ialization)?([^a-z/][^/]*)?\.(mp4|m4[asv]|webm|cmf[av]|dash))$"
_FRAGMENT = r"(?i)\.(m4s|m4f|cmf[av]|dash)$"
# Beside fragments, an init segment may have any name, but it is this small.
_MAX_INIT_BYTES = 64 << 10
# So many small files whose names differ only in numbers are a series, whatever their extension.
_SERIES_FILES = 2
# A day of two-second segments, for sound and for picture. More files are not one recording.
MAX_FAMILY_FILES = 100_000


def families(inputs: pa.Table) -> pa.ChunkedArray:
    """Return a key for each input that is to be read with others, and null for the rest."""
    paths = pc.replace_substring_regex(inputs["uri"], r"\?[^/ ]*=.*$", "")
    stems = pc.replace_substring_regex(paths, VOLUME_SUFFIX, ".*")
    keys = pc.if_else(pc.not_equal(stems, paths), stems, _streams(paths, inputs["size"]))
    files = _counts(keys)
    return pc.if_else((files > 1) & (files <= MAX_FAMILY_FILES), keys, None)


def _streams(paths: pa.ChunkedArray, sizes: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return the folder of the playlist or init segment that each file may belong to, or null."""
    is_leader, is_fragment = _match(paths, _LEADER), _match(paths, _FRAGMENT)
    if not (is_leader | is_fragment).any():
        return pa.chunked_array([pa.nulls(len(paths), pa.string())])
    size = np.asarray(pc.fill_null(sizes, 0))
    folders = pc.replace_substring_regex(paths, r"[^/]*$", "")
    parents = pc.replace_substring_regex(folders, r"[^/]*/$", "")
    is_segment = _match(paths, shelf.SEGMENT_NAME) & (size <= shelf.MAX_SEGMENT_BYTES)
    is_small = _match(paths, shelf.NUMBERED_NAME) & (size <= shelf.MAX_AUDIO_SEGMENT_BYTES)
    shapes = pc.if_else(is_small, pc.replace_substring_regex(paths, r"\d+", "0"), None)
    is_init = _match(paths, r"(?i)\.(mp4|m4a)$") & (size <= _MAX_INIT_BYTES)
    is_here = is_leader | is_segment | is_init | (_counts(shapes) >= _SERIES_FILES)
    led = folders.filter(is_leader)
    is_below = is_segment & ~columns.among(folders, led) & columns.among(parents, led)
    is_here &= columns.among(folders, folders.filter(is_leader | is_fragment))
    return pc.if_else(is_below, parents, pc.if_else(is_here, folders, None))


def _match(paths: pa.ChunkedArray, pattern: str) -> Mask:
    return columns.mask(pc.match_substring_regex(paths, pattern))


def _counts(keys: pa.ChunkedArray) -> np.ndarray:
    """Return how often each row's key occurs, and 0 for null."""
    found = pc.value_counts(keys.drop_null())
    counts = found.field("counts").take(pc.index_in(keys, found.field("values")))
    return np.asarray(pc.fill_null(counts, 0))
