"""One snapshot's recordings, by number.

A recording is the fingerprint of one distinct file content. Its number is its first row in the
tracks table. That table is sorted by content hash, so the numbers, and with them a scan's result,
do not depend on how the catalogue is split into segments.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tracksieve.catalogue import frames, index, snapshots
from tracksieve.catalogue.frames import Frames
from tracksieve.catalogue.records import FramesFile, Snapshot
from tracksieve.catalogue.schemas import CATALOGUE_TRACKS
from tracksieve.fingerprint.registry import get_method
from tracksieve.storage import parquet
from tracksieve.storage.location import Location
from tracksieve.storage.parquet import GAP_BYTES, RowGroups, StoredFile
from tracksieve.storage.prefetch import HELD_BYTES, prefetch

# How many times larger frames are in memory than in a file, at most.
_EXPANSION = 3
# Row groups of the tracks table that are held at once: about 10 MB.
_TRACK_GROUPS = 8


class Recordings:
    """Fetches a snapshot's index, fingerprints and tracks by the recordings' numbers."""

    def __init__(self, root: Location, snapshot: Snapshot) -> None:
        self._root, self._snapshot, self._segments = root, snapshot, snapshot.segments
        self._tracks = RowGroups(root, snapshot.tracks_file)
        places = self._tracks.read(range(len(self._tracks)), ["segment", "recording"])
        ids = pa.array([segment.id for segment in self._segments], pa.string())
        self._files = [file for segment in self._segments for file in segment.fingerprints]
        self._file_starts = np.cumsum([0, *(file.recordings for file in self._files)])
        self._segment_starts = np.cumsum([0, *(s.recordings for s in self._segments)])
        # Each row's place among all the stored recordings, dead ones included.
        self._places = self._segment_starts[np.asarray(pc.index_in(places["segment"], ids))]
        self._places += np.asarray(places["recording"])
        self._firsts = np.flatnonzero(np.diff(self._places, prepend=-1))

    def index_sources(self, since: int = 0) -> list[index.Source]:
        """Return the index files that hold recordings added after snapshot `since`."""
        wanted = self.added_since(since)
        numbers = np.full(self._segment_starts[-1], index.DEAD, np.uint32)
        numbers[self._places[wanted]] = wanted
        numberings = np.split(numbers, self._segment_starts[1:])
        return [
            index.Source(file, numbering)
            for segment, numbering in zip(self._segments, numberings, strict=False)
            if (numbering != index.DEAD).any()
            for file in segment.index
        ]

    def added_since(self, since: int) -> NDArray[np.int64]:
        """Return the numbers of the recordings added after snapshot `since`; after 0, all."""
        return self._firsts[self._added[self._firsts] > since] if since else self._firsts

    def in_stored_order(self, numbers: NDArray[np.integer]) -> NDArray[np.integer]:
        """Return these numbers in the order of the fingerprint files."""
        return numbers[np.argsort(self._places[numbers])]

    def files_of(self, numbers: NDArray[np.integer]) -> NDArray[np.intp]:
        """Return the position, among all fingerprint files, of the one that holds each."""
        return np.asarray(self._file_starts.searchsorted(self._places[numbers], "right") - 1)

    def memory_bytes(self, numbers: NDArray[np.integer]) -> NDArray[np.float64]:
        """Return about how much memory each one's frames take, judged by its file's average."""
        seconds = np.array([file.seconds / file.recordings for file in self._files])
        each_second = frames.bytes_per_second(get_method(self._snapshot.method))
        return np.asarray(each_second * seconds[self.files_of(numbers)])

    def content_keys(self, numbers: Sequence[int]) -> NDArray[np.uint64]:
        """Return the start of each one's SHA-256, which names it in any snapshot."""
        return self._keys[np.asarray(numbers, np.intp)]

    def find(self, keys: NDArray[np.uint64], until: int | None = None) -> NDArray[np.intp]:
        """Return the number of the recording with each content key, or -1 if there is none.

        With `until`, recordings that were added after that snapshot count as absent.
        """
        if not len(keys) or not len(self._keys):
            return np.full(len(keys), -1)
        numbers = self._keys.searchsorted(keys).clip(max=len(self._keys) - 1)
        found = self._keys[numbers] == keys
        if until is not None:
            found &= self._added[numbers] <= until
        return np.where(found, numbers, -1)

    def frames(self, numbers: Iterable[int]) -> Iterator[tuple[int, Frames]]:
        """Yield these recordings in stored order, with a few requests for each file."""
        by_file: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for number in numbers:
            file = int(self._file_starts.searchsorted(self._places[number], "right")) - 1
            by_file[file].append((int(self._places[number] - self._file_starts[file]), number))
        wanted = [(self._files[file], sorted(by_file[file])) for file in sorted(by_file)]
        found = read_frames(self._root, [(file, [n for n, _ in pairs]) for file, pairs in wanted])
        yield from zip((number for _, pairs in wanted for _, number in pairs), found, strict=True)

    def tracks(self, numbers: Iterable[int]) -> dict[int, list[dict[str, Any]]]:
        """Return each recording's rows of the tracks table, with their position as `row`."""
        edges = np.append(self._firsts, len(self._places))
        rows = {n: range(n, edges[edges.searchsorted(n, "right")]) for n in set(numbers)}
        if not rows:
            return {}
        wanted = sorted(row for span in rows.values() for row in span)
        found = dict(zip(wanted, self.rows(wanted).to_pylist(), strict=True))
        return {n: [found[row] | {"row": row} for row in span] for n, span in rows.items()}

    def rows(self, wanted: Sequence[int]) -> pa.Table:
        """Return these rows of the tracks table, given in order, without holding the rest."""
        starts = np.cumsum([0, *map(self._tracks.rows, range(len(self._tracks)))])
        groups = np.unique(starts.searchsorted(wanted, "right") - 1).tolist()

        def read(first: int) -> pa.Table:
            some = groups[first : first + _TRACK_GROUPS]
            held = np.concatenate([np.arange(starts[group], starts[group + 1]) for group in some])
            return self._tracks.read(some).filter(np.isin(held, wanted)).replace_schema_metadata()

        pieces = prefetch(read, range(0, len(groups), _TRACK_GROUPS), lambda _: HELD_BYTES // 4)
        return pa.concat_tables([CATALOGUE_TRACKS.empty_table(), *pieces])

    @cached_property
    def _added(self) -> NDArray[np.int64]:
        if self._snapshot.origins_file is None:
            return np.full(len(self._places), self._snapshot.number)
        origins = parquet.read(self._root / self._snapshot.origins_file.path, ["added"])
        return np.asarray(origins["added"])

    @cached_property
    def _keys(self) -> NDArray[np.uint64]:
        groups = range(len(self._tracks))
        hashes = self._tracks.read(groups, ["sha256"])["sha256"]
        starts = pc.utf8_slice_codeunits(hashes, 0, 16).chunks
        digits = b"".join(bytes.fromhex("".join(chunk.to_pylist())) for chunk in starts)
        return np.frombuffer(digits, ">u8").astype(np.uint64)


@dataclass(frozen=True)
class Pin:
    """Names a snapshot to a task. The snapshot itself lists every file, and may be large."""

    root: Location
    number: int
    tracks_file: StoredFile

    def open(self) -> Recordings:
        """Return the snapshot's recordings. A process keeps the last, which all tasks want."""
        for pin, recordings in _last_opened:
            if pin == self:
                return recordings
        snapshot = snapshots.read_snapshot(self.root, self.number)
        if snapshot.tracks_file != self.tracks_file:  # the catalogue has been made anew
            raise FileNotFoundError(2, "No such file", (self.root / self.tracks_file.path).url)
        recordings = Recordings(self.root, snapshot)
        _last_opened[:] = [(self, recordings)]
        return recordings


_last_opened: list[tuple[Pin, Recordings]] = []


def read_frames(
    root: Location, wanted: Iterable[tuple[FramesFile, Sequence[int]]]
) -> Iterator[Frames]:
    """Yield the recordings with these numbers in each file, in order."""

    def read(item: tuple[FramesFile, Sequence[int]]) -> list[Frames]:
        file, numbers = item
        return frames.read(RowGroups(root, file, file.size <= len(numbers) * GAP_BYTES), numbers)

    def held_bytes(item: tuple[FramesFile, Sequence[int]]) -> int:
        file, numbers = item
        return file.size + _EXPANSION * file.size * len(numbers) // file.recordings

    for recordings in prefetch(read, wanted, held_bytes):
        yield from recordings
