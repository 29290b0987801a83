"""Runs a job's stages: skips finished tasks, reports progress and keeps the accounts."""

import logging
import resource
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Generic, Self, TypeVar

from tracksieve.runtime.options import ClusterOptions, OnProgress, Progress
from tracksieve.storage import documents, traffic
from tracksieve.storage.location import Location
from tracksieve.storage.prefetch import prefetch

if TYPE_CHECKING:
    from tracksieve.runtime.cluster import Cluster

log = logging.getLogger("tracksieve")

Receipt = TypeVar("Receipt")


@dataclass(frozen=True)
class Task(Generic[Receipt]):
    """A call that writes its output to storage and returns a receipt that names it."""

    name: str  # a task whose receipt stands under this name is skipped
    call: Callable[[], Receipt]
    work: float = 1.0  # its share of the stage's progress
    files: int = 0


@dataclass(frozen=True)
class Stage(Generic[Receipt]):
    """Tasks of one kind. Their receipts are kept in `folder`, if there is one."""

    name: str
    receipt: type[Receipt]
    folder: Location | None = None

    def receipts(self) -> dict[str, Receipt]:
        """Return the receipts that stand, by their tasks' names, in order."""
        if (folder := self.folder) is None:
            return {}
        names = [name for name in folder.files() if name.endswith(".json")]
        found = prefetch(lambda name: documents.read(folder / name, self.receipt), names)
        return dict(zip((name.removesuffix(".json") for name in names), found, strict=True))


class Runner:
    """One job's cluster, which starts on first use, so a job with nothing to do starts none."""

    def __init__(self, options: ClusterOptions, progress: OnProgress | None = None) -> None:
        self.costs: dict[str, Counter[str]] = {}
        self._options, self._progress = options, progress or (lambda _: None)
        self._seconds: dict[str, float] = {}
        self._stack = ExitStack()
        self._started = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @cached_property
    def cluster(self) -> "Cluster":
        with self.timed("start"):
            from tracksieve.runtime import cluster

            options = self._options
            client = options.client or self._stack.enter_context(
                cluster.start_local(options.workers, options.memory_limit)
                if options.scheduler is None
                else cluster.connect(options.scheduler, options.tls)
            )
            return cluster.Cluster(client)

    def timings(self) -> dict[str, float]:
        """Return the wall seconds of each stage so far, and their `total`."""
        seconds = self._seconds | {"total": time.monotonic() - self._started}
        return {stage: round(spent, 3) for stage, spent in seconds.items()}

    def spent(self) -> dict[str, dict[str, int]]:
        """Return the requests, bytes and tasks of each stage so far."""
        return {stage: dict(cost) for stage, cost in self.costs.items() if cost}

    @contextmanager
    def timed(self, stage: str) -> Iterator[Counter[str]]:
        """Charge the block's time and the driver's requests to a stage, and give its costs."""
        started, before = time.monotonic(), traffic.total()
        costs = self.costs.setdefault(stage, Counter())
        try:
            yield costs
        finally:
            self._seconds[stage] = self._seconds.get(stage, 0) + time.monotonic() - started
            costs.update(traffic.total() - before)

    def run(
        self,
        stage: Stage[Receipt],
        tasks: Sequence[Task[Receipt]],
        watch: Callable[[Receipt], float] = lambda _: 0,
    ) -> list[Receipt]:
        """Run the tasks that have no receipt yet, and return every task's, in order.

        `watch` sees each new receipt, and returns the seconds of audio to show as progress. It may
        raise, which ends the stage.
        """
        if not tasks:
            return []
        with self.timed(stage.name):
            done = stage.receipts()
        if pending := [task for task in tasks if task.name not in done]:
            if skipped := len(tasks) - len(pending):
                log.info("%s: %d of %d tasks were already done", stage.name, skipped, len(tasks))
            total, files = sum(task.work for task in pending), sum(task.files for task in pending)
            finished = self._submit(self.cluster, stage, pending)
            self._progress(state := Progress(stage.name, 0, total, 0, files))
            for count, (task, receipt) in enumerate(finished, 1):
                done[task.name] = receipt
                state = replace(
                    state,
                    done=total if count == len(pending) else state.done + task.work,
                    files=state.files + task.files,
                    audio_seconds=state.audio_seconds + watch(receipt),
                )
                self._progress(state)
        return [done[task.name] for task in tasks]

    def _submit(
        self, cluster: "Cluster", stage: Stage[Receipt], tasks: Sequence[Task[Receipt]]
    ) -> Iterator[tuple[Task[Receipt], Receipt]]:
        folder = stage.folder
        calls = (partial(_perform, t.call, folder and folder / f"{t.name}.json") for t in tasks)
        with self.timed(stage.name) as costs:
            for position, (receipt, cost, peak_bytes) in cluster.run(calls, stage.name):
                costs.update(cost)
                costs["peak_bytes"] = max(costs["peak_bytes"], peak_bytes)
                yield tasks[position], receipt


def _perform(
    call: Callable[[], Receipt], file: Location | None
) -> tuple[Receipt, Counter[str], int]:
    """Run a task on a worker, and return its receipt, its costs and the worker's peak memory.

    Where a task runs twice, the first receipt stands for both.
    """
    started, before = time.monotonic(), traffic.total()
    receipt = documents.create(file, call()) if file else call()
    cost = traffic.total() - before
    cost.update(tasks=1, task_ms=round(1000 * (time.monotonic() - started)))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return receipt, cost, peak if sys.platform == "darwin" else peak * 1024
