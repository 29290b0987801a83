"""The one rule for whether a stored verdict still holds for today's input.

It serves a catalogue's ledger, the batches of an interrupted job, and a report that is reused.
"""

from dataclasses import asdict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.audio.limits import Limits
from tracksieve.audio.status import DECODING_VERSION, Status
from tracksieve.inputs import links
from tracksieve.storage import columns, documents
from tracksieve.storage.columns import Mask
from tracksieve.storage.location import Storage
from tracksieve.storage.web.messages import DEAD_STATUSES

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
    servers, so the verdict on such a file holds only within the `same_job`. So does that on a URL
    that could be taken for another.
    """
    undated = ~columns.present(ledger["modified"]) & ~columns.present(ledger["etag"])
    unsure = (undated | _confusable(ledger)) & np.logical_not(same_job)
    return changed(ledger, inputs) | has_failed(ledger) | cut_short(ledger, limits) | unsure


def of_older_decoding(ledger: pa.Table) -> Mask:
    """Return which verdicts a release reached that heard less than this one does."""
    return ~columns.mask(pc.ends_with(ledger["_settings"], f"-{DECODING_VERSION}"))


def settled_dead(ledger: pa.Table, inputs: pa.Table, same_job: Mask) -> Mask:
    """Return the rows of links that this job has found dead, and need not ask for again.

    There are none if most links are dead, since that looks like a fault that may have been mended.
    """
    dead = np.isin(np.asarray(pc.fill_null(ledger["fetch_status"], 0)), DEAD_STATUSES) & same_job
    dead &= columns.among(ledger["uri"], inputs["uri"])
    dead &= ~columns.among(ledger["uri"], ledger["uri"].filter(~has_failed(ledger) & same_job))
    count = pc.count_distinct(ledger["uri"].filter(dead)).as_py()
    return np.asarray(dead & (2 * count <= links.on_the_web(inputs["uri"]).sum()))


def revalidated(storage: Storage, inputs: pa.Table, ledger: pa.Table, same_job: Mask) -> pa.Table:
    """Return the inputs with today's version of each URL that has a verdict in the ledger."""
    heard = columns.put(ledger.select(IDENTITY), _own=same_job)
    whole = ~columns.present(ledger["member"]) & ~has_failed(ledger)
    return links.revalidate(storage, inputs, heard.filter(whole & links.on_the_web(ledger["uri"])))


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


def _confusable(ledger: pa.Table) -> Mask:
    """Return the rows of URLs that differ only in a hidden value, and not in size, date or ETag.

    Such URLs are numbered in the order of their list, which may be another tomorrow.
    """
    hidden = columns.mask(pc.match_substring(ledger["uri"], "=***"))
    files = ledger.filter(hidden & ~columns.present(ledger["member"]))
    facts = {name: files[name].cast(pa.string()) for name in ("size", "modified", "etag")}
    files = pa.table({"uri": files["uri"], **facts})
    files = columns.put(files, url=pc.replace_substring_regex(files["uri"], r"#\d+$", ""))
    files = columns.put(files, look=columns.joined(files, "url", *facts))
    first = columns.lookup(files["look"], files, "look")
    shared = files["look"].filter(pc.not_equal(first["uri"], files["uri"]))
    return columns.among(ledger["uri"], files["uri"].filter(columns.among(files["look"], shared)))
