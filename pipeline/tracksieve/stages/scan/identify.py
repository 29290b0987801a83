"""Naming what plays in one file, in this process and in bounded memory."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from tracksieve.audio.limits import Limits
from tracksieve.audio.listen import listen, warm
from tracksieve.audio.status import Status
from tracksieve.catalogue import frames, slices, snapshots
from tracksieve.catalogue.recordings import Recordings
from tracksieve.errors import TracksieveError, UsageError
from tracksieve.fingerprint.method import Method, Query
from tracksieve.inputs.schemas import METADATA
from tracksieve.matching.search.settings import Search, plan_search
from tracksieve.runtime.runner import log
from tracksieve.stages.extract.parts import Row
from tracksieve.stages.scan import claims
from tracksieve.stages.scan.join import grid
from tracksieve.stages.scan.join.verify import verify_query
from tracksieve.stages.scan.matches import across_streams, match_rows, matched_seconds
from tracksieve.stages.scan.records import Settings
from tracksieve.stages.scan.schemas import MATCHES
from tracksieve.storage import columns
from tracksieve.storage.location import Location
from tracksieve.storage.prefetch import HELD_BYTES, prefetch

# About 150 MB each. An index no larger than one slice is simply read whole.
SLICE_POSTINGS, SLICES_AT_ONCE = 1 << 22, 2
# Where a query probes more of the hashes, picking them out would cost more than it saves.
FILTERED_SHARE = 0.25
# When exact probes explain this much of a file, the rest of the index is not read.
EXPLAINED = 0.9

IDENTIFIED = pa.schema(
    [
        *MATCHES,
        ("ref_member", pa.string()),
        *((name, pa.string()) for name in METADATA),
        ("is_primary", pa.bool_()),
        ("is_tied", pa.bool_()),
    ]
)


def identify(
    file: Location, root: Location, number: int | None, settings: Settings, limits: Limits
) -> pa.Table:
    """Return the plays in one file, as rows of `matches` with their tracks' metadata."""
    warm()
    snapshot = snapshots.open_snapshot(root, number)
    method = snapshots.method_of(root, snapshot)
    recordings = Recordings(root, snapshot)
    rows: list[Row] = []
    for file_row, streams in _hear(file, method, limits):
        by_stream: dict[int, dict[int, list[Row]]] = {}
        for stream, query in streams.items():
            for effort in ("exact", settings.effort)[snapshot.postings <= SLICE_POSTINGS :]:
                search = plan_search(method, effort, snapshot.postings, settings.min_score)
                seeds = _seeds(root, recordings, query, search)
                plays = by_stream[stream] = _verified(recordings, query, seeds, search)
                found = match_rows(file_row, plays, recordings.tracks(plays), method.name)
                if matched_seconds(found) >= EXPLAINED * file_row["duration"]:
                    break
        plays = across_streams(by_stream)
        found = match_rows(file_row, plays, recordings.tracks(plays), method.name)
        claims.weigh(found, claims.references_in(recordings), search)
        rows += map(_described, found)
    return columns.from_rows(rows, IDENTIFIED)


def _verified(
    recordings: Recordings, query: Query, seeds: Any, search: Search
) -> dict[int, list[Row]]:
    plays: dict[int, list[Row]] = {}
    for recording, words in recordings.frames(np.unique(seeds["recording"]).tolist()):
        plays |= verify_query(query, seeds, {recording: frames.to_reference(words)}, search)
    return plays


def _described(row: Row) -> Row:
    """Return a row of `matches` with what the view of that name would add to it."""
    standing = {"is_primary": "explained_by" not in row, "is_tied": "tie_id" in row}
    return {**row["track"], **row, **standing, "ref_member": row["track"]["member"]}


def _hear(file: Location, method: Method, limits: Limits) -> Sequence[tuple[Row, dict[int, Query]]]:
    """Return a row for the file or each member with audio, and a query for each of its streams."""
    try:
        with file.impatient.open(file.impatient.stat().size) as opened:
            import tracksieve.matching.verify  # noqa: F401  # loads while the decoder starts

            heard = partial(listen, opened, method.rate, method.query, limits, method.min_seconds)
            items = list(heard(every_stream=True))
    except FileNotFoundError:
        raise UsageError(f"{file} does not exist, or is not a file; check the path") from None
    usable: list[tuple[Row, dict[int, Query]]] = []
    for item, query in items:
        if query is not None:
            usable += [] if item.is_further else [(vars(item) | {"uri": file.url}, {})]
            row, streams = usable[-1]
            streams[item.stream] = query
            row["duration"] = max(row["duration"], item.duration or 0)
    if not usable:
        cause = next((item for item, _ in items if item.status != Status.OK), items[-1][0])
        raise TracksieveError(
            f"{file} has no audio to identify ({cause.status}: {cause.detail}); give another file"
        )
    for item, _ in items:
        if item.status != Status.OK and not (item.is_further or item.part_of):
            log.warning("%s is %s: %s", item.member or file, item.status, item.detail)
    return usable


def _seeds(root: Location, recordings: Recordings, query: Query, search: Search) -> Any:
    """Return the chosen seeds. Of each slice, only what the query probes is sorted and held."""
    from tracksieve.matching.search.candidates import choose
    from tracksieve.matching.search.probes import probe_ranges
    from tracksieve.matching.search.seeds import build_index, find_seeds

    sources, (lows, highs) = (
        recordings.index_sources(),
        slices.disjoint(*probe_ranges(query, search)),
    )
    wanted = (lows, highs) if (highs - lows).sum(dtype=float) < FILTERED_SHARE * 2**32 else None

    def seed(piece: grid.Slice) -> Any:
        index = build_index(*slices.load(root, sources, *piece, wanted), search)
        return find_seeds(index, query, search)

    pieces = grid.cut_index([source.file for source in sources], SLICE_POSTINGS)
    by_slice = prefetch(seed, pieces, lambda _: HELD_BYTES / SLICES_AT_ONCE)
    return choose(np.concatenate(list(by_slice)), query, search)
