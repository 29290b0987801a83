"""A job's inputs: its sources' files and its manifest's, each once, with size and date."""

import os
import posixpath
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve import redaction
from tracksieve.errors import UsageError
from tracksieve.inputs import links, listing
from tracksieve.inputs.listing import Sources
from tracksieve.inputs.manifest import read_manifest
from tracksieve.inputs.schemas import INPUTS
from tracksieve.storage import columns, urls
from tracksieve.storage.entries import Entry
from tracksieve.storage.faults import StorageError, is_outage
from tracksieve.storage.location import Location, Storage
from tracksieve.storage.prefetch import prefetch

# A bucket's folder is listed, rather than asked about file by file, from this many wanted files,
# and for no longer than it takes to see this many files for each wanted one.
LIST_FROM_FILES = 16
LISTED_PER_WANTED = 20
# With no answer about this many files in a row, the store is down.
OUTAGE_FILES = 16

_IN_A_BUCKET = "^(s3|gs|gcs|az|abfss?)://"
_FACTS = pa.schema(INPUTS.field(name) for name in ("size", "modified", "etag", "problem"))


def list_inputs(
    sources: Sources, spare: Sequence[Location], *, ingest: bool, reserved: Sequence[str] = ()
) -> pa.Table:
    """Return the columns of INPUTS, then the manifest's. `_row` is null unless it has the file.

    Files in the `spare` folders are left out. An `ingest` takes only the labels of a manifest, and
    a scan takes all its columns, of which those with a `reserved` name are renamed. A scan
    asks no web server yet, so its URLs have neither size nor date.
    """
    tables = [
        _unasked([place.address])
        if urls.is_web(place.address) and not ingest
        else listing.list_place(place, [*spare])
        for place in sources.places
    ]
    if sources.manifest:
        own = sources.manifest.url
        tables = [table.filter(pc.not_equal(table["uri"], own)) for table in tables]
        tables.insert(
            0, _from_manifest(sources.manifest, sources.manifest_encoding, ingest, reserved)
        )
    return listing.distinct(pa.concat_tables(tables, promote_options="default"))


def describe_all(storage: Storage, uris: Iterable[str]) -> pa.Table:
    """Return these files as rows of INPUTS. One that cannot be found has a `problem`."""
    inputs = _unasked(storage.at(uri).address for uri in uris)
    return links.describe(storage, _describe(storage, inputs))


def _unasked(addresses: Iterable[str]) -> pa.Table:
    rows = (listing.input_row(Entry(address)) for address in addresses)
    return columns.from_rows(rows, INPUTS)


def _from_manifest(
    file: Location, encoding: str | None, ingest: bool, reserved: Sequence[str]
) -> pa.Table:
    try:
        manifest = read_manifest(
            file.impatient.read_bytes(), file.url, encoding, ingest=ingest, reserved=reserved
        )
    except FileNotFoundError:
        raise UsageError(f"the manifest {file} does not exist; check the path") from None
    if not len(manifest):
        raise UsageError(f"the manifest {file} lists no files")
    storage = file.storage
    inputs = _describe(storage, _unasked(storage.at(u).address for u in _resolve(file, manifest)))
    inputs = links.describe(storage, inputs) if ingest else inputs
    inputs = columns.put(inputs, _row=manifest["_row"])
    for name in manifest.drop_columns(["uri", "_row"]).column_names:
        # The columns that the stages add start with an underscore.
        free = name
        while free in inputs.column_names or free.startswith("_"):
            free = f"manifest_{free}"
        inputs = inputs.append_column(free, _scrubbed(manifest[name]))
    if ingest:
        _check_one_id_each(file, inputs)
    return inputs


def _resolve(file: Location, manifest: pa.Table) -> Iterator[str]:
    """Yield each row's full path or URL. Relative paths start from the manifest's folder."""
    for batch in manifest.select(["uri"]).to_batches(columns.CHUNK_ROWS):
        for uri in batch["uri"].to_pylist():
            if not uri.startswith(("/", "~/")) and not urls.has_scheme(uri):
                uri = _beside(file, uri)
            yield uri


