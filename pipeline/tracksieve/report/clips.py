"""Short, compressed excerpts of a play, for the page and the evidence folder."""

import io
from dataclasses import dataclass

import av
import numpy as np
import soxr

from tracksieve.config import Config
from tracksieve.fingerprint.method import Samples
from tracksieve.report.excerpt import RATE, read_in_step
from tracksieve.report.sources import Sides


@dataclass(frozen=True)
class Clip:
    """A stretch of a play, with the upload and the recording in step."""

    start: float  # seconds in the upload
    stereo: Samples  # shape (samples, 2), the upload first

    @property
    def seconds(self) -> float:
        return len(self.stereo) / RATE


def read_clip(
    sides: Sides,
    config: Config,
    seconds: float,
    bers: list[float | None],
    ber_step: float,
) -> Clip:
    """Return the `seconds` of a play in which its `bers` are lowest, so the track is clearest.

    Raises:
        TracksieveError: One of the two files is gone, has changed or does not decode.
    """
    play, offset = sides.play, 0.0
    spare = play["query_end"] - play["query_start"] - seconds
    if spare > 0 and bers and ber_step:
        rates = np.nan_to_num(np.array(bers, float), nan=0.5)
        sums = np.convolve(rates, np.ones(int(np.clip(seconds / ber_step, 1, len(rates)))), "valid")
        offset = min(int(sums.argmin()) * ber_step, spare)
    stereo, _ = read_in_step(sides, config, seconds, offset=offset)
    return Clip(play["query_start"] + offset, stereo)


def as_mp3(samples: Samples, rate: int, bits_per_second: int) -> bytes:
    """Return one side of a clip as MP3 at this sample rate, which every browser and player knows.

    The sides never share a file: a stereo encoder leaks one into the other, and so would make any
    upload sound like the recording.
    """
    mono = soxr.resample(np.ascontiguousarray(samples), RATE, rate).astype(np.float32)
    frame = av.AudioFrame.from_ndarray(mono[None], format="fltp", layout="mono")
    frame.sample_rate, frame.pts = rate, 0
    file = io.BytesIO()
    with av.open(file, "w", format="mp3") as container:
        stream = container.add_stream("libmp3lame", rate=rate, layout="mono")
        assert isinstance(stream, av.AudioStream)
        stream.bit_rate = bits_per_second
        container.mux([*stream.encode(frame), *stream.encode(None)])
    return file.getvalue()
