"""How much of one input a worker will take on."""

from dataclasses import dataclass

from tracksieve.audio.status import Refusal, Status


@dataclass(frozen=True)
class Limits:
    """Past a limit a file is `too_large`; past `stall_seconds` it is `failed`."""

    max_file_bytes: int = 64 * 2**30  # a file or member; above a Blu-ray disc
    max_seconds: float = 24 * 3600  # a day's recording of a radio station
    max_channels: int = 64  # seventh-order ambisonics
    max_sample_rate: int = 6_144_000  # DSD1024 decodes to 5.6 MHz
    max_members: int = 1_000_000  # in one input, all levels together
    max_nesting: int = 4  # archives within archives; 1 opens the outermost only
    max_expansion: float = 200  # bytes unpacked from an input, over its size
    stall_seconds: float = 60  # how long the decoder may give no sign of progress

    def check(self, name: str, value: float, what: str) -> None:
        """Refuse the file if `value`, which is `what` in words, is past the limit `name`."""
        limit = getattr(self, name)
        if value > limit:
            raise Refusal(Status.TOO_LARGE, f"{what} is past the limit {name} = {limit}")
