"""Azure Blob Storage, with or without the hierarchical namespace of a data lake."""

from collections.abc import Awaitable, Callable, Mapping
from http import HTTPStatus
from typing import Any

from fsspec.asyn import sync

from tracksieve.storage import faults
from tracksieve.storage.stores.buckets import ObjectStore, Page

# `faults.attempt` does the retrying. Azure's own first wait is 15 s.
_ONCE = {"retry_total": 0}


class Azure(ObjectStore):
    """Besides `az://container/key`, an address may name its account as Hadoop's do."""

    extra = "azure"

    @property
    def fs(self) -> Any:
        kind, top = self._driver(), "/".join(self.address.split("/", 3)[:3])
        return kind(**kind._get_kwargs_from_urls(top) | dict(self.options))

    def read(self, start: int = 0, end: int | None = None) -> bytes:
        span = {"offset": start, "length": end and end - start} if start or end else {}

        async def get(container: Any) -> bytes:
            download = await container.download_blob(self.key, decompress=False, **span, **_ONCE)
            return bytes(await download.readall())

        return bytes(self._call(get))

    def write(self, data: bytes, exclusive: bool) -> None:
        self._call(lambda c: c.upload_blob(self.key, data, overwrite=not exclusive, **_ONCE))

    def delete(self) -> None:
        self._call(lambda container: container.delete_blob(self.key, **_ONCE))

    def _info(self) -> Mapping[str, Any]:
        blob = self._call(lambda c: c.get_blob_client(self.key).get_blob_properties(**_ONCE))
        if _is_folder(blob):
            raise FileNotFoundError
        return _info_of(blob)

    def _page(self, prefix: str, token: str | None, size: int) -> Page:
        async def get(container: Any) -> Page:
            how = {"include": ["metadata"], "results_per_page": size, **_ONCE}
            pages = container.list_blobs(prefix or None, **how).by_page(token)
            blobs = [blob async for blob in await anext(pages) if not _is_folder(blob)]
            return {blob.name: _info_of(blob) for blob in blobs}, pages.continuation_token

        page: Page = self._call(get)
        return page

    @property
    def _parts(self) -> tuple[str, str]:
        host, key = super()._parts
        if "@" in host or "." not in host:
            return host.partition("@")[0], key
        container, _, key = key.partition("/")  # after account.dfs.core.windows.net
        return container, key

    def _call(self, action: Callable[[Any], Awaitable[Any]]) -> Any:
        """Return the result of an action on the container's client."""
        fs = self.fs

        async def run() -> Any:
            return await action(fs.service_client.get_container_client(self.bucket))

        try:
            return sync(fs.loop, run)
        except Exception as error:
            if faults.http_status(error) == HTTPStatus.NOT_FOUND:
                raise FileNotFoundError(f"the container {self.bucket} has no such blob") from error
            raise


def _info_of(blob: Any) -> Mapping[str, Any]:
    return {"size": blob.size, "last_modified": blob.last_modified, "etag": blob.etag}


def _is_folder(blob: Any) -> bool:
    """Return whether a blob only stands for a folder, as a data lake and adlfs mark them."""
    marks = {name.lower(): value for name, value in (blob.metadata or {}).items()}
    return not blob.size and "true" in (marks.get("hdi_isfolder"), marks.get("is_directory"))
