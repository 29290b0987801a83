"""The settings under `[web]`."""

from dataclasses import dataclass

from tracksieve import __version__


@dataclass(frozen=True)
class WebSettings:
    """How web servers are asked, and how long they are waited for.

    Args:
        user_agent: What the requests call their sender.
        requests_per_host: How many requests a host gets at a time. The workers share them out, but
            each may make one.
        timeout_seconds: How long to wait for an answer, or for more of a body.
        min_bytes_per_second: The slowest download to put up with, measured over `timeout_seconds`.
        max_stream_seconds: How long a body of unknown length may go on.
        max_wait_seconds: The longest wait that a `Retry-After` header can ask for.
    """

    user_agent: str = f"Tracksieve/{__version__}"
    requests_per_host: int = 8  # about what a browser opens
    timeout_seconds: float = 30
    min_bytes_per_second: float = 1000  # an hour for one song
    max_stream_seconds: float = 300
    max_wait_seconds: float = 60
