"""The driver of the extract stage, in both jobs: cuts the inputs into batches and runs them."""

import logging
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.inputs import links
from tracksieve.runtime.runner import Runner, Task
from tracksieve.stages import plan
from tracksieve.stages.extract.batch import extract
from tracksieve.stages.extract.give_up import GiveUpRule
from tracksieve.stages.extract.options import Extraction
from tracksieve.stages.extract.parts import Batch
from tracksieve.stages.extract.resume import Remainder, units
from tracksieve.storage import columns

log = logging.getLogger("tracksieve")

# A batch takes a minute or less, which is all that a dying worker loses.
MAX_BATCH_BYTES = 256 << 20
# Several seconds: the least that is worth setting aside for a worker that may yet join.
LATE_BATCH_BYTES = 32 << 20
# Below this, a task's own requests and scheduling start to show.
MIN_BATCH_BYTES = 4 << 20
# Opening a file costs about as much as decoding this many bytes of it.
FILE_BYTES = 64 << 10
# A scan does not know a URL's size. This puts enough in a batch to keep many hosts busy at once.
UNKNOWN_BYTES = 512 << 10
# A batch waits for its slowest URL, so one of fewer URLs than this would mostly wait.
MIN_BATCH_URLS = 32
# Batches shrink to this share of each worker's remaining work, so that all finish together.
SHARES_PER_WORKER = 3
# Copying a file's fingerprint from an earlier batch, against decoding it.
COPY_COST = 0.1


def extract_all(runner: Runner, job: Extraction, left: Remainder, inputs: int) -> dict[str, Batch]:
    """Extract what is left, and return every batch of the job by name, the kept ones too.

    `inputs` is the size of the whole listing, against which failed reads are weighed.
    """
    if left.kept:
        kept = sum(batch.inputs for batch in left.kept.values())
        log.info("extract: %s files were already done", f"{kept:,}")
    if not len(left.inputs):
        return dict(left.kept)
    runner.cluster.require(plan.sample_paths(left.inputs))
    run, tasks = time.time_ns() // 1000, []
    job = replace(job, run=str(run), workers=max(1, runner.cluster.slots))
    for number, (rows, work) in enumerate(cut(left.inputs, runner.cluster.slots)):
        name = f"{run}-{number:06d}"
        earlier = {n: left.earlier[n] for n in pc.unique(rows["_earlier"]).drop_null().to_pylist()}
        tasks.append(Task(name, partial(extract, job, name, rows, earlier), work, len(rows)))
    rule = GiveUpRule(job.keep_going, settled=inputs - left.inputs["_earlier"].null_count)

    def watch(batch: Batch) -> float:
        for warning in batch.warnings:
            log.warning("%s", warning)
        rule.see(batch.reads)
        return batch.decoded_seconds

    done = runner.run(job.to.stage, tasks, watch)
    return {**left.kept, **{task.name: batch for task, batch in zip(tasks, done, strict=True)}}


def cut(inputs: pa.Table, workers: int) -> Iterator[tuple[pa.Table, float]]:
    """Yield each batch's inputs and its amount of work, the largest files first.

    A family of pieces stays together, and so do the inputs that are copied from one earlier batch.
    URLs are shuffled, so that each batch has a few of many hosts.
    """
    earlier = np.asarray(pc.fill_null(inputs["_earlier"], -1))
    work = np.asarray(pc.fill_null(inputs["size"], UNKNOWN_BYTES)) + FILE_BYTES
    work = work * np.where(columns.present(inputs["_earlier"]), COPY_COST, 1.0)
    unit = units(inputs)
    is_link, sized = links.on_the_web(inputs["uri"]), columns.present(inputs["size"])
    shuffled = np.where(is_link, np.random.default_rng(0).permutation(len(unit))[unit], 0)
    order = np.lexsort((unit, shuffled, -np.bincount(unit, work)[unit], earlier))
    inputs, ends = inputs.take(order), np.cumsum(work[order])
    bond = np.where(earlier >= 0, -1 - earlier, unit)[order]
    cuts = np.append(np.flatnonzero(np.diff(bond)) + 1, len(inputs))  # where a batch may end
    least = min(MIN_BATCH_BYTES, ends[-1] / (2 * SHARES_PER_WORKER * workers))
    if (to_fetch := is_link & (earlier < 0) & ~sized).any():
        urls = min(MIN_BATCH_URLS, to_fetch.sum() / (2 * workers))
        least = max(least, urls * (UNKNOWN_BYTES + FILE_BYTES))
    start, done = 0, 0.0
    while start < len(inputs):
        left = ends[-1] - done
        most = np.clip(left / plan.LATE_WORKERS, LATE_BATCH_BYTES, MAX_BATCH_BYTES)
        target = np.clip(left / (SHARES_PER_WORKER * workers), least, most)
        end = max(start + 1, int(ends.searchsorted(done + target, "right")))
        end = int(cuts[cuts.searchsorted(end)])
        yield inputs.slice(start, end - start), float(ends[end - 1] - done)
        start, done = end, ends[end - 1]
