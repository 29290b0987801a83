"""Recognising URLs that Tracksieve 0.1 stored under another spelling than today's.

It hid the value of every `key`, and showed the times of a signature.
"""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve import redaction
from tracksieve.inputs import listing
from tracksieve.storage import columns, urls

_HIDDEN_THEN = re.compile(
    r"(?i)([?&](?:[\w.-]*(?:signature|credential|token|secret|password|passwd|accesskeyid|"
    r"api[_-]?key|access[_-]?key|passkey)|sig|auth|key|pwd)=)[^&\s'\"]+"
)
_VERSION = ("size", "modified", "etag")
_NUMBERED = re.compile(r"(.*?)(?:#(\d+))?", re.DOTALL)


def as_stored(inputs: pa.Table, stored: pa.Table) -> pa.Table:
    """Return the inputs, each under its `stored` URI if that is only an older spelling of its own.

    A track then keeps its ID and its history, and its file is not read again. `stored` has the
    columns `uri`, `size`, `modified` and `etag`. Several URLs that had one spelling are told apart
    by those three, or else by their order, as they were numbered.
    """
    stored = stored.filter(_has_query(stored) & ~columns.among(stored["uri"], inputs["uri"]))
    rows = np.flatnonzero(_has_query(inputs))
    if not len(stored) or not len(rows):
        return inputs
    unclaimed = _by_spelling(stored.filter(columns.is_first(stored["uri"])))
    rows = rows[np.argsort(np.asarray(pc.fill_null(inputs["_row"], 0))[rows], kind="stable")]
    links = inputs.take(rows)
    todo = list(zip(rows, listing.addresses(links), links.to_pylist(), strict=True))
    uris, exact = inputs["uri"].to_pylist(), inputs["_address"].to_pylist()
    for facts in (_VERSION, ()):
        for row, address, today in todo:
            olds = unclaimed.get(_timeless(_spelt_then(address)), [])
            fitting = (old for old in olds if all(old[name] == today[name] for name in facts))
            if uris[row] == today["uri"] and (old := next(fitting, None)):
                olds.remove(old)
                uris[row], exact[row] = old["uri"], exact[row] or address.encode()
    return columns.put(inputs, uri=uris, _address=pa.array(exact, pa.binary())).sort_by("uri")


def uri_among(address: str, stored: pa.ChunkedArray) -> str:
    """Return an address's URI: today's, unless just one of those `stored` is an older spelling."""
    uri, table = urls.public(address), pa.table({"uri": pc.unique(stored)})
    if not urls.is_web(address) or columns.among(stored, [uri]).any():
        return uri
    olds = _by_spelling(table.filter(_has_query(table))).get(_timeless(_spelt_then(address)), [])
    return olds[0]["uri"] if len(olds) == 1 else uri


def _has_query(table: pa.Table) -> columns.Mask:
    return columns.mask(pc.match_substring_regex(table["uri"], r"^https?://.*\?"))


def _by_spelling(stored: pa.Table) -> dict[str, list[dict[str, Any]]]:
    """Return the rows that only 0.1 can have spelt so, by their URL and in their numbers' order."""
    found = defaultdict(list)
    for row in stored.to_pylist():
        url, number = _NUMBERED.fullmatch(row["uri"]).groups("1")  # type: ignore[union-attr]
        if _timeless(url) != url or re.search(r"(?i)[?&]key=\*\*\*", url):
            found[_timeless(url)].append(row | {"number": int(number)})
    return {url: sorted(rows, key=lambda row: row["number"]) for url, rows in found.items()}


def _spelt_then(address: str) -> str:
    return urls.printable(_HIDDEN_THEN.sub(r"\1***", redaction.without_logins(address)))


def _timeless(url: str) -> str:
    """Return a URL of 0.1 with whatever this release would hide of it hidden too."""
    return urls.public(url.replace("=***", "=\0")).replace("=\0", "=***")
