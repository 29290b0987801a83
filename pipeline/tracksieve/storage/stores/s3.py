"""Amazon S3, and the stores that speak its API."""

from collections.abc import Mapping
from typing import Any

import fsspec
from fsspec.asyn import sync

from tracksieve.storage import faults
from tracksieve.storage.stores.buckets import ObjectStore, Page, range_header

# `faults.attempt` does the retrying, the same way for every store.
_BOTOCORE = {"retries": {"total_max_attempts": 1}, "max_pool_connections": 32}


class S3(ObjectStore):
    extra = "s3"

    @property
    def fs(self) -> Any:
        kind, usual = self._driver(), fsspec.config.conf.get("s3", {})
        botocore = _BOTOCORE | usual.get("config_kwargs", {})
        botocore |= self.options.get("config_kwargs", {})
        fs = kind(**usual | dict(self.options) | {"config_kwargs": botocore})
        fs.retries = 1
        return fs

    def read(self, start: int = 0, end: int | None = None) -> bytes:
        fs = self.fs

        async def get() -> bytes:
            which = {"Bucket": self.bucket, "Key": self.key, **range_header(start, end)}
            body = (await fs._call_s3("get_object", **which, **fs.req_kw))["Body"]
            try:
                return bytes(await body.read())
            finally:
                body.close()

        return bytes(sync(fs.loop, get))

    def write(self, data: bytes, exclusive: bool) -> None:
        mode = "create" if exclusive else "overwrite"
        self.fs.pipe_file(f"{self.bucket}/{self.key}", data, mode=mode)

    def delete(self) -> None:
        self._call("delete_object", Key=self.key)

    def _info(self) -> Mapping[str, Any]:
        try:
            head = self._call("head_object", Key=self.key)
        except OSError as error:
            if faults.http_status(error) in (400, 403):  # only a refused GET says why
                self.read(0, 1)
            raise
        return {"size": head["ContentLength"], **head}

    def _page(self, prefix: str, token: str | None, size: int) -> Page:
        going_on = {"ContinuationToken": token} if token else {}
        page = self._call("list_objects_v2", Prefix=prefix, MaxKeys=size, **going_on)
        objects = {item["Key"]: item for item in page.get("Contents", ())}
        return objects, page["NextContinuationToken"] if page.get("IsTruncated") else None

    def _call(self, method: str, **arguments: object) -> Any:
        fs = self.fs
        return fs.call_s3(method, Bucket=self.bucket, **arguments, **fs.req_kw)
