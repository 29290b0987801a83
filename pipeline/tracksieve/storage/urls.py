"""How locations are spelt in reports and messages: absolute, unescaped and free of credentials."""

import os
import re

_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*)://")
_LOCAL_SCHEMES = ("file", "local")
_ALIASES = {"s3a": "s3"}

# These two patterns are valid for both Python and Arrow, which scrubs whole columns.
USERINFO = r"([A-Za-z][A-Za-z0-9+.-]*://)[^/\s?#]*@"
SECRET_PARAMETER = (
    r"(?i)([?&](?:[\w.-]*(?:signature|credential|token|secret|password|passwd|accesskeyid|"
    r"api[_-]?key|access[_-]?key|passkey)|sig|auth|key|pwd)=)[^&\s'\"]+"
)
# An S3 secret may hold slashes, and no bucket's name has a colon.
_S3_USERINFO = re.compile(r"(s3a?://)([^/:@\s]+):([^@\s]+)@")


def scheme(url: str) -> str:
    """Return the fsspec protocol of a URL, which is `file` for a local path."""
    found = _SCHEME.match(url)
    name = found[1].lower() if found else "file"
    return "file" if name in _LOCAL_SCHEMES else _ALIASES.get(name, name)


def has_scheme(text: str) -> bool:
    """Return whether the text starts like a URL, as with `s3://`."""
    return bool(_SCHEME.match(text))


def absolute(url: str | os.PathLike[str]) -> str:
    """Return a local path made absolute, or a URL with its usual scheme. Credentials stay."""
    text = os.fspath(url)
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


def scrub(text: str) -> str:
    """Return any text with the credentials taken out of the URLs in it."""
    text = re.sub(USERINFO, r"\1", _S3_USERINFO.sub(r"\1", text))
    return re.sub(r"https?://\S+", lambda url: re.sub(SECRET_PARAMETER, r"\1***", url[0]), text)


def public(url: str) -> str:
    """Return an absolute URL as it may be stored and shown: printable, and without credentials."""
    return printable(url if url.startswith("/") else scrub(url))


def s3_login(url: str) -> dict[str, str]:
    """Return the storage options that `s3://KEY:SECRET@bucket/...` carries, if any."""
    found = _S3_USERINFO.match(url)
    return {"key": found[2], "secret": found[3]} if found else {}
