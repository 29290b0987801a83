"""A job's progress on stderr: bars on a terminal, and plain lines anywhere else."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from tracksieve.cli.output import amount, clock, warn

if TYPE_CHECKING:
    from tracksieve.runtime.options import OnProgress, Progress

LINE_SECONDS = 10


@contextmanager
def showing_progress() -> Iterator["OnProgress"]:
    """Give a function that shows a job's progress for as long as the block lasts."""
    if not sys.stderr.isatty():
        yield _Lines()
        return
    from rich import progress as bars
    from rich.console import Console

    columns = [bars.TextColumn("{task.description:<10}"), bars.BarColumn(bar_width=16)]
    columns.append(bars.TextColumn("{task.fields[text]}"))
    with bars.Progress(*columns, console=Console(stderr=True), refresh_per_second=4) as display:
        pace, rows = _Pace(), {}

        def show(progress: "Progress") -> None:
            if progress.stage not in rows:
                rows[progress.stage] = display.add_task(progress.stage, text="")
            text = pace.describe(progress)
            display.update(
                rows[progress.stage], completed=progress.done, total=progress.total, text=text
            )

        yield show


class _Pace:
    def __init__(self) -> None:
        self._started = 0.0

    def describe(self, progress: "Progress") -> str:
        if not progress.done:
            self._started = time.monotonic()
        elapsed, share = time.monotonic() - self._started, progress.done / progress.total
        facts = [f"{share:.0%}"]
        if progress.total_files:
            facts = [f"{progress.files:,}/{progress.total_files:,} files"]
        if progress.audio_seconds:
            facts.append(amount(progress.audio_seconds))
            facts.append(f"{progress.audio_seconds / elapsed:,.0f}x real time")
        if share == 1:
            facts.append(f"in {clock(elapsed)}")
        elif share:
            facts.append(f"{clock(elapsed / share - elapsed)} left")
        return ", ".join(facts)


class _Lines:
    def __init__(self) -> None:
        self._pace, self._last = _Pace(), 0.0

    def __call__(self, progress: "Progress") -> None:
        text, now = self._pace.describe(progress), time.monotonic()
        if not progress.done:
            self._last = now
        elif progress.done == progress.total or now - self._last >= LINE_SECONDS:
            self._last = now
            warn(f"{progress.stage}: {text}")
