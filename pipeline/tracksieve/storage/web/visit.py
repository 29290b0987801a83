"""Seeing one request through: its redirects, its waits and its further tries."""

import asyncio
import random
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from email.utils import formatdate, mktime_tz, parsedate_tz
from http.client import responses
from typing import Any
from urllib.parse import urljoin

import aiohttp

from tracksieve.storage import urls
from tracksieve.storage.web import targets
from tracksieve.storage.web.body import Body, declared_size
from tracksieve.storage.web.hosts import Host, NotAsked
from tracksieve.storage.web.messages import Answer, Download, Enquiry, Failure, Fault, Version
from tracksieve.storage.web.session import Session
from tracksieve.storage.web.settings import WebSettings
from tracksieve.storage.web.targets import Target

# Waits between tries, unless the server names its own. They are short, as the next run tries too.
WAITS = (0.25, 0.5, 1.0, 2.0)
# The last of them are left out where no connection is made, as most such hosts are gone for good.
WAITS_SPARED = 2
# A try that made headway is not counted, up to this many in all.
MAX_TRIES = 50
MAX_REDIRECTS = 20  # as in browsers

_REDIRECTS = (301, 302, 303, 307, 308)
_PASSING = (408, 425, 429, 500, 502, 503, 504)
# Of the options that `[storage]` gives a URL, those that may hold credentials, and the others.
_PERSONAL, _GENERAL = ("headers", "cookies", "params", "auth"), ("proxy", "ssl", "verify_ssl")


@dataclass(frozen=True)
class Context:
    """What visits share."""

    session: Session
    settings: WebSettings
    hosts: Mapping[str, Host]


class _Busy(Failure):
    """The server has said when to come back."""


