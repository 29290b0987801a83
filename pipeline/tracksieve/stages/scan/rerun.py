"""A scan that is run again into a complete report: what it refuses, and what it retries."""

import logging

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.audio.limits import Limits
from tracksieve.errors import UsageError
from tracksieve.inputs import links, listing
from tracksieve.inputs.spelling import as_stored
from tracksieve.stages.extract import freshness
from tracksieve.stages.scan import reports
from tracksieve.stages.scan.records import Run
from tracksieve.storage import columns, documents
from tracksieve.storage.location import Location

log = logging.getLogger("tracksieve")


def check_nothing_is_new(out: Location, run: Run, inputs: pa.Table, limits: Limits) -> None:
    """Refuse inputs that a complete report lacks, as doing nothing would skip them in silence."""
    files = reports.read_table(out, run, "files", freshness.IDENTITY)
    inputs = as_stored(inputs, files)
    inputs = freshness.revalidated(out.storage, inputs, files, np.ones(len(files), bool))
    same = files["uri"].filter(
        ~freshness.changed(files, inputs) & ~columns.present(files["member"])
    )
    known = columns.among(inputs["uri"], same)
    known |= columns.present(inputs["problem"]) & columns.among(inputs["uri"], files["uri"])
    dead = freshness.has_failed(files) & links.on_the_web(files["uri"])
    known |= columns.among(inputs["uri"], files["uri"].filter(dead))
    way_out = f"give another --out, with --reuse {out}"
    if len(new := np.flatnonzero(~known)):
        raise UsageError(
            f"{out} is a complete report, and {len(new):,} of the inputs are new or have changed "
            f"since ({inputs['uri'][new[0]]}); {way_out}"
        )
    then = pa.repeat(documents.digest(run.limits), len(files))
    if count := int(freshness.cut_short(columns.put(files, _settings=then), limits).sum()):
        log.warning("%s files were cut short under other limits; to read them, %s", count, way_out)


def inputs_to_retry(out: Location, run: Run, inputs: pa.Table) -> pa.Table:
    """Return today's inputs, and the report's files that cannot be seen any more.

    Those keep their rows, since a file that has been taken down is still evidence. Only a failure
    that never was a file, such as a folder that can be listed again, leaves the report.
    """
    files = reports.read_table(out, run, "files")
    files = files.filter(~columns.present(files["member"]))
    inputs, failed = as_stored(inputs, files), freshness.has_failed(files)
    readable = inputs["uri"].filter(~columns.present(inputs["problem"]))
    vanished = ~columns.among(files["uri"], inputs["uri"]) & columns.present(files["size"])
    files = columns.put(files, problem=pc.if_else(failed, listing.MISSING, None))
    files = files.filter(np.where(failed, vanished, ~columns.among(files["uri"], readable)))
    alike = [field.name for field in files.schema if field in list(inputs.schema)]
    today = inputs.filter(~columns.among(inputs["uri"], files["uri"]))
    return pa.concat_tables([today, columns.conform(files.select(alike), inputs.schema)])
