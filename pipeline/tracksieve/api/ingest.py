"""`tracksieve.ingest`: checks its arguments, lists the sources and starts the job."""

import os
from typing import TYPE_CHECKING

from tracksieve.catalogue import commits
from tracksieve.catalogue.snapshot import Snapshot
from tracksieve.config import Config
from tracksieve.errors import UsageError
from tracksieve.fingerprint.method import Method
from tracksieve.fingerprint.registry import DEFAULT_METHOD, get_method
from tracksieve.inputs.listing import Locations, Sources
from tracksieve.inputs.table import list_inputs
from tracksieve.runtime.runner import OnProgress, Runner
from tracksieve.stages.ingest.job import IngestJob, IngestSummary
from tracksieve.storage.location import Location

if TYPE_CHECKING:
    from tracksieve.runtime.cluster import Client


def ingest(
    sources: Locations = (),
    catalogue: str | os.PathLike[str] = "",
    *,
    manifest: str | os.PathLike[str] | None = None,
    manifest_encoding: str | None = None,
    method: str | None = None,
    prune: bool = False,
    force: bool = False,
    dry_run: bool = False,
    keep_going: bool = False,
    config: Config | None = None,
    client: "Client | None" = None,
    workers: int | None = None,
    memory_limit: int | str | None = None,
    scheduler: str | None = None,
    progress: OnProgress | None = None,
) -> IngestSummary:
    """Bring a catalogue up to date with its sources, creating it if need be.

    Only new and changed files are read. An interrupted ingest is finished by the same call.
    The arguments are those of `tracksieve ingest`; see docs/api.md.
    """
    config = config or Config()
    given = Sources.of(config.storage, sources, manifest, manifest_encoding)
    root = config.storage.at(catalogue)
    with Runner(config, client, workers, memory_limit, scheduler, progress) as runner:
        chosen = _choose_method(root, commits.open_for_ingest(root), method)
        with runner.timed("list"):
            inputs = list_inputs(given, [root], ingest=True)
        job = IngestJob(runner, root, given, inputs, chosen, keep_going)
        with commits.explaining_races(root):
            return job.preview(prune, force) if dry_run else job.run(prune, force)


def _choose_method(root: Location, latest: Snapshot | None, name: str | None) -> Method:
    if latest is None:
        return get_method(name or DEFAULT_METHOD)
    if name is not None and get_method(name).name != latest.method:
        raise UsageError(
            f"{root} uses the method {latest.method}, not {name}; "
            "leave out --method or give another catalogue"
        )
    return commits.method_of(root, latest)
