"""The one rule for whether a stored verdict still holds for today's input.

It serves a catalogue's ledger, the batches of an interrupted job, and a report that is reused.
"""

from dataclasses import asdict

import pyarrow as pa

from tracksieve.audio.limits import Limits
from tracksieve.audio.status import Status
from tracksieve.storage import columns, documents
from tracksieve.storage.columns import Mask

# What the rule reads of a ledger row, besides the digest of its `limits`.
IDENTITY = ("uri", "member", "status", "size", "modified", "etag")


def digest_of(limits: Limits) -> str:
    """Return what a verdict records of the settings that produced it."""
    return documents.digest(asdict(limits))


def outdated(ledger: pa.Table, inputs: pa.Table, limits: Limits, same_job: Mask | bool) -> Mask:
    """Return which ledger rows no longer hold. An input is read again if any of its rows is one.

    A row is outdated if its file has left the inputs or changed, if it failed, or if other limits
    cut it short. A change cannot be seen in a file with neither date nor ETag, as from some web
    servers, so the verdict on such a file holds only within the `same_job`.
    """
    undated = ~columns.present(ledger["modified"]) & ~columns.present(ledger["etag"])
    unsure = undated & ~(undated & same_job)
    return changed(ledger, inputs) | has_failed(ledger) | cut_short(ledger, limits) | unsure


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
    return limited & ~columns.among(ledger["limits"], [digest_of(limits)])
