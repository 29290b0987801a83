"""How much audio is missing where a bare stream, which has no timestamps, is interrupted.

Bytes that are not frames may have overwritten audio, as a torrent's missing piece does, or may
have been put in between, as a tag is. Only the first kind takes time.
"""

import re
from array import array

import numpy as np

from tracksieve.audio.decoder.readers import framing
from tracksieve.audio.window import Window

_TAG = re.compile(rb"ID3[\x02-\x04]|TAG|APETAGEX|LYRICSBEGIN")
_TAG_END = re.compile(rb"APETAGEX|LYRICS200|LYRICSEND")
_PADDING_BYTES = 4096  # taggers and encoders leave up to this much after the last frame
# So many frames of one size before a hole, and the first after it, mean a constant bit rate.
_STEADY_FRAMES = 200


def is_harmless(between: Window) -> bool:
    """Return whether the bytes between two frames are a tag, as where files were joined."""
    return bool(_TAG.match(between.at(between.skip_zeros(), 16)))


def is_harmless_end(rest: Window) -> bool:
    """Return whether the bytes after the last frame are a tag or a little padding."""
    if (zeros := rest.skip_zeros()) > _PADDING_BYTES:
        return False
    return zeros == rest.size or is_harmless(rest) or bool(_TAG_END.search(rest.tail(256)))


def lost_frames(syntax: framing.Syntax, window: Window) -> dict[int, int]:
    """Return how many frames each hole has taken, by the offset of the frame after it."""
    found = array("q")
    for offset, frame in framing.frames(syntax, window):
        found.extend((offset, len(frame)))
    starts, sizes = np.array(found).reshape(-1, 2).T
    ends = starts + sizes
    holes = starts[1:] - ends[:-1]
    # If the encoder's count is this file's, it tells just how many are missing in all.
    frame_bytes = float(sizes.mean())
    summary = framing.summary(window)
    if summary and summary.frames + 1 >= len(sizes) and ends[-1] >= summary.size - sizes.max():
        frame_bytes = holes.sum() / max(0.1, summary.frames + 1 - len(sizes))
    lost = {}
    for index in np.flatnonzero(holes):
        start, hole = int(starts[index + 1]), int(holes[index])
        steady = sizes[max(0, index - _STEADY_FRAMES) : index + 2]
        if np.ptp(steady) <= 1:
            # Overwriting leaves the later frames in step with the earlier; inserting does not.
            count = round(hole / steady.mean())
            is_in_step = abs(hole - count * steady.mean()) <= 2 + 2 * count / len(steady)
            lost[start] = count if is_in_step else 0
        elif not _is_inserted(window, int(starts[index]), int(ends[index]), hole):
            lost[start] = round(hole / frame_bytes)
    return lost


def _is_inserted(window: Window, frame_start: int, frame_end: int, hole: int) -> bool:
    """Return whether a run of zeros was inserted into a frame, and so overwrote nothing."""
    first_zero = frame_start + len(window.at(frame_start, frame_end - frame_start).rstrip(b"\0"))
    after = window.skip_zeros(first_zero)
    return after - first_zero == hole and after < frame_end + hole
