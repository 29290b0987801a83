"""Whether two performances play one tune, whatever their key, tempo and instrument."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from tracksieve.comparison import edits
from tracksieve.comparison.edits import Line
from tracksieve.comparison.result import Comparison, Kind, Span, Stretch, stretch
from tracksieve.errors import TracksieveError
from tracksieve.fingerprint import melody
from tracksieve.fingerprint.melody import CLASSES, Melody

Notes = NDArray[np.void]

MIN_NOTES = 5  # any shorter run is found in most tunes
# The alignment keeps 4 bytes for each pair of notes. This is about 40 minutes against 40.
MAX_NOTE_PAIRS = 50_000_000
# A note this long, as a share of the typical one, counts in full. Slips of the tracker are shorter.
FULL_LENGTH = 0.6
# A match closes this share of the gap between chance and 1, and more in a tune of few notes.
MARGIN, SHORT_MARGIN = 0.15, 1.3
# Less than half a note is a slip of the tracker, and is not listed as a difference.
MIN_DIFFERENCE = edits.FULL_WEIGHT // 2


@dataclass(frozen=True)
class TuneAlignment:
    a: Notes
    b: Notes
    pairs: NDArray[np.intp]  # rows of (note of A, note of B) that are equal
    semitones: int  # B over A


def compare_tunes(a: Melody, b: Melody, seconds: Span) -> tuple[Comparison, TuneAlignment]:
    """`seconds` holds the two performances' lengths."""
    if len(a.notes) * len(b.notes) > MAX_NOTE_PAIRS:
        raise TracksieveError(
            f"tunes of {len(a.notes):,} and {len(b.notes):,} notes are too long to align; "
            "cut one down to the passage in question"
        )
    first, second = _line(a.notes), _line(b.notes)
    swapped = bool(second.weights.sum() < first.weights.sum())
    part, whole = (second, first) if swapped else (first, second)
    similarity, shift = edits.closest(part, whole)
    pairs = edits.equal_notes(part, whole, shift)[:, :: -1 if swapped else 1]
    semitones = int(np.quantile(_gaps(a.notes, b.notes, pairs), 0.5, method="lower"))
    alignment = TuneAlignment(a.notes, b.notes, pairs, semitones)
    needed = _min_similarity(part, whole)
    verdict = Comparison(
        melody.NAME,
        similarity >= needed,
        round(similarity, 4),
        *seconds,
        q=melody.q(a.contour, b.contour),
        min_similarity=round(needed, 4),
    )
    return _with_places(verdict, alignment, swapped) if verdict.match else verdict, alignment


def _line(notes: Notes) -> Line:
    lengths = notes["end"] - notes["start"]
    typical = np.quantile(lengths, 0.5, weights=lengths, method="inverted_cdf")
    shares = np.minimum(lengths / (FULL_LENGTH * typical), 1)
    return Line(notes["pitch"], np.ceil(shares * edits.FULL_WEIGHT).astype(np.int32))


def _gaps(a: Notes, b: Notes, pairs: NDArray[np.intp]) -> NDArray[np.int64]:
    return np.asarray(b["pitch"][pairs[:, 1]] - a["pitch"][pairs[:, 0]])


def _min_similarity(part: Line, whole: Line) -> float:
    """Chance is what the part scores upside down and backwards: other tunes of the same habits."""
    decoys = [
        Line(sign * part.pitches[::step], part.weights[::step])
        for sign, step in ((-1, 1), (1, -1), (-1, -1))
    ]
    chance = np.mean([edits.closest(decoy, whole)[0] for decoy in decoys])
    margin = MARGIN + SHORT_MARGIN / np.sqrt(part.weights.sum() / edits.FULL_WEIGHT)
    return float(chance + (1 - chance) * min(margin, 1))


def _with_places(verdict: Comparison, found: TuneAlignment, b_is_part: bool) -> Comparison:
    in_a, in_b = found.a[found.pairs[:, 0]], found.b[found.pairs[:, 1]]
    half = len(in_a) // 2
    tempo = np.median(
        (in_a["start"][half:] - in_a["start"][:-half])
        / (in_b["start"][half:] - in_b["start"][:-half])
    )
    # The shorter tune counts to its ends, so its first and last notes may differ too.
    before, after = found.pairs[0], (len(found.a), len(found.b)) - found.pairs[-1] - 1
    edges = np.vstack(
        [
            found.pairs[0] - 1 - np.minimum(before, before[int(b_is_part)]),
            found.pairs,
            found.pairs[-1] + 1 + np.minimum(after, after[int(b_is_part)]),
        ]
    )
    return replace(
        verdict,
        offset=round(float(np.median(in_a["start"] - tempo * in_b["start"])), 2),
        tempo=round(float(tempo), 4),
        pitch=round(2 ** (found.semitones / CLASSES), 4),
        shared=(stretch("same", _span(in_a, 0, len(in_a)), _span(in_b, 0, len(in_b))),),
        differences=_differences(found.a, found.b, edges),
    )


def _differences(a: Notes, b: Notes, edges: NDArray[np.intp]) -> tuple[Stretch, ...]:
    """The notes between each two neighbouring pairs of equal ones."""
    a_weights, b_weights = _line(a).weights, _line(b).weights
    found = []
    for (a_first, b_first), (a_stop, b_stop) in zip(edges[:-1] + 1, edges[1:], strict=True):
        in_a = a_weights[a_first:a_stop].sum() >= MIN_DIFFERENCE
        in_b = b_weights[b_first:b_stop].sum() >= MIN_DIFFERENCE
        if in_a or in_b:
            kind: Kind = "changed" if in_a and in_b else "only_a" if in_a else "only_b"
            a_span = _span(a, a_first, a_stop if in_a else a_first)
            found.append(stretch(kind, a_span, _span(b, b_first, b_stop if in_b else b_first)))
    return tuple(found)


def _span(notes: Notes, first: int, stop: int) -> Span:
    start = notes["start"][first] if first < len(notes) else notes["end"][-1]
    return start, notes["end"][stop - 1] if stop > first else start
