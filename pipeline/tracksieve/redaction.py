"""Taking the secrets out of URLs: logins, signatures, tokens and passwords."""

import re
from functools import partial

# These two patterns are valid for both Python and Arrow, which scrubs whole columns. What comes
# before the @ in an Azure URL is a container, and no login.
USERINFO = r"((?:abfss?|az)://[a-z0-9$-]+@)|([A-Za-z][A-Za-z0-9+.-]*://)[^/\s?#]*@"
# docs/inputs.md lists these. A plain `key` names a file as a rule, unless it is Google's API key.
SECRET_PARAMETER = (
    r"(?i)([?&](?:[\w.-]*(?:signature|credential|token|secret|password|passwd|accesskeyid|"
    r"api[_-]?key|access[_-]?key|auth[_-]?key|passkey)|sig|auth|pwd|jwt|hmac|hdnts|hdnea|"
    r"__token__)=)[^&#\s'\"]+|([?&]key=)AIza[\w-]{35}"
)
# What each pattern is replaced by.
REPLACEMENTS = {USERINFO: r"\1\2", SECRET_PARAMETER: r"\1\2***"}
# An S3 secret may hold slashes, and no bucket's name has a colon.
S3_USERINFO = re.compile(r"(s3a?://)([^/:@\s]+):([^@\s]+)@")
# The parts of a signature that say when it holds, and so change whenever a URL is signed anew.
_SIGNING_TIME = re.compile(
    r"(?i)([?&](?:x-(?:amz|goog|oss)-(?:date|expires)|expires?|exp|policy|s[te]|sk[te])=)[^&#\s]+"
)


def without_logins(text: str) -> str:
    """Return any text with the user names and passwords taken out of the URLs in it."""
    return re.sub(USERINFO, REPLACEMENTS[USERINFO], S3_USERINFO.sub(r"\1", text))


def scrub(text: str) -> str:
    """Return any text with the credentials taken out of the URLs in it."""
    hide = partial(re.sub, SECRET_PARAMETER, REPLACEMENTS[SECRET_PARAMETER])
    return re.sub(r"(?is)https?://.+", lambda from_url: hide(from_url[0]), without_logins(text))


def lasting_name(url: str) -> str:
    """Return a URL without its credentials, and without the times of its signature if it has one.

    The result stays the same when the URL is signed anew.
    """
    if "://" not in url:
        return url
    shown = scrub(url)
    return _SIGNING_TIME.sub(r"\1***", shown) if shown != url and "=***" in shown else shown
