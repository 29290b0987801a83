"""Tell what a storage failure means, and try again after those that may pass."""

import errno
import random
import re
import time
from collections.abc import Callable, Iterator
from http import HTTPStatus
from typing import Any, TypeVar

from tracksieve.errors import TracksieveError

T = TypeVar("T")

# Waits between tries. About 13 s in all rides out throttling and a dropped connection.
WAITS = (0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4)
# For a job's first request, where a wrong address is likelier than a passing fault. One time-out
# uses up the seconds.
BRIEF_TRIES = 4
BRIEF_SECONDS = 4

# S3's and Azure's error codes, and the names of the exceptions of their and Google's libraries.
_BAD_CREDENTIALS = re.compile(
    r"(Expired|Invalid(Client|Identity)?)Token(Id|Exception)?|TokenRefreshRequired|"
    r"InvalidAccessKeyId|SignatureDoesNotMatch|(No|Partial)CredentialsError|"
    r"(Credential|Token)RetrievalError|RefreshError|(Unauthorized)?SSOToken(Load)?Error|"
    r"AuthenticationFailed|AuthorizationFailure|ClientAuthenticationError|AuthenticationException|"
    r"CredentialUnavailableError|DefaultCredentialsError"
)
_ARCHIVED = ("InvalidObjectState", "BlobArchived", "BlobBeingRehydrated")
# botocore's and aiohttp's names for a connection that was made and then lost.
_DROPPED = (
    "ConnectionClosedError",
    "ResponseStreamingError",
    "HTTPClientError",
    "ClientPayloadError",
)
# These describe a reply that was cut short or garbled, and carry a 400 that no store has sent.
_PARSER_ERRORS = "aiohttp.http_exceptions"
_STATUS_NAMES = ("status", "status_code", "code")
# Refusals that another try may get past: S3's are of a slow or garbled upload, or of two at once.
_PASSING_STATUSES = (408, 429)
_PASSING_CODES = re.compile(
    r"RequestTimeout|IncompleteBody|BadDigest|XAmzContentSHA256Mismatch|"
    r"ConditionalRequestConflict|OperationAborted"
)
_REFUSALS = (FileNotFoundError, FileExistsError, PermissionError)
_MISTAKES = (TypeError, ValueError, NotImplementedError, ImportError)


class StorageError(TracksieveError):
    """Storage failed, and trying again at once did not help."""


class CredentialsError(StorageError):
    """Storage refuses our credentials altogether, so every other request would fail too."""


class ArchivedError(StorageError):
    """A file lies in an archive tier, from which its owner must restore it."""


def attempt(action: Callable[[], T], patient: bool) -> T:
    """Return the result of `action`, trying again after each of WAITS if it fails for a while.

    A refusal or a mistake is raised at once. Unless `patient`, this gives up after a few tries,
    except on an object store that answers but is in trouble.
    """
    started = time.monotonic()
    for tries, wait in enumerate(WAITS, 1):
        try:
            return action()
        except Exception as error:
            enough = tries >= BRIEF_TRIES or time.monotonic() - started > BRIEF_SECONDS
            if _is_final(error) or (enough and not patient and not _reached_store(error)):
                raise
        time.sleep(wait * random.uniform(0.75, 1.25))  # so that workers do not return in step
    return action()


def explain(error: Exception, doing: str, redact: Callable[[str], str]) -> StorageError:
    """Return the one-line error for a failure while `doing` something, such as "read s3://a/b".

    `redact` takes the secrets out of the driver's own message.
    """
    cause = redact(_cause(error))
    if has_bad_credentials(error):
        return CredentialsError(
            f"cannot {doing}: the credentials are missing, wrong or expired ({cause}); "
            "renew them and run the same command again"
        )
    if _error_code(error) in _ARCHIVED:
        return ArchivedError(
            f"cannot {doing}: it is archived ({_error_code(error)}); restore it, and the next run "
            "will read it"
        )
    if _is_full(error):
        cause += "; free some space and run the same command again"
    elif http_status(error) == HTTPStatus.FORBIDDEN:
        cause += "; check that the credentials are still valid, and what they allow"
    elif http_status(error) == HTTPStatus.NOT_IMPLEMENTED:
        cause += "; use a store that has conditional writes (If-None-Match)"
    elif http_status(error) >= HTTPStatus.INTERNAL_SERVER_ERROR:
        cause += f" (HTTP {http_status(error)}); run the same command again when the store is well"
    return StorageError(f"cannot {doing}: {cause}")


def has_bad_credentials(error: Exception) -> bool:
    """Return whether the error says that the credentials are missing, wrong or expired."""
    names = [type(link).__name__ for link in _chain(error)]
    unknown = http_status(error) == HTTPStatus.UNAUTHORIZED
    return unknown or any(map(_BAD_CREDENTIALS.fullmatch, [*names, _error_code(error)]))


def is_outage(error: StorageError) -> bool:
    """Return whether storage failed to answer, rather than refused."""
    return isinstance(error.__cause__, Exception) and not _is_final(error.__cause__)


def http_status(error: Exception) -> int:
    """Return the HTTP status with which a store refused, or 0. Each library has its own name."""
    found = [_s3_answer(error).get("ResponseMetadata", {}).get("HTTPStatusCode")]
    links = (link for link in _chain(error) if type(link).__module__ != _PARSER_ERRORS)
    found += (getattr(link, name, None) for link in links for name in _STATUS_NAMES)
    return next((status for status in found if isinstance(status, int) and status >= 400), 0)


def _error_code(error: Exception) -> str:
    """Return the name that S3 or Azure gave its refusal, or nothing."""
    code = _s3_answer(error).get("Error", {}).get("Code") or getattr(error, "error_code", None)
    return str(getattr(code, "value", code) or "")


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__


def _cause(error: Exception) -> str:
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    text = str(text).partition("\nRequestId:")[0].partition("\nErrorCode:")[0]  # Azure's appendix
    return " ".join(text.split()) or type(error).__name__


def _s3_answer(error: Exception) -> dict[str, Any]:
    answers = (getattr(link, "response", None) for link in _chain(error))
    return next((answer for answer in answers if isinstance(answer, dict)), {})


def _reached_store(error: Exception) -> bool:
    return bool(http_status(error)) or type(error).__name__ in _DROPPED


def _is_full(error: Exception) -> bool:
    on_disk = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
    return on_disk or http_status(error) == HTTPStatus.INSUFFICIENT_STORAGE


def _is_final(error: Exception) -> bool:
    """Return whether another try would only fail in the same way."""
    status = http_status(error)
    passing = status in _PASSING_STATUSES or _PASSING_CODES.fullmatch(_error_code(error))
    return (
        isinstance(error, _REFUSALS + _MISTAKES)
        or type(error).__name__ == "ParamValidationError"
        or (400 <= status < 500 and not passing)
        or status == HTTPStatus.NOT_IMPLEMENTED
        or _is_full(error)
        or has_bad_credentials(error)
    )
