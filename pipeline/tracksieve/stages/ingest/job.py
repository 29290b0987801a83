"""The driver of an ingest: compare, extract, index, commit."""

import logging
from collections import Counter
from dataclasses import asdict, dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.audio.limits import Limits
from tracksieve.catalogue import commits, ledger, snapshots
from tracksieve.catalogue.commits import State
from tracksieve.catalogue.ledger import places
from tracksieve.catalogue.records import Snapshot
from tracksieve.catalogue.removals import REMOVED
from tracksieve.catalogue.schemas import CATALOGUE_LEDGER
from tracksieve.fingerprint.method import Method
from tracksieve.inputs.listing import Sources
from tracksieve.inputs.schemas import INPUTS
from tracksieve.inputs.spelling import as_stored
from tracksieve.inputs.table import list_inputs
from tracksieve.runtime.runner import Runner
from tracksieve.stages.extract import freshness
from tracksieve.stages.extract.options import Extraction
from tracksieve.stages.extract.parts import count_statuses
from tracksieve.stages.ingest import changes, prune
from tracksieve.stages.ingest.changes import Outcome, Request
from tracksieve.stages.ingest.new_audio import NewAudio, working_in, workplace
from tracksieve.stages.ingest.summary import IngestSummary, warn_about
from tracksieve.storage import columns
from tracksieve.storage.location import Location

log = logging.getLogger("tracksieve")


@dataclass(frozen=True)
class IngestOptions:
    """The arguments of `tracksieve.ingest`, resolved."""

    sources: Sources
    root: Location
    method: Method
    limits: Limits
    prune: bool = False
    force: bool = False
    move_ids: bool = False
    keep_going: bool = False


