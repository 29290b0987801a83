"""What is asked of a web server, and what came of it."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import BinaryIO

# What a server answers for a file that is not there, and will not be.
DEAD_STATUSES = (404, 410)


@dataclass(frozen=True)
class Version:
    """What tells one state of a file from another, as far as its server says."""

    size: int | None = None
    modified_us: int | None = None
    etag: str | None = None  # without its outer quotes, as listings have it

    def is_same(self, later: "Version") -> bool:
        """Return whether nothing in the later version shows a change. An ETag outranks a date."""
        if None not in (self.size, later.size) and self.size != later.size:
            return False
        if self.etag and later.etag:
            return self.etag == later.etag
        return self.modified_us == later.modified_us and (not self.etag or bool(self.modified_us))


@dataclass(frozen=True)
class Download:
    """Asks for a file's content."""

    address: str
    max_bytes: float = math.inf


@dataclass(frozen=True)
class Enquiry:
    """Asks for a file's version alone. If one is `known`, the request is conditional."""

    address: str
    known: Version | None = None


class Fault(Enum):
    """Why a request gave no file."""

    REFUSED = auto()  # the server answered, but not with the whole file
    TOO_LARGE = auto()
    UNANSWERED = auto()  # the host is unknown, unreachable or silent
    OFFLINE = auto()  # there is no route or no name server, which may be so for every host
    OURS = auto()  # the proxy or the temporary folder failed


@dataclass(frozen=True)
class Answer:
    """The outcome of a request. All but the fault is of the last response, after redirects."""

    url: str | None = None  # without secrets
    status: int | None = None
    content_type: str | None = None
    version: Version = Version()
    dated_now: bool = False  # its date is that of the response, as for a page made on demand
    file: BinaryIO | None = None
    fault: Fault | None = None
    detail: str | None = None


class Failure(Exception):
    """Ends one try at a request. It is `passing` if another try may fare better."""

    def __init__(self, fault: Fault, detail: str, passing: bool = False) -> None:
        super().__init__(detail)
        self.fault, self.detail, self.passing = fault, detail, passing
