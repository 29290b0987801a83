"""AcoustID's fingerprint, bit for bit as Chromaprint's default algorithm gives it."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from tracksieve.fingerprint import packing
from tracksieve.fingerprint.method import Method, Query, Reference, Samples, Tuning, View
from tracksieve.fingerprint.sliding import Floats, sliding, tamed
from tracksieve.fingerprint.steady import SteadyWatch

NAME = "chromaprint"

# Chromaprint fixes every number down to the classifiers' end.
RATE = 11025
FRAME = 4096
HOP = 1365
LOWEST_HZ, HIGHEST_HZ = 28, 3520
LOWEST_A_HZ = 27.5
NOTES = 12
SMOOTHING = np.array([0.25, 0.75, 1, 0.75, 0.25])
MIN_LENGTH = 0.01  # a weaker chroma vector is silence
IMAGE_FRAMES = 16
GRAY_CODE = np.array([0, 1, 3, 2], np.uint32)
# Shape, first note, notes, frames and thresholds. The first gives a word's top two bits.
CLASSIFIERS = (
    (0, 4, 3, 15, (1.98215, 2.35817, 2.63523)),
    (4, 4, 6, 15, (-1.03809, -0.651211, -0.282167)),
    (1, 0, 4, 16, (-0.298702, 0.119262, 0.558497)),
    (3, 8, 2, 12, (-0.105439, 0.0153946, 0.135898)),
    (3, 4, 4, 8, (-0.142891, 0.0258736, 0.200632)),
    (4, 0, 3, 5, (-0.826319, -0.590612, -0.368214)),
    (1, 2, 2, 9, (-0.557409, -0.233035, 0.0534525)),
    (2, 7, 3, 4, (-0.0646826, 0.00620476, 0.0784847)),
    (2, 6, 2, 16, (-0.192387, -0.029699, 0.215855)),
    (2, 1, 3, 2, (-0.0397818, -0.00568076, 0.0292026)),
    (5, 10, 1, 15, (-0.53823, -0.369934, -0.190235)),
    (3, 6, 2, 10, (-0.124877, 0.0296483, 0.139239)),
    (2, 1, 1, 14, (-0.101475, 0.0225617, 0.231971)),
    (3, 5, 6, 4, (-0.0799915, -0.00729616, 0.063262)),
    (1, 9, 2, 12, (-0.272556, 0.019424, 0.302559)),
    (3, 4, 2, 14, (-0.164292, -0.0321188, 0.0846339)),
)
WORD_FRAMES = IMAGE_FRAMES + len(SMOOTHING) - 1

# A copy's frames fall anywhere between the track's, so a query has words at this many offsets.
PHASES = 3
SILENT_WORD = 0x256DF977  # what an image of zeros gives
INDEX_EVERY = 2  # four postings a second

_BINS = np.arange(round(LOWEST_HZ * FRAME / RATE), round(HIGHEST_HZ * FRAME / RATE))
# Bands two semitones wide from 165 Hz up, in which tones and noise are told from music.
_BAND_EDGES = np.geomspace(62, _BINS[-1] + 1, 28).round().astype(np.intp) - _BINS[0]


def words(chunks: Iterable[Samples], phases: int = 1) -> NDArray[np.uint32]:
    """Shape (frames, phases). Column p starts p / phases of a frame later than column 0."""
    return _words(_power(chunks, HOP // phases), phases)


def from_words(found: NDArray[np.uint32]) -> Reference:
    """A reference from fpcalc's words, which do not say whether a sound is distinctive."""
    return _marked(found, np.ones(len(found), np.bool_))


def seconds(frames: int) -> float:
    """The audio that this many words cover."""
    return ((frames + WORD_FRAMES - 2) * HOP + FRAME) / RATE if frames else 0.0


