"""Which inputs an earlier report has heard already, so that a scan need not decode them."""

import logging
from dataclasses import asdict

import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.audio.limits import Limits
from tracksieve.audio.status import Status
from tracksieve.catalogue.snapshot import Snapshot
from tracksieve.errors import UsageError
from tracksieve.stages.extract.job import latest_attempts
from tracksieve.stages.extract.parts import HEARD, Part, parts_of
from tracksieve.stages.ingest import changes
from tracksieve.stages.scan import reports
from tracksieve.storage import columns
from tracksieve.storage.documents import Document
from tracksieve.storage.location import Location
from tracksieve.storage.prefetch import prefetch

log = logging.getLogger("tracksieve")

IDENTITY = ["uri", "member", "status", "size", "modified", "etag"]


def mark(inputs: pa.Table, old: Location, snapshot: Snapshot, limits: Limits) -> pa.Table:
    """The inputs with `_earlier`: the old report's batch that has the same file, or null."""
    run = reports.read_run(old)
    if run["kind"] != "scan":
        raise UsageError(f"{old} is not the report of a scan; give another to --reuse")
    method = (run["catalogue"]["method"], run["catalogue"]["method_version"])
    if method != (snapshot.method, snapshot.method_version):
        raise UsageError(
            f"{old} has {method[0]} fingerprints, version {method[1]}, but the catalogue has "
            f"{snapshot.method}, version {snapshot.method_version}; leave out --reuse"
        )

    def read(item: tuple[int, Part]) -> pa.Table:
        rows = item[1].read_heard(old, IDENTITY)
        return columns.put(rows, _earlier=pa.repeat(item[0], len(rows)))

    parts = [(n, part) for n, r in usable_receipts(old).items() for part in parts_of([r])]
    if not parts:
        log.warning("%s has kept no fingerprints, so every file is decoded", old)
    none = columns.put(HEARD.empty_table().select(IDENTITY), _earlier=pa.nulls(0, pa.int64()))
    heard = pa.concat_tables([none, *prefetch(read, parts)])
    again = [Status.FAILED.value]
    if run["limits"] != asdict(limits):
        again += [Status.TOO_LARGE.value, Status.PARTIAL.value]
    stale = columns.among(inputs["uri"], heard["uri"].filter(columns.among(heard["status"], again)))
    same = changes.same_file(inputs, heard) & changes.is_dated(inputs) & ~stale
    batch = columns.lookup(inputs["uri"], heard.select(["uri", "_earlier"]))["_earlier"]
    return columns.put(inputs, _earlier=pc.if_else(same, batch, None))


def usable_receipts(old: Location) -> dict[int, Document]:
    """The old report's receipts by batch, where the fingerprints are still there."""
    kept = {f"{reports.FINGERPRINTS}/{name}" for name in (old / reports.FINGERPRINTS).files()}
    return {
        batch: receipt
        for batch, (_, receipt) in latest_attempts(old / reports.WORK / "extract").items()
        if all(part.frames is None or part.frames.path in kept for part in parts_of([receipt]))
    }
