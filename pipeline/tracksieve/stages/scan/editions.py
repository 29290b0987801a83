"""A report's editions: fixing what the next is made of, publishing it, and deleting the rest."""

from collections.abc import Mapping

from tracksieve.errors import TracksieveError
from tracksieve.stages import plan
from tracksieve.stages.extract.parts import Batch, parts_of
from tracksieve.stages.scan import reports, tables
from tracksieve.stages.scan.join import plays
from tracksieve.stages.scan.join.job import clear_scratch
from tracksieve.stages.scan.records import Edition, Run
from tracksieve.stages.scan.reports import RUN, WORK
from tracksieve.storage import documents
from tracksieve.storage.location import Location

_FOLDER = f"{WORK}/editions"


def find_last(report: Location) -> Edition | None:
    """Return the last edition that a job has claimed, whether or not it was published."""
    names = [name for name in (report / _FOLDER).files() if name.endswith(".json")]
    return documents.read(report / _FOLDER / names[-1], Edition) if names else None


def claim(
    report: Location, last: Edition | None, batches: Mapping[str, Batch]
) -> tuple[Edition, dict[str, Batch]]:
    """Return the edition to write, and its batches in order.

    That is the `last` if it has these very batches, and otherwise the next: made of them, or of
    those of another job that has claimed it first.
    """
    edition = Edition(last.number + 1 if last else 1, tuple(sorted(batches)))
    if last and last.batches == edition.batches:
        edition = last
    else:
        edition = documents.create(report / _FOLDER / f"{edition.number:06d}.json", edition)
    if batches.keys() != set(edition.batches):
        batches = reports.destination(report).stage.receipts()
        if not batches.keys() >= set(edition.batches):
            raise TracksieveError(f"another scan is at work on {report}; retry when it has ended")
    return edition, {name: batches[name] for name in edition.batches}


def publish(report: Location, run: Run) -> Run:
    """Make this the report's run.json, unless that is as recent. Return the one that stands."""
    if (standing := reports.find_run(report)) is None:
        standing = documents.create(report / RUN, run)
    if standing.edition >= run.edition:
        return standing
    (report / RUN).write_bytes(documents.encode(run))
    return run


def tidy(report: Location, run: Run) -> None:
    """Delete what the published edition does not need, unless another job is making the next.

    What a retry of failed files needs stays, even if the report is to keep no fingerprints.
    """
    edition = find_last(report)
    if edition is None or edition.number != run.edition:
        return
    next_file = reports.part_file(tables.part_name(run.edition + 1, 0))
    for table in reports.TABLES:
        later = (name for name in (report / table).files() if name >= next_file)
        plan.clear(report, table, {f"{table}/{name}" for name in (*(run.parts or ()), *later)})
    clear_scratch(report)
    to = reports.destination(report)
    plan.clear(report, f"{WORK}/extract", {f"{WORK}/extract/{n}.json" for n in edition.batches})
    batches = to.stage.receipts().values()
    plan.clear(report, to.ledgers, {part.ledger.path for part in parts_of(batches)})
    needed = [
        b
        for b in batches
        if run.keeps_fingerprints or (run.counts.failed and "failed" in b.statuses)
    ]
    plan.clear(report, to.fingerprints, {p.frames.path for p in parts_of(needed) if p.frames})
    joined, names = plays.find_joined(report), (part.name for part in parts_of(batches))
    plays.keep_only(report, (joined[name] for name in names if needed and name in joined))
