"""Any file system that fsspec has a driver for, such as SFTP."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, ClassVar

import fsspec

from tracksieve.errors import UsageError
from tracksieve.storage import entries, urls
from tracksieve.storage.entries import Entry

# Makes one request of a listing, tries it again if need be, and returns its result.
Request = Callable[[Callable[[], Any]], Any]

# Drivers take these two for the start of a query or a fragment, so others stand in for them.
_SIGNS, _STAND_INS = "?#", "\U000f0000\U000f0001"


@dataclass(frozen=True, repr=False)
class Store:
    """One address in remote storage. Each method makes a single try, and raises what it meets.

    A missing file is a FileNotFoundError. The `options` are those for fsspec's driver.
    """

    address: str
    options: Mapping[str, Any] = field(default_factory=dict)
    extra: ClassVar[str | None] = None  # of our package, which installs the driver

    @property
    def fs(self) -> Any:
        """The fsspec file system, which fsspec keeps from one use to the next."""
        kind = self._driver()
        return kind(**kind._get_kwargs_from_urls(self._url) | dict(self.options))

    @property
    def creates_in_one_step(self) -> bool:
        """Whether an exclusive write is one request. fsspec's own way is to look, then to write."""
        return self._driver().pipe_file is not fsspec.AbstractFileSystem.pipe_file

    def stat(self) -> Entry:
        """Return the file's entry. A folder counts as missing."""
        info = self._fresh_fs().info(self._path)
        if info.get("type") == "directory":
            raise FileNotFoundError
        return entries.from_info(self.address, info)

    def read(self, start: int = 0, end: int | None = None) -> bytes:
        """Return the file's bytes from `start` up to `end`."""
        return bytes(self._fresh_fs().cat_file(self._path, start=start or None, end=end))

    def write(self, data: bytes, exclusive: bool) -> None:
        """Write the file. An `exclusive` write raises FileExistsError if there is one already."""
        fs, mode = self._fresh_fs(), {"mode": "create"} if exclusive else {}
        fs.makedirs(self._path.rpartition("/")[0], exist_ok=True)
        fs.pipe_file(self._path, data, **mode)

    def delete(self) -> None:
        self.fs.rm_file(self._path)

    def walk(self, request: Request) -> Iterator[Entry]:
        """Yield every file below the address."""
        with suppress(FileNotFoundError):
            found = request(lambda: self._fresh_fs().find(self._path, detail=True))
            folder = f"{self._path.strip('/')}/".lstrip("/")
            for path, info in found.items():
                if (name := path.lstrip("/")).startswith(folder):
                    address = f"{self.address.removesuffix('/')}/{name.removeprefix(folder)}"
                    yield entries.from_info(address, info)

    def forget_credentials(self) -> None:
        """Make the next request look for credentials anew."""
        self._driver().clear_instance_cache()

    @property
    def _url(self) -> str:
        return self.address.translate(str.maketrans(_SIGNS, _STAND_INS))

    @property
    def _path(self) -> str:
        path = str(self._driver()._strip_protocol(self._url))
        return path.translate(str.maketrans(_STAND_INS, _SIGNS))

    def _fresh_fs(self) -> Any:
        (fs := self.fs).dircache.clear()
        return fs

    def _driver(self) -> Any:
        protocol = urls.scheme(self.address)
        try:
            return fsspec.get_filesystem_class(protocol)
        except (ImportError, ValueError) as error:
            way_out = f"install tracksieve[{self.extra}]" if self.extra else str(error)
            needs = f"{urls.public(self.address)} needs a driver for {protocol}://"
            raise UsageError(f"{needs}; {way_out}") from None
