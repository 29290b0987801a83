"""What a scan can take from an earlier report: fingerprints, and the plays found in them."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from tracksieve import __version__
from tracksieve.catalogue.records import Snapshot
from tracksieve.errors import TracksieveError, UsageError
from tracksieve.stages.extract.parts import parts_of
from tracksieve.stages.extract.resume import Earlier, find_earlier, unusable
from tracksieve.stages.scan import reports
from tracksieve.stages.scan.join import plays
from tracksieve.stages.scan.join.carry import Precedent
from tracksieve.stages.scan.records import Run, Settings
from tracksieve.storage.faults import CredentialsError
from tracksieve.storage.location import Location

log = logging.getLogger("tracksieve")


@dataclass(frozen=True)
class Savings:
    """Batches whose fingerprints may be copied, and those of their parts whose plays may be too."""

    earlier: Sequence[Earlier] = ()
    precedents: Mapping[str, Precedent] = field(default_factory=dict)


def of_own_folder(report: Location, snapshot: Snapshot, first: Iterable[str]) -> Savings:
    """Return the work of this scan's earlier runs, with the batches named in `first` leading."""
    leading = set(first)
    earlier = find_earlier(reports.destination(report), is_own=True)
    earlier.sort(key=lambda each: each.name not in leading)
    return Savings(earlier, _precedents(report, earlier, snapshot.number))


def of_report(old: Location, snapshot: Snapshot, settings: Settings, resuming: bool) -> Savings:
    """Return what the report `old` can save a scan of this snapshot.

    Reuse is only a saving, so a report that is damaged or of no use gets a warning. Something that
    is not a finished scan's report is a UsageError, unless it went missing before `resuming`.
    """
    try:
        run = reports.read_run(old)
        if run.kind != "scan":
            raise UsageError(f"{old} is not the report of a scan; give another to --reuse")
        theirs = run.catalogue.method, run.catalogue.method_version
        if theirs != (ours := (snapshot.method, snapshot.method_version)):
            message = "%s has %s fingerprints, version %d, and the catalogue has %s, version %d"
            log.warning(f"{message}, so every file is decoded", old, *theirs, *ours)
            return Savings()
        earlier = find_earlier(reports.destination(old), is_own=False)
        if not run.keeps_fingerprints:
            log.warning("%s has kept no fingerprints, so its files are decoded again", old)
        elif why := _why_not_carried(run, snapshot, settings):
            log.info("Searching every file against the whole catalogue, since %s %s", old, why)
        else:
            return Savings(earlier, _precedents(old, earlier, run.catalogue.snapshot))
        return Savings(earlier)
    except TracksieveError as error:
        if isinstance(error, CredentialsError) or (isinstance(error, UsageError) and not resuming):
            raise
        log.warning(unusable(error))
        return Savings()


def _why_not_carried(run: Run, snapshot: Snapshot, settings: Settings) -> str | None:
    """Return why a report's plays are not those that a scan would find today, if they are not."""
    if run.tracksieve != __version__ or run.catalogue.id is None:
        return f"was made by Tracksieve {run.tracksieve}"
    if run.settings.effort != settings.effort:
        return f"was made with --effort {run.settings.effort}"
    if run.settings.min_score != settings.min_score:
        return "was made with another --min-score"
    if run.catalogue.id not in (snapshot.id, *snapshot.ancestors):
        return (
            f"is of a state of the catalogue that snapshot {snapshot.number} does not descend from"
        )
    return None


def _precedents(report: Location, earlier: Sequence[Earlier], since: int) -> dict[str, Precedent]:
    joined = plays.find_joined(report) if earlier else {}
    return {
        part.name: Precedent(report, part, joined[part.name], since)
        for part in parts_of(each.batch for each in earlier)
        if part.name in joined
    }
