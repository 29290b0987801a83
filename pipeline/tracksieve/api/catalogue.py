"""A catalogue, as Python programs see it: the `tracksieve catalogue` commands and `identify`."""

import logging
from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from tracksieve.api.options import Url, search_settings
from tracksieve.api.summaries import CatalogueInfo, Commit, RemoveSummary, RestoreSummary
from tracksieve.catalogue import commits, ledger, removals, snapshots, upkeep
from tracksieve.catalogue.commits import State
from tracksieve.catalogue.ledger import places, shown
from tracksieve.catalogue.records import Snapshot
from tracksieve.catalogue.retention import RETENTION
from tracksieve.catalogue.schemas import LEDGER, TRACKS
from tracksieve.config import Config
from tracksieve.errors import UsageError
from tracksieve.fingerprint.registry import DEFAULT_METHOD, get_method
from tracksieve.inputs.spelling import uri_among
from tracksieve.runtime.options import ClusterOptions, OnProgress
from tracksieve.runtime.runner import Runner
from tracksieve.stages.ingest.compact import CompactSummary, compact
from tracksieve.stages.ingest.convert import ConvertOptions, ConvertSummary, convert
from tracksieve.stages.scan.duplicates import find_duplicates
from tracksieve.stages.scan.identify import identify
from tracksieve.stages.scan.summary import ScanSummary
from tracksieve.stages.scan.writer import ReportOptions
from tracksieve.storage import columns, urls
from tracksieve.storage.prefetch import prefetch

if TYPE_CHECKING:
    from tracksieve.runtime.cluster import Client

log = logging.getLogger("tracksieve")


