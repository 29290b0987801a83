"""Where a request goes and what it carries: the URL as sent, the proxy, and allowed redirects."""

import base64
import ipaddress
import string
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from urllib.parse import quote, unquote_to_bytes, urlsplit
from urllib.request import proxy_bypass_environment  # type: ignore[attr-defined]

_PORTS = {"http": 80, "https": 443}
_NAT64 = ipaddress.ip_network("64:ff9b::/96")


@dataclass(frozen=True)
class Target:
    """An HTTP or HTTPS URL, taken apart."""

    scheme: str
    host: str
    port: int
    path: str  # with the query, as the request line has them
    login: str | None  # the value of an Authorization header

    @classmethod
    def parse(cls, address: str) -> "Target":
        """Return the target of a URL, or raise a ValueError that says why it has none.

        The path and query stay as they are written, since a signature covers their very bytes.
        Only what no request line can hold, such as a space or an accent, is escaped.
        """
        parts = urlsplit(address)
        if parts.scheme not in _PORTS:
            raise ValueError("its scheme is neither http nor https")
        if not parts.hostname:
            raise ValueError("it names no host")
        path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        login = None
        if parts.username is not None:
            pair = unquote_to_bytes(f"{parts.username}:{parts.password or ''}")
            login = f"Basic {base64.b64encode(pair).decode()}"
        return cls(
            parts.scheme,
            parts.hostname.encode("idna").decode(),
            parts.port or _PORTS[parts.scheme],
            quote(path, safe=string.punctuation, errors="surrogateescape"),
            login,
        )

    @property
    def origin(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        port = "" if self.port == _PORTS[self.scheme] else f":{self.port}"
        return f"{self.scheme}://{host}{port}"

    @property
    def url(self) -> str:
        return self.origin + self.path

    def shares_credentials_with(self, later: "Target") -> bool:
        """Return whether a redirect stays on this server, or only moves it from HTTP to HTTPS."""
        return later.origin in (self.origin, self.origin.replace("http://", "https://", 1))

    def proxy(self, proxies: Mapping[str, str]) -> str | None:
        """Return which of the environment's proxies is for this target, if any is."""
        proxy = proxies.get(self.scheme) or proxies.get("all")
        if not proxy or proxy_bypass_environment(f"{self.host}:{self.port}", proxies):
            return None
        return proxy if "://" in proxy else f"http://{proxy}"


def kind_of(address: str) -> str:
    """Return whether an IP address is "public", "private", "loopback" or "link-local"."""
    ip = ipaddress.ip_address(address.partition("%")[0])
    if isinstance(ip, ipaddress.IPv6Address):
        translated = ipaddress.IPv4Address(int(ip) & 0xFFFFFFFF) if ip in _NAT64 else None
        ip = ip.ipv4_mapped or ip.sixtofour or translated or ip
    if ip.is_loopback or ip.is_unspecified:
        return "loopback"
    if ip.is_link_local:
        return "link-local"
    is_site_local = isinstance(ip, ipaddress.IPv6Address) and ip.is_site_local
    return "public" if ip.is_global and not ip.is_multicast and not is_site_local else "private"


def forbidden_kind(source: Collection[str], target: Collection[str]) -> str | None:
    """Return the kind of address for which a redirect is refused, or None if it may be followed.

    Both arguments are a host's IP addresses. A host that has none here, as behind a proxy, counts
    as public. Nothing but a link-local host may lead to another, as clouds keep credentials there.
    """
    sources = set(map(kind_of, source)) or {"public"}
    inside = set() if "public" in sources else {"private", "loopback", *sources}
    return min(set(map(kind_of, target)) - inside - {"public"}, default=None)
