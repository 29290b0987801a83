"""Bring a reference into step with a crawled copy of it. Mono samples in, stereo samples out."""

from fractions import Fraction

import av
import numpy as np
import soxr
from scipy import signal, stats

from tracksieve.fingerprint.method import Samples

# A play's place is known to a frame of its fingerprint. The waves tell the rest, within this.
MARGIN_SECONDS = 0.25
# A measured pitch this close to 1, or to the tempo, is taken to be exactly that.
_SAME_PITCH = 0.015
# Waves are compared in pieces short enough that a small error in the tempo does not blur them.
_PIECE_SECONDS = 0.5
_PIECES = 24
# Unrelated pieces of music seldom correlate more, and chance lags never lie on one line.
_MIN_CORRELATION = 0.3
_LINE_TOLERANCE_SECONDS = 0.001
# Both sides get this loudness (-20 dB of full scale), unless a peak would clip.
_RMS, _PEAK = 0.1, 0.98


def side_by_side(
    query: Samples, reference: Samples, rate: int, tempo: float, pitch: float
) -> Samples:
    """Return the query beside the reference, which is brought to the query's tempo and pitch.

    Args:
        query: The crawled audio, from the start of the play.
        reference: The track's audio, from MARGIN_SECONDS of the query's time before the play.
        rate: The sample rate of both, in Hz.
        tempo: The query's tempo over the reference's.
        pitch: The query's pitch over the reference's.

    Returns:
        Samples of shape (len(query), 2), with both sides at one loudness.
    """
    margin = round(MARGIN_SECONDS * rate)
    if abs(pitch / tempo - 1) < _SAME_PITCH:
        # Only the speed differs, so both are the same wave, and it can be laid on exactly.
        right = _resampled(reference, tempo)
        lag, drift = _fit_lag(query, _fitted(right, len(query) + 2 * margin), rate, margin)
        right = _resampled(right[max(0, margin + lag) :], 1 + drift)
    else:
        speed = 1.0 if abs(pitch - 1) < _SAME_PITCH else pitch
        right = _resampled(_stretched(reference, rate, tempo / speed), speed)[margin:]
    return np.stack([_levelled(query), _levelled(_fitted(right, len(query)))], axis=1)


def _resampled(samples: Samples, speed: float) -> Samples:
    return samples if speed == 1 else np.asarray(soxr.resample(samples, speed, 1))


def _stretched(samples: Samples, rate: int, tempo: float) -> Samples:
    """Return the samples at another tempo and the same pitch."""
    graph = av.filter.Graph()
    source = graph.add_abuffer(
        format="flt", sample_rate=rate, layout="mono", time_base=Fraction(1, rate)
    )
    # One filter can at most halve the tempo.
    factors = [tempo] if tempo >= 0.5 else [tempo**0.5] * 2
    stretches = [graph.add("atempo", str(factor)) for factor in factors]
    graph.link_nodes(source, *stretches, graph.add("abuffersink")).configure()
    frame = av.AudioFrame.from_ndarray(samples[None], format="flt", layout="mono")
    frame.sample_rate, frame.pts = rate, 0
    graph.push(frame)
    graph.push(None)
    pieces = []
    while True:
        try:
            pieces.append(graph.pull().to_ndarray()[0])
        except EOFError:
            return np.concatenate(pieces, dtype=np.float32)


def _fit_lag(query: Samples, reference: Samples, rate: int, margin: int) -> tuple[int, float]:
    """Return how many samples late the reference starts, and how much later it gets per sample."""
    size = round(_PIECE_SECONDS * rate)
    found = []
    for start in np.linspace(0, len(query) - size, min(_PIECES, len(query) // size), dtype=int):
        piece, around = query[start:][:size], reference[start:][: size + 2 * margin]
        products = np.abs(signal.correlate(around, piece, "valid"))
        best = int(products.argmax())
        scale = np.linalg.norm(piece) * np.linalg.norm(around[best:][:size])
        if products[best] > _MIN_CORRELATION * scale > 0:
            found.append((start + size / 2, best - margin))
    if len(found) < 3:
        return 0, 0.0
    times, lags = np.array(found).T
    line = stats.siegelslopes(lags, times)
    if (
        np.median(np.abs(lags - line.intercept - line.slope * times))
        > _LINE_TOLERANCE_SECONDS * rate
    ):
        return 0, 0.0
    return round(line.intercept), float(line.slope)


def _fitted(samples: Samples, length: int) -> Samples:
    part = samples[:length]
    return np.pad(part, (0, length - len(part)))


def _levelled(samples: Samples) -> Samples:
    rms, peak = float(np.sqrt(np.mean(samples**2))), float(np.abs(samples).max())
    return samples * min(_RMS / rms, _PEAK / peak) if rms else samples
