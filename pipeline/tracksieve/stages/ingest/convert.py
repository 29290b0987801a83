"""The driver of a conversion: reads a catalogue's audio again, into a new catalogue."""

from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.audio.limits import Limits
from tracksieve.audio.status import USABLE
from tracksieve.catalogue import commits, ledger, snapshots
from tracksieve.catalogue.commits import State
from tracksieve.catalogue.ledger import places, shown
from tracksieve.catalogue.records import Snapshot
from tracksieve.catalogue.upkeep import Problem
from tracksieve.errors import UsageError
from tracksieve.fingerprint.method import Method
from tracksieve.inputs.table import describe_all
from tracksieve.runtime.runner import Runner
from tracksieve.stages.extract.options import Extraction
from tracksieve.stages.ingest.new_audio import NewAudio, working_in, workplace
from tracksieve.storage import columns
from tracksieve.storage.location import Location


@dataclass(frozen=True)
class ConvertOptions:
    """The arguments of `Catalogue.convert`, resolved."""

    old: Location
    new: Location
    method: Method
    limits: Limits
    keep_going: bool


@dataclass(frozen=True)
class LeftBehind(Problem):
    """A track that a conversion could not take along, with its file and the reason."""

    track_id: str


@dataclass(frozen=True)
class ConvertSummary:
    """What the new catalogue holds. `failed` is the number of `problems`."""

    catalogue: str
    snapshot: int
    method: str
    tracks: int
    seconds: float
    decoded: int
    failed: int
    problems: list[LeftBehind]


def convert(runner: Runner, options: ConvertOptions) -> ConvertSummary:
    """Give the new catalogue every track of the old whose audio can still be read.

    Running it again reads only what the new catalogue lacks.
    """
    root, method = options.new, options.method
    old = commits.read_state(options.old, snapshots.open_snapshot(options.old))
    state = commits.read_state(root, begun := _resumable(options))
    commits.check_store(root, is_new=begun is None)
    lacking = old.tracks.filter(~columns.among(old.tracks["sha256"], state.tracks["sha256"]))
    with runner.timed("list"):
        todo = describe_all(root.storage, pc.unique(lacking["uri"]).to_pylist())
    to = workplace(root, options.old.url, method.name, method.version)
    job = Extraction(to, method.name, False, options.limits, options.keep_going)
    with working_in(root, to.work):
        audio = NewAudio.extract(runner, job, todo, max(len(todo), len(old.tracks)))
        audio.index(old.tracks, state)
        # Identical files stand in for each other, so a track is lost only with the last of them.
        is_stored = audio.has(old.tracks["sha256"], state)
        tracks, lost = old.tracks.filter(is_stored), old.tracks.filter(~is_stored)

        def change(now: State) -> State:
            _resumable(options)
            converted = audio.attach(tracks, now)
            return replace(converted, removals=old.removals, converted_from=options.old.url)

        with runner.timed("commit"):
            latest, _ = commits.commit(root, "convert", method, change)
            verdicts = audio.ledger()
            manifest = columns.lookup(verdicts["uri"], old.tracks.select(["uri", "manifest"]))
            ledger.append(root, columns.put(verdicts, manifest=manifest["manifest"]))
    problems = _explain(lost, verdicts)
    size = latest.tracks, latest.seconds
    return ConvertSummary(
        root.url, latest.number, method.name, *size, len(todo), len(problems), problems
    )


def _resumable(options: ConvertOptions) -> Snapshot | None:
    """Return the new catalogue's snapshot, if only this conversion has written to it."""
    latest = snapshots.open_for_ingest(options.new)
    expected = ("convert", options.old.url, options.method.name)
    if latest and (latest.operation, latest.converted_from, latest.method) != expected:
        raise UsageError(
            f"{options.new} is a catalogue that other jobs have written to; "
            "give a new or empty folder as --out"
        )
    return latest


def _explain(lost: pa.Table, verdicts: pa.Table) -> list[LeftBehind]:
    """Return, for each track that is left behind, what became of its file."""
    own = verdicts.filter(~columns.present(verdicts["member"]))
    found = pc.coalesce(
        pc.index_in(places(lost), places(verdicts)),
        pc.add(pc.index_in(lost["uri"], own["uri"]), pa.scalar(len(verdicts), pa.int32())),
    )
    rows = pa.concat_tables([verdicts, own]).take(found).to_pylist()
    problems = []
    for file, track_id, row in zip(shown(lost), lost["track_id"], rows, strict=True):
        reason = "its content has changed"
        if row["status"] not in USABLE:
            reason = f"{row['status']}: {row['detail']}"
        problems.append(LeftBehind(file.as_py(), reason, track_id.as_py()))
    return problems
