"""What S3, Google Cloud Storage and Azure have in common: buckets of objects under literal keys.

Their fsspec drivers find the credentials and keep the connections. Objects are asked for through
each store's own API, because the drivers read `?`, `#` and `//` in a key as syntax, hold a whole
listing in memory, and try again on their own.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from tracksieve.errors import UsageError
from tracksieve.redaction import S3_USERINFO
from tracksieve.storage import entries, urls
from tracksieve.storage.entries import Entry
from tracksieve.storage.stores.generic import Request, Store

PAGE_OBJECTS = 1000  # the most that S3 and Google give
# Some objects by their keys, as `entries.from_info` takes them, and the token of the next page.
Page = tuple[Mapping[str, Mapping[str, Any]], str | None]


class ObjectStore(Store, ABC):
    """An address of the form `scheme://bucket/key`."""

    creates_in_one_step = True

    @property
    def bucket(self) -> str:
        return self._parts[0]

    @property
    def key(self) -> str:
        return self._parts[1]

    def stat(self) -> Entry:
        if not self.key:
            raise FileNotFoundError
        return entries.from_info(self.address, self._info())

    def walk(self, request: Request) -> Iterator[Entry]:
        prefix, token = f"{self.key}/" if self.key else "", None
        top = self.address.removesuffix(self.key).removesuffix("/")
        while True:
            try:
                objects, token = request(partial(self._page, prefix, token, PAGE_OBJECTS))
            except FileNotFoundError:
                check = f"check {urls.public(self.address)}"
                raise UsageError(f"the bucket {self.bucket} does not exist; {check}") from None
            for key, info in objects.items():
                entry = entries.from_info(f"{top}/{key}", info)
                if entry.size or not key.endswith("/"):  # else a console's folder marker
                    yield entry
            if not token:
                return

    @property
    def _parts(self) -> tuple[str, str]:
        login = S3_USERINFO.match(self.address)
        rest = self.address[login.end() :] if login else self.address.partition("://")[2]
        bucket, _, key = rest.partition("/")
        return bucket, key

    @abstractmethod
    def _info(self) -> Mapping[str, Any]:
        """Return the object's size, date and ETag, as `entries.from_info` takes them."""

    @abstractmethod
    def _page(self, prefix: str, token: str | None, size: int) -> Page:
        """Return one page of the objects whose keys start with the prefix."""


def range_header(start: int, end: int | None) -> dict[str, str]:
    """Return the HTTP header that asks for these bytes, or none for the whole object."""
    if not start and end is None:
        return {}
    return {"Range": f"bytes={start}-{'' if end is None else end - 1}"}
