"""Find a catalogue's recordings in a crawl of web and P2P files.

The names exported here are the public API; docs/api.md describes them. Each is imported when it
is first used, so that the command and the decoder processes start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

if TYPE_CHECKING:
    from tracksieve.api.catalogue import Catalogue as Catalogue
    from tracksieve.api.ingest import ingest as ingest
    from tracksieve.api.scan import scan as scan
    from tracksieve.audio.limits import Limits as Limits
    from tracksieve.comparison.compare import compare as compare
    from tracksieve.comparison.fingerprints import fingerprint_file as fingerprint_file
    from tracksieve.comparison.result import Comparison as Comparison
    from tracksieve.comparison.saved import Fingerprint as Fingerprint
    from tracksieve.config import Config as Config
    from tracksieve.demo.run import run_demo as run_demo
    from tracksieve.errors import TracksieveError as TracksieveError
    from tracksieve.errors import UsageError as UsageError
    from tracksieve.report.evidence.check import check_evidence as check_evidence
    from tracksieve.report.reader import Report as Report
    from tracksieve.report.reader import open_report as open_report
    from tracksieve.runtime.options import Progress as Progress
    from tracksieve.stages.ingest.summary import IngestSummary as IngestSummary
    from tracksieve.stages.scan.summary import ScanSummary as ScanSummary

_HOMES = {
    "Catalogue": "api.catalogue",
    "Comparison": "comparison.result",
    "Config": "config",
    "Fingerprint": "comparison.saved",
    "IngestSummary": "stages.ingest.summary",
    "Limits": "audio.limits",
    "Progress": "runtime.options",
    "Report": "report.reader",
    "ScanSummary": "stages.scan.summary",
    "TracksieveError": "errors",
    "UsageError": "errors",
    "check_evidence": "report.evidence.check",
    "compare": "comparison.compare",
    "fingerprint_file": "comparison.fingerprints",
    "ingest": "api.ingest",
    "open_report": "report.reader",
    "run_demo": "demo.run",
    "scan": "api.scan",
}

if not TYPE_CHECKING:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'tracksieve' has no attribute {name!r}")
        return getattr(import_module(f"tracksieve.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*_HOMES, "__version__"]