class IngestJob:
    """Today's listing, set against the catalogue as it stands."""

    def __init__(self, runner: Runner, options: IngestOptions) -> None:
        self._runner, self._options = runner, options
        root, sources = options.root, options.sources
        with runner.timed("list"):
            inputs = list_inputs(sources, [root], ingest=True)
            self._latest = snapshots.find_latest(root)
            self._state, self._stored = commits.read_state(root, self._latest), ledger.read(root)
            inputs = as_stored(inputs, self._known_files())
            gone = pa.chunked_array([], pa.string())
            if options.prune:
                tracks = self._state.tracks
                gone = prune.departed(sources, inputs, self._stored, tracks, options.force)
            self._request = Request(inputs, sources.manifest_url, gone, options.move_ids)
            self._standing = self._standing_verdicts()
            todo = inputs.filter(~columns.among(inputs["uri"], self._standing["uri"]))
            failed = self._stored["uri"].filter(freshness.has_failed(self._stored))
            self._todo = columns.put(todo, _failed=columns.among(todo["uri"], failed))

    def preview(self) -> IngestSummary:
        """Return what `run` would do if every file that it reads were usable. Writes nothing."""
        outcome = changes.apply(self._state, self._standing, self._request)
        change = changes.difference(self._state.tracks, outcome.tracks)
        known = int(columns.among(self._todo["uri"], self._state.tracks["uri"]).sum())
        change = replace(change, added=len(self._todo) - known, replaced=known)
        return replace(self._summary(self._latest, outcome, change), dry_run=True)

    def run(self) -> IngestSummary:
        """Read the new and changed files, and commit the result."""
        runner, options, inputs = self._runner, self._options, len(self._request.inputs)
        root, sources, method = options.root, options.sources, options.method
        commits.check_store(root, is_new=self._latest is None)
        to = workplace(root, sources.urls, sources.manifest_url, method.name, method.version)
        job = Extraction(to, method.name, False, options.limits, options.keep_going)
        if len(self._todo):
            runner.cluster.require()
            log.info("Inputs: %s, of which %s to read", f"{inputs:,}", f"{len(self._todo):,}")
        with working_in(root, to.work):
            audio = NewAudio.extract(runner, job, self._todo, inputs)
            verdicts = pa.concat_tables([self._standing, audio.ledger()])
            if audio.batches:
                audio.index(changes.apply(self._state, verdicts, self._request).tracks, self._state)
            attempts = []

            def change(state: State) -> State:
                outcome = changes.apply(state, verdicts, self._request)
                attempts.append((outcome, changes.difference(state.tracks, outcome.tracks)))
                return audio.attach(outcome.tracks, state)

            with runner.timed("commit"):
                latest, committed = commits.commit(root, "ingest", method, change)
                ledger.append(root, self._ledger_rows(verdicts, attempts[-1][0]))
        statuses = _statuses(audio, attempts[-1][0])
        return replace(
            self._summary(latest, *attempts[-1]),
            committed=committed,
            decoded_seconds=round(sum(batch.decoded_seconds for batch in audio.batches), 3),
            statuses=dict(statuses),
            failed=statuses["failed"],
        )

    def _known_files(self) -> pa.Table:
        """Return the ledger's rows of whole files, then those of tracks, in case it is lost."""
        files = self._stored.filter(~columns.present(self._stored["member"]))
        tracks = self._state.tracks.select(["uri"])
        return pa.concat_tables(columns.conform(table, INPUTS) for table in (files, tracks))

    def _standing_verdicts(self) -> pa.Table:
        """Return the ledger's rows for those of today's inputs that need no reading."""
        rows, inputs, held = self._stored, self._request.inputs, self._state.tracks
        verdicts = columns.put(rows, _settings=rows["limits"])
        outdated = freshness.outdated(verdicts, inputs, self._options.limits, same_job=False)
        hard = columns.among(rows["status"], freshness.HARD_TO_HEAR)
        outdated |= hard & freshness.of_older_decoding(verdicts)
        rows = rows.filter(~columns.among(rows["uri"], rows["uri"].filter(outdated)))
        # A verdict is not enough for a file whose audio is wanted, and not in the catalogue.
        wanted = changes.apply(self._state, rows, self._request).accepted
        contents = [columns.joined(table, "uri", "member", "sha256") for table in (wanted, held)]
        was_barred = rows.filter(columns.among(rows["status"], [REMOVED]))
        lacking = ~columns.among(*contents) | columns.among(places(wanted), places(was_barred))
        return rows.filter(~columns.among(rows["uri"], wanted["uri"].filter(lacking)))

    def _ledger_rows(self, verdicts: pa.Table, outcome: Outcome) -> pa.Table:
        """Return the rows of every input about which the ledger has something to learn."""
        request, refused = self._request, outcome.refused
        refusal = refused.take(pc.index_in(places(verdicts), places(refused)))
        manifest = columns.lookup(verdicts["uri"], self._stored.select(["uri", "manifest"]))
        listed = request.inputs["uri"].filter(columns.present(request.inputs["_row"]))
        today = pa.scalar(request.manifest, pa.string())
        rows = columns.put(
            verdicts,
            status=pc.coalesce(refusal["status"], verdicts["status"]),
            detail=pc.coalesce(refusal["detail"], verdicts["detail"]),
            manifest=pc.if_else(
                columns.among(verdicts["uri"], listed), today, manifest["manifest"]
            ),
        )
        news = columns.among(rows["uri"], self._todo["uri"])
        for name in ("status", "manifest"):
            news |= ~columns.same(rows[name], verdicts[name])
        rows = rows.filter(columns.among(rows["uri"], rows["uri"].filter(news)))
        gone = columns.conform(pa.table({"uri": request.gone}), CATALOGUE_LEDGER)
        return pa.concat_tables([rows, gone])

    def _summary(
        self, latest: Snapshot | None, outcome: Outcome, change: changes.Difference
    ) -> IngestSummary:
        warn_about(outcome)
        inputs = len(self._request.inputs)
        return IngestSummary(
            catalogue=self._options.root.url,
            snapshot=latest.number if latest else None,
            tracks=latest.tracks if latest else 0,
            seconds=latest.seconds if latest else 0.0,
            committed=False,
            dry_run=False,
            inputs=inputs,
            unchanged=inputs - len(self._todo),
            decoded=len(self._todo),
            decoded_seconds=0.0,
            statuses={},
            failed=0,
            **asdict(change),
            timings=self._runner.timings(),
            costs=self._runner.spent(),
            barred=int(columns.among(outcome.refused["status"], [REMOVED]).sum()),
            stale=len(outcome.stale),
        )


def _statuses(audio: NewAudio, outcome: Outcome) -> Counter[str]:
    """Count the files read by status. One whose ID belongs to another is failed, read or not."""
    conflicts, read = outcome.refused.filter(freshness.has_failed(outcome.refused)), audio.ledger()
    overruled = columns.tally(read["status"].filter(columns.among(places(read), places(conflicts))))
    return count_statuses(audio.batches) - Counter(overruled) + Counter(failed=len(conflicts))
