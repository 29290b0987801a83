"""A report's folder: where its parts lie, and whether it is complete."""

from collections.abc import Sequence

import pyarrow as pa

from tracksieve.errors import TracksieveError, UsageError
from tracksieve.stages.scan.schemas import REPORT_FORMAT
from tracksieve.storage import documents, parquet
from tracksieve.storage.documents import Document
from tracksieve.storage.location import Location
from tracksieve.storage.prefetch import prefetch

RUN = "run.json"
WORK = "work"
FINGERPRINTS = "fingerprints"
PLAN = f"{WORK}/plan.json"


def part_path(table: str, name: str) -> str:
    return f"{table}/part-{name}.parquet"


def read_table(report: Location, table: str, names: Sequence[str] | None = None) -> pa.Table:
    files = [file for file in (report / table).list() if file.path.endswith(".parquet")]
    if not files:
        raise TracksieveError(f"{report} is damaged (it has no {table}); scan into another --out")
    return pa.concat_tables(prefetch(lambda file: parquet.read(file, names), files))


def find_run(report: Location) -> Document | None:
    """The report's run.json, or None unless the folder is a complete report."""
    try:
        run = documents.read(report / RUN)
    except FileNotFoundError:
        return None
    documents.check_format(run.get("format"), REPORT_FORMAT, f"the report {report}")
    return run if {"format", "catalogue", "counts"} <= run.keys() else None


def read_run(report: Location) -> Document:
    """The run.json of a complete report. Anything else is an error."""
    report = report.impatient
    if run := find_run(report):
        return run
    if (report / PLAN).exists():
        raise UsageError(
            f"{report} is an unfinished report (no {RUN}); finish it by running its scan again"
        )
    raise UsageError(f"{report} is not a report (no {RUN} found); make one with tracksieve scan")
