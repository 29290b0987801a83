"""What web servers say of listed URLs, short of sending the files."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.inputs import listing
from tracksieve.inputs.schemas import INPUTS
from tracksieve.storage import columns
from tracksieve.storage.columns import Mask
from tracksieve.storage.location import Storage
from tracksieve.storage.web.messages import Answer, Enquiry, Version

_VERSION = ("size", "modified", "etag")


def on_the_web(uris: pa.ChunkedArray) -> Mask:
    """Return which URIs are HTTP or HTTPS URLs."""
    return columns.mask(pc.or_(pc.starts_with(uris, "http://"), pc.starts_with(uris, "https://")))


def describe(storage: Storage, inputs: pa.Table) -> pa.Table:
    """Return the inputs with the size, date and ETag of each URL, or else its problem."""
    wanted = _unasked(inputs)
    if not wanted.any():
        return inputs
    versions = [Version()] * int(wanted.sum())
    problems: list[str | None] = [None] * len(versions)
    for n, answer in _ask(storage, inputs.filter(wanted), [None] * len(versions)):
        if answer.fault:
            missing = answer.status == 404
            problems[n] = listing.MISSING if missing else f"cannot read: {answer.detail}"
        else:
            versions[n] = answer.version
    return _fill(_fill_versions(inputs, wanted, versions), wanted, "problem", problems)


def revalidate(storage: Storage, inputs: pa.Table, heard: pa.Table) -> pa.Table:
    """Return the inputs with today's version of each URL that was heard before.

    `heard` has the `uri`, `size`, `modified` and `etag` of those, and whether that was in this very
    report (`_own`). There a verdict stands unless the server shows a change: a file that has been
    taken down is still evidence, and a date that is always now shows nothing.
    """
    wanted = _unasked(inputs)
    if not wanted.any():
        return inputs
    dated = columns.present(heard["modified"]) | columns.present(heard["etag"])
    heard = heard.filter(dated | (columns.mask(heard["_own"]) & columns.present(heard["size"])))
    wanted &= columns.among(inputs["uri"], heard["uri"])
    heard = columns.lookup(inputs["uri"].filter(wanted), heard)
    facts = heard["size"], heard["modified"].cast(pa.int64()), heard["etag"]
    known = [Version(*row) for row in zip(*(column.to_pylist() for column in facts), strict=True)]
    today, is_own = list(known), columns.mask(heard["_own"])
    for n, answer in _ask(storage, inputs.filter(wanted), known):
        if not (is_own[n] and _says_nothing(answer, known[n])):
            found = Version() if answer.fault else answer.version
            today[n] = known[n] if known[n].is_same(found) else found
    return _fill_versions(inputs, wanted, today)


def _says_nothing(answer: Answer, known: Version) -> bool:
    found = answer.version
    only_dated_now = answer.dated_now and not found.etag and found.size in (None, known.size)
    return bool(answer.fault) or only_dated_now


def _unasked(inputs: pa.Table) -> Mask:
    told = np.logical_or.reduce([columns.present(inputs[name]) for name in (*_VERSION, "problem")])
    return np.asarray(on_the_web(inputs["uri"]) & ~told)


def _ask(
    storage: Storage, inputs: pa.Table, known: Sequence[Version | None]
) -> Iterator[tuple[int, Answer]]:
    if len(inputs):
        yield from storage.web_client().ask_all([*map(Enquiry, listing.addresses(inputs), known)])


def _fill_versions(inputs: pa.Table, where: Mask, versions: Sequence[Version]) -> pa.Table:
    for name, field in zip(_VERSION, ("size", "modified_us", "etag"), strict=True):
        inputs = _fill(inputs, where, name, [getattr(version, field) for version in versions])
    return inputs


def _fill(inputs: pa.Table, where: Mask, name: str, values: Sequence[object]) -> pa.Table:
    found = pa.array(values, INPUTS.field(name).type)
    filled = pc.replace_with_mask(inputs[name].combine_chunks(), pa.array(where), found)
    return columns.put(inputs, **{name: filled})