def _reference(chunks: Iterable[Samples]) -> Reference:
    watch = SteadyWatch(np.diff(_BAND_EDGES), MIN_LENGTH)

    def watched() -> Iterator[Floats]:
        for power in _power(chunks, HOP):
            watch.see(np.add.reduceat(power, _BAND_EDGES[:-1], axis=1))
            yield power

    found = _words(watched(), 1)[:, 0]
    if not len(found):
        return from_words(found)
    return _marked(found, watch.counted()[WORD_FRAMES // 2 :][: len(found)])


def _marked(found: NDArray[np.uint32], counted: NDArray[np.bool_]) -> Reference:
    return Reference(found[:, None], packing.make_marks(found != SILENT_WORD, counted, INDEX_EVERY))


def _query(chunks: Iterable[Samples]) -> Query:
    """Every bit of an audible word is as reliable as the next."""
    found = words(chunks, PHASES).astype(np.uint64)
    audible = np.where(found == SILENT_WORD, 0, packing.WORD_MASK).astype(np.uint64)
    planes = np.stack([found, audible, np.zeros_like(found)], axis=2)
    return planes.reshape(len(found), PHASES * packing.PLANES)


def _power(chunks: Iterable[Samples], hop: int) -> Iterator[Floats]:
    """Power spectra, in blocks of shape (frames, _BINS)."""
    taper = np.hamming(FRAME).astype(np.float32)
    for frames in sliding(tamed(chunks), FRAME, hop):
        spectrum = fft.rfft(frames * taper)[:, _BINS[0] : _BINS[-1] + 1]
        yield spectrum.real**2 + spectrum.imag**2


def _words(spectra: Iterable[Floats], phases: int) -> NDArray[np.uint32]:
    notes = np.floor(NOTES * (np.log2(_BINS * RATE / FRAME / LOWEST_A_HZ) % 1))
    folding = (notes[:, None] == np.arange(NOTES)).astype(np.float32)
    blocks = [np.zeros((0, phases), np.uint32)]
    for windows in sliding((power @ folding for power in spectra), WORD_FRAMES * phases, phases):
        images = [_image(windows[..., phase::phases]) for phase in range(phases)]
        blocks.append(np.column_stack([_classify(image) for image in images]))
    return np.concatenate(blocks)


def _image(chroma: Floats) -> NDArray[np.float64]:
    """Smooth and scale: (words, NOTES, WORD_FRAMES) to (words, NOTES, IMAGE_FRAMES)."""
    smooth = chroma @ _SMOOTHER
    length = np.linalg.norm(smooth, axis=1, keepdims=True)
    return np.where(length < MIN_LENGTH, 0, smooth / np.maximum(length, MIN_LENGTH))


def _classify(images: NDArray[np.float64]) -> NDArray[np.uint32]:
    a, b = images.reshape(len(images), -1) @ _AREAS
    levels = (np.log((1 + a) / (1 + b))[..., None] >= _THRESHOLDS).sum(axis=-1)
    shifts = np.arange(30, -1, -2, dtype=np.uint32)
    return np.asarray((GRAY_CODE[levels] << shifts).sum(axis=1), np.uint32)


def _areas(shape: int, first_note: int, notes: int, frames: int) -> NDArray[np.bool_]:
    """The cells of an image that a classifier sums as a and as b: shape (2, cells)."""
    note, frame = np.indices((NOTES, IMAGE_FRAMES))
    note -= first_note
    inside = (note >= 0) & (note < notes) & (frame < frames)
    upper, later = note >= notes // 2, frame >= frames // 2
    a = (
        inside,
        upper,
        later,
        upper != later,
        (note >= notes // 3) & (note < notes // 3 * 2),
        (frame >= frames // 3) & (frame < frames // 3 * 2),
    )[shape]
    return np.array([(inside & a).ravel(), (inside & ~a).ravel()])


_AREAS = np.stack([_areas(*classifier[:4]) for classifier in CLASSIFIERS], axis=-1).astype(float)
_THRESHOLDS = np.array([classifier[4] for classifier in CLASSIFIERS])
_SMOOTHER = np.column_stack([np.convolve(frame, SMOOTHING) for frame in np.eye(IMAGE_FRAMES)])

_TUNING = Tuning(
    taps=((0, 0), (-3, 0), (3, 0)),  # far enough apart for most classifiers to see other frames
    window_seconds=seconds(1),
    min_score=11.0,  # unrelated music reaches 7.5, and 9.6 with the same sound and beat
    # Two pieces in one key agree on two bits in three, so seeds and plays need more than that.
    seed_agreement=0.55,
    chance_agreement=0.35,
    biased_bits=True,
    views=tuple(View(delay_seconds=phase / PHASES * HOP / RATE) for phase in range(PHASES)),
)
METHOD = Method(
    name=NAME,
    version=1,
    rate=RATE,
    words_per_frame=1,
    frame_seconds=HOP / RATE,
    min_seconds=5.5,  # a shorter copy cannot reach the least score
    reference=_reference,
    query=_query,
    as_query=partial(packing.reference_as_query, tuning=_TUNING),
    tuning=_TUNING,
)
