"""Files on any fsspec file system, by their literal names, with retries and clear errors."""

import io
import os
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, BinaryIO, TypeVar

import fsspec

from tracksieve.errors import UsageError
from tracksieve.storage import disk, entries, faults, traffic, urls
from tracksieve.storage.entries import Entry
from tracksieve.storage.web.messages import Answer, Download, Enquiry
from tracksieve.storage.web.settings import WebSettings

if TYPE_CHECKING:
    from tracksieve.storage.web.client import Client

T = TypeVar("T")

# A larger remote file is copied to a temporary file in pieces of this size, not held in memory.
PIECE_BYTES = 32 << 20

# What tools leave in a folder that its owner thinks of as empty.
_CLUTTER = (".DS_Store", ".gitkeep", ".keep", "lost+found")

_S3_DEFAULTS = {
    "max_concurrency": 1,  # else s3fs asks for an object's size before every read
    # `faults.attempt` does the retrying, the same way for every file system.
    "config_kwargs": {"retries": {"total_max_attempts": 1}, "max_pool_connections": 32},
}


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
        fitting = [p for p in self.options if f"{url}/".startswith(p.removesuffix("/") + "/")]
        return dict(self.options[max(fitting, key=len)]) if fitting else {}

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
    def is_s3(self) -> bool:
        return self.address.startswith("s3://")

    @property
    def impatient(self) -> "Location":
        """The same location, but quick to give up.

        Use it for a job's first request, where a wrong address is likelier than a passing fault.
        """
        return replace(self, patient=False)

    @property
    def path(self) -> str:
        """The address in the form that its file system takes."""
        if self.is_local:
            return self.address
        if self.is_s3:
            return self.url.removeprefix("s3://")
        return str(self.fs._strip_protocol(self.address))

    @property
    def fs(self) -> Any:
        """The fsspec file system, set up with this location's options."""
        protocol = urls.scheme(self.address)
        try:
            kind = fsspec.get_filesystem_class(protocol)
        except (ImportError, ValueError) as error:
            way_out = "install tracksieve[s3]" if self.is_s3 else str(error)
            raise UsageError(f"{self} needs a driver for {protocol}://; {way_out}") from None
        options = {"use_listings_cache": False, **self._options()}
        if not self.is_s3:
            return kind(**kind._get_kwargs_from_urls(self.address) | options)
        layers: list[dict[str, Any]] = [_S3_DEFAULTS, fsspec.config.conf.get("s3", {}), options]
        botocore = dict(item for layer in layers for item in layer.get("config_kwargs", {}).items())
        fs = kind(**layers[0] | layers[1] | options | {"config_kwargs": botocore})
        fs.retries = 1
        return fs

    def address_of(self, entry: Entry) -> str:
        """Return the full address of a file that a listing of this location gave."""
        if self.is_local or "://" in entry.path:
            return entry.path
        return self.address.removesuffix(self.path.strip("/")) + entry.path.lstrip("/")

    def read_bytes(self, start: int | None = None, end: int | None = None) -> bytes:
        """Return the file's bytes, or those from `start` up to `end`, in one request."""
        if urls.is_web(self.address):
            with self.open() as file:
                return file.read()[start:end]
        data: bytes = self._request(
            "read", lambda: self.fs.cat_file(self.path, start=start, end=end)
        )
        traffic.count(read_bytes=len(data))
        return data

    def open(self, size: int | None = None) -> BinaryIO:
        """Return a seekable file to read. Giving the size, if it is known, saves a request."""
        if self.is_local:
            traffic.count(read_bytes=size or 0)
            return self._request("read", lambda: open(self.path, "rb"))
        if urls.is_web(self.address):
            return self._ask_web(Download(self.address)).file or io.BytesIO()
        size = self.stat().size if size is None else size
        if size is not None and size <= PIECE_BYTES:
            return io.BytesIO(self.read_bytes())
        spool = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            self._request("read", lambda: self._download(spool))
        except BaseException:
            with suppress(OSError):
                spool.close()
            raise
        return spool

    def write_bytes(self, data: bytes) -> None:
        """Write the whole file or nothing."""
        write = disk.replace if self.is_local else self._pipe
        self._request("write", lambda: write(self.path, data))
        traffic.count(written_bytes=len(data))

    def create(self, data: bytes) -> bytes:
        """Write the file unless it exists, and return what it holds: `data` if this call won."""
        write = disk.create if self.is_local else self._pipe_new
        try:
            self._request("write", lambda: write(self.path, data))
        except faults.StorageError as error:
            # A lost race, and a lost reply to a write that succeeded, both look like this.
            try:
                return self.read_bytes()
            except (FileNotFoundError, faults.StorageError):
                raise error from error.__cause__
        traffic.count(written_bytes=len(data))
        return data

    def delete(self) -> None:
        """Delete one file, if it is there."""
        with suppress(FileNotFoundError):
            self._request("delete", lambda: self.fs.rm_file(self.path))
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
        info = self._request("read", self._info)
        if info.get("type") == "directory":
            raise FileNotFoundError(self.url)
        return entries.from_info(self.path, info)

    def exists(self) -> bool:
        """Return whether there is a file here. A folder does not count."""
        try:
            self.stat()
        except FileNotFoundError:
            return False
        return True

    def walk(self) -> Iterator[Entry]:
        """Yield every file below this folder in no fixed order, or none if it does not exist."""
        if self.is_local:
            yield from entries.walk_disk(self.path)
        elif self.is_s3:
            try:
                yield from entries.walk_s3(self.fs, self.path, self._list_request)
            except FileNotFoundError:
                bucket = self.path.partition("/")[0]
                raise UsageError(f"the bucket {bucket} does not exist; check {self}") from None
        else:
            with suppress(FileNotFoundError):
                found = self._list_request(lambda: self.fs.find(self.path, detail=True))
                yield from (entries.from_info(*item) for item in found.items())

    def files(self) -> dict[str, Entry]:
        """Return the files below a folder of modest size, by their relative names, in order."""
        skip = len(self.path.removesuffix("/")) + 1
        found = sorted(self.walk(), key=lambda entry: entry.path)
        for entry in found:
            if entry.problem and os.path.isdir(entry.path):
                raise faults.StorageError(f"{urls.public(entry.path)}: {entry.problem}")
        return {entry.path[skip:]: entry for entry in found if not entry.problem}

    def list(self) -> "list[Location]":
        """Return the location of each file below this folder, in order."""
        return [self / name for name in self.files()]

    def find_stranger(self, own: re.Pattern[str]) -> str | None:
        """Return the name of a file here that does not fit the pattern `own`, or None.

        This keeps a job from writing into a folder that holds somebody else's files.
        """
        if self.exists():
            return "a file of that name"
        skip = len(self.path.removesuffix("/")) + 1
        names = (entry.path[skip:] for entry in self.walk())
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
        return self.storage.options_for(self.url) | urls.s3_login(self.address)

    def _info(self) -> dict[str, Any]:
        if not self.is_s3:
            return dict(self.fs.info(self.path))
        bucket, _, key = self.path.partition("/")
        if not key:
            return {"type": "directory"}
        try:
            head = self.fs.call_s3("head_object", Bucket=bucket, Key=key, **self.fs.req_kw)
        except OSError as error:
            if faults.s3_status(error) in (400, 403):  # only a refused GET says why
                self.fs.cat_file(self.path, start=0, end=1)
            raise
        return {"size": head["ContentLength"], **head}

    def _pipe(self, path: str, data: bytes) -> None:
        self.fs.pipe_file(path, data)

    def _pipe_new(self, path: str, data: bytes) -> None:
        self.fs.pipe_file(path, data, mode="create")

    def _download(self, spool: BinaryIO) -> None:
        spool.seek(0)
        spool.truncate()
        options = {"block_size": 0} if urls.is_web(self.address) else {"cache_type": "none"}
        with self.fs.open(self.path, "rb", **options) as remote:
            while piece := remote.read(PIECE_BYTES):
                try:
                    spool.write(piece)
                    spool.flush()
                except OSError as error:
                    folder = f"in the temporary folder {tempfile.gettempdir()}"
                    raise OSError(error.errno, f"{error.strerror} {folder}") from None
                traffic.count(read_bytes=len(piece))
        spool.seek(0)

    def _list_request(self, action: Callable[[], T]) -> T:
        traffic.count()
        return self._request("list", action)

    def _request(self, verb: str, action: Callable[[], T]) -> T:
        try:
            return action() if self.is_local else self._attempt(action)
        except UsageError:
            raise
        except Exception as error:
            cause = error.__cause__ if urls.is_web(self.address) else None
            if isinstance(error, FileNotFoundError | NotADirectoryError) and verb != "write":
                if cause is None or getattr(cause, "status", None) == 404:
                    raise FileNotFoundError(2, "No such file or directory", self.url) from None
                error = cause if isinstance(cause, Exception) else error
            raise faults.explain(error, f"{verb} {self}", self._redact) from error

    def _attempt(self, action: Callable[[], T]) -> T:
        try:
            return faults.attempt(action, self.patient)
        except Exception as error:
            if not faults.has_bad_credentials(error):
                raise
        # A file system keeps the credentials that it first found, and they may have been renewed.
        type(self.fs).clear_instance_cache()
        return faults.attempt(action, self.patient)

    def _redact(self, text: str) -> str:
        for value in _secrets(self._options()):
            text = text.replace(value, "***")
        return urls.scrub(text)


def _secrets(options: Mapping[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from _secrets(value)
        elif isinstance(value, str) and len(value) > 3 and not name.endswith(("url", "_name")):
            yield value
