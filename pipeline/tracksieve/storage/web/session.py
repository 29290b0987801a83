"""Sending one HTTP request, and telling what it means when no response comes."""

import asyncio
import errno
import socket
from collections.abc import Mapping
from typing import Any
from urllib.request import getproxies_environment

import aiohttp
from aiohttp.abc import ResolveResult
from yarl import URL

from tracksieve.storage.web.messages import Failure, Fault
from tracksieve.storage.web.targets import Target

# Some sites send a content security policy or cookies far past aiohttp's usual 8 KB.
HEADER_BYTES, HEADERS = 256 << 10, 1000


class Session:
    """A pool of connections. Make it and use it on the event loop."""

    def __init__(self, user_agent: str) -> None:
        self._resolver, self._proxies = _SteadyResolver(), getproxies_environment()
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0, resolver=self._resolver),
            headers={"User-Agent": user_agent, "Accept-Encoding": "identity"},
            cookie_jar=aiohttp.DummyCookieJar(),
            timeout=aiohttp.ClientTimeout(total=None),
            max_line_size=HEADER_BYTES,
            max_field_size=HEADER_BYTES,
            max_headers=HEADERS,
        )

    async def close(self) -> None:
        await self._session.close()

    async def send(
        self, method: str, target: Target, options: Mapping[str, Any], seconds: float
    ) -> aiohttp.ClientResponse:
        """Return the response once its headers have come, or raise a Failure.

        The `options` go to aiohttp. No redirect is followed.
        """
        url, options = URL(target.url, encoded=True), {"proxy": self._proxy(target), **options}
        try:
            async with asyncio.timeout(seconds):
                return await self._session.request(method, url, allow_redirects=False, **options)
        except TimeoutError:
            raise Failure(Fault.UNANSWERED, f"no answer within {seconds:g} s") from None
        except aiohttp.ClientError as error:
            raise _failure(error, target, bool(options["proxy"])) from None

    async def addresses(self, target: Target) -> list[str]:
        """Return the IP addresses at which a target is reached; none if only a proxy knows them."""
        try:
            return [found["host"] for found in await self._resolver.resolve(target.host)]
        except OSError as error:
            if self._proxy(target):
                return []
            raise Failure(Fault.UNANSWERED, f"cannot redirect: {error.strerror}") from None

    def _proxy(self, target: Target) -> str | None:
        return target.proxy(self._proxies)


class _SteadyResolver(aiohttp.ThreadedResolver):
    """Looks each name up once, so that the address that was checked is the one that is used."""

    def __init__(self) -> None:
        super().__init__()
        self._known: dict[str, list[ResolveResult]] = {}

    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_UNSPEC
    ) -> list[ResolveResult]:
        if host not in self._known:
            self._known.setdefault(host, await super().resolve(host, 0, socket.AF_UNSPEC))
        return [{**found, "port": port} for found in self._known[host]]


def _failure(error: aiohttp.ClientError, target: Target, by_proxy: bool) -> Failure:
    if isinstance(error, aiohttp.ClientHttpProxyError):
        fault = Fault.OURS if error.status == 407 else Fault.UNANSWERED
        return Failure(fault, f"the proxy answered HTTP {error.status}")
    if isinstance(error, aiohttp.ClientSSLError):
        return Failure(Fault.REFUSED, f"TLS failed: {error.os_error}")
    if isinstance(error, aiohttp.ClientConnectorError):
        number = error.os_error.errno
        cause = "connection refused" if number == errno.ECONNREFUSED else error.os_error.strerror
        if by_proxy and (error.host, error.port) != (target.host, target.port):
            return Failure(Fault.OURS, f"cannot connect to the proxy: {cause}", passing=True)
        offline = number in (errno.ENETUNREACH, errno.ENETDOWN, socket.EAI_AGAIN)
        fault = Fault.OFFLINE if offline else Fault.UNANSWERED
        return Failure(fault, f"cannot connect: {cause}", passing=number != socket.EAI_NONAME)
    if isinstance(error, aiohttp.ClientResponseError):
        cause = " ".join(error.message.split())[:200]
        return Failure(Fault.REFUSED, f"the answer is not HTTP ({cause})")
    if isinstance(error, aiohttp.ClientConnectionError):
        return Failure(Fault.REFUSED, "the server hung up without an answer", passing=True)
    return Failure(Fault.REFUSED, f"not a usable URL ({type(error).__name__})")
