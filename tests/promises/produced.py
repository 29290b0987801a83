"""The part of the surface that jobs produce: results, JSON keys, views and stored columns."""

import dataclasses
import io
import json
from contextlib import redirect_stdout

import pyarrow as pa
import pyarrow.parquet as pq

import tracksieve
from tests.promises.declared import fields
from tracksieve.cli.main import app

_SQL_FUNCTIONS = (
    "SELECT clock(3725) AS clock, is_altered(1.1) AS is_altered, "
    "new_seconds(1.0, 2.0, 'key') AS new_seconds"
)
_JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "text", list: "list"}
# The manual says that the keys within these may change, or they depend on the inputs.
_OPEN_ENDED = ("timings", "costs", "statuses")


def everything(jobs, folder, client):
    """Run each job on the folder's music, and yield what it returns, prints and stores."""
    cat, out, clip = folder / "cat", folder / "report", folder / "crawl/clip-1.flac"
    tracksieve.ingest(folder / "music", cat, method="philips", client=client)
    tracksieve.scan(clip, cat, out, client=client)
    yield from _stored(cat, out)
    with tracksieve.open_report(out) as report:
        yield from _views(report, jobs)
        match_id = report.matches["match_id"][0].as_py()
        yield from _result("Report.write_html()", report.write_html(folder / "page.html"))
        yield from _result("Report.write_excerpt()", report.write_excerpt(match_id, folder / "a"))
    track = folder / "music/track-1.flac"
    yield from _result("compare()", tracksieve.compare(track, clip))
    yield from _catalogue(tracksieve.Catalogue(cat), clip, client)

    on_cluster = ("--catalogue", cat, "--scheduler", client.scheduler.address)
    for command, *arguments in (
        ("ingest", folder / "music", *on_cluster),
        ("scan", clip, "--out", folder / "second", *on_cluster),
        ("identify", clip, "--catalogue", cat),
        ("report", out, "--html", folder / "page.html"),
        ("excerpt", out, match_id, "--out", folder / "a.wav"),
        ("fingerprint", clip),
        ("compare", track, clip),
        ("catalogue info", "--catalogue", cat),
        ("catalogue files", "--catalogue", cat),
        ("catalogue duplicates", "--out", folder / "duplicates", *on_cluster),
        ("catalogue remove", track, "--catalogue", cat),
        ("catalogue compact", *on_cluster),
        ("catalogue vacuum", "--catalogue", cat),
        ("catalogue verify", "--catalogue", cat),
    ):
        yield f"output of tracksieve {command} --json", keys(_printed(command, arguments))


def keys(document, prefix=""):
    """Describe the keys of a JSON document at all levels, with the type of each that has one."""
    if isinstance(document, list):
        return keys(document[0], prefix) if document else {}
    found = {}
    for key, value in document.items() if isinstance(document, dict) else ():
        found[prefix + key] = _JSON_TYPES.get(type(value), "present")
        if key not in _OPEN_ENDED:
            found |= keys(value, f"{prefix}{key}.")
    return found


def _printed(command, arguments):
    with io.TextIOWrapper(io.BytesIO(), write_through=True) as stdout, redirect_stdout(stdout):
        app([*command.split(), *map(str, arguments), "--json"], standalone_mode=False)
        return json.loads(stdout.buffer.getvalue())


def _columns(schema):
    return {column.name: str(column.type) for column in schema}


def _result(call, value):
    if isinstance(value, pa.Table):
        yield f"result of {call}", _columns(value.schema)
        return
    attributes = {name: "attribute" for name in dir(value) if not name.startswith("_")}
    yield f"result of {call}", attributes | fields(value)
    for name in fields(value):
        items = getattr(value, name)
        if isinstance(items, list | tuple) and items and dataclasses.is_dataclass(items[0]):
            yield from _result(f"{call}.{name}[0]", items[0])


def _catalogue(catalogue, clip, client):
    yield from _result("Catalogue.info()", catalogue.info())
    yield from _result("Catalogue.tracks()", catalogue.tracks())
    yield from _result("Catalogue.files()", catalogue.files())
    yield from _result("Catalogue.identify()", catalogue.identify(clip))
    folder = clip.parents[1]
    yield from _result("Catalogue.remove()", catalogue.remove(f"{folder}/music/track-2.flac"))
    yield from _result("Catalogue.compact()", catalogue.compact(client=client))
    yield from _result("Catalogue.vacuum()", catalogue.vacuum())
    # The fields of a problem show only while there is one.
    (folder / "cat/index").rename(folder / "index")
    yield from _result("Catalogue.verify()", catalogue.verify())
    (folder / "index").rename(folder / "cat/index")


def _views(report, jobs):
    for view in report.sql("SHOW TABLES")["name"].to_pylist():
        yield f"view {view}", _columns(report.sql(f"FROM {view}").schema)
    yield "SQL functions", _columns(report.sql(_SQL_FUNCTIONS).schema)
    for file in sorted(jobs.glob("queries/*.sql")):
        yield f"query jobs/queries/{file.name}", _columns(report.sql(file.read_text()).schema)


def _stored(cat, out):
    for kind, root, tables in (
        ("catalogue", cat, ("tracks", "fingerprints", "index", "ledger")),
        ("report", out, ("matches", "files", "tracks", "evidence", "fingerprints")),
    ):
        for table in tables:
            part = min((root / table).rglob("*.parquet"))
            yield f"table {kind}/{table}", _columns(pq.read_schema(part))
    snapshot = (cat / "snapshots/00000001.json").read_text()
    yield "document catalogue/snapshots", keys(json.loads(snapshot))
    yield "document report/run.json", keys(json.loads((out / "run.json").read_text()))