class Visit:
    """One request. `options` are those of its URL under `[storage]`; a Download needs a `body`."""

    def __init__(
        self,
        context: Context,
        request: Download | Enquiry,
        options: Mapping[str, Any],
        body: Body | None,
    ) -> None:
        self._context, self._request, self._body = context, request, body
        self._options = {**options.get("client_kwargs", {}), **options}
        self._known = request.known if isinstance(request, Enquiry) else None
        self._method = "GET" if body else "HEAD"
        self._answer = Answer()
        self._cookies: dict[str, dict[str, str]] = {}
        self._host: Host | None = None
        self._asked_at = 0.0

    async def run(self) -> Answer:
        """Return the answer, which names the fault if the last try failed."""
        waits, most_bytes, first_asked_at = list(WAITS), 0, None
        for _ in range(MAX_TRIES):
            before = time.monotonic()
            try:
                await self._follow()
            except Failure as raised:
                failure = raised
            except ValueError as error:
                failure = Failure(Fault.REFUSED, f"not a usable URL: {error}")
            else:
                return self._answer
            first_asked_at = first_asked_at or self._asked_at
            spared = 0 if failure.fault is Fault.REFUSED else WAITS_SPARED
            if not failure.passing or len(waits) <= spared:
                break
            if isinstance(failure, _Busy):  # the host's pause does the waiting
                if not (self._host and self._host.has_served_since(before)):
                    waits.pop(0)
            elif self._body and self._body.size > most_bytes:
                most_bytes = self._body.size
            else:
                await asyncio.sleep(waits.pop(0) * random.uniform(0.75, 1.25))
        unserved = isinstance(failure, _Busy) or failure.fault is not Fault.REFUSED
        if self._host and first_asked_at and unserved and not isinstance(failure, NotAsked):
            self._host.missed(failure, first_asked_at)
        detail = urls.printable(urls.scrub(failure.detail))
        return replace(self._answer, fault=failure.fault, detail=detail)

    async def _follow(self) -> None:
        """Make one try, from the listed URL to the end of its redirects."""
        first = target = Target.parse(self._request.address)
        self._answer = Answer()
        for _ in range(MAX_REDIRECTS + 1):
            self._host = host = self._context.hosts[target.origin]
            async with host.turn():
                location = await self._exchange(host, first, target)
            if location is None:
                return
            target = await self._redirect(target, location)
        raise Failure(Fault.REFUSED, f"more than {MAX_REDIRECTS} redirects")

    async def _exchange(self, host: Host, first: Target, target: Target) -> str | None:
        """Ask one server, and return where it redirects to, or None if it gave what was asked."""
        session, settings = self._context.session, self._context.settings
        self._asked_at, seconds = time.monotonic(), host.patience(settings.timeout_seconds)
        options = self._options_for(first, target)
        try:
            response = await session.send(self._method, target, options, seconds)
        except Failure as failure:
            if self._method == "GET" or failure.fault is not Fault.REFUSED:
                raise
        else:
            async with response:
                self._answer = _describe(target, response)
                self._check_not_busy(host, response)
                if response.status in _REDIRECTS and "Location" in response.headers:
                    cookies = self._cookies.setdefault(target.origin, {})
                    cookies |= {name: cookie.value for name, cookie in response.cookies.items()}
                    return response.headers["Location"]
                if self._method == "GET" or self._head_suffices():
                    await self._take(response)
                    return None
        self._method = "GET"
        return await self._exchange(host, first, target)

    def _check_not_busy(self, host: Host, response: aiohttp.ClientResponse) -> None:
        """Raise a Failure if the server says when to come back, and hold its host until then."""
        if response.status in _PASSING and (wait := _retry_after(response.headers)) is not None:
            host.pause(min(max(wait, WAITS[0]), self._context.settings.max_wait_seconds))
            raise _Busy(Fault.REFUSED, _status_line(response.status), passing=True)
        host.served()

    def _head_suffices(self) -> bool:
        """Return whether a GET would tell no more. Many servers refuse HEAD, or skimp on it."""
        status, version = self._answer.status, self._answer.version
        return status == 304 or (status == 200 and bool(version.etag or version.modified_us))

    async def _take(self, response: aiohttp.ClientResponse) -> None:
        status, answer = response.status, self._answer
        if status == 304 and self._known:
            self._answer = replace(answer, version=self._known)
        elif not 200 <= status < 300:
            fault = Fault.OURS if status == 407 else Fault.REFUSED
            if status == 416 and self._body and self._body.forget():
                raise Failure(fault, _status_line(status), passing=True)
            raise Failure(fault, _status_line(status), status in _PASSING)
        elif body := self._body:
            await body.receive(response, answer.version)
            version = replace(answer.version, size=body.size)
            self._answer = replace(answer, version=version, file=body.file)
            if status == 206:  # the last of several ranges, which together are the whole file
                self._answer = replace(self._answer, status=200)

    async def _redirect(self, source: Target, location: str) -> Target:
        """Return a redirect's target, or raise a Failure if it must not be followed."""
        addresses = self._context.session.addresses
        try:
            target = Target.parse(urljoin(source.url, location))
        except ValueError as error:
            cause = str(error)
        else:
            if target.host == source.host:
                return target
            if not (
                kind := targets.forbidden_kind(await addresses(source), await addresses(target))
            ):
                return target
            cause = f"it leads to a {kind} address"
        shown = location.partition("?")[0][:200]  # its query may hold a secret
        raise Failure(Fault.REFUSED, f"refused the redirect to {shown} as {cause}")

    def _options_for(self, first: Target, target: Target) -> dict[str, Any]:
        """Return a request's options. The credentials of the listed URL stay with its server."""
        trusted = first.shares_credentials_with(target)
        names = _GENERAL + _PERSONAL if trusted else _GENERAL
        options = {name: self._options[name] for name in names if name in self._options}
        headers = dict(options.get("headers", {}))
        if login := target.login or (first.login if trusted else None):
            headers["Authorization"] = login
        headers |= self._body.range_headers() if self._body else self._conditions()
        cookies = {**options.get("cookies", {}), **self._cookies.get(target.origin, {})}
        return options | {"headers": headers, "cookies": cookies or None}

    def _conditions(self) -> dict[str, str]:
        """Return the headers that spare the server sending a version that is known.

        "Not modified since" is also true of another, older file. So it is not asked where a HEAD
        gives the date itself, nor where a hidden part of the URL may have changed.
        """
        known, address = self._known or Version(), self._request.address
        if known.etag:
            opened = known.etag if known.etag.startswith('W/"') else f'"{known.etag}'
            return {"If-None-Match": f'{opened}"'}
        if known.modified_us and self._method == "GET" and urls.scrub(address) == address:
            return {"If-Modified-Since": formatdate(known.modified_us / 1e6, usegmt=True)}
        return {}


def _describe(target: Target, response: aiohttp.ClientResponse) -> Answer:
    headers, size = response.headers, declared_size(response)
    modified, date = _moment(headers.get("Last-Modified")), _moment(headers.get("Date"))
    version = Version(
        None if response.method == "HEAD" and not size else size,  # some say 0 of every file
        modified and modified * 1_000_000,
        urls.printable(headers.get("ETag", "")).strip('"') or None,
    )
    return Answer(
        urls.scrub(target.url),
        response.status,
        urls.printable(headers.get("Content-Type", ""))[:200] or None,
        version,
        modified is not None and abs((date or time.time()) - modified) <= 2,
    )


def _status_line(status: int) -> str:
    return f"HTTP {status} {responses.get(status, '')}".strip()


def _retry_after(headers: Mapping[str, str]) -> float | None:
    """Return the seconds that a server asks to be left alone for. A date is by its own clock."""
    text = headers.get("Retry-After", "").strip()
    if text.isdecimal():
        return float(text)
    then = _moment(text)
    return None if then is None else then - (_moment(headers.get("Date")) or time.time())


def _moment(date: str | None) -> int | None:
    """Return an HTTP date in seconds since 1970, or None if it is not one."""
    parts = parsedate_tz(date or "")
    return mktime_tz(parts) if parts and 1 < parts[0] < 9999 else None
