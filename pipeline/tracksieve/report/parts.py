"""Brings a report's Parquet parts to where DuckDB reads them fastest: a plain local folder.

Local parts are linked and remote ones copied. So DuckDB needs no extension and no credentials,
never sees a name that it might take for a pattern, and asks for no remote byte twice.
"""

import os
import shutil
from pathlib import Path

from tracksieve.errors import TracksieveError
from tracksieve.stages.scan import reports
from tracksieve.stages.scan.records import Run
from tracksieve.storage.location import Location
from tracksieve.storage.prefetch import prefetch


class RewrittenError(TracksieveError):
    """A retry of its failed files has replaced a report's parts since its run.json was read."""


def check_unchanged(report: Location, run: Run) -> None:
    """Raise a RewrittenError if the report has another edition than `run` by now."""
    if (now := reports.find_run(report)) and now.edition != run.edition:
        raise RewrittenError(f"a scan has just retried the failed files of {report}; open it again")


def gather(report: Location, run: Run, name: str, folder: Path) -> int:
    """Make the parts of one table appear in the folder, and return how many there are."""
    table, sizes = report / name, reports.list_parts(report, run, name)
    if len(sizes) < (1 if name == "tracks" else max(1, len(run.parts or ()))):
        check_unchanged(report, run)
    folder.mkdir(parents=True, exist_ok=True)

    def bring(name: str) -> None:
        part, target = table / name, folder / name.replace("/", "-")
        target.unlink(missing_ok=True)
        if part.is_local:
            try:  # a hard link outlasts the part, should a retry replace it
                target.hardlink_to(os.path.realpath(part.path))
            except OSError:
                target.symlink_to(part.path)
            return
        with part.open(sizes[name]) as remote, target.open("wb") as copy:
            shutil.copyfileobj(remote, copy)

    try:
        list(map(bring, sizes) if table.is_local else prefetch(bring, sizes))
    except FileNotFoundError as error:
        check_unchanged(report, run)
        raise TracksieveError(
            f"{error.filename} vanished while it was read; wait until its scan has finished"
        ) from error
    except OSError as error:
        raise TracksieveError(
            f"cannot copy {table} to {folder}: {error.strerror}; set TMPDIR to a disk with room"
        ) from error
    return len(sizes)
