"""What an extraction is asked to do."""

from dataclasses import dataclass

from tracksieve.audio.limits import Limits
from tracksieve.stages.extract.parts import Destination


@dataclass(frozen=True)
class Extraction:
    """What is the same for all of a job's batches."""

    to: Destination
    method: str
    as_queries: bool  # false for the references of a catalogue
    limits: Limits
    keep_going: bool
    run: str | None = None  # names this run of the job, whose batches share what hosts are down
    workers: int = 1  # how many share each host's limit of requests
