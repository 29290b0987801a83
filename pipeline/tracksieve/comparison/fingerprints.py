"""Fingerprinting one file."""

from tracksieve.comparison.saved import Fingerprint, Url, resolve
from tracksieve.comparison.sources import check_filter, check_output, choose_method, open_source
from tracksieve.config import Config


def fingerprint_file(
    source: Url,
    *,
    method: str | None = None,
    out: Url | None = None,
    melody_filter: float | None = None,
    config: Config | Url | None = None,
) -> Fingerprint:
    """The fingerprint of an audio file, or the one held by a saved file or by fpcalc's string.

    `method` defaults to that of a saved fingerprint, else to philips. `out` is a path or URL to
    save it to. `melody_filter` is the largest chroma sum that a frame of a melody's contour may
    have: 4 unless given, 5 for chords, 12 to keep all. `config` is a Config or its TOML file.
    """
    config = resolve(config)
    check_output(out, config, source)
    with open_source(source, config) as opened:
        method = choose_method(method, opened)
        made = opened.fingerprint(method, check_filter(melody_filter, method))
    if out is not None:
        config.storage.at(out).write_bytes(made.to_bytes())
    return made
