"""Files on any fsspec file system, by their literal names, with retries and clear errors."""

import io
import os
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, BinaryIO, TypeVar

from tracksieve.errors import UsageError
from tracksieve.storage import disk, entries, faults, traffic, urls
from tracksieve.storage.entries import Entry
from tracksieve.storage.stores.azure import Azure
from tracksieve.storage.stores.gcs import Gcs
from tracksieve.storage.stores.generic import Store
from tracksieve.storage.stores.s3 import S3
from tracksieve.storage.web.messages import Answer, Download, Enquiry
from tracksieve.storage.web.settings import WebSettings

if TYPE_CHECKING:
    from tracksieve.storage.web.client import Client

T = TypeVar("T")

# A larger remote file is copied to a temporary file in pieces of this size, not held in memory.
PIECE_BYTES = 32 << 20

# What tools leave in a folder that its owner thinks of as empty.
_CLUTTER = (".DS_Store", ".gitkeep", ".keep", "lost+found")

_OBJECT_STORES: dict[str, type[Store]] = {"s3": S3, "gs": Gcs, "az": Azure}


@dataclass(frozen=True)
class Storage:
    """The fsspec options for each URL prefix, from which locations are made."""

    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, repr=False)
    web: WebSettings = field(default_factory=WebSettings)

    def at(self, url: str | os.PathLike[str]) -> "Location":
        """Return the location of a path or a URL. No request is made."""
        if not os.fspath(url):
            raise UsageError("a location is empty; give a path or a URL")
        address = urls.absolute(url)
        if "\\x" in address and address.startswith("/") and not os.path.lexists(address):
            address = raw if os.path.lexists(raw := urls.unescape(address)) else address
        return Location(self, address)

    def options_for(self, url: str) -> dict[str, Any]:
        """Return the options of the longest prefix that fits the URL."""
        fitting = [each for each in self.options if _as_prefix(url).startswith(_as_prefix(each))]
        longest = max(fitting, key=lambda each: len(_as_prefix(each)), default=None)
        return {} if longest is None else dict(self.options[longest])

    def web_client(self, run: str | None = None, workers: int = 1) -> "Client":
        """Return a client for HTTP and HTTPS URLs. `Client` explains the arguments."""
        from tracksieve.storage.web.client import Client

        return Client(self.web, self.options_for, run, workers)


