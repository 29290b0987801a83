"""A private DuckDB database over one or more reports. The views are in views/*.sql."""

import glob
import logging
import re
import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from tracksieve.catalogue.schemas import TRACKS
from tracksieve.errors import TracksieveError, UsageError
from tracksieve.report import parts
from tracksieve.report.allow import AllowList
from tracksieve.stages.scan import reports
from tracksieve.stages.scan.records import Run
from tracksieve.stages.scan.schemas import EVIDENCE, FILES, MATCHES
from tracksieve.storage import columns, documents
from tracksieve.storage.location import Location

# Each is defined by views/NAME.sql, and may use those before it.
VIEWS = (
    "files",
    "tracks",
    "matches",
    "evidence",
    "playlist",
    "top_tracks",
    "top_owners",
    "verdicts",
    "problems",
    "library",
    "conflicts",
    "shared_passages",
)
_STORED = {
    "files": FILES,
    "tracks": TRACKS,
    "matches": MATCHES,
    "evidence": EVIDENCE,
}
# Few enough that a batch of evidence, turned into Python objects, is still small.
_BATCH_ROWS = 4096

_log = logging.getLogger(__name__)


class Database:
    """The views over some reports. `runs` has each run.json by URL, `gaps` what has been lost."""

    def __init__(self, locations: Sequence[Location], allowed: AllowList) -> None:
        self._reports = {location.url: location for location in locations}
        self.runs = {url: reports.read_json(report) for url, report in self._reports.items()}
        self._runs = {
            url: documents.parse(self.runs[url], Run, report / reports.RUN)
            for url, report in self._reports.items()
        }
        self.allow_list = allowed
        self.storage = locations[0].storage
        self._folder = Path(tempfile.mkdtemp(prefix="tracksieve-report-"))
        self._connection = duckdb.connect(
            config={
                "autoinstall_known_extensions": False,
                "python_enable_replacements": False,
                "temp_directory": str(self._folder / "spill"),
            }
        )
        self.close = weakref.finalize(self, _close, self._connection, self._folder)
        self._lock = threading.Lock()
        self._has_evidence = False
        try:
            with self._explained():
                self._define(allowed)
            self.gaps = list(self._find_gaps())
        except BaseException:
            self.close()
            raise
        for gap in self.gaps:
            _log.warning(gap)

    def stream(self, query: str, variables: Mapping[str, object]) -> pa.RecordBatchReader:
        """Return the answer a batch at a time. A query reads a variable with getvariable()."""
        if not self.close.alive:
            raise UsageError("the report has been closed; open it again")
        with self._explained():
            cursor = self._connection.cursor()
            cursor.execute("SET enable_progress_bar = false")
            if not cursor.extract_statements(query):
                raise UsageError('the query is empty; try "SELECT * FROM top_tracks"')
            if "evidence" in query.lower():
                self._attach_evidence()
            for name, value in variables.items():
                if not re.fullmatch(r"\w+", name) or f"'{name}'" not in query:
                    raise UsageError(f"the query has no getvariable({name!r}); check the name")
                cursor.execute(f'SET VARIABLE "{name}" = ?', [value])
            relation = cursor.sql(query)
            if relation is None:  # a statement such as CREATE VIEW
                return pa.table({}).to_reader()
            answer = relation.to_arrow_reader(_BATCH_ROWS)

        def batches() -> Iterator[pa.RecordBatch]:
            with cursor, self._explained():
                yield from answer

        return pa.RecordBatchReader.from_batches(answer.schema, batches())

    def rows(self, query: str, **variables: object) -> list[dict[str, Any]]:
        """Return the whole answer as Python values."""
        answer = self.stream(query, variables).read_all()
        by_row = zip(*map(columns.to_python, answer.columns), strict=True)
        return [dict(zip(answer.column_names, row, strict=True)) for row in by_row]

    def _define(self, allowed: AllowList) -> None:
        run = self._connection.execute
        run("SET enable_progress_bar = false")
        run(read_resource("views/setup.sql"))
        for url, record in self._runs.items():
            self._describe(url, record)
        run("UPDATE reports SET latest = rowid = (FROM reports SELECT arg_max(rowid, finished_at))")
        self._insert("licensed", sorted(allowed.prefixes))
        self._insert("dismissed", sorted(allowed.dismissed))
        self._insert("confirmed", sorted(allowed.confirmed))
        self._insert("passages", *zip(*allowed.passages, strict=True))
        for table, schema in _STORED.items():
            self._connection.from_arrow(schema.empty_table()).create(f"internal.no_{table}")
            # Evidence is by far the largest table, and few queries need it.
            self._attach(table, {} if table == "evidence" else self._reports)
        for view in VIEWS:
            run(read_resource(f"views/{view}.sql"))

    def _describe(self, url: str, run: Run) -> None:
        try:
            searched = run.catalogue
            row = [url, run.kind, run.finished_at, searched.url, searched.snapshot, searched.method]
            self._connection.execute("INSERT INTO reports VALUES (?, ?, ?, ?, ?, ?, false)", row)
        except duckdb.ConversionException as error:
            raise TracksieveError(
                f"{url}/{reports.RUN} is damaged (a value is of the wrong kind); copy it again"
            ) from error

    def _insert(self, table: str, *fields: Sequence[object]) -> None:
        if fields and fields[0]:
            rows = pa.table({str(number): list(values) for number, values in enumerate(fields)})
            self._connection.from_arrow(rows).insert_into(f"internal.{table}")

    def _attach(self, table: str, locations: Mapping[str, Location]) -> None:
        """Define stored.TABLE: the rows of every report, each with the report's URL."""
        sources = [f"SELECT NULL::VARCHAR AS report, * FROM internal.no_{table}"]
        for number, (url, report) in enumerate(locations.items()):
            folder = self._folder / str(number) / table
            if parts.gather(report, self._runs[url], table, folder):
                pattern = _literal(f"{glob.escape(str(folder))}/*.parquet")
                # The outer query renames a manifest's column that is also called "report".
                sources.append(
                    f"FROM (SELECT {_literal(url)} AS report, * "
                    f"FROM read_parquet({pattern}, hive_partitioning = false))"
                )
            elif getattr(self._runs[url].counts, table, 0):
                raise TracksieveError(
                    f"{url}/{table} is missing or cannot be listed; copy the whole report here"
                )
        union = " UNION ALL BY NAME ".join(sources)
        self._connection.execute(f"CREATE OR REPLACE VIEW stored.{table} AS {union}")

    def _attach_evidence(self) -> None:
        with self._lock:
            if not self._has_evidence:
                self._attach("evidence", self._reports)
                self._has_evidence = True

    def _find_gaps(self) -> Iterator[str]:
        for table in ("files", "matches"):
            counts = self.rows(f"SELECT report, count(*) AS n FROM stored.{table} GROUP BY ALL")
            found = {row["report"]: row["n"] for row in counts}
            for url, run in self._runs.items():
                if found.get(url, 0) < (expected := getattr(run.counts, table)):
                    yield (
                        f"{url} has {found.get(url, 0):,} of the {expected:,} rows that its scan "
                        f"wrote to {table}/, so answers are incomplete; copy the report again"
                    )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn DuckDB's errors, which arrive as Arrow's in mid-stream, into one line."""
        try:
            yield
        except (duckdb.Error, pa.ArrowException, OSError) as error:
            cause = " ".join(str(error).split("\n\nLINE ")[0].split()).rstrip(".")
            if isinstance(error, duckdb.InterruptException):
                raise KeyboardInterrupt from error
            if "Out of Memory" in cause or "No space left" in cause:
                way_out = "ask for less, or set TMPDIR to a disk with more room"
                raise TracksieveError(f"cannot finish the query: {cause}; {way_out}") from error
            if str(self._folder) in cause or "TProtocolException" in cause:
                for number, (url, report) in enumerate(self._reports.items()):
                    parts.check_unchanged(report, self._runs[url])
                    cause = cause.replace(f"{self._folder}/{number}/", f"{url}/")
                way_out = "copy it again, or scan again with another --out"
                raise TracksieveError(f"the report is damaged: {cause}; {way_out}") from error
            if missing := re.match(r"Catalog Error: Table with name (.+?) does not exist", cause):
                cause = f"there is no view {missing[1]}; use {', '.join(VIEWS)} or reports"
            if missing := re.search(r"required extension '(\w+)", cause):
                cause = f"it needs DuckDB's {missing[1]} extension; give reports as arguments"
            raise UsageError(f"cannot run the query: {cause}") from error


def read_resource(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _close(connection: duckdb.DuckDBPyConnection, folder: Path) -> None:
    connection.close()
    shutil.rmtree(folder, ignore_errors=True)
