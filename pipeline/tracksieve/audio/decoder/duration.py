"""A quick answer for a file that is too long, with no trust in what its header says."""

from collections.abc import Iterable

from tracksieve.audio.limits import Limits

# Once this share of the limit has been counted, its bit rate may stand for the whole file's.
_SAMPLE_SHARE = 0.05
_AGREEMENT = 0.1


def check_duration(
    claimed_seconds: float, packets: Iterable[tuple[int | None, float]], size: int, limits: Limits
) -> None:
    """Refuse a file before decoding it, if its packets bear out that it is too long.

    They are pairs of offset and seconds, and are read only if the claim is past the limit.
    """
    if claimed_seconds <= limits.max_seconds:
        return
    seconds = 0.0
    for offset, step in packets:
        if offset and seconds > _SAMPLE_SHARE * limits.max_seconds:
            projected = seconds * size / offset
            is_borne_out = abs(projected / claimed_seconds - 1) < _AGREEMENT
            if is_borne_out and projected > (1 + _AGREEMENT) * limits.max_seconds:
                limits.check("max_seconds", projected, f"a duration of about {projected:.0f} s")
        if seconds > (1 + _AGREEMENT) * limits.max_seconds:
            limits.check("max_seconds", seconds, "its duration")
        seconds += step
