"""Ingest distractors: every step of a real ingest runs, except listing and decoding.

    python -m tests.benchmarks.scaling.distractor_catalogue FOLDER SECONDS

Prints the stages' timings and costs as JSON.
"""

import hashlib
import json
import sys
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import pyarrow as pa
from tracksieve.stages.ingest.new_segment import index_new, read_heard

from tests.benchmarks.scaling import distractors
from tracksieve.audio.limits import Limits
from tracksieve.catalogue import commits, frames, ledger
from tracksieve.config import Config
from tracksieve.fingerprint.philips import METHOD
from tracksieve.inputs.schemas import INPUTS
from tracksieve.runtime.runner import Runner, Task
from tracksieve.stages.extract.batch import Extraction
from tracksieve.stages.extract.parts import Destination, PartWriter, parts_of
from tracksieve.stages.ingest import changes

# As many as a real batch holds of files at 200 kbit/s.
TRACKS_PER_BATCH = 40


def ingest_distractors(runner: Runner, folder: Path, seconds: float) -> None:
    root, donors = runner.config.storage.at(folder), distractors.donor_file()
    to = Destination(root, "work/0000000", "fingerprints/0000000")
    numbers = range(round(seconds / distractors.TRACK_SECONDS))
    tasks = [
        Task(f"{n:07d}", partial(write_batch, to, donors, numbers[n : n + TRACKS_PER_BATCH]))
        for n in numbers[::TRACKS_PER_BATCH]
    ]
    parts = list(parts_of(runner.stage("extract", root / to.work / "extract", tasks)))

    def tracks_of(heard: pa.Table) -> pa.Table:
        before, gone = commits.read_state(root, None).tracks, pa.chunked_array([], pa.string())
        return changes.apply(before, heard, INPUTS.empty_table(), gone)

    heard, job = read_heard(root, parts), Extraction(to, METHOD.name, False, Limits(), False)
    heard, segment = index_new(runner, job, parts, heard, tracks_of(heard))
    with runner.timed("commit"):
        state = commits.State(tracks_of(heard), [segment])
        commits.commit(root, "ingest", METHOD, lambda _: state)
        ledger.append(root, heard)
        commits.clear_work(root, to.work)


def write_batch(to: Destination, donors: Path, numbers: range) -> dict:
    writer = PartWriter(to, numbers[0] // TRACKS_PER_BATCH)
    for number in numbers:
        row = {
            "uri": f"/distractors/{number:08d}.flac",
            "status": "ok",
            "sha256": hashlib.sha256(str(number).encode()).hexdigest(),
            "scanned_at": datetime.now(UTC),
            "duration": distractors.TRACK_SECONDS,
            "archive": False,
        }
        writer.add(row, frames.from_reference(distractors.distractor(donors, number)))
    return writer.close()


def main() -> None:
    # Workers find functions by their module's name, which for this copy is __main__.
    from tests.benchmarks.scaling.distractor_catalogue import ingest_distractors

    with Runner(Config(), workers=2, memory_limit="2GiB") as runner:
        ingest_distractors(runner, Path(sys.argv[1]), float(sys.argv[2]))
    print(json.dumps({"timings": runner.timings, "costs": runner.spent()}))


if __name__ == "__main__":
    main()
