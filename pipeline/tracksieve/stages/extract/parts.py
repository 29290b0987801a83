"""A batch's output: ledger rows and their fingerprints, in parts of bounded size."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import Any

import pyarrow as pa

from tracksieve.catalogue import frames
from tracksieve.catalogue.frames import Frames
from tracksieve.catalogue.schemas import LEDGER
from tracksieve.catalogue.snapshot import FramesFile
from tracksieve.storage import columns, parquet
from tracksieve.storage.documents import Document
from tracksieve.storage.location import Location
from tracksieve.storage.parquet import RowGroups, StoredFile
from tracksieve.storage.prefetch import together

# Several hours of audio: few requests, and little memory for whoever reads a part whole.
PART_BYTES = 24 << 20
PART_ROWS = 50_000

# `_recording` is the row group in the part's fingerprint file, or null with nothing to match.
HEARD = LEDGER.append(pa.field("_recording", pa.int64()))


@dataclass(frozen=True)
class Part:
    name: str
    heard: StoredFile
    frames: FramesFile | None

    @property
    def key(self) -> str:
        """Changes when a retry rewrites the part."""
        return f"{self.name}-{self.heard.sha256[:16]}"

    @property
    def seconds(self) -> float:
        return self.frames.seconds if self.frames else 0.0

    def read_heard(self, root: Location, names: list[str] | None = None) -> pa.Table:
        return parquet.read(root / self.heard.path, names)

    def read_frames(self, root: Location) -> list[Frames]:
        return frames.read(RowGroups(root, self.frames, whole=True)) if self.frames else []


def parts_of(receipts: Iterable[Document]) -> Iterator[Part]:
    for receipt in receipts:
        for part in receipt["parts"]:
            stored = part["frames"] and FramesFile(**part["frames"])
            yield Part(part["name"], StoredFile(**part["heard"]), stored)


@dataclass(frozen=True)
class Destination:
    root: Location
    work: str
    fingerprints: str


class PartWriter:
    """Takes a batch's rows one at a time, and gives its receipt."""

    def __init__(self, to: Destination, batch: int, carried: pa.Table | None = None) -> None:
        """The columns of `carried` are added to the rows that have its `uri`."""
        self._to, self._batch, self._carried = to, batch, carried
        self._parts: list[Part] = []
        self._rows: list[dict[str, Any]] = []
        self._recordings: list[Frames] = []
        self._held_bytes, self._seconds = 0, 0.0
        self._statuses: Counter[str] = Counter()

    def add(self, row: dict[str, Any], recording: Frames | None) -> None:
        number = None
        if recording is not None and len(recording):
            number = len(self._recordings)
            self._recordings.append(recording)
            self._held_bytes += recording.nbytes
            self._seconds += row["duration"]
        self._rows.append(row | {"_recording": number})
        self._statuses[str(row["status"])] += 1
        if self._held_bytes >= PART_BYTES or len(self._rows) >= PART_ROWS:
            self._flush()

    def close(self) -> Document:
        if self._rows:
            self._flush()
        return {"parts": list(map(asdict, self._parts)), "statuses": dict(self._statuses)}

    def _flush(self) -> None:
        writes: list[Callable[[], Any]] = [self._write_heard, self._write_frames]
        self._parts.append(Part(f"{self._batch:05d}-{len(self._parts):03d}", *together(*writes)))
        self._rows, self._recordings, self._held_bytes, self._seconds = [], [], 0, 0.0

    def _write_heard(self) -> StoredFile:
        names = [name for name in self._rows[0] if name not in HEARD.names]
        heard = columns.put(
            columns.from_rows(self._rows, HEARD),
            **{name: [row[name] for row in self._rows] for name in names},
        )
        if self._carried is not None:
            carried = columns.lookup(heard["uri"], self._carried).drop_columns("uri")
            for name in carried.column_names:
                heard = heard.append_column(name, carried[name])
        return parquet.store(self._to.root, f"{self._to.work}/heard", parquet.encode(heard))

    def _write_frames(self) -> FramesFile | None:
        if not self._recordings:
            return None
        data = frames.encode(self._recordings)
        stored = asdict(parquet.store(self._to.root, self._to.fingerprints, data))
        return FramesFile(**stored, recordings=len(self._recordings), seconds=self._seconds)
