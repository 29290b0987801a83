"""`tracksieve.ingest`: checks its arguments and starts the job."""

from typing import TYPE_CHECKING

from tracksieve.api.options import Url
from tracksieve.catalogue import snapshots
from tracksieve.config import Config
from tracksieve.errors import UsageError
from tracksieve.fingerprint.method import Method
from tracksieve.fingerprint.registry import DEFAULT_METHOD, get_method
from tracksieve.inputs.listing import Locations, Sources
from tracksieve.runtime.options import ClusterOptions, OnProgress
from tracksieve.runtime.runner import Runner
from tracksieve.stages.ingest.job import IngestJob, IngestOptions
from tracksieve.stages.ingest.summary import IngestSummary
from tracksieve.storage.location import Location

if TYPE_CHECKING:
    from tracksieve.runtime.cluster import Client


def ingest(
    sources: Locations = (),
    catalogue: Url = "",
    *,
    manifest: Url | None = None,
    manifest_encoding: str | None = None,
    method: str | None = None,
    prune: bool = False,
    force: bool = False,
    move_ids: bool = False,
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

    Only new and changed files are read. The same call finishes an interrupted ingest.

    Args:
        sources: One location or several: files, folders, bucket prefixes or globs.
        catalogue: The catalogue's folder or URL.
        manifest: A table of files with their IDs and metadata, besides the sources or instead.
        manifest_encoding: The manifest's code page, if it cannot be told.
        method: A new catalogue's fingerprint. An existing one keeps its own.
        prune: Remove the tracks whose files have left the sources or the manifest.
        force: Prune even if a source has lost most of its tracks.
        move_ids: Let a track ID pass to another file even if nothing shows it to be that track.
        dry_run: Count what would happen, and change nothing.
        keep_going: Finish even if most files cannot be read.
        config: Storage options, input limits and TLS files.
        client: Your own Dask client, which is left running.
        workers: Or the number of local worker processes; by default, one for each core.
        memory_limit: Each local worker's memory, in bytes or as text such as "2GiB".
        scheduler: Or the address of a running cluster.
        progress: Called with a `Progress` after each task.

    Returns:
        What changed. Files counted in its `failed` are tried again by the next call.

    Raises:
        UsageError: The arguments cannot work, or a prune looks like an accident.
        TracksieveError: The job could not finish, and the catalogue is as it was.
    """
    config = config or Config()
    given = Sources.of(config.storage, sources, manifest, manifest_encoding)
    root = config.storage.at(catalogue)
    cluster = ClusterOptions(client, workers, memory_limit, scheduler, config.tls)
    with Runner(cluster, progress) as runner, snapshots.explaining_races(root):
        chosen = _choose_method(root, method)
        options = IngestOptions(
            given, root, chosen, config.limits, prune, force, move_ids, keep_going
        )
        job = IngestJob(runner, options)
        return job.preview() if dry_run else job.run()


def _choose_method(root: Location, name: str | None) -> Method:
    if (latest := snapshots.open_for_ingest(root)) is None:
        return get_method(name or DEFAULT_METHOD)
    if name is not None and get_method(name).name != latest.method:
        raise UsageError(
            f"{root} uses the method {latest.method}, not {name}; leave out --method, or make "
            "another catalogue of it with tracksieve catalogue convert"
        )
    return snapshots.method_of(root, latest)
