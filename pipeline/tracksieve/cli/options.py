"""Options that several commands share. Nothing heavy is imported, so that --help is quick."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from tracksieve.config import Config


class Effort(StrEnum):
    fast = "fast"
    normal = "normal"
    thorough = "thorough"


EffortOption = Annotated[
    Effort, typer.Option("--effort", help="How hard to look for disguised and buried music.")
]
Out = Annotated[str, typer.Option("--out", metavar="URL", help="The report's folder or URL.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document on stdout.")]
# cli/main.py looks for this flag itself, as it outlives the command that failed.
Verbose = Annotated[bool, typer.Option("--verbose", help="Add the traceback to an error.")]
ConfigFile = Annotated[
    str | None,
    typer.Option(
        "--config", metavar="FILE.toml", help="Storage options by URL prefix, limits and TLS."
    ),
]
Catalogue = Annotated[
    str, typer.Option("--catalogue", metavar="URL", help="The catalogue's folder or URL.")
]
Snapshot = Annotated[
    int | None,
    typer.Option("--snapshot", metavar="N", min=1, help="Use this earlier state of the catalogue."),
]
MinScore = Annotated[
    float | None,
    typer.Option(
        "--min-score", metavar="SCORE", help="Accept plays from this score, whatever their length."
    ),
]
KeepGoing = Annotated[
    bool, typer.Option("--keep-going", help="Finish even if most files cannot be read.")
]
NewMethod = Annotated[
    str | None,
    typer.Option(
        "--method",
        metavar="NAME",
        help="A new catalogue's fingerprint: fine (the default), philips, chromaprint, "
        "modulation or modulation-fft.",
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        "--workers",
        metavar="N",
        min=1,
        help="Local worker processes. Default: one per core.",
    ),
]
MemoryLimit = Annotated[
    str | None,
    typer.Option(
        "--memory-limit",
        metavar="SIZE",
        help="Memory per local worker, such as 2GiB. Default: an equal share.",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler",
        metavar="ADDRESS",
        help="Use this running Dask cluster instead of starting one.",
    ),
]


def load_config(path: str | None) -> "Config":
    """Return the settings in the file that --config names, or the defaults."""
    from tracksieve.config import Config

    return Config() if path is None else Config.load(path)
