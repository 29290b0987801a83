"""What a storage failure means: gone, refused, or worth another try."""

import errno
import re
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

from tracksieve.errors import TracksieveError

T = TypeVar("T")

# Waits between tries. About 13 s in all rides out throttling and a dropped connection.
PATIENT_WAITS = (0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4)
# For a job's first request, where a wrong address is likelier than a passing fault.
BRIEF_WAITS = (0.1, 0.3, 0.9)

_BAD_CREDENTIALS = re.compile(
    r"ExpiredToken|TokenRefreshRequired|InvalidToken|InvalidAccessKeyId|SignatureDoesNotMatch|"
    r"NoCredentialsError|PartialCredentialsError|CredentialRetrievalError|RefreshError|"
    r"TokenRetrievalError|InvalidClientTokenId"
)


class StorageError(TracksieveError):
    """Storage failed, and trying again at once did not help."""


class CredentialsError(StorageError):
    """Storage refuses our credentials altogether, so every other request would fail too."""


def attempt(action: Callable[[], T], waits: tuple[float, ...]) -> T:
    """Call `action`, and again after each wait while it fails in a way that may pass."""
    for wait in waits:
        try:
            return action()
        except Exception as error:
            if _is_final(error):
                raise
        time.sleep(wait)
    return action()


def explain(error: Exception, doing: str, redact: Callable[[str], str]) -> StorageError:
    """The one-line error for a failure while `doing` something, such as "read s3://a/b"."""
    cause = redact(_cause(error))
    if _has_bad_credentials(error):
        return CredentialsError(
            f"cannot {doing}: the credentials are missing, wrong or expired ({cause}); "
            "renew them and run the same command again"
        )
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        cause += "; free some space and run the same command again"
    return StorageError(f"cannot {doing}: {cause}")


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__


def _cause(error: Exception) -> str:
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(str(text).split()) or type(error).__name__


def _has_bad_credentials(error: Exception) -> bool:
    return any(
        _BAD_CREDENTIALS.search(f"{type(link).__name__} {getattr(link, 'response', '')}")
        for link in _chain(error)
    )


def _is_final(error: Exception) -> bool:
    status = getattr(error, "status", None)
    return (
        isinstance(error, FileNotFoundError | FileExistsError | PermissionError | TypeError)
        or isinstance(error, ValueError | NotImplementedError | ImportError)
        or type(error).__name__ == "ParamValidationError"
        or (isinstance(status, int) and 400 <= status < 500 and status not in (408, 429))
        or _has_bad_credentials(error)
    )
