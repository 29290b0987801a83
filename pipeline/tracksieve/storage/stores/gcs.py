"""Google Cloud Storage."""

import inspect
from collections.abc import Mapping
from functools import cache
from typing import Any
from urllib.parse import quote

from fsspec.asyn import sync

from tracksieve.storage.stores.buckets import ObjectStore, Page, range_header

# An object that is stored gzipped is fetched as it is, so that its size is the listed one, its
# ranges can be asked for, and it is unpacked under the limits like any compressed file.
_SESSION = {"auto_decompress": False, "headers": {"Accept-Encoding": "identity"}, "trust_env": True}
_AS_STORED = {"Accept-Encoding": "gzip"}


class Gcs(ObjectStore):
    extra = "gcs"

    @property
    def fs(self) -> Any:
        session = _SESSION | self.options.get("session_kwargs", {})
        return self._driver()(**dict(self.options) | {"session_kwargs": session})

    def read(self, start: int = 0, end: int | None = None) -> bytes:
        url = self.fs.url(f"{self.bucket}/{self.key}")
        return bytes(self._call("GET", url, headers=_AS_STORED | range_header(start, end))[1])

    def write(self, data: bytes, exclusive: bool) -> None:
        mode = "create" if exclusive else "overwrite"
        self.fs.pipe_file(f"{self.bucket}/{self.key}", data, mode=mode)

    def delete(self) -> None:
        self._call("DELETE", self._resource)

    def _info(self) -> Mapping[str, Any]:
        return _info_of(self._call("GET", self._resource, json_out=True))

    def _page(self, prefix: str, token: str | None, size: int) -> Page:
        query = {"prefix": prefix or None, "pageToken": token, "maxResults": size}
        page = self._call("GET", f"b/{self.bucket}/o", json_out=True, **query)
        objects = {item["name"]: _info_of(item) for item in page.get("items", ())}
        return objects, page.get("nextPageToken")

    def _driver(self) -> Any:
        super()._driver()  # which says what to install
        return _plain_driver()

    @property
    def _resource(self) -> str:
        return f"b/{self.bucket}/o/{quote(self.key, safe='')}"

    def _call(self, method: str, path: str, **arguments: Any) -> Any:
        fs = self.fs
        return sync(fs.loop, fs._call, method, path, **arguments)


def _info_of(item: Mapping[str, Any]) -> Mapping[str, Any]:
    return {**item, "size": int(item.get("size", 0))}


@cache
def _plain_driver() -> Any:
    """Return gcsfs's file system, made to take a key literally and to try each request once."""
    from gcsfs.core import GCSFileSystem

    class Plain(GCSFileSystem):  # type: ignore[misc]
        def split_path(self, path: str) -> tuple[str, str, None]:
            bucket, _, key = path.partition("/")
            return bucket, key, None

        async def _request(self, *arguments: Any, **options: Any) -> Any:
            try:
                return await inspect.unwrap(GCSFileSystem._request)(self, *arguments, **options)
            except OSError as error:
                if str(error).startswith("Forbidden"):  # how gcsfs reports a 403
                    raise PermissionError(str(error).partition("\n")[2] or "Forbidden") from None
                raise

    return Plain
