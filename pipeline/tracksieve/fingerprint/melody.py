"""The contour of a tune, after Ladygin and Lependin, and its notes. Not for catalogues.

The paper's contour follows the strongest of 12 pitch classes. That is often a chord or an
overtone, so the notes that a verdict rests on come from a pitch tracker on the same frames.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from tracksieve.fingerprint.method import Samples
from tracksieve.fingerprint.sliding import sliding, tamed

NAME = "melody"
VERSION = 1
RATE = 11025
FRAME, HOP = 1024, 256  # the paper's 93 ms every 23 ms
FFT_SIZE = 4096  # padded, so that a low note's peak is found to a fraction of a semitone
FRAME_SECONDS = HOP / RATE
NOTE_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")
CLASSES = len(NOTE_NAMES)
UP, DOWN = "01", "10"

# The paper's filter: a frame whose chroma, scaled to a peak of 1, sums to more has no clear note.
MAX_SUM = 4.0
MAX_SUM_CHORDS = 5.0

PITCHES = np.arange(36, 100, 0.2)  # MIDI numbers: a cello's lowest note to above a flute's highest
# A slower decay, or more harmonics, and the tracker follows the chords' roots instead.
HARMONICS, HARMONIC_DECAY = 6, 0.8
SILENCE = 1e-4  # -80 dB of full scale
REST_RATIO = 0.03  # frames 30 dB under the loud ones are rests, whatever still rings in them
MIN_NOTE_FRAMES = 3  # shorter runs are attacks and slides

# One row per note. `pitch` is a MIDI number, in the performance's own tuning.
NOTE = np.dtype([("pitch", np.int64), ("start", np.float64), ("end", np.float64)])


@dataclass(frozen=True)
class Melody:
    contour: str  # the paper's bits
    notes: NDArray[np.void]  # of dtype NOTE


@dataclass(frozen=True)
class Frames:
    """What is kept of each frame. Every array has shape (frames,)."""

    strongest: NDArray[np.intp]  # pitch class, C as 0
    chroma_sum: NDArray[np.float32]
    pitch: NDArray[np.float64]  # a fractional MIDI number
    level: NDArray[np.float32]  # amplitude of the strongest partial


def extract(chunks: Iterable[Samples], max_sum: float = MAX_SUM) -> Melody:
    frames = analyse(chunks)
    return Melody(contour(frames, max_sum), notes(frames))


def analyse(chunks: Iterable[Samples]) -> Frames:
    taper = (np.hanning(FRAME) * 4 / FRAME).astype(np.float32)  # a full-scale sine peaks at 1
    folding, comb = _chroma_filters(), _harmonic_comb()
    blocks = [(np.zeros(0, np.intp), np.zeros(0, np.float32), np.zeros(0), np.zeros(0, np.float32))]
    for frames in sliding(tamed(chunks), FRAME, HOP):
        spectrum = np.abs(fft.rfft(frames * taper, FFT_SIZE))
        chroma = spectrum**2 @ folding + np.finfo(np.float32).tiny
        total = chroma.sum(axis=1) / chroma.max(axis=1)
        pitch = PITCHES[(spectrum @ comb).argmax(axis=1)]
        blocks.append((chroma.argmax(axis=1), total, pitch, spectrum.max(axis=1)))
    return Frames(*map(np.concatenate, zip(*blocks, strict=True)))


def contour(frames: Frames, max_sum: float = MAX_SUM) -> str:
    """The paper's print. A `max_sum` of 12 keeps every frame."""
    steps = np.diff(frames.strongest[frames.chroma_sum <= max_sum])
    return "".join(UP if step > 0 else DOWN for step in steps[steps != 0])


def q(first: str, second: str) -> float | None:
    """The paper's Q: the share of equal bits over the shorter contour, if it has any."""
    equal = [a == b for a, b in zip(first, second, strict=False)]
    return sum(equal) / len(equal) if equal else None


def notes(frames: Frames) -> NDArray[np.void]:
    """The held pitches. A repeated note counts once, as it does in the contour."""
    clear = (frames.chroma_sum <= MAX_SUM_CHORDS) & (frames.level > SILENCE)
    if not clear.any():
        return np.zeros(0, NOTE)
    clear &= frames.level > REST_RATIO * np.quantile(frames.level[clear], 0.9)
    tuning = np.angle(np.exp(2j * np.pi * frames.pitch[clear]).sum()) / (2 * np.pi)
    pitch = np.round(frames.pitch - tuning).astype(np.int64)
    held = np.where(clear, pitch % CLASSES, -1)
    starts = np.flatnonzero(np.diff(held, prepend=-2))
    found: list[tuple[int, float, float]] = []
    for first, stop in zip(starts, [*starts[1:], len(held)], strict=True):
        if held[first] < 0 or stop - first < MIN_NOTE_FRAMES:
            continue
        start, end = (round((at * HOP + (FRAME - HOP) / 2) / RATE, 3) for at in (first, stop))
        if found and found[-1][0] % CLASSES == held[first]:
            found[-1] = (*found[-1][:2], end)
        else:
            found.append((np.bincount(pitch[first:stop]).argmax().item(), start, end))
    return np.array(found, NOTE)


def _bin_pitches() -> NDArray[np.float64]:
    hertz = np.maximum(fft.rfftfreq(FFT_SIZE, 1 / RATE), 1)
    return np.asarray(69 + CLASSES * np.log2(hertz / 440))


def _chroma_filters() -> NDArray[np.float32]:
    """Shape (bins, CLASSES): a bell half a semitone wide, fading away from the treble stave."""
    pitch = _bin_pitches()[:, None]
    distance = (pitch - np.arange(CLASSES) + CLASSES / 2) % CLASSES - CLASSES / 2
    bells = np.exp(-0.5 * (distance / 0.5) ** 2) * np.exp(-0.5 * ((pitch - 81) / 24) ** 2)
    return np.asarray(bells * (pitch >= PITCHES[0] - 1), np.float32)


def _harmonic_comb() -> NDArray[np.float32]:
    """Shape (bins, PITCHES): sums a pitch's harmonics, the lower ones counting for more."""
    comb = np.zeros((FFT_SIZE // 2 + 1, len(PITCHES)), np.float32)
    fundamental = 440 * 2 ** ((PITCHES - 69) / CLASSES) * FFT_SIZE / RATE
    for order in range(HARMONICS):
        distance = np.abs(np.arange(len(comb))[:, None] - fundamental * (order + 1))
        comb += HARMONIC_DECAY**order * np.maximum(1 - distance, 0)
    return comb
