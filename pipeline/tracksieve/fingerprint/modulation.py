"""How the energy of each band fluctuates: the modulation spectrum, in two forms.

The plain form takes the FFT of a band's envelope. The Mellin form first resamples the envelope on
a logarithmic time axis, where a change of tempo is only a small shift, and then takes a DCT.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from tracksieve.fingerprint import packing
from tracksieve.fingerprint.method import Method, Query, Reference, Samples, Tuning, View
from tracksieve.fingerprint.sliding import Floats, sliding, tamed
from tracksieve.fingerprint.steady import SteadyWatch

# The thesis fixes these: frames of 62.5 ms that overlap by 80%, and 96 bits every 50 ms.
RATE = 8000
FRAME, HOP = 500, 100
BANDS, LOWEST_HZ, HIGHEST_HZ = 13, 200, 3200
COEFFICIENTS = 8
STEP = 4  # frames from one set of words to the next
WORDS = 3

ENVELOPE_RATE = RATE / HOP
WINDOW = 160  # frames: 2 s, one cycle of the slowest modulation
# Where logarithmic time starts. Earlier, the first frame decides too much; later, a tempo of 1.4
# shifts the axis by too large a share of its length.
FIRST_FRAME = 2
CENTRE_FRAME = round((FIRST_FRAME * WINDOW) ** 0.5)  # where logarithmic time is half gone
LOG_POINTS = 2048  # several to a frame, even at the window's end

SILENCE = 1e-5  # an envelope of -100 dB: under the rounding noise of 16 bits in a narrow band
DELAYS = (0, 2)  # frames: a copy's words fall between the track's, so a query has two sets
INDEX_EVERY = 4  # five postings a second; closer frames have nearly the same words
MIN_SECONDS = 4.5  # a shorter copy cannot reach the least score

# From windows of envelopes (..., WINDOW) to modulation coefficients (..., COEFFICIENTS).
Transform = Callable[[Floats], Floats]


def mellin_dct(windows: Floats) -> Floats:
    spectrum = windows @ _log_time_cosines()
    return np.asarray(spectrum[..., 1:] / (spectrum[..., :1] + SILENCE))


def plain_fft(windows: Floats) -> Floats:
    """The bins lie 0.5 Hz apart, so each coefficient joins two."""
    spectrum = np.abs(fft.rfft(windows, norm="forward")[..., : 2 * COEFFICIENTS + 1])
    return np.asarray(
        np.hypot(spectrum[..., 1::2], spectrum[..., 2::2]) / (spectrum[..., :1] + SILENCE)
    )


def envelopes(chunks: Iterable[Samples]) -> Iterator[Floats]:
    """The amplitude in each triangular band, in blocks of shape (frames, BANDS)."""
    taper = (np.hanning(FRAME) * 4 / FRAME).astype(np.float32)  # a full-scale sine peaks at 1
    for frames in sliding(tamed(chunks), FRAME, HOP):
        spectrum = fft.rfft(frames * taper)
        yield np.sqrt((spectrum.real**2 + spectrum.imag**2) @ _filters())


@cache
def _filters() -> Floats:
    corners = np.geomspace(LOWEST_HZ, HIGHEST_HZ, BANDS + 2)
    hertz = fft.rfftfreq(FRAME, 1 / RATE)
    bands = [np.interp(hertz, corners[band : band + 3], [0, 1, 0]) for band in range(BANDS)]
    return np.array(bands, np.float32).T


@cache
def _log_time_cosines() -> Floats:
    """Linear interpolation at exponentially spaced times, then the DCT, as one matrix."""
    times = np.geomspace(FIRST_FRAME, WINDOW - 1, LOG_POINTS)
    resampling = np.maximum(1 - np.abs(times - np.arange(WINDOW)[:, None]), 0)
    return np.asarray(fft.dct(resampling, norm="forward")[:, : COEFFICIENTS + 1], np.float32)


def _windows(stream: Iterable[Floats], size: int) -> Iterator[Floats]:
    return map(np.ascontiguousarray, sliding(stream, size, STEP))


def _margins(windows: Floats, transform: Transform) -> Floats:
    """M(i, k) - M(i + 1, k), shape (frames, WORDS, 32). The slowest modulations come first."""
    m = transform(windows)
    return (m[:, :-1] - m[:, 1:]).transpose(0, 2, 1).reshape(-1, WORDS, 32)


def _is_audible(windows: Floats) -> NDArray[np.bool_]:
    """By the start of each window, which decides most of its bits."""
    return np.asarray(windows[..., : 2 * CENTRE_FRAME].max(axis=(1, 2)) > SILENCE)


def _reference(chunks: Iterable[Samples], transform: Transform) -> Reference:
    bins = np.round(_filters().sum(axis=0) ** 2 / (_filters() ** 2).sum(axis=0)).astype(np.intp)
    watch = SteadyWatch(bins, SILENCE**2)
    words, audible = [], []

    def watched() -> Iterator[Floats]:
        for block in envelopes(chunks):
            watch.see(block[::STEP] ** 2)
            yield block

    for windows in _windows(watched(), WINDOW):
        words.append(packing.pack_bits(_margins(windows, transform) > 0).astype(np.uint32))
        audible.append(_is_audible(windows))
    if not words:
        return Reference(np.zeros((0, WORDS), np.uint32), np.zeros(0, np.uint32))
    is_audible = np.concatenate(audible)
    marks = packing.make_marks(is_audible, watch.counted()[: len(is_audible)], INDEX_EVERY)
    return Reference(np.concatenate(words), marks)


def _query(chunks: Iterable[Samples], transform: Transform) -> Query:
    blocks = [np.zeros((0, len(DELAYS) * WORDS * packing.PLANES), np.uint64)]
    for windows in _windows(envelopes(chunks), WINDOW + DELAYS[-1]):
        views = [_margins(windows[..., delay : delay + WINDOW], transform) for delay in DELAYS]
        margins = np.concatenate(views, axis=1)
        levels = packing.rank_levels(np.abs(margins) * _is_audible(windows)[:, None, None])
        blocks.append(packing.pack_query(margins > 0, levels))
    return np.concatenate(blocks)


def _method(name: str, transform: Transform, tuning: Tuning) -> Method:
    return Method(
        name=name,
        version=1,
        rate=RATE,
        words_per_frame=WORDS,
        frame_seconds=STEP / ENVELOPE_RATE,
        min_seconds=MIN_SECONDS,
        reference=partial(_reference, transform=transform),
        query=partial(_query, transform=transform),
        as_query=partial(packing.reference_as_query, tuning=tuning),
        tuning=tuning,
    )


_MELLIN = Tuning(
    taps=((0, 0), (0, 1), (0, 2)),  # a frame's own 96 bits, which a change of tempo keeps together
    window_seconds=((WINDOW - 1) * HOP + FRAME) / RATE,
    centre_seconds=(CENTRE_FRAME * HOP + FRAME / 2) / RATE,
    min_score=20.0,  # unrelated music reaches 14.5, and 18 with the same sound and beat
    seed_agreement=0.42,  # a tempo of 1.4 leaves about this much
    views=tuple(View(delay_seconds=delay / ENVELOPE_RATE) for delay in DELAYS),
    biased_bits=True,  # a band that fluctuates more than the next tends to go on doing so
)
_FFT = Tuning(
    taps=_MELLIN.taps,
    window_seconds=_MELLIN.window_seconds,
    min_score=9.0,  # unrelated music reaches 6.5
    views=_MELLIN.views,
    biased_bits=True,
)
METHOD = _method("modulation", mellin_dct, _MELLIN)
FFT_METHOD = _method("modulation-fft", plain_fft, _FFT)
