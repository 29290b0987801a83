"""Turning sources and a manifest into a table of inputs."""

import glob
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from fsspec.utils import glob_translate

from tracksieve.errors import UsageError
from tracksieve.inputs.schemas import INPUTS
from tracksieve.storage import columns, entries, urls
from tracksieve.storage.entries import Entry
from tracksieve.storage.faults import CredentialsError, StorageError
from tracksieve.storage.location import Location, Storage

Locations = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

MISSING = "cannot read: no such file"


@dataclass(frozen=True)
class Sources:
    """What a job was asked to read."""

    places: tuple[Location, ...]
    manifest: Location | None = None
    manifest_encoding: str | None = None

    @classmethod
    def of(
        cls,
        storage: Storage,
        sources: Locations,
        manifest: str | os.PathLike[str] | None,
        manifest_encoding: str | None,
    ) -> "Sources":
        """Resolve a job's arguments, of which at least one must name something."""
        given = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
        if not given and manifest is None:
            raise UsageError("there is nothing to read; give a SOURCE or --manifest")
        listed = None if manifest is None else storage.at(manifest)
        return cls(tuple(map(storage.at, given)), listed, manifest_encoding)

    @property
    def urls(self) -> tuple[str, ...]:
        """The places as they may be stored, in order and each once."""
        return tuple(sorted({place.url for place in self.places}))

    @property
    def manifest_url(self) -> str | None:
        return self.manifest.url if self.manifest else None


def covers(place: Location, uris: pa.ChunkedArray) -> columns.Mask:
    """Return which of these files a listing of the place would give, if they still existed."""
    covered = is_within(uris, place.url)
    if _is_glob(place) and not _exists(place):
        fits = _glob_test(*_split_glob(place))
        covered |= np.fromiter((bool(fits(uri.as_py())) for uri in uris), bool, len(uris))
    return covered


def top_of(place: Location) -> Location:
    """Return the folder that a listing of the place starts from: itself, unless it is a glob."""
    return _split_glob(place)[0] if _is_glob(place) and not _exists(place) else place


def list_place(place: Location, spare: Sequence[Location]) -> pa.Table:
    """Return one source's files, less those in the `spare` folders, such as the job's output."""
    rows = (input_row(entry) for entry in _expand(place))
    found = columns.from_rows(rows, INPUTS)
    for folder in spare:
        found = found.filter(~is_within(found["uri"], folder.url))
    if len(found):
        return found
    if place.is_local and os.path.isdir(place.path):
        raise UsageError(f"the source {place} is empty; give a folder that holds files")
    if _is_glob(place):
        raise UsageError(f"the source {place} does not exist and matches no file; check it")
    raise UsageError(f"the source {place} does not exist or is empty; check the path")


def input_row(entry: Entry) -> dict[str, Any]:
    """Return a listed file as a row of INPUTS."""
    uri = urls.public(address := entry.address)
    return {
        "uri": uri,
        "size": entry.size,
        "modified": entry.modified_us,
        "etag": entry.etag,
        "problem": entry.problem and urls.printable(entry.problem),
        "_address": None if uri == address else os.fsencode(address),
    }


def describe(file: Location, on_error: Callable[[StorageError], None] = lambda _: None) -> Entry:
    """Return a file's entry, or one with the reason why there is none."""
    try:
        return file.stat()
    except CredentialsError:
        raise
    except FileNotFoundError:
        return Entry(file.address, problem=MISSING)
    except StorageError as error:
        on_error(error)
        return Entry(file.address, problem=str(error))
    except UsageError as error:
        return Entry(file.address, problem=str(error))


def addresses(inputs: pa.Table) -> list[str]:
    """Return the address at which each input is opened, which may hold credentials."""
    pairs = zip(inputs["uri"].to_pylist(), inputs["_address"].to_pylist(), strict=True)
    return [uri if address is None else os.fsdecode(address) for uri, address in pairs]


def distinct(inputs: pa.Table) -> pa.Table:
    """Return each file once, in order of URI. Files whose URIs read the same are numbered."""
    if inputs["_address"].null_count == len(inputs):
        return _sorted_once_each(inputs, inputs["uri"])
    exact = pc.coalesce(inputs["_address"], inputs["uri"].cast(pa.binary()))
    inputs = _sorted_once_each(inputs, exact)
    # More than once only if a number makes one URI read like another, whose fragment it is.
    while not columns.is_first(inputs["uri"]).all():
        repeat = np.arange(len(inputs)) - np.asarray(pc.index_in(inputs["uri"], inputs["uri"]))
        number = pa.array(repeat + 1).cast("string")
        numbered = pc.binary_join_element_wise(inputs["uri"], number, "#")
        exact = pc.coalesce(inputs["_address"], inputs["uri"].cast(pa.binary()))
        inputs = columns.put(
            inputs,
            uri=pc.if_else(repeat > 0, numbered, inputs["uri"]),
            _address=pc.if_else(repeat > 0, exact, inputs["_address"]),
        ).sort_by("uri")
    return inputs


def is_within(uris: pa.ChunkedArray, url: str) -> columns.Mask:
    """Return which URIs are `url` itself or lie below it."""
    below = pc.starts_with(uris, url.removesuffix("/") + "/")
    return columns.mask(pc.or_(below, pc.equal(uris, url)))


def _sorted_once_each(inputs: pa.Table, key: pa.ChunkedArray) -> pa.Table:
    """Return the first row of each key, in order of URI, with a single copy of the table."""
    order = np.asarray(pc.sort_indices(inputs["uri"]))
    return inputs.take(order[columns.is_first(key)[order]])


def _expand(place: Location) -> Iterable[Entry]:
    if urls.is_web(place.address) or (place.is_local and not os.path.isdir(place.path)):
        found = _file(place)
    else:
        try:
            found = list(islice(place.impatient.walk(), 1))
        except CredentialsError:
            raise
        except StorageError:  # we may be allowed to read a file, though not to list its folder
            if describe(place.impatient).problem:
                raise
            found = []
        if found:
            return place.walk()
        found = _file(place)
    return found or (_glob(place) if _is_glob(place) and not os.path.isdir(place.path) else ())


def _file(place: Location) -> list[Entry]:
    try:
        return [place.impatient.stat()]
    except FileNotFoundError:
        return []


def _exists(place: Location) -> bool:
    if place.is_local:
        return os.path.lexists(place.path)
    return place.exists() or any(True for _ in place.walk())


def _is_glob(place: Location) -> bool:
    return not urls.is_web(place.address) and glob.has_magic(place.url)


def _split_glob(place: Location) -> tuple[Location, str]:
    """Return the deepest folder that is to be taken literally, and the pattern below it."""
    names = place.address.split("/")
    depth = len(names) - 1
    while depth > 1:
        root = Location(place.storage, "/".join(names[:depth]))
        if not _is_glob(root) or _exists(root):
            return root, "/".join(names[depth:])
        depth -= 1
    return Location(place.storage, "/"), "/".join(names[1:])


def _glob_test(root: Location, pattern: str) -> Any:
    """Return a test of a URI. A pattern that fits a folder takes everything in it."""
    below = glob_translate(pattern).removesuffix(r"\Z").removesuffix(r"\z")
    return re.compile(re.escape(root.url.removesuffix("/") + "/") + below + r"(/|\Z)").match


def _glob(place: Location) -> Iterator[Entry]:
    root, pattern = _split_glob(place)
    if not place.is_local:
        fits = _glob_test(root, pattern)
        return (entry for entry in root.walk() if fits(urls.public(entry.address)))
    return entries.glob_disk(root.path, pattern.split("/"))
