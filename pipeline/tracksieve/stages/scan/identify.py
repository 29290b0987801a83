"""Naming what plays in one file, in this process and in bounded memory."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from tracksieve.audio.listen import listen, warm
from tracksieve.audio.status import Status
from tracksieve.catalogue import commits, slices
from tracksieve.catalogue.recordings import Recordings
from tracksieve.catalogue.snapshot import Snapshot
from tracksieve.config import Config
from tracksieve.errors import TracksieveError, UsageError
from tracksieve.fingerprint.method import Method, Query
from tracksieve.inputs.schemas import METADATA
from tracksieve.matching.search.settings import Search, plan_search
from tracksieve.runtime.runner import log
from tracksieve.stages.scan import grid
from tracksieve.stages.scan.matches import Row, match_rows, matched_seconds
from tracksieve.stages.scan.schemas import MATCHES
from tracksieve.stages.scan.verify import verify
from tracksieve.storage import columns
from tracksieve.storage.location import Location

# About 150 MB at a time. An index no larger than this is simply read whole.
SLICE_POSTINGS = 1 << 22
# When exact probes explain this much of a file, the rest of the index is not read.
EXPLAINED = 0.9

IDENTIFIED = pa.schema(
    [*MATCHES, ("ref_member", pa.string()), *((name, pa.string()) for name in METADATA)]
)


def identify(
    file: Location, root: Location, number: int | None, settings: dict[str, Any], config: Config
) -> pa.Table:
    warm()
    snapshot = commits.open_snapshot(root, number)
    method = commits.method_of(root, snapshot)
    recordings = Recordings(root, snapshot)
    rows: list[Row] = []
    for heard, query in _hear(file, method, config):
        for effort in ("exact", settings["effort"])[snapshot.postings <= SLICE_POSTINGS :]:
            search = plan_search(method, effort, snapshot.postings, settings["min_score"])
            seeds = _seeds(root, snapshot, recordings, query, search, effort == "exact")
            (plays,), _ = verify([query], [seeds], recordings, search)
            found = match_rows(heard, plays, recordings.tracks(plays), method.name)
            if matched_seconds(found) >= EXPLAINED * heard["duration"]:
                break
        rows += [row["track"] | row | {"ref_member": row["track"]["member"]} for row in found]
    return columns.from_rows(rows, IDENTIFIED)


def _hear(file: Location, method: Method, config: Config) -> Sequence[tuple[Row, Query]]:
    try:
        with file.impatient.open(file.impatient.stat().size) as opened:
            import tracksieve.matching.verify  # noqa: F401  # loads while the decoder starts

            heard = list(
                listen(opened, method.rate, method.query, config.limits, method.min_seconds)
            )
    except FileNotFoundError:
        raise UsageError(f"{file} does not exist, or is not a file; check the path") from None
    usable = [(vars(item) | {"uri": file.url}, query) for item, query in heard if query is not None]
    if not usable:
        cause = next((item for item, _ in heard if item.status != Status.OK), heard[-1][0])
        raise TracksieveError(
            f"{file} has no audio to identify ({cause.status}: {cause.detail}); give another file"
        )
    for item, _ in heard:
        if item.status != Status.OK:
            log.warning("%s is %s: %s", item.member or file, item.status, item.detail)
    return usable


def _seeds(
    root: Location,
    snapshot: Snapshot,
    recordings: Recordings,
    query: Query,
    search: Search,
    exact: bool,
) -> Any:
    from tracksieve.matching.search.candidates import choose
    from tracksieve.matching.search.seeds import build_index, find_seeds, probe_ranges

    sources, wanted = recordings.index_sources(), probe_ranges(query, search) if exact else None
    seeds = np.concatenate(
        [
            find_seeds(
                build_index(*slices.load(root, sources, *piece, wanted), search), query, search
            )
            for piece in grid.cut_slices(snapshot, SLICE_POSTINGS)
        ]
    )
    return choose(seeds, query, search)