def _beside(file: Location, path: str) -> str:
    if file.is_local:
        folder = os.path.dirname(file.address)
        literal = os.path.join(folder, path)
        if "\\" not in path or os.path.lexists(urls.unescape(literal)) or os.path.lexists(literal):
            return literal
        return os.path.join(folder, path.replace("\\", "/"))  # saved on Windows
    address = file.address.partition("?")[0] if urls.is_web(file.address) else file.address
    scheme, _, rest = address.partition("://")
    folder = posixpath.dirname(rest)
    if not {".", ".."} & set(path.split("/")):  # a key may hold //
        return f"{scheme}://{folder}/{path}"
    return f"{scheme}://{posixpath.normpath(posixpath.join(folder, path))}"


def _describe(storage: Storage, inputs: pa.Table) -> pa.Table:
    """Return the inputs with size and date, URLs apart. The URIs are never copied."""
    listed = _list_busy_folders(storage, inputs)
    places = pc.index_in(inputs["uri"], listed["uri"])
    unknown = ~columns.present(places) | columns.present(inputs["_address"])
    is_link = links.on_the_web(inputs["uri"])
    unknown &= ~is_link
    files = (
        Location(storage, address).impatient
        for batch in columns.put(inputs, unknown=unknown).to_batches(columns.CHUNK_ROWS)
        for address in listing.addresses(batch.filter(batch["unknown"]))
    )
    on_disk = pc.all(pc.starts_with(inputs["uri"], "/")).as_py()
    answers = _unless_down((map if on_disk else prefetch)(_ask, files), int((~is_link).sum()))
    known = listed.select(_FACTS.names).take(places.filter(~unknown))
    both = pa.concat_tables([known, columns.from_rows(answers, _FACTS)])
    facts = both.take(np.argsort(np.argsort(unknown, kind="stable")))
    return columns.put(inputs, **{name: facts[name] for name in _FACTS.names})


def _ask(file: Location) -> tuple[dict[str, Any], StorageError | None]:
    """Return a file's row, and the error if its store is down."""
    errors: list[StorageError] = []
    row = listing.input_row(listing.describe(file, errors.append))
    return row, next((error for error in errors if not file.is_local and is_outage(error)), None)


def _unless_down(
    answers: Iterable[tuple[dict[str, Any], StorageError | None]], files: int
) -> Iterator[dict[str, Any]]:
    streak = 0
    for row, outage in answers:
        streak = streak + 1 if outage else 0
        if outage and streak >= min(files, OUTAGE_FILES):
            raise outage
        yield row


def _list_busy_folders(storage: Storage, inputs: pa.Table) -> pa.Table:
    in_buckets = inputs["uri"].filter(pc.match_substring_regex(inputs["uri"], _IN_A_BUCKET))
    folders = columns.tally(pc.replace_substring_regex(in_buckets, "/[^/]*$", ""))

    def list_folder(url: str) -> pa.Table:
        folder = storage.at(url).impatient
        with suppress(StorageError, UsageError):  # each file will then give its own answer
            found = islice(folder.walk(), folders[url] * LISTED_PER_WANTED)
            return columns.from_rows(map(listing.input_row, found), INPUTS)
        return INPUTS.empty_table()

    busy = [url for url, files in folders.items() if files >= LIST_FROM_FILES]
    return pa.concat_tables([INPUTS.empty_table(), *prefetch(list_folder, busy)])


def _scrubbed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if not (pa.types.is_string(column.type) or pa.types.is_large_string(column.type)):
        return column
    clean = column
    for pattern, replacement in redaction.REPLACEMENTS.items():
        clean = pc.replace_substring_regex(clean, pattern, replacement)
    return pc.if_else(pc.match_substring(column, "://"), clean, column)


def _check_one_id_each(file: Location, inputs: pa.Table) -> None:
    """Refuse two IDs for two spellings of one path, which show only once they are resolved."""
    places = pc.index_in(inputs["uri"], inputs["uri"])
    first = inputs.select(["track_id", "_row", "_address"]).take(places)
    twice = columns.same(first["_address"], inputs["_address"])
    for n in np.flatnonzero(twice & ~columns.same(first["track_id"], inputs["track_id"]))[:1]:
        raise UsageError(
            f"{file}, row {inputs['_row'][n]}: {inputs['uri'][n]} has another track_id in "
            f"row {first['_row'][n]}; list each file once"
        )
