"""A report's folder: where its files lie, and whether it is complete."""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from tracksieve.errors import TracksieveError, UsageError
from tracksieve.stages.extract.parts import Destination
from tracksieve.stages.scan.records import Run
from tracksieve.stages.scan.schemas import REPORT_FORMAT
from tracksieve.storage import documents, parquet
from tracksieve.storage.location import Location
from tracksieve.storage.prefetch import prefetch

TABLES = ("matches", "files", "tracks", "evidence")
RUN = "run.json"
WORK = "work"
PLAN = f"{WORK}/plan.json"


def destination(report: Location) -> Destination:
    """Return where a report keeps its batches."""
    return Destination(report, WORK, "fingerprints")


def part_file(name: str) -> str:
    return f"part-{name}.parquet"


def part_path(table: str, name: str) -> str:
    return f"{table}/{part_file(name)}"


def list_parts(report: Location, run: Run, table: str) -> dict[str, int | None]:
    """Return the names and sizes of a table's files, less those of another edition."""
    named = None if run.parts is None else set(run.parts)
    return {
        name: entry.size
        for name, entry in (report / table).files().items()
        if name.endswith(".parquet") and not name.startswith((".", "_"))
        if named is None or name in named
    }


def read_table(
    report: Location, run: Run, table: str, names: Sequence[str] | None = None
) -> pa.Table:
    """Return one of a complete report's tables, with these columns or all."""
    if not (files := list_parts(report, run, table)):
        raise TracksieveError(f"{report} is damaged (it has no {table}); scan into another --out")
    return pa.concat_tables(prefetch(lambda f: parquet.read(report / table / f, names), files))


def find_run(report: Location) -> Run | None:
    """Return the report's run.json, or None unless the folder is a complete report."""
    found = _find_json(report)
    return None if found is None else documents.parse(found, Run, report / RUN)


def read_run(report: Location) -> Run:
    """Return the run.json of a complete report. Anything else is an error."""
    return documents.parse(read_json(report), Run, report / RUN)


def read_json(report: Location) -> dict[str, Any]:
    """Return a complete report's run.json as it is written, with any keys of later releases."""
    report = report.impatient
    if (found := _find_json(report)) is not None:
        return found
    if (report / PLAN).exists():
        raise UsageError(
            f"{report} is an unfinished report (no {RUN}); finish it by running its scan again"
        )
    raise UsageError(f"{report} is not a report (no {RUN} found); make one with tracksieve scan")


def _find_json(report: Location) -> dict[str, Any] | None:
    try:
        found = documents.read_object(report / RUN)
    except FileNotFoundError:
        return None
    documents.check_format(found.get("format"), REPORT_FORMAT, f"the report {report}")
    return found if {"format", "catalogue", "counts"} <= found.keys() else None
