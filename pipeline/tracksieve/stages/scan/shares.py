"""Dealing a report's parts out to its tasks, each with what it must know of the others."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.stages import plan
from tracksieve.stages.extract.parts import PART_ROWS, Part
from tracksieve.stages.scan.join import grid
from tracksieve.stages.scan.join.grid import Join
from tracksieve.stages.scan.join.plays import PLAYS, Joined
from tracksieve.storage import columns, parquet
from tracksieve.storage.prefetch import prefetch

# A query's part, its number there, and a recording's content key.
Pair = tuple[str, int, int]


@dataclass(frozen=True)
class Share:
    """What one report task writes: a file in each table, for some parts."""

    number: int
    parts: Mapping[Part, Joined]
    extra: pa.Table  # the `uri` of each of their inputs, and the manifest's own columns
    repeats: Collection[Pair]  # whose evidence an identical file has written
    revisited: Mapping[Part, Joined]  # the parts with the payloads that its WARC records refer to


def share_out(join: Join, parts: Mapping[Part, Joined], extra: pa.Table) -> Iterator[Share]:
    """Yield the shares of a report of these parts. `extra` has the columns to add to `files`."""

    def read(part: Part) -> pa.Table:
        names = ["uri", "sha256", "_recording", "_stream", "_payload", "_revisits"]
        rows = part.read_ledger(join.report, names)
        short = pc.utf8_slice_codeunits(rows["sha256"], 0, 20)
        return columns.put(rows, sha256=short, part=pa.repeat(part.name, len(rows)))

    ledgers = dict(zip(parts, prefetch(read, parts), strict=True))
    ledger = pa.concat_tables(ledgers.values())
    repeats = {} if join.with_itself else _repeats(join, parts, ledger)
    listed = pc.index_in(ledger["uri"], extra["uri"])
    holders = _holders(ledger)
    by_name = {part.name: part for part in parts}

    def size(part: Part) -> float:
        return part.seconds / grid.REPORT_SECONDS + len(ledgers[part]) / PART_ROWS

    start = 0
    for number, members in enumerate(plan.group(parts, size, 1)):
        rows = sum(len(ledgers[part]) for part in members)
        names = sorted({name for part in members for name in holders.get(part.name, ())})
        yield Share(
            number,
            {part: parts[part] for part in members},
            extra.take(pc.unique(listed.slice(start, rows)).drop_null()),
            {pair for part in members for pair in repeats.get(part.name, ())},
            {by_name[name]: parts[by_name[name]] for name in names},
        )
        start += rows


def read_plays(
    join: Join, parts: Mapping[Part, Joined], names: Sequence[str] = tuple(PLAYS.names)
) -> pa.Table:
    """Return these parts' plays. A file may also hold those of other parts, or stale ones."""
    owners = defaultdict(list)
    for part, joined in parts.items():
        for file in joined.files:
            owners[file.path].append(part.name)

    def read(path: str) -> pa.Table:
        rows = parquet.read(join.report / path, names)
        return rows.filter(columns.among(rows["part"], owners[path]))

    return pa.concat_tables([PLAYS.empty_table().select(names), *prefetch(read, owners)])


def _holders(ledger: pa.Table) -> dict[str, set[str]]:
    """Return, by part, the parts with the payloads that its revisit records refer to."""

    def by_key(column: str) -> pa.Table:
        rows = ledger.filter(columns.present(ledger[column]))
        keys = pc.split_pattern(rows[column], " ").combine_chunks()
        return pa.table(
            {"key": keys.flatten(), "part": rows["part"].take(keys.value_parent_indices())}
        )

    holders: dict[str, set[str]] = defaultdict(set)
    if len(wanted := by_key("_revisits")):
        found = columns.lookup(wanted["key"], by_key("_payload"), "key")["part"]
        pairs = pa.table({"part": wanted["part"], "holder": found}).drop_null()
        for pair in pairs.group_by(["part", "holder"]).aggregate([]).to_pylist():
            holders[pair["part"]].add(pair["holder"])
    return holders


def _repeats(join: Join, parts: Mapping[Part, Joined], ledger: pa.Table) -> dict[str, list[Pair]]:
    """Return, by part, the plays that an earlier, identical file has too.

    Identical files share their match IDs, so only the first of them writes the evidence.
    """
    queries = ledger.filter(columns.present(ledger["_recording"]))
    again = queries["sha256"].filter(~columns.is_first(queries["sha256"]))
    twins = queries.filter(columns.among(queries["sha256"], again))
    hashes = {
        (row["part"], row["_recording"]): (row["sha256"], row["_stream"])
        for row in twins.to_pylist()
    }
    names = {name for name, _ in hashes}
    theirs = {part: joined for part, joined in parts.items() if part.name in names}
    plays = read_plays(join, theirs, ["part", "query", "content"])
    seen, repeats = set(), defaultdict(list)
    for part, query, content in sorted(set(zip(*plays.to_pydict().values(), strict=True))):
        if audio := hashes.get((part, query)):
            if (audio, content) in seen:
                repeats[part].append((part, query, content))
            seen.add((audio, content))
    return repeats
