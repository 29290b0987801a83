"""Runs a job's stages: skips finished tasks, reports progress and keeps the accounts."""

import logging
import resource
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

from tracksieve.config import Config
from tracksieve.errors import UsageError
from tracksieve.storage import documents, traffic
from tracksieve.storage.documents import Document
from tracksieve.storage.location import Location
from tracksieve.storage.prefetch import prefetch

if TYPE_CHECKING:
    from tracksieve.runtime.cluster import Client, Cluster

log = logging.getLogger("tracksieve")


@dataclass(frozen=True)
class Progress:
    """How far a stage has come. `done` and `total` are in the stage's own unit of work."""

    stage: str
    done: float
    total: float
    files: int = 0
    total_files: int = 0
    audio_seconds: float = 0.0


OnProgress = Callable[[Progress], None]


@dataclass(frozen=True)
class Task:
    """A call that writes its output to storage and returns a receipt that names it."""

    name: str  # fixed by the plan: a task whose receipt stands is skipped
    call: Callable[[], Document]
    work: float = 1.0
    files: int = 0


@dataclass
class Runner:
    """The cluster starts when it is first needed, so a job with nothing to do starts none."""

    config: Config
    client: "Client | None" = None
    workers: int | None = None
    memory_limit: int | str | None = None
    scheduler: str | None = None
    progress: OnProgress | None = None
    timings: dict[str, float] = field(default_factory=dict)
    costs: dict[str, Counter[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        local = self.workers is not None or self.memory_limit is not None
        if local + (self.client is not None) + (self.scheduler is not None) > 1:
            raise UsageError(
                "--workers and --memory-limit size a local cluster; give either these, "
                "or a scheduler, or a client"
            )
        if self.workers is not None and self.workers < 1:
            raise UsageError(f"{self.workers} workers cannot run a job; give at least 1")
        self._stack = ExitStack()
        self._started = time.monotonic()

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def elapsed(self) -> float:
        return round(time.monotonic() - self._started, 3)

    def spent(self) -> dict[str, dict[str, int]]:
        return {stage: dict(cost) for stage, cost in self.costs.items() if cost}

    @cached_property
    def cluster(self) -> "Cluster":
        with self.timed("start"):
            from tracksieve.runtime import cluster

            client = self.client or self._stack.enter_context(
                cluster.start_local(self.workers, self.memory_limit)
                if self.scheduler is None
                else cluster.connect(self.scheduler, self.config.tls)
            )
            return cluster.Cluster(client)

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        started, before = time.monotonic(), traffic.total()
        try:
            yield
        finally:
            seconds = self.timings.get(stage, 0) + time.monotonic() - started
            self.timings[stage] = round(seconds, 3)
            self.costs.setdefault(stage, Counter()).update(traffic.total() - before)

    def stage(
        self,
        stage: str,
        folder: Location | None,
        tasks: Sequence[Task],
        watch: Callable[[Document], None] = lambda receipt: None,
    ) -> list[Document]:
        """Every task's receipt, kept in `folder`. `watch` sees each one, and may raise."""
        with self.timed(stage):
            standing = receipts(folder) if folder else {}
        results = {task.name: standing[task.name] for task in tasks if task.name in standing}
        for receipt in results.values():
            watch(receipt)
        if pending := [task for task in tasks if task.name not in results]:
            if results:
                log.info("%s: %d of %d tasks were already done", stage, len(results), len(tasks))
            for task, receipt in self._run(stage, folder, pending):
                results[task.name] = receipt
                watch(receipt)
        return [results[task.name] for task in tasks]

    def _run(
        self, stage: str, folder: Location | None, tasks: Sequence[Task]
    ) -> Iterator[tuple[Task, Document]]:
        cluster, report = self.cluster, self.progress or (lambda _: None)
        total, total_files = sum(task.work for task in tasks), sum(task.files for task in tasks)
        report(state := Progress(stage, 0, total, 0, total_files))
        calls = (partial(_perform, t.call, folder and folder / f"{t.name}.json") for t in tasks)
        with self.timed(stage):
            costs = self.costs[stage]
            for n, (position, (receipt, cost, peak_bytes)) in enumerate(cluster.run(calls), 1):
                task = tasks[position]
                costs.update(cost)
                costs["peak_bytes"] = max(costs["peak_bytes"], peak_bytes)
                state = replace(
                    state,
                    done=total if n == len(tasks) else state.done + task.work,
                    files=state.files + task.files,
                    audio_seconds=state.audio_seconds + receipt.get("decoded_seconds", 0),
                )
                report(state)
                yield task, receipt


def receipts(folder: Location) -> dict[str, Document]:
    names = [name for name in folder.files() if name.endswith(".json")]
    found = prefetch(lambda name: documents.read(folder / name), names)
    return {name.removesuffix(".json"): receipt for name, receipt in zip(names, found, strict=True)}


def _perform(
    call: Callable[[], Document], file: Location | None
) -> tuple[Document, Counter[str], int]:
    """Runs on a worker. Where a task runs twice, the first receipt stands for both."""
    started, before = time.monotonic(), traffic.total()
    receipt = documents.create(file, call()) if file else call()
    cost = traffic.total() - before
    cost.update(tasks=1, task_ms=round(1000 * (time.monotonic() - started)))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return receipt, cost, peak if sys.platform == "darwin" else peak * 1024