class Catalogue:
    """An existing catalogue. Each call looks at its latest snapshot, unless given another.

    Every method raises a UsageError if there is no catalogue or no such snapshot, and a
    TracksieveError if storage fails or a file is damaged.

    Args:
        url: The catalogue's folder or URL.
        config: Storage options, input limits and TLS files.
    """

    def __init__(self, url: Url, config: Config | None = None) -> None:
        self._config = config or Config()
        self._root = self._config.storage.at(url)

    def __repr__(self) -> str:
        return f"Catalogue({self._root.url!r})"

    def info(self, *, snapshot: int | None = None) -> CatalogueInfo:
        """Describe the catalogue.

        Args:
            snapshot: The number of an earlier state.

        Returns:
            That snapshot's size, and the history of all that are retained.
        """
        root = self._root
        state = snapshots.open_snapshot(root, snapshot)
        with snapshots.explaining_races(root):
            every = prefetch(
                partial(snapshots.read_snapshot, root), snapshots.snapshot_numbers(root)
            )
            history = [
                Commit(s.number, s.created_at, s.operation, s.tracks, s.seconds) for s in every
            ]
        return CatalogueInfo(
            catalogue=root.url,
            format=state.format,
            snapshot=state.number,
            method=state.method,
            tracks=state.tracks,
            seconds=state.seconds,
            bytes=sum(file.size for file in state.files()),
            segments=len(state.segments),
            history=history,
        )

    def tracks(self, *, snapshot: int | None = None) -> pa.Table:
        """List the tracks.

        Args:
            snapshot: The number of an earlier state.

        Returns:
            A row for each file that holds a track, with the columns of a report's `tracks`.
        """
        with snapshots.explaining_races(self._root):
            tracks = snapshots.read_tracks(
                self._root, snapshots.open_snapshot(self._root, snapshot)
            )
        order = [("track_id", "ascending"), ("uri", "ascending")]
        return columns.conform(tracks, TRACKS).sort_by(order)

    def files(self) -> pa.Table:
        """List every input and archive member that an ingest has seen.

        Returns:
            Ingest's latest verdict on each, with its `track_id`. A file that a removal keeps out
            has the status `removed`.
        """
        root = self._root
        with snapshots.explaining_races(root):
            latest = snapshots.open_snapshot(root)
            tracks, barred = (
                snapshots.read_tracks(root, latest),
                commits.read_removals(root, latest),
            )
        rows = removals.show(columns.conform(ledger.read(root), LEDGER), barred, tracks)
        held = columns.put(tracks.select(["track_id"]), place=places(tracks))
        rows = columns.put(rows, track_id=columns.lookup(places(rows), held, "place")["track_id"])
        return rows.sort_by([("uri", "ascending"), ("member", "ascending")])

    def remove(self, names: str | Sequence[str]) -> RemoveSummary:
        """Remove tracks, and keep them out of later ingests until they are restored.

        Args:
            names: Track IDs, or the URIs of files or of `archive!/member`.

        Returns:
            The new snapshot, and how many files it has lost.

        Raises:
            UsageError: A name fits no track. Then nothing is removed.
        """

        def change(state: State) -> State:
            return removals.remove(state, self._named(state.tracks, names, "track"))

        snapshot, before, after = self._commit("remove", change)
        new = after.removals.slice(len(before.removals))
        for track_id in set(new["track_id"].filter(~columns.mask(new["bars_id"])).to_pylist()):
            log.warning("Other files still hold the track %s; remove it by that ID", track_id)
        return RemoveSummary(self._root.url, snapshot.number, len(new), snapshot.tracks)

    def restore(self, names: str | Sequence[str]) -> RestoreSummary:
        """Lift removals, so that the next ingest that lists their files adds the tracks again.

        Args:
            names: The IDs or URIs of removed tracks, as for `remove`.

        Returns:
            The new snapshot, and how many files it no longer bars.

        Raises:
            UsageError: A name fits no removed track. Then nothing is restored.
        """

        def change(state: State) -> State:
            return removals.restore(state, self._named(state.removals, names, "removed track"))

        snapshot, before, after = self._commit("restore", change)
        restored = len(before.removals) - len(after.removals)
        return RestoreSummary(self._root.url, snapshot.number, restored)

    def compact(
        self,
        *,
        if_due: bool = False,
        client: "Client | None" = None,
        workers: int | None = None,
        memory_limit: int | str | None = None,
        scheduler: str | None = None,
        progress: OnProgress | None = None,
    ) -> CompactSummary:
        """Merge segments and drop the recordings that no track uses, which makes scans cheaper.

        Args:
            if_due: Do it only once there are many segments, or many unused recordings.
            client: Your own Dask client, which is left running.
            workers: Or the number of local worker processes; by default, one for each core.
            memory_limit: Each local worker's memory, in bytes or as text such as "2GiB".
            scheduler: Or the address of a running cluster.
            progress: Called with a `Progress` after each task.

        Returns:
            The number of segments before and after, and of recordings dropped.
        """
        cluster = ClusterOptions(client, workers, memory_limit, scheduler, self._config.tls)
        with Runner(cluster, progress) as runner, snapshots.explaining_races(self._root):
            return compact(runner, self._root, if_due)

    def convert(
        self,
        out: Url,
        *,
        method: str | None = None,
        keep_going: bool = False,
        client: "Client | None" = None,
        workers: int | None = None,
        memory_limit: int | str | None = None,
        scheduler: str | None = None,
        progress: OnProgress | None = None,
    ) -> ConvertSummary:
        """Read the tracks' audio again into a new catalogue, with the same labels and removals.

        This catalogue stays as it is. The same call finishes an interrupted conversion, and tries
        again the tracks that were left behind.

        Args:
            out: The new catalogue's folder or URL.
            method: Its fingerprint; by default, that of any new catalogue.
            keep_going: Finish even if most files cannot be read.
            client: Your own Dask client, which is left running.
            workers: Or the number of local worker processes; by default, one for each core.
            memory_limit: Each local worker's memory, in bytes or as text such as "2GiB".
            scheduler: Or the address of a running cluster.
            progress: Called with a `Progress` after each task.

        Returns:
            The new catalogue's size. Its `problems` name each track whose file has gone or changed.

        Raises:
            UsageError: `out` holds something other than this conversion.
        """
        new, chosen = self._config.storage.at(out), get_method(method or DEFAULT_METHOD)
        options = ConvertOptions(self._root, new, chosen, self._config.limits, keep_going)
        cluster = ClusterOptions(client, workers, memory_limit, scheduler, self._config.tls)
        with Runner(cluster, progress) as runner, snapshots.explaining_races(new):
            return convert(runner, options)

    def vacuum(
        self, *, retention: timedelta = RETENTION, dry_run: bool = False
    ) -> upkeep.VacuumSummary:
        """Delete the files that no snapshot of the retention period needs.

        Args:
            retention: The period to spare. Keep it longer than any job runs or waits to be resumed.
            dry_run: Count, and delete nothing.

        Returns:
            How many files and bytes went, and which snapshots.
        """
        with snapshots.explaining_races(self._root):
            return upkeep.vacuum(self._root, retention, dry_run)

    def verify(self, *, snapshot: int | None = None, quick: bool = False) -> upkeep.VerifySummary:
        """Check a snapshot's files against their recorded sizes and hashes.

        Args:
            snapshot: The number of an earlier state.
            quick: Compare sizes only, and read nothing.

        Returns:
            Whether all is `ok`, and in `problems` each file that is missing or altered.
        """
        return upkeep.verify(self._root, snapshot, quick)

    def duplicates(
        self,
        out: Url,
        *,
        effort: str = "normal",
        min_score: float | None = None,
        snapshot: int | None = None,
        client: "Client | None" = None,
        workers: int | None = None,
        memory_limit: int | str | None = None,
        scheduler: str | None = None,
        progress: OnProgress | None = None,
    ) -> ScanSummary:
        """Write a report of the tracks that share audio, each pair once, without decoding.

        Args:
            out: The report's folder or URL.
            effort: How hard to look: "fast", "normal" or "thorough".
            min_score: A threshold of your own, for plays of every length.
            snapshot: The number of an earlier state.
            client: Your own Dask client, which is left running.
            workers: Or the number of local worker processes; by default, one for each core.
            memory_limit: Each local worker's memory, in bytes or as text such as "2GiB".
            scheduler: Or the address of a running cluster.
            progress: Called with a `Progress` after each task.

        Returns:
            What the report holds.

        Raises:
            UsageError: The catalogue has no tracks, or `out` holds something else.
        """
        report, settings = self._config.storage.at(out), search_settings(effort, min_score)
        options = ReportOptions("duplicates", report, self._root, settings, snapshot)
        cluster = ClusterOptions(client, workers, memory_limit, scheduler, self._config.tls)
        with Runner(cluster, progress) as runner:
            return find_duplicates(runner, options)

    def identify(
        self,
        file: Url,
        *,
        effort: str = "normal",
        min_score: float | None = None,
        snapshot: int | None = None,
    ) -> pa.Table:
        """Name what plays in one file, in this process and with no cluster.

        Args:
            file: An audio file or archive, by path or URL.
            effort: How hard to look: "fast", "normal" or "thorough".
            min_score: A threshold of your own, for plays of every length.
            snapshot: The number of an earlier state.

        Returns:
            A row for each play: the columns of `matches`, `ref_member`, the track's metadata,
            `is_primary` and `is_tied`.

        Raises:
            UsageError: The file does not exist.
            TracksieveError: It has no audio.
        """
        settings, place = search_settings(effort, min_score), self._config.storage.at(file)
        with snapshots.explaining_races(self._root):
            return identify(place, self._root, snapshot, settings, self._config.limits)

    def _commit(
        self, operation: str, change: Callable[[State], State]
    ) -> tuple[Snapshot, State, State]:
        """Commit a change, and return its snapshot with the states before and after it."""
        root, attempts = self._root, []

        def recorded(state: State) -> State:
            attempts.append((state, change(state)))
            return attempts[-1][1]

        with snapshots.explaining_races(root):
            method = snapshots.method_of(root, snapshots.open_snapshot(root))
            commits.check_store(root, is_new=False)
            return commits.commit(root, operation, method, recorded)[0], *attempts[-1]

    def _named(self, table: pa.Table, names: str | Sequence[str], what: str) -> columns.Mask:
        """Return which rows have one of these IDs or URIs, each of which must fit some row."""
        given = [names] if isinstance(names, str) else list(names)
        ids = [urls.printable(name) for name in given]
        uris = [uri_among(self._config.storage.at(name).address, table["uri"]) for name in given]
        chosen, known = np.zeros(len(table), bool), np.zeros(len(given), bool)
        for column, values in (
            (table["track_id"], ids),
            (table["uri"], uris),
            (shown(table), uris),
        ):
            chosen |= columns.among(column, values)
            known |= columns.among(pa.chunked_array([values], pa.string()), column)
        if not known.all():
            raise UsageError(
                f"{self._root} has no {what} with the ID or URI {urls.scrub(ids[known.argmin()])}; "
                "tracksieve catalogue files lists them"
            )
        return chosen
