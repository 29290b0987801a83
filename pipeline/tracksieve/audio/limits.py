"""How much of one input a worker will take on."""

from dataclasses import dataclass

from tracksieve.audio.status import Refusal, Status


@dataclass(frozen=True)
class Limits:
    """How much of one input a worker takes on, so that no single file can stop a job.

    A file that is past a `max_` limit gets the status `too_large`, and its `detail` names the
    limit.

    Args:
        max_file_bytes: The size of a file, or of an archive's member once it is unpacked.
        max_seconds: The decoded duration. What a header claims does not count.
        max_channels: The number of channels.
        max_sample_rate: The sample rate, in Hz.
        max_members: The number of members in one input, at all levels together.
        max_nesting: The depth of archives and compressed files within each other. At 1, only the
            outermost is opened.
        max_expansion: The bytes unpacked from an input, divided by its size. The first 32 MiB are
            always allowed.
        stall_seconds: How long the decoder may show no progress before the file is `failed`.
    """

    max_file_bytes: int = 64 * 2**30  # more than a Blu-ray disc holds
    max_seconds: float = 24 * 3600  # a day's recording of a radio station
    max_channels: int = 64  # seventh-order ambisonics
    max_sample_rate: int = 6_144_000  # DSD1024 decodes to 5.6 MHz
    max_members: int = 1_000_000
    max_nesting: int = 4
    max_expansion: float = 200
    stall_seconds: float = 60

    def check(self, name: str, value: float, what: str) -> None:
        """Refuse a file whose measure is past one of the limits.

        Args:
            name: The limit, such as "max_channels".
            value: The file's measure.
            what: That measure in words, which the refusal quotes.

        Raises:
            Refusal: The value is past the limit. The status is `too_large`.
        """
        limit = getattr(self, name)
        if value > limit:
            raise Refusal(Status.TOO_LARGE, f"{what} is past the limit {name} = {limit}")
