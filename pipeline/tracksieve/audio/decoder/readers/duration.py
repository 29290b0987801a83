"""Refuse a file that is too long without decoding it, and without trusting its header."""

from collections.abc import Iterable

from tracksieve.audio.limits import Limits

# Once this share of the limit has been counted, its bit rate may stand for the whole file's.
_SAMPLE_SHARE = 0.05
_AGREEMENT = 0.1


def check_duration(
    claimed_seconds: float, packets: Iterable[tuple[int | None, float]], size: int, limits: Limits
) -> None:
    """Refuse a file before decoding it, if its packets confirm that it is too long.

    `packets` gives each packet's offset and seconds. It is read only if `claimed_seconds` is past
    the limit, so an ordinary file costs nothing.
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
