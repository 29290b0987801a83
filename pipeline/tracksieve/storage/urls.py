"""How locations are spelt in reports and messages: absolute, unescaped and free of credentials."""

import os
import re

from tracksieve.redaction import S3_USERINFO, lasting_name
from tracksieve.redaction import scrub as scrub

_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*)://")
_LOCAL_SCHEMES = ("file", "local")
_ALIASES = {"s3a": "s3"}
# Other schemes for one store. These stay as they are written, since catalogues hold them so.
_SAME_STORE = {"gcs": "gs", "abfs": "az", "abfss": "az", "ssh": "sftp"}
# fsspec's way to put one driver behind another, as in simplecache::s3://bucket.
_CHAIN = re.compile(r"([A-Za-z][A-Za-z0-9]*::)+[A-Za-z][A-Za-z0-9]*://")
_INNER_CHAIN = re.compile(r"(?:zip|tar|libarchive|dask|reference|\w*cache)://.*::")


def scheme(url: str) -> str:
    """Return the fsspec protocol of a URL, which is `file` for a local path."""
    found = _SCHEME.match(url)
    name = found[1].lower() if found else "file"
    return "file" if name in _LOCAL_SCHEMES else _ALIASES.get(name, name)


def kind_of_store(url: str) -> str:
    """Return one scheme for all of those that name the URL's kind of store."""
    return _SAME_STORE.get(name := scheme(url), name)


def has_scheme(text: str) -> bool:
    """Return whether the text starts like a URL, as with `s3://`."""
    return bool(_SCHEME.match(text) or _CHAIN.match(text))


def is_chained(text: str) -> bool:
    """Return whether the text is one of fsspec's chained URLs, whose links `::` joins."""
    return bool(_CHAIN.match(text) or _INNER_CHAIN.match(text))


def absolute(url: str | os.PathLike[str]) -> str:
    """Return a local path made absolute, or a URL with its usual scheme. Credentials stay."""
    if is_chained(text := os.fspath(url)):
        return text
    found = _SCHEME.match(text)
    rest = text[found.end() :] if found else text
    protocol = scheme(text)
    if protocol == "file":
        return os.path.abspath(rest if os.path.lexists(rest) else os.path.expanduser(rest))
    return f"{protocol}://{rest if is_web(text) else rest.rstrip('/')}"


def is_web(url: str) -> bool:
    """Return whether this is an HTTP or HTTPS URL."""
    return scheme(url) in ("http", "https")


def printable(text: str) -> str:
    """Return the text with a backslash escape for each byte that is not UTF-8."""
    return text if text.isascii() else os.fsencode(text).decode("utf-8", "backslashreplace")


def unescape(path: str) -> str:
    """Return the name on disk that `printable` spelt this way."""
    return re.sub(r"\\x([89a-f][0-9a-f])", lambda byte: chr(0xDC00 + int(byte[1], 16)), path)


def public(url: str) -> str:
    """Return an absolute URL as it may be stored and shown: printable, and without credentials."""
    return printable(url if url.startswith("/") else lasting_name(url))


def host(url: str) -> str:
    """Return a URL's host and port, as written."""
    return re.split("[/?#]", url.partition("://")[2], maxsplit=1)[0].rpartition("@")[2]


def s3_login(url: str) -> dict[str, str]:
    """Return the storage options that `s3://KEY:SECRET@bucket/...` carries, if any."""
    found = S3_USERINFO.match(url)
    return {"key": found[2], "secret": found[3]} if found else {}
