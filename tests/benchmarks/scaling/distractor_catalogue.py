"""Add distractors to a catalogue: every step of a real ingest runs, except listing and decoding.

    python -m tests.benchmarks.scaling.distractor_catalogue CATALOGUE SECONDS [WORKERS]

They have the catalogue's method, and are new to it. Prints the stages' timings and costs as JSON.
"""

import hashlib
import json
import sys
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import pyarrow as pa

from tests.benchmarks import timed
from tests.benchmarks.scaling import distractors
from tracksieve.audio.limits import Limits
from tracksieve.catalogue import commits, frames, ledger, snapshots
from tracksieve.fingerprint.registry import get_method
from tracksieve.inputs.schemas import INPUTS
from tracksieve.runtime.options import ClusterOptions
from tracksieve.runtime.runner import Runner, Task
from tracksieve.stages.extract.options import Extraction
from tracksieve.stages.extract.parts import Batch, Destination, PartWriter
from tracksieve.stages.ingest import changes
from tracksieve.stages.ingest.new_audio import NewAudio, working_in, workplace
from tracksieve.storage.location import Storage

# As many as a real batch holds of files at 200 kbit/s.
TRACKS_PER_BATCH = 40


def add_distractors(runner: Runner, folder: Path, seconds: float) -> None:
    root = Storage().at(folder)
    latest = snapshots.find_latest(root)
    method, state = get_method(latest.method), commits.read_state(root, latest)
    numbers = range(latest.tracks, latest.tracks + round(seconds / distractors.TRACK_SECONDS))
    to = workplace(root, "distractors", numbers.start, numbers.stop)
    write = partial(write_batch, to, distractors.donor_folder(method), method.frame_seconds)
    shares = (numbers[n : n + TRACKS_PER_BATCH] for n in range(0, len(numbers), TRACKS_PER_BATCH))
    tasks = [Task(f"{share.start:07d}", partial(write, share)) for share in shares]
    with working_in(root, to.work):
        job = Extraction(to, method.name, False, Limits(), False)
        audio = NewAudio(runner, job, runner.run(to.stage, tasks))
        request = changes.Request(
            INPUTS.empty_table(), None, pa.chunked_array([], pa.string()), False
        )
        tracks = changes.apply(state, audio.ledger(), request).tracks
        audio.index(tracks, state)
        with runner.timed("commit"):
            commits.commit(root, "ingest", method, partial(audio.attach, tracks))
            ledger.append(root, audio.ledger())


def write_batch(to: Destination, donors: Path, frame_seconds: float, numbers: range) -> Batch:
    writer = PartWriter(to, f"{numbers.start:07d}")
    for number in numbers:
        row = {
            "uri": f"/distractors/{number:08d}.flac",
            "status": "ok",
            "sha256": hashlib.sha256(str(number).encode()).hexdigest(),
            "scanned_at": datetime.now(UTC),
            "duration": distractors.TRACK_SECONDS,
            "archive": False,
        }
        reference = distractors.distractor(donors, frame_seconds, number)
        writer.add(row, frames.from_reference(reference))
    return writer.close()


def main(folder: str, seconds: str, workers: str | int = timed.WORKERS) -> None:
    # Workers find functions by their module's name, which for this copy is __main__.
    from tests.benchmarks.scaling.distractor_catalogue import add_distractors

    with Runner(ClusterOptions(workers=int(workers), memory_limit=timed.MEMORY)) as runner:
        add_distractors(runner, Path(folder), float(seconds))
    print(json.dumps({"timings": runner.timings(), "costs": runner.spent()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
