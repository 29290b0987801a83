"""The verdicts that an input can get."""

from enum import StrEnum

# Raised when a release hears audio that the one before missed, so that old verdicts are read again.
DECODING_VERSION = 2


class Status(StrEnum):
    """The `status` column of the ledger. Only FAILED is tried again by the next run."""

    OK = "ok"
    PARTIAL = "partial"  # damaged; what decoded was used
    SILENT = "silent"
    TOO_SHORT = "too_short"
    NOT_AUDIO = "not_audio"
    UNSUPPORTED = "unsupported"  # encrypted, or no decoder
    TOO_LARGE = "too_large"  # past a limit
    FAILED = "failed"  # read error, decoder crash or time-out


# A file with one of these has audio, and gets a fingerprint.
USABLE = (Status.OK, Status.PARTIAL)


class Refusal(Exception):
    """An exception that ends the work on one file, with its status and the cause in words."""

    def __init__(self, status: Status, detail: str) -> None:
        super().__init__(status, detail)
        self.status = status
        self.detail = detail

    def __str__(self) -> str:
        return self.detail
