"""The seeds and verify stages, for the parts that have not been through them yet."""

from collections.abc import Iterable, Sequence
from functools import partial

from tracksieve.catalogue.snapshot import Snapshot
from tracksieve.runtime.runner import Runner, Task, receipts
from tracksieve.stages.extract.parts import Part
from tracksieve.stages.scan import grid
from tracksieve.stages.scan.grid import Join
from tracksieve.stages.scan.reports import WORK
from tracksieve.stages.scan.seeds import find_group_seeds
from tracksieve.stages.scan.verify import verify_group
from tracksieve.storage import documents
from tracksieve.storage.documents import Document


def join_all(
    runner: Runner, join: Join, snapshot: Snapshot, parts: Sequence[Part], workers: int
) -> list[Document]:
    """Write each part's tables to the report, and return each part's counts."""
    work = join.report / WORK
    done = _by_part(receipts(work / "verify").values())
    if pending := [part for part in parts if part.key not in done]:
        memory_bytes = runner.cluster.memory_bytes
        count = grid.count_slices(snapshot.postings, workers, memory_bytes)
        slices = grid.cut_slices(snapshot, snapshot.postings // count + 1)
        groups = grid.cut_groups(join.report, parts, pending, workers, memory_bytes)
        seeded = {path for r in receipts(work / "seeds").values() for path in r["files"]}
        tasks = []
        for piece, cell in grid.cells(slices, groups, workers):
            if left := [group for group in cell if group.seeds_path(piece) not in seeded]:
                name = documents.digest([group.seeds_path(piece) for group in left])
                call = partial(find_group_seeds, join, piece, left)
                tasks.append(Task(name, call, 1 + sum(group.seconds for group in left)))
        found = runner.stage("seeds", work / "seeds", tasks)
        runner.costs["seeds"].update(slices=len(slices), seeds=sum(r["seeds"] for r in found))
        tasks = [
            Task(group.name, partial(verify_group, join, group, slices), 1 + group.seconds)
            for group in sorted(groups, key=lambda group: -group.seconds)
        ]
        found = runner.stage("verify", work / "verify", tasks)
        runner.costs["verify"].update(candidates=sum(r["candidates"] for r in found))
        done |= _by_part(found)
    return [done[part.key] for part in parts]


def _by_part(verified: Iterable[Document]) -> dict[str, Document]:
    return {key: counts for receipt in verified for key, counts in receipt["parts"].items()}
