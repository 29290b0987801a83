"""The extract stage of both jobs: which batches to run, and when to give up."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.audio.status import Status
from tracksieve.runtime.runner import Runner, Task, receipts
from tracksieve.stages import plan
from tracksieve.stages.extract.batch import GIVE_UP_READS, Earlier, Extraction, extract, giving_up
from tracksieve.stages.extract.parts import parts_of
from tracksieve.storage.documents import Document
from tracksieve.storage.location import Location


def extract_all(
    runner: Runner,
    job: Extraction,
    inputs: pa.Table,
    *,
    reuse: tuple[Location, Mapping[int, Document]] | None = None,
    unchanged: int = 0,
) -> list[Document]:
    """A receipt for each batch. A batch that had failed files gets another attempt at those.

    `reuse` is an earlier report and its receipts. `unchanged` inputs were fine on other nights.
    """
    folder = job.to.root / job.to.work / "extract"
    standing = latest_attempts(folder)
    tasks = []
    for batch, rows, work in plan.batches(inputs):
        attempt, receipt = standing.get(batch, (0, None))
        earlier, retry = None, bool(receipt and receipt["statuses"].get(Status.FAILED))
        if receipt and retry:
            attempt, earlier = attempt + 1, Earlier(job.to.root, list(parts_of([receipt])))
        elif reuse:
            old = pc.unique(rows["_earlier"]).drop_null().to_pylist()
            earlier = Earlier(reuse[0], list(parts_of(reuse[1][n] for n in old if n in reuse[1])))
        call = partial(extract, job, batch, rows, earlier, retry)
        tasks.append(Task(f"{batch:07d}-{attempt}", call, work, len(rows)))
    seen = Counter(inputs=unchanged)

    def watch(receipt: Document) -> None:
        """Give up when most reads have failed, or all of the latest ones."""
        seen.update(inputs=receipt["inputs"], unread=receipt["unread"])
        if receipt["vanished"] < receipt["decoded"]:
            seen["streak"] = 0
        else:
            seen["streak"] += receipt["vanished"]
        if job.should_give_up(seen["streak"]):
            raise giving_up(seen["streak"], seen["streak"], receipt["unread_cause"])
        mostly = seen["unread"] >= GIVE_UP_READS and 2 * seen["unread"] > seen["inputs"]
        if mostly and receipt["unread"] and not job.keep_going:
            raise giving_up(seen["unread"], seen["inputs"], receipt["unread_cause"])

    return runner.stage("extract", folder, tasks, watch)


def latest_attempts(folder: Location) -> dict[int, tuple[int, Document]]:
    """Each batch's last attempt and its receipt."""
    found = {
        tuple(map(int, name.split("-"))): receipt for name, receipt in receipts(folder).items()
    }
    return {key[0]: (key[1], found[key]) for key in sorted(found)}


def count_statuses(done: Sequence[Document]) -> dict[str, int]:
    total = sum((Counter(receipt["statuses"]) for receipt in done), Counter[str]())
    return {status.value: total[status] for status in Status if total[status]}
