"""The arguments that several public functions share, checked and resolved in one place."""

import math
import os

from tracksieve.errors import UsageError
from tracksieve.inputs.listing import Sources
from tracksieve.matching.search.settings import EFFORTS
from tracksieve.stages.scan.records import Settings

Url = str | os.PathLike[str]


def search_settings(
    effort: str, min_score: float | None, sources: Sources | None = None
) -> Settings:
    """Return the settings of a search, or raise a UsageError for one that cannot work."""
    if effort not in EFFORTS:
        raise UsageError(f"{effort!r} is not an effort; choose one of {', '.join(EFFORTS)}")
    if min_score is not None and not 0 <= min_score < math.inf:
        raise UsageError(f"the least score must be 0 or more, not {min_score}")
    sources = sources or Sources(())
    score = None if min_score is None else float(min_score)
    return Settings(sources.urls, sources.manifest_url, str(effort), score)
