"""`tracksieve.scan`: checks its arguments and starts the job."""

from typing import TYPE_CHECKING

from tracksieve.api.options import Url, search_settings
from tracksieve.config import Config
from tracksieve.inputs.listing import Locations, Sources
from tracksieve.runtime.options import ClusterOptions, OnProgress
from tracksieve.runtime.runner import Runner
from tracksieve.stages.scan.job import ScanJob, ScanOptions
from tracksieve.stages.scan.summary import ScanSummary
from tracksieve.stages.scan.writer import ReportOptions

if TYPE_CHECKING:
    from tracksieve.runtime.cluster import Client


def scan(
    sources: Locations = (),
    catalogue: Url = "",
    out: Url = "",
    *,
    manifest: Url | None = None,
    manifest_encoding: str | None = None,
    effort: str = "normal",
    min_score: float | None = None,
    snapshot: int | None = None,
    reuse: Url | None = None,
    drop_fingerprints: bool = False,
    dry_run: bool = False,
    keep_going: bool = False,
    config: Config | None = None,
    client: "Client | None" = None,
    workers: int | None = None,
    memory_limit: int | str | None = None,
    scheduler: str | None = None,
    progress: OnProgress | None = None,
) -> ScanSummary:
    """Find a catalogue's tracks in a crawl, and write a report.

    The same call finishes an interrupted report, and retries a complete one's failed files.

    Args:
        sources: One location or several: files, folders, bucket prefixes or globs.
        catalogue: The catalogue's folder or URL.
        out: The report's folder or URL: a new one, or that of this very scan.
        manifest: A table of files, besides the sources or instead. Its columns pass to `files`.
        manifest_encoding: The manifest's code page, if it cannot be told.
        effort: How hard to look: "fast", "normal" or "thorough".
        min_score: A threshold of your own, for plays of every length.
        snapshot: An earlier state of the catalogue to search.
        reuse: An earlier report. Its unchanged files are not decoded again, and are searched only
            for the recordings that have been added since.
        drop_fingerprints: Keep nothing for a later `reuse`, which makes the report smaller.
        dry_run: Only list the crawl, and estimate the work. No audio is read, and nothing written.
        keep_going: Finish even if most files cannot be read.
        config: Storage options, input limits and TLS files.
        client: Your own Dask client, which is left running.
        workers: Or the number of local worker processes; by default, one for each core.
        memory_limit: Each local worker's memory, in bytes or as text such as "2GiB".
        scheduler: Or the address of a running cluster.
        progress: Called with a `Progress` after each task.

    Returns:
        What the report holds. After a dry run, its `forecast` has the estimate instead.

    Raises:
        UsageError: The arguments cannot work, or `out` holds something else.
        TracksieveError: The job could not finish. The same call goes on from there.
    """
    config = config or Config()
    given, at = Sources.of(config.storage, sources, manifest, manifest_encoding), config.storage.at
    settings = search_settings(effort, min_score, given)
    report = ReportOptions(
        "scan", at(out), at(catalogue), settings, snapshot, not drop_fingerprints, config.limits
    )
    options = ScanOptions(
        report, given, config.limits, None if reuse is None else at(reuse), keep_going
    )
    cluster = ClusterOptions(client, workers, memory_limit, scheduler, config.tls)
    with Runner(cluster, progress) as runner:
        job = ScanJob(runner, options)
        return job.preview() if dry_run else job.run()