@dataclass(frozen=True, repr=False)
class Location:
    """A file or folder on any storage. `location / name` is one below it.

    Reading a missing file raises FileNotFoundError, and any other fault raises StorageError.
    """

    storage: Storage
    address: str  # may hold credentials: show and store `url` instead
    patient: bool = True

    def __truediv__(self, name: str) -> "Location":
        return replace(self, address=f"{self.address.removesuffix('/')}/{name}")

    def __repr__(self) -> str:
        return self.url

    @property
    def url(self) -> str:
        """The address without its credentials, which is safe to show and to store."""
        return urls.public(self.address)

    @property
    def is_local(self) -> bool:
        return self.address.startswith("/")

    @property
    def impatient(self) -> "Location":
        """The same location, but quick to give up.

        Use it for a job's first request, where a wrong address is likelier than a passing fault.
        """
        return replace(self, patient=False)

    @property
    def path(self) -> str:
        """The path on disk, of a location that is local."""
        return self.address

    @property
    def store(self) -> Store:
        """The means to make a request, of a location that is not local."""
        if urls.is_chained(self.address):
            raise UsageError(
                f"{self} is a chained fsspec URL, which Tracksieve does not take; "
                f"give the plain one, {self.url.rpartition('::')[2]}"
            )
        kind = _OBJECT_STORES.get(urls.kind_of_store(self.address), Store)
        return kind(self.address, self._options())

    def read_bytes(self, start: int | None = None, end: int | None = None) -> bytes:
        """Return the file's bytes, or those from `start` up to `end`, in one request."""
        if urls.is_web(self.address) and start is None and end is None:
            with self.open() as file:
                return file.read()
        read = partial(disk.read, self.path) if self.is_local else self.store.read
        data = b"" if (start or 0) == end else self._request("read", lambda: read(start or 0, end))
        traffic.count(read_bytes=len(data))
        return data

    def open(self, size: int | None = None) -> BinaryIO:
        """Return a seekable file to read. Giving the size, if it is known, saves a request."""
        if self.is_local:
            traffic.count(read_bytes=size or 0)
            return self._request("read", lambda: open(self.path, "rb"))
        if urls.is_web(self.address):
            return self._ask_web(Download(self.address)).file or io.BytesIO()
        entry = self.stat() if size is None or size > PIECE_BYTES else None
        if entry is None or (entry.size or 0) <= PIECE_BYTES:
            return io.BytesIO(self.read_bytes())
        spool = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            self._download(entry, spool)
        except BaseException:
            with suppress(OSError):
                spool.close()
            raise
        return spool

    def write_bytes(self, data: bytes) -> None:
        """Write the whole file or nothing."""
        self._write(data, exclusive=False)

    def create(self, data: bytes) -> bytes:
        """Write the file unless it exists, and return what it holds: `data` if this call won."""
        try:
            self._write(data, exclusive=True)
        except faults.StorageError as error:
            # A lost race, and a lost reply to a write that succeeded, both look like this.
            try:
                return self.read_bytes()
            except (FileNotFoundError, faults.StorageError):
                raise error from error.__cause__
        return data

    def delete(self) -> None:
        """Delete one file, if it is there."""
        with suppress(FileNotFoundError):
            delete = partial(os.remove, self.path) if self.is_local else self.store.delete
            self._request("delete", delete)
        traffic.count()

    def remove_empty_folders(self) -> None:
        """Remove the empty folders here and below, if this is on a local disk."""
        if self.is_local:
            disk.remove_empty_folders(self.path)

    def stat(self) -> Entry:
        """Return a file's size, date and ETag. A folder counts as missing."""
        if self.is_local:
            if not os.path.lexists(self.path) or os.path.isdir(self.path):
                raise FileNotFoundError(self.url)
            return entries.on_disk(self.path)
        if urls.is_web(self.address):
            return Entry(self.address, **vars(self._ask_web(Enquiry(self.address)).version))
        traffic.count()
        return self._request("read", self.store.stat)

    def exists(self) -> bool:
        """Return whether there is a file here. A folder does not count."""
        try:
            self.stat()
        except FileNotFoundError:
            return False
        return True

    def walk(self) -> Iterator[Entry]:
        """Give every file below this folder in no fixed order, or none if it does not exist."""
        return entries.walk_disk(self.path) if self.is_local else self.store.walk(self._list)

    def files(self) -> dict[str, Entry]:
        """Return the files below a folder of modest size, by their relative names, in order."""
        skip = len(self.address.removesuffix("/")) + 1
        found = sorted(self.walk(), key=lambda entry: entry.address)
        for entry in found:
            if entry.problem and os.path.isdir(entry.address):
                raise faults.StorageError(f"{urls.public(entry.address)}: {entry.problem}")
        return {entry.address[skip:]: entry for entry in found if not entry.problem}

    def list(self) -> "list[Location]":
        """Return the location of each file below this folder, in order."""
        return [self / name for name in self.files()]

    def find_stranger(self, own: re.Pattern[str]) -> str | None:
        """Return the name of a file here that does not fit the pattern `own`, or None.

        This keeps a job from writing into a folder that holds somebody else's files.
        """
        if self.exists():
            return "a file of that name"
        skip = len(self.address.removesuffix("/")) + 1
        names = (entry.address[skip:] for entry in self.walk())
        strangers = (name for name in names if not own.fullmatch(name) and name not in _CLUTTER)
        return next(map(urls.printable, strangers), None)

    def _ask_web(self, request: Download | Enquiry) -> Answer:
        answer = self.storage.web_client().ask(request)
        if answer.status == 404:
            raise FileNotFoundError(2, "No such file or directory", self.url)
        if answer.fault:
            raise faults.StorageError(f"cannot read {self}: {answer.detail}")
        return answer

    def _options(self) -> dict[str, Any]:
        return self.storage.options_for(self.address) | urls.s3_login(self.address)

    def _write(self, data: bytes, exclusive: bool) -> None:
        if self.is_local:
            write = partial(disk.create if exclusive else disk.replace, self.path, data)
        else:
            write = partial(self.store.write, data, exclusive)
        self._request("write", write)
        traffic.count(written_bytes=len(data))

    def _download(self, entry: Entry, spool: BinaryIO) -> None:
        """Copy the file piece by piece, so that a passing fault costs only one piece."""
        size = entry.size or 0
        for start in range(0, size, PIECE_BYTES):
            piece = self.read_bytes(start, min(size, start + PIECE_BYTES))
            try:
                spool.write(piece)
                spool.flush()
            except OSError as error:
                cause = f"{error.strerror} in the temporary folder {tempfile.gettempdir()}"
                raise faults.explain(OSError(error.errno, cause), f"read {self}", str) from None
        if spool.tell() != size or self.stat() != entry:
            raise faults.StorageError(f"cannot read {self}: it changed while it was being read")
        spool.seek(0)

    def _list(self, action: Callable[[], T]) -> T:
        traffic.count()
        return self._request("list", action)

    def _request(self, verb: str, action: Callable[[], T]) -> T:
        try:
            return action() if self.is_local else self._attempt(action)
        except UsageError:
            raise
        except Exception as error:
            if isinstance(error, FileNotFoundError | NotADirectoryError) and verb != "write":
                raise FileNotFoundError(2, "No such file or directory", self.url) from None
            raise faults.explain(error, f"{verb} {self}", self._redact) from error

    def _attempt(self, action: Callable[[], T]) -> T:
        try:
            return faults.attempt(action, self.patient)
        except Exception as error:
            if not faults.has_bad_credentials(error):
                raise
        # A file system keeps the credentials that it first found, and they may have been renewed.
        self.store.forget_credentials()
        return faults.attempt(action, self.patient)

    def _redact(self, text: str) -> str:
        for value in _secrets(self._options()):
            text = text.replace(value, "***")
        return urls.scrub(text)


def _as_prefix(url: str) -> str:
    """Return a URL with a final slash, no login, and one spelling for its kind of store."""
    rest = urls.scrub(url).partition("://")[2]
    return f"{urls.kind_of_store(url)}://{rest}".removesuffix("/") + "/"


def _secrets(options: Mapping[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from _secrets(value)
        elif isinstance(value, str) and len(value) > 3 and not name.endswith(("url", "_name")):
            yield value
