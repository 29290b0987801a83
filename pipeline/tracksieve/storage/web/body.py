"""Receiving a response's body, within limits of size, time and speed."""

import asyncio
import re
import tempfile
from contextlib import suppress
from time import monotonic
from typing import BinaryIO, cast

import aiohttp

from tracksieve.storage.web.messages import Failure, Fault, Version
from tracksieve.storage.web.settings import WebSettings

# A larger body waits for the decoder in a temporary file.
MEMORY_BYTES = 512 << 10
# A larger one needs one of a few places, so that a list of films does not fill the disk.
LARGE_BYTES = 32 << 20


def declared_size(response: aiohttp.ClientResponse) -> int | None:
    """Return the size of the whole file, if the response tells it."""
    if _is_encoded(response):
        return None
    length = response.headers.get("Content-Length", "")
    if response.status == 206:
        length = response.headers.get("Content-Range", "").rpartition("/")[2]
    return int(length) if length.isdecimal() and len(length) < 19 else None


class Body:
    """One file's bytes so far. A later response may go on where an earlier one broke off."""

    def __init__(self, settings: WebSettings, max_bytes: float, large: asyncio.Semaphore) -> None:
        self.file = cast(BinaryIO, tempfile.SpooledTemporaryFile(MEMORY_BYTES))  # noqa: SIM115
        self.size = 0
        self._settings, self._max_bytes, self._large = settings, max_bytes, large
        self._has_place = False
        self._version, self._validator = Version(), ""

    def range_headers(self) -> dict[str, str]:
        """Return the headers that ask for the rest, if it can be told to be of the same file."""
        if not (self.size and self._validator):
            return {}
        return {"Range": f"bytes={self.size}-", "If-Range": self._validator}

    async def receive(self, response: aiohttp.ClientResponse, version: Version) -> None:
        """Take in a response's body, or raise a Failure."""
        self._start(response, version)
        self._check_size(version.size or 0, f"the size of {version.size} bytes")
        with suppress(aiohttp.ClientPayloadError, aiohttp.ClientConnectionError):
            await self._read(response, version.size or 0)
            if self.size >= (version.size or 0):
                self.file.seek(0)
                return
        of = f" of {version.size:,}" if version.size else ""
        how = "broke off, or could not be decoded," if _is_encoded(response) else "broke off"
        raise Failure(Fault.REFUSED, f"the body {how} after {self.size:,}{of} bytes", passing=True)

    def forget(self) -> bool:
        """Drop the bytes so far, and return whether there were any."""
        had_some, self.size = bool(self.size), 0
        self.file.seek(0)
        self.file.truncate()
        return had_some

    def leave_place(self) -> None:
        """Let another large file be downloaded."""
        if self._has_place:
            self._has_place = False
            self._large.release()

    def _start(self, response: aiohttp.ClientResponse, version: Version) -> None:
        """Keep the bytes so far if the response continues them, and drop them otherwise."""
        found = re.match(r"bytes (\d+)-", response.headers.get("Content-Range", ""))
        start = int(found[1]) if found and response.status == 206 else 0
        if start and start == self.size and version == self._version:
            return
        self.forget()
        if start:
            raise Failure(Fault.REFUSED, "the server sent another range than was asked", True)
        etag, date = (response.headers.get(name, "") for name in ("ETag", "Last-Modified"))
        validator = etag if etag.startswith('"') else date
        self._version, self._validator = version, validator if version.size else ""

    async def _read(self, response: aiohttp.ClientResponse, expected: int) -> None:
        settings = self._settings
        started = lap_started = monotonic()
        lap_bytes = 0
        while True:
            if max(expected, self.size) > LARGE_BYTES and not self._has_place:
                before = monotonic()
                self._has_place = await self._large.acquire()
                started, lap_started, lap_bytes = started + monotonic() - before, monotonic(), 0
            try:
                async with asyncio.timeout(settings.timeout_seconds):
                    chunk = await response.content.readany()
            except TimeoutError:
                detail = f"the body stalled for {settings.timeout_seconds:g} s"
                raise Failure(Fault.REFUSED, f"{detail} after {self.size:,} bytes") from None
            if not chunk:
                return
            self._check_size(self.size + len(chunk), "the body")
            self._write(chunk)
            lap_bytes, now = lap_bytes + len(chunk), monotonic()
            if now - lap_started >= settings.timeout_seconds:
                if lap_bytes < settings.min_bytes_per_second * (now - lap_started):
                    limit = f"web.min_bytes_per_second = {settings.min_bytes_per_second:g}"
                    raise Failure(Fault.REFUSED, f"the body came more slowly than {limit}")
                lap_started, lap_bytes = now, 0
            if response.content_length is None and now - started > settings.max_stream_seconds:
                limit = f"web.max_stream_seconds = {settings.max_stream_seconds:g}"
                raise Failure(Fault.TOO_LARGE, f"a body with no length is past the limit {limit}")

    def _check_size(self, size: int, what: str) -> None:
        if size > self._max_bytes:
            limit = f"max_file_bytes = {self._max_bytes}"
            raise Failure(Fault.TOO_LARGE, f"{what} is past the limit {limit}")

    def _write(self, chunk: bytes) -> None:
        try:
            self.size += self.file.write(chunk)
            self.file.flush()
        except OSError as error:
            folder = f"in the temporary folder {tempfile.gettempdir()}"
            raise Failure(Fault.OURS, f"{error.strerror} {folder}") from None


def _is_encoded(response: aiohttp.ClientResponse) -> bool:
    return response.headers.get("Content-Encoding", "").lower() not in ("", "identity")
