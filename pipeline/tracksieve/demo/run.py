"""The demo: both jobs on synthesised music, as a user would run them."""

import logging
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tracksieve.api.ingest import ingest
from tracksieve.api.scan import scan
from tracksieve.demo import material
from tracksieve.errors import UsageError
from tracksieve.report.reader import open_report
from tracksieve.runtime.cluster import start_local
from tracksieve.runtime.options import OnProgress
from tracksieve.stages.ingest.summary import IngestSummary
from tracksieve.stages.scan.summary import ScanSummary
from tracksieve.storage import urls

log = logging.getLogger("tracksieve")

# Marks a folder as the demo's own, and says how far it has come.
_MARKER = ".tracksieve-demo"
_WRITTEN = "The music is written.\n"
# More would only take longer to start.
_MAX_WORKERS = 4


@dataclass(frozen=True)
class DemoSummary:
    folder: str
    page: str
    ingest: IngestSummary
    scan: ScanSummary
    matches: list[dict[str, Any]]


def run_demo(
    folder: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    progress: OnProgress | None = None,
) -> DemoSummary:
    """Make a catalogue, a crawl, a report and its page in a new, empty or earlier demo folder."""
    home = _prepare(tempfile.mkdtemp(prefix="tracksieve-demo-") if folder is None else folder)
    catalogue, report, page = home / "catalogue", home / "report", home / "report.html"
    with start_local(workers or min(_MAX_WORKERS, os.cpu_count() or 1), None) as client:
        manifest = home / "tracks" / material.MANIFEST
        ingested = ingest([], catalogue, manifest=manifest, client=client, progress=progress)
        scanned = scan(home / "crawl", catalogue, report, client=client, progress=progress)
    with open_report(report) as opened:
        opened.write_html(page, audio=scanned.matches)
        plays = opened.sql("FROM matches ORDER BY query_uri, query_start, track_id").to_pylist()
    for play in plays:
        play["file"] = "!/".join(filter(None, (Path(play["query_uri"]).name, play["query_member"])))
    return DemoSummary(str(home), str(page), ingested, scanned, plays)


def _prepare(folder: str | os.PathLike[str]) -> Path:
    if urls.scheme(os.fspath(folder)) != "file":
        raise UsageError("the demo runs in a local folder; give a path")
    home = Path(urls.absolute(folder))
    marker = home / _MARKER
    if home.is_file() or (home.exists() and not marker.exists() and any(home.iterdir())):
        raise UsageError(f"{home} holds something other than a demo; give a new or empty folder")
    home.mkdir(parents=True, exist_ok=True)
    marker.touch()
    if marker.read_text() != _WRITTEN:
        log.info("Synthesising music in %s", home)
        material.write_tracks(home / "tracks")
        material.write_crawl(home / "crawl")
        marker.write_text(_WRITTEN)
    return home
