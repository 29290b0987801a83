"""libsndfile, for the files that FFmpeg refuses."""

from collections.abc import Iterator

import numpy as np
import soundfile

from tracksieve.audio.decoder.blocks import BLOCK_SAMPLES, Block, Notes, Unreadable
from tracksieve.audio.decoder.mono import check_shape
from tracksieve.audio.limits import Limits
from tracksieve.audio.window import Window


class _Sound(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """Return False, or soundfile would seek after each read and stop where the header says."""
        return False


def read(window: Window, limits: Limits, notes: Notes) -> Iterator[Block]:
    """Yield the file's samples in blocks, or raise Unreadable if none decode."""
    count, is_empty = 0, False
    try:
        with _Sound(window.cut()) as sound:
            check_shape(sound.channels, sound.samplerate, limits)
            notes.codec = sound.subtype.lower()
            notes.tags = sound.copy_metadata() | notes.tags
            while len(samples := sound.read(BLOCK_SAMPLES, "float32", always_2d=True)):
                yield Block(list(np.ascontiguousarray(samples.T)), sound.samplerate)
                count += len(samples)
            if count < sound.frames - sound.samplerate:
                notes.add("some of it does not decode")
            is_empty = sound.format in ("WAV", "AIFF")
    except soundfile.SoundFileError:
        notes.add("it stops decoding before its end")
    if not count and not is_empty:
        raise Unreadable
