"""A batch's output: ledger rows and their fingerprints, in parts of bounded size."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import msgspec
import pyarrow as pa

from tracksieve.audio.status import Status
from tracksieve.catalogue import frames
from tracksieve.catalogue.frames import Encoder, Frames
from tracksieve.catalogue.records import FramesFile
from tracksieve.catalogue.schemas import LEDGER
from tracksieve.runtime.runner import Stage
from tracksieve.stages.extract.give_up import Reads
from tracksieve.storage import columns, parquet
from tracksieve.storage.location import Location
from tracksieve.storage.parquet import GAP_BYTES, RowGroups, StoredFile
from tracksieve.storage.prefetch import together

Row = dict[str, Any]

# Several hours of audio: few requests, and little memory for whoever reads a part whole.
PART_BYTES = 32 << 20
PART_ROWS = 50_000

# What a scan says of a file, besides what a catalogue's ledger does.
CRAWLED = pa.schema(
    [
        ("part_of", pa.string()),
        ("fetch_url", pa.string()),
        ("fetch_status", pa.int32()),
        ("fetch_content_type", pa.string()),
    ]
)
PART_LEDGER = pa.schema(
    [
        *LEDGER,
        *CRAWLED,
        ("_recording", pa.int64()),  # the row group in the fingerprint file, or null without audio
        ("_settings", pa.string()),  # what produced the verdict; see `freshness`
        ("_stream", pa.int32()),  # which of the file's audio streams the fingerprint is of
        ("_further", pa.bool_()),  # the row only adds a stream to the file of the row before
        ("_family", pa.string()),  # the inputs that it was read together with
        ("_payload", pa.string()),  # the keys of a WARC record's content, with spaces between
        ("_revisits", pa.string()),  # those of the content that a revisit record refers to
    ]
)


class Part(msgspec.Struct, frozen=True):
    """Some ledger rows, and the fingerprints of those that have audio."""

    name: str
    ledger: StoredFile = msgspec.field(name="heard")  # the key that format 1 gave it
    frames: FramesFile | None
    copied_from: tuple[str, ...] = ()  # the earlier parts that it repeats; none if it was decoded

    @property
    def seconds(self) -> float:
        return self.frames.seconds if self.frames else 0.0

    def files(self) -> list[StoredFile]:
        return [self.ledger, self.frames] if self.frames else [self.ledger]

    def read_ledger(self, root: Location, names: Sequence[str] | None = None) -> pa.Table:
        """Return the part's rows with these columns or all. Those that it lacks are null."""
        rows = parquet.read(root / self.ledger.path, names := names or PART_LEDGER.names)
        lacking = [PART_LEDGER.field(name) for name in names if name not in rows.column_names]
        rows = columns.put(rows, **{each.name: pa.nulls(len(rows), each.type) for each in lacking})
        return rows.select(names)

    def read_frames(self, root: Location, numbers: Sequence[int] | None = None) -> list[Frames]:
        """Return the fingerprints with these numbers, or all of them."""
        if self.frames is None:
            return []
        whole = numbers is None or self.frames.size <= len(numbers) * GAP_BYTES
        return frames.read(RowGroups(root, self.frames, whole), numbers)


@dataclass(frozen=True)
class Batch:
    """The receipt of an extract task."""

    parts: tuple[Part, ...]
    statuses: dict[str, int]
    inputs: int
    decoded: int  # the inputs that were not copied from an earlier batch
    decoded_seconds: float
    reads: Reads = field(default_factory=Reads)
    warnings: tuple[str, ...] = ()


def parts_of(batches: Iterable[Batch]) -> Iterator[Part]:
    return (part for batch in batches for part in batch.parts)


def count_statuses(batches: Iterable[Batch]) -> Counter[str]:
    """Return how many of the batches' rows have each status, in the order of `Status`."""
    total = sum((Counter(batch.statuses) for batch in batches), Counter[str]())
    return +Counter({status.value: total[status] for status in Status})


@dataclass(frozen=True)
class Destination:
    """Where a job keeps its batches: two folders below a catalogue's or a report's `root`."""

    root: Location
    work: str
    fingerprints: str

    @property
    def ledgers(self) -> str:
        return f"{self.work}/ledger"

    @property
    def stage(self) -> Stage[Batch]:
        return Stage("extract", Batch, self.root / self.work / "extract")


class PartWriter:
    """Takes a batch's rows one at a time, and writes a part whenever enough have come."""

    def __init__(self, to: Destination, batch: str, encode: Encoder = frames.encode) -> None:
        self.parts: list[Part] = []
        self.statuses: Counter[str] = Counter()
        self._to, self._batch, self._encode = to, batch, encode
        self._rows: list[Row] = []
        self._recordings: list[Frames] = []
        self._copied_from: set[str] = set()
        self._held_bytes, self._seconds = 0, 0.0

    def add(self, row: Row, recording: Frames | None, copied_from: Part | None = None) -> None:
        """Add a ledger row, with its fingerprint if it has one."""
        if not row.get("_further"):  # a file's streams stay in one part
            if self._held_bytes >= PART_BYTES or len(self._rows) >= PART_ROWS:
                self.flush()
            self.statuses[str(row["status"])] += 1
        number = None
        if recording is not None and len(recording):
            number = len(self._recordings)
            self._recordings.append(recording)
            self._held_bytes += recording.nbytes
            self._seconds += row["duration"]
        if copied_from:
            self._copied_from.add(copied_from.name)
        self._rows.append(row | {"_recording": number})

    def flush(self) -> None:
        """Write the rows that have come since the last part as another, if there are any."""
        if not self._rows:
            return
        writes: list[Callable[[], Any]] = [self._write_ledger, self._write_frames]
        ledger, stored = together(*writes)
        name = f"{self._batch}-{len(self.parts):03d}"
        self.parts.append(Part(name, ledger, stored, tuple(sorted(self._copied_from))))
        self._rows, self._recordings, self._copied_from = [], [], set()
        self._held_bytes, self._seconds = 0, 0.0

    def close(self) -> Batch:
        """Write the last part, and return a receipt that counts each row as an input, undecoded."""
        self.flush()
        return Batch(tuple(self.parts), dict(self.statuses), self.statuses.total(), 0, 0.0)

    def _write_ledger(self) -> StoredFile:
        names = [name for name in self._rows[0] if name not in PART_LEDGER.names]
        ledger = columns.put(
            columns.from_rows(self._rows, PART_LEDGER),
            **{name: [row[name] for row in self._rows] for name in names},
        )
        return parquet.store(self._to.root, self._to.ledgers, parquet.encode(ledger))

    def _write_frames(self) -> FramesFile | None:
        if not self._recordings:
            return None
        data = self._encode(self._recordings)
        stored = asdict(parquet.store(self._to.root, self._to.fingerprints, data))
        return FramesFile(**stored, recordings=len(self._recordings), seconds=self._seconds)
