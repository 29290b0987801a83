"""Comparing any two files."""

import numpy as np

from tracksieve.comparison import sources
from tracksieve.comparison.recordings import WordAlignment, compare_recordings
from tracksieve.comparison.result import Comparison
from tracksieve.comparison.saved import Fingerprint, Url, resolve
from tracksieve.comparison.sources import Source
from tracksieve.comparison.tunes import MIN_NOTES, TuneAlignment, compare_tunes
from tracksieve.config import Config
from tracksieve.errors import TracksieveError, UsageError
from tracksieve.fingerprint import melody
from tracksieve.fingerprint.melody import Melody
from tracksieve.fingerprint.method import Method, Reference
from tracksieve.fingerprint.packing import KIND_MASK
from tracksieve.fingerprint.registry import get_method
from tracksieve.storage.location import Location

PICTURE_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


def compare(
    a: Url | Fingerprint,
    b: Url | Fingerprint,
    *,
    method: str | None = None,
    picture: Url | None = None,
    melody_filter: float | None = None,
    config: Config | Url | None = None,
) -> Comparison:
    """Align the suspected copy `b` with the original `a`, and say where they differ.

    Each is the path or URL of audio, of a saved fingerprint or of fpcalc's output, or else fpcalc's
    string or a Fingerprint. `picture` is where to draw them. The other options are those of
    `fingerprint_file`. Audio that is silent or too short raises TracksieveError.
    """
    config = resolve(config)
    sources.check_output(picture, config, a, b)
    target = None if picture is None else config.storage.at(picture)
    kind = None if target is None else _picture_format(target)
    alignment: WordAlignment | TuneAlignment
    with sources.open_source(a, config) as first, sources.open_source(b, config) as second:
        method = sources.choose_method(method, first, second)
        max_sum = sources.check_filter(melody_filter, method)
        if method == melody.NAME:
            comparison, alignment = _tunes(first, second, max_sum)
        else:
            comparison, alignment = _recordings(first, second, get_method(method))
    if target is not None and kind is not None:
        from tracksieve.comparison.picture import draw  # matplotlib takes a while to import

        target.write_bytes(draw(comparison, alignment, (first.name, second.name), kind))
    return comparison


def _picture_format(target: Location) -> str:
    ending = target.url.rpartition(".")[2].lower()
    if ending not in PICTURE_FORMATS:
        raise UsageError(f"cannot draw {target}; end its name in .png, .jpg, .svg or .pdf")
    return ending


def _tunes(a: Source, b: Source, max_sum: float) -> tuple[Comparison, TuneAlignment]:
    (a_seconds, first), (b_seconds, second) = _tune(a, max_sum), _tune(b, max_sum)
    return compare_tunes(first, second, (a_seconds, b_seconds))


def _tune(source: Source, max_sum: float) -> tuple[float, Melody]:
    made = source.fingerprint(melody.NAME, max_sum)
    assert isinstance(made.content, Melody)
    if len(made.content.notes) < MIN_NOTES:
        raise TracksieveError(
            f"{source.name} has too short a tune (clear notes: {len(made.content.notes)}); "
            f"give one of at least {MIN_NOTES} notes"
        )
    return round(made.duration, 3), made.content


def _recordings(a: Source, b: Source, method: Method) -> tuple[Comparison, WordAlignment]:
    (a_seconds, first), (b_seconds, second) = _recording(a, method), _recording(b, method)
    if isinstance(b.content, Fingerprint):
        query = method.as_query(second)
    else:
        query = b.hear(method.rate, 0, method.query, warn=False)[1]
    return compare_recordings(first, second, query, method, (a_seconds, b_seconds))


def _recording(source: Source, method: Method) -> tuple[float, Reference]:
    made = source.fingerprint(method.name, min_seconds=method.min_seconds)
    assert isinstance(made.content, Reference)
    if round(made.duration, 1) < method.min_seconds or not len(made.content.marks):
        raise TracksieveError(
            f"{source.name} is too short ({made.duration:.1f} s); "
            f"{method.name} needs {method.min_seconds:g} s to compare"
        )
    if not np.any(made.content.marks & KIND_MASK):
        raise TracksieveError(f"{source.name} is silent; give a file with sound in it")
    return round(made.duration, 3), made.content
