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

# S3's error codes, and the names of botocore's and google-auth's exceptions.
_BAD_CREDENTIALS = re.compile(
    r"(Expired|Invalid(Client|Identity)?)Token(Id|Exception)?|TokenRefreshRequired|"
    r"InvalidAccessKeyId|SignatureDoesNotMatch|(No|Partial)CredentialsError|"
    r"(Credential|Token)RetrievalError|RefreshError|(Unauthorized)?SSOToken(Load)?Error"
)
# botocore's names for a connection that was made and then lost.
_DROPPED = ("ConnectionClosedError", "ResponseStreamingError", "HTTPClientError")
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
            if _is_final(error) or (enough and not patient and not _reached_s3(error)):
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
    if _is_full(error):
        cause += "; free some space and run the same command again"
    elif isinstance(error, PermissionError) and s3_status(error):
        cause += "; check that the credentials are still valid, and what they allow"
    elif s3_status(error) == HTTPStatus.NOT_IMPLEMENTED:
        cause += "; use a store that has conditional writes (If-None-Match)"
    elif s3_status(error) >= HTTPStatus.INTERNAL_SERVER_ERROR:
        cause += f" (HTTP {s3_status(error)}); run the same command again when the store is well"
    return StorageError(f"cannot {doing}: {cause}")


def has_bad_credentials(error: Exception) -> bool:
    """Return whether the error says that the credentials are missing, wrong or expired."""
    names = [type(link).__name__ for link in _chain(error)]
    names.append(_s3_answer(error).get("Error", {}).get("Code") or "")
    return any(map(_BAD_CREDENTIALS.fullmatch, names))


def is_outage(error: StorageError) -> bool:
    """Return whether storage failed to answer, rather than refused."""
    return isinstance(error.__cause__, Exception) and not _is_final(error.__cause__)


def s3_status(error: Exception) -> int:
    """Return the HTTP status with which an S3 server refused, or 0."""
    return int(_s3_answer(error).get("ResponseMetadata", {}).get("HTTPStatusCode", 0))


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__


def _cause(error: Exception) -> str:
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(str(text).split()) or type(error).__name__


def _s3_answer(error: Exception) -> dict[str, Any]:
    answers = (getattr(link, "response", None) for link in _chain(error))
    return next((answer for answer in answers if isinstance(answer, dict)), {})


def _reached_s3(error: Exception) -> bool:
    return bool(s3_status(error)) or type(error).__name__ in _DROPPED


def _is_full(error: Exception) -> bool:
    on_disk = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
    return on_disk or s3_status(error) == HTTPStatus.INSUFFICIENT_STORAGE


def _is_final(error: Exception) -> bool:
    """Return whether another try would only fail in the same way."""
    status = getattr(error, "status", None)
    return (
        isinstance(error, _REFUSALS + _MISTAKES)
        or type(error).__name__ == "ParamValidationError"
        or (isinstance(status, int) and 400 <= status < 500 and status not in (408, 429))
        or s3_status(error) in (HTTPStatus.PRECONDITION_FAILED, HTTPStatus.NOT_IMPLEMENTED)
        or _is_full(error)
        or has_bad_credentials(error)
    )
