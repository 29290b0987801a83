"""A catalogue, as Python programs see it: the `tracksieve catalogue` commands and `identify`."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.api.scan import search_settings
from tracksieve.catalogue import commits, ledger, upkeep
from tracksieve.catalogue.schemas import CATALOGUE_FORMAT, CATALOGUE_LEDGER, LEDGER, TRACKS
from tracksieve.config import Config
from tracksieve.errors import UsageError
from tracksieve.runtime.runner import OnProgress, Runner
from tracksieve.stages.ingest import compact
from tracksieve.stages.scan import duplicates, identify
from tracksieve.stages.scan.job import ReportJob, ScanSummary
from tracksieve.storage import columns, urls
from tracksieve.storage.prefetch import prefetch

if TYPE_CHECKING:
    from tracksieve.runtime.cluster import Client


@dataclass(frozen=True)
class Commit:
    snapshot: int
    created_at: str
    operation: str
    tracks: int
    seconds: float


@dataclass(frozen=True)
class CatalogueInfo:
    catalogue: str
    format: int
    snapshot: int
    method: str
    tracks: int
    seconds: float
    bytes: int
    segments: int
    history: list[Commit]


@dataclass(frozen=True)
class RemoveSummary:
    catalogue: str
    snapshot: int
    removed: int
    tracks: int


class Catalogue:
    """An existing catalogue. Each call looks at its latest snapshot, unless given another."""

    def __init__(self, url: str | os.PathLike[str], config: Config | None = None) -> None:
        self._config = config or Config()
        self._root = self._config.storage.at(url)

    def __repr__(self) -> str:
        return f"Catalogue({self._root.url!r})"

    def info(self, *, snapshot: int | None = None) -> CatalogueInfo:
        """The size of a snapshot, and the history of those that are retained."""
        root = self._root
        state = commits.open_snapshot(root, snapshot)
        with commits.explaining_races(root):
            every = prefetch(
                lambda n: commits.read_snapshot(root, n), commits.snapshot_numbers(root)
            )
            history = [
                Commit(s.number, s.created_at, s.operation, s.tracks, s.seconds) for s in every
            ]
        return CatalogueInfo(
            catalogue=root.url,
            format=CATALOGUE_FORMAT,
            snapshot=state.number,
            method=state.method,
            tracks=state.tracks,
            seconds=state.seconds,
            bytes=sum(file.size for file in state.files()),
            segments=len(state.segments),
            history=history,
        )

    def tracks(self, *, snapshot: int | None = None) -> pa.Table:
        """A row for each file that holds a track."""
        with commits.explaining_races(self._root):
            state = commits.read_state(self._root, commits.open_snapshot(self._root, snapshot))
        order = [("track_id", "ascending"), ("uri", "ascending")]
        return columns.conform(state.tracks, TRACKS).sort_by(order)

    def files(self) -> pa.Table:
        """The ledger: what ingest last heard of each input and member, and its `track_id`."""
        tracks = self.tracks()
        rows = columns.conform(ledger.read(self._root), LEDGER)
        held = columns.put(tracks.select(["track_id"]), key=columns.joined(tracks, "uri", "member"))
        found = columns.lookup(columns.joined(rows, "uri", "member"), held, "key")
        rows = columns.put(rows, track_id=found["track_id"])
        return rows.sort_by([("uri", "ascending"), ("member", "ascending")])

    def remove(self, names: str | Sequence[str]) -> RemoveSummary:
        """Remove tracks by ID or by their file's URI. If a name fits none, nothing is removed."""
        root, removed = self._root, []

        def change(state: commits.State) -> commits.State:
            chosen = self._named(state.tracks, [names] if isinstance(names, str) else list(names))
            removed.append((state.tracks.filter(chosen), state.tracks.filter(~chosen)))
            return commits.State(removed[-1][1], state.segments)

        with commits.explaining_races(root):
            method = commits.method_of(root, commits.open_snapshot(root))
            after, _ = commits.commit(root, "remove", method, change)
        gone, left = removed[-1]
        gone_whole = gone.filter(~columns.among(gone["uri"], left["uri"])).select(["uri"])
        ledger.append(root, columns.conform(gone_whole, CATALOGUE_LEDGER))
        return RemoveSummary(root.url, after.number, len(gone), after.tracks)

    def compact(
        self,
        *,
        if_due: bool = False,
        client: "Client | None" = None,
        workers: int | None = None,
        memory_limit: int | str | None = None,
        scheduler: str | None = None,
        progress: OnProgress | None = None,
    ) -> compact.CompactSummary:
        """Merge segments and drop removed tracks; with `if_due`, only once that pays."""
        with Runner(self._config, client, workers, memory_limit, scheduler, progress) as runner:
            return compact.compact(runner, self._root, if_due)

    def vacuum(
        self, *, retention: timedelta = upkeep.RETENTION, dry_run: bool = False
    ) -> upkeep.VacuumSummary:
        """Delete what no snapshot of the retention period needs."""
        with commits.explaining_races(self._root):
            return upkeep.vacuum(self._root, retention, dry_run)

    def verify(self, *, snapshot: int | None = None, quick: bool = False) -> upkeep.VerifySummary:
        """Name every missing or altered file. `quick` compares sizes and reads nothing."""
        return upkeep.verify(self._root, snapshot, quick)

    def duplicates(
        self,
        out: str | os.PathLike[str],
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
        """Write a report of the tracks that share audio, each pair once, without decoding."""
        settings = search_settings(effort, min_score)
        settings.update(sources=[], manifest=None)
        report = self._config.storage.at(out)
        with Runner(self._config, client, workers, memory_limit, scheduler, progress) as runner:
            job = ReportJob(runner, report, self._root, "duplicates", settings, snapshot)
            return duplicates.find_duplicates(job)

    def identify(
        self,
        file: str | os.PathLike[str],
        *,
        effort: str = "normal",
        min_score: float | None = None,
        snapshot: int | None = None,
    ) -> pa.Table:
        """The plays in one file, with their tracks' titles and owners. Needs no cluster."""
        settings, place = search_settings(effort, min_score), self._config.storage.at(file)
        with commits.explaining_races(self._root):
            return identify.identify(place, self._root, snapshot, settings, self._config)

    def _named(self, tracks: pa.Table, names: list[str]) -> columns.Mask:
        ids = [urls.printable(name) for name in names]
        uris = [self._config.storage.at(name).url for name in names]
        in_archive = pc.binary_join_element_wise(tracks["uri"], tracks["member"], "!/")
        chosen, known = np.zeros(len(tracks), bool), np.zeros(len(names), bool)
        for column, values in (
            (tracks["track_id"], ids),
            (tracks["uri"], uris),
            (in_archive, uris),
        ):
            chosen |= columns.among(column, values)
            known |= columns.among(pa.chunked_array([values], pa.string()), column)
        if not known.all():
            raise UsageError(
                f"{self._root} has no track with the ID or URI {urls.scrub(ids[known.argmin()])}; "
                "tracksieve catalogue files lists them"
            )
        return chosen
