"""libsndfile, for the files that FFmpeg refuses."""

import numpy as np
import soundfile

from tracksieve.audio.decoder.samples.blocks import BLOCK_SAMPLES, Block, Unreadable
from tracksieve.audio.decoder.samples.mono import check_shape
from tracksieve.audio.decoder.samples.tracks import Track
from tracksieve.audio.limits import Limits
from tracksieve.audio.window import Window


class _Sound(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """Return False, or soundfile would seek after each read and stop where the header says."""
        return False


def read(window: Window, limits: Limits, track: Track) -> None:
    """Decode the file into a track, or raise Unreadable if nothing decodes."""
    count, is_empty, notes = 0, False, track.notes
    try:
        with _Sound(window.cut()) as sound:
            check_shape(sound.channels, sound.samplerate, limits)
            track.expect(sound.subtype.lower())
            notes.tags = sound.copy_metadata() | notes.tags
            while len(samples := sound.read(BLOCK_SAMPLES, "float32", always_2d=True)):
                track.add(Block(list(np.ascontiguousarray(samples.T)), sound.samplerate))
                count += len(samples)
            if count < sound.frames - sound.samplerate:
                notes.add("some of it does not decode")
            is_empty = sound.format in ("WAV", "AIFF")
    except soundfile.SoundFileError:
        notes.add("it stops decoding before its end")
    if not count and not is_empty:
        raise Unreadable
