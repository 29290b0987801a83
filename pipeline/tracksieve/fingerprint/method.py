"""What every indexable fingerprint gives to the matching and the stages."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float32]

# A crawled file's features, shape (frames, columns): words and each bit's reliability, laid out
# as `packing` describes. They serve every effort, so that a later scan can reuse them.
Query = NDArray[np.uint64]


@dataclass(frozen=True)
class Reference:
    """A track's fingerprint, as the catalogue stores it."""

    words: NDArray[np.uint32]  # shape (frames, words_per_frame)
    marks: NDArray[np.uint32]  # shape (frames,): what the matching may do with each; see `packing`
    peaks: NDArray[np.uint32] | None = None  # shape (frames,): up to two each; see `peaks`


@dataclass(frozen=True)
class PitchGrid:
    """How a change of pitch moves the bits, in a method whose bits are log-spaced bands."""

    bit_factor: float  # the pitch factor that moves every bit by one place
    phases: int  # hypotheses per place; the query holds a wide word for each
    reach: int  # the bits that a wide word has beyond each end of a word
    headroom: int  # how many of those at the high end lie below the Nyquist limit


@dataclass(frozen=True)
class View:
    """One of several sets of words that a query holds for each frame."""

    tempo: float = 1.0  # the tempo at which these words are closest to the reference's
    delay_seconds: float = 0.0  # how much later than the frame they were taken


@dataclass(frozen=True)
class Layout:
    """Where a query holds what. By default, as `packing` describes, each word has three columns."""

    view_columns: int | None = None  # from one view or phase to the next
    word_columns: int = 3  # from one word of a view to the next
    key_levels: int | None = None  # if only the hash's word has levels, their column in a view
    late_view: int = 0  # if not 0, this view is the first phase half a frame later
    peak_columns: int = 0  # at the end of a row


@dataclass(frozen=True)
class Tuning:
    """What the search must know of a method's words."""

    # The three words of a posting, each as (frames from the posting, word of that frame). The
    # first is the hash, looked up by its top bits; the other two are the context.
    taps: tuple[tuple[int, int], tuple[int, int], tuple[int, int]]
    window_seconds: float  # the audio that one frame's words depend on, from the frame's start
    min_score: float  # the least score of a long play, from the tail of unrelated music
    query_step: int = 1  # reference frames per query frame; the taps' offsets are multiples of it
    seed_agreement: float = 0.4  # the least 1 - 2 BER over a posting's bits, in a small catalogue
    chance_agreement: float = 0.12  # a play grows while its 1 - 2 BER stays above this
    edge_share: float = 0.5  # a fading play ends at this share of its own agreement
    tempo_range: tuple[float, float] = (0.0, float("inf"))  # what the words can survive
    pitch: PitchGrid | None = None  # None if the method does not measure pitch
    views: tuple[View, ...] = (View(),)  # without a pitch grid; neighbours must be alike
    centre_seconds: float | None = None  # the moment of its window that a frame stands for
    sure_score: float = 0.0  # a play that scores less is weighed against its rivals too
    biased_bits: bool = False  # bits lean one way for seconds, so only their changes are evidence
    independent_share: float = 1.0  # of a play's bits, the most that are worth a coin's toss each
    layout: Layout = Layout()

    @property
    def centre(self) -> float:
        """Seconds from a frame's start to the moment it stands for; by default, its middle."""
        return self.window_seconds / 2 if self.centre_seconds is None else self.centre_seconds


@dataclass(frozen=True)
class Method:
    """One fingerprint. `reference` and `query` take mono samples at `rate`, in any chunks."""

    name: str
    version: int  # raised whenever stored bits would change
    rate: float
    words_per_frame: int
    frame_seconds: float  # from one frame of a reference to the next
    min_seconds: float  # shorter audio cannot match, and is `too_short`
    reference: Callable[[Iterable[Samples]], Reference]
    query: Callable[[Iterable[Samples]], Query]
    as_query: Callable[[Reference], Query]  # for searching with stored words, without the audio
    tuning: Tuning
    format: int = 1  # of the catalogues and reports that hold it
