"""Where a job's tasks run, and how the job tells its caller about them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from tracksieve.errors import UsageError

if TYPE_CHECKING:
    from tracksieve.runtime.cluster import Client


@dataclass(frozen=True)
class Progress:
    """How far a stage has come.

    Attributes:
        stage: The stage's name, such as `extract`.
        done: The work finished so far, in the stage's own unit.
        total: All the stage's work, in the same unit.
        files: The input files finished so far; 0 in a stage that reads none.
        total_files: All the input files of the stage.
        audio_seconds: The audio decoded so far.
    """

    stage: str
    done: float
    total: float
    files: int = 0
    total_files: int = 0
    audio_seconds: float = 0.0


OnProgress = Callable[[Progress], None]


@dataclass(frozen=True)
class ClusterOptions:
    """The caller's own `client`, a running `scheduler`, or else the size of a local cluster."""

    client: "Client | None" = None
    workers: int | None = None
    memory_limit: int | str | None = None
    scheduler: str | None = None
    tls: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        local = self.workers is not None or self.memory_limit is not None
        if local + (self.client is not None) + (self.scheduler is not None) > 1:
            raise UsageError(
                "--workers and --memory-limit size a local cluster; give either these, "
                "or a scheduler, or a client"
            )
        if self.workers is not None and self.workers < 1:
            raise UsageError(f"{self.workers} workers cannot run a job; give at least 1")
