"""The one rule for whether a stored verdict still holds for today's input.

It serves a catalogue's ledger, the batches of an interrupted job, and a report that is reused.
"""

from dataclasses import asdict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.audio.limits import Limits
from tracksieve.audio.status import DECODING_VERSION, Status
from tracksieve.storage import columns, documents
from tracksieve.storage.columns import Mask

# What the rule reads of a ledger row, besides its `_settings`.
IDENTITY = ("uri", "member", "status", "size", "modified", "etag")
# An ingest reads only these again after a new release has learnt to hear more.
HARD_TO_HEAR = [Status.UNSUPPORTED.value, Status.NOT_AUDIO.value, Status.PARTIAL.value]


def settings_of(limits: Limits) -> str:
    """Return what a verdict records of its making: the limits and the decoding's version."""
    return f"{documents.digest(asdict(limits))}-{DECODING_VERSION}"


def outdated(ledger: pa.Table, inputs: pa.Table, limits: Limits, same_job: Mask | bool) -> Mask:
    """Return which ledger rows no longer hold. An input is read again if any of its rows is one.

    A row is outdated if its file has left the inputs or changed, if it failed, or if other limits
    cut it short. A change cannot be seen in a file with neither date nor ETag, as from some web
    servers, so the verdict on such a file holds only within the `same_job`.
    """
    undated = ~columns.present(ledger["modified"]) & ~columns.present(ledger["etag"])
    unsure = undated & np.logical_not(same_job)
    return changed(ledger, inputs) | has_failed(ledger) | cut_short(ledger, limits) | unsure


def of_older_decoding(ledger: pa.Table) -> Mask:
    """Return which verdicts a release reached that heard less than this one does."""
    return ~columns.mask(pc.ends_with(ledger["_settings"], f"-{DECODING_VERSION}"))


def changed(ledger: pa.Table, inputs: pa.Table) -> Mask:
    """Return which rows are of a file that the inputs lack, or have with another size or date."""
    today = columns.lookup(ledger["uri"], inputs.select(["uri", "size", "modified", "etag"]))
    same = columns.present(today["uri"])
    for name in ("modified", "etag"):
        same &= columns.same(ledger[name], today[name])
    # A member's row has the member's own size, and some servers tell none.
    comparable = ~columns.present(ledger["member"]) & columns.present(today["size"])
    return ~same | (comparable & ~columns.same(ledger["size"], today["size"]))


def has_failed(ledger: pa.Table) -> Mask:
    return columns.among(ledger["status"], [Status.FAILED.value])


def cut_short(ledger: pa.Table, limits: Limits) -> Mask:
    """Return which rows may owe their status to other limits than these."""
    limited = columns.among(ledger["status"], [Status.TOO_LARGE.value, Status.PARTIAL.value])
    digest = documents.digest(asdict(limits))
    return limited & ~columns.mask(pc.starts_with(ledger["_settings"], digest))
