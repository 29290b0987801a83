"""Catalogues of each size: the real tracks among distractors. They are kept in the sets' cache.

Each grows out of the one before, as a rights holder's would, and shares its files by hard links.
"""

import json
import os
import shutil
import sys
from pathlib import Path

from tests.benchmarks import sets, timed
from tests.benchmarks.scaling import distractors
from tracksieve.catalogue import snapshots
from tracksieve.fingerprint.registry import DEFAULT_METHOD, get_method
from tracksieve.storage.location import Storage

YESTERDAY, TODAY = 9_900_000, 10**7  # a night in which 1% of the catalogue is new
LADDER = (10**5, 10**6, YESTERDAY, TODAY, 5 * 10**7)


def of_size(seconds: int) -> Path:
    """Return the catalogue of one of the LADDER's sizes."""
    return _folder(seconds) / "catalogue"


def last_step(seconds: int) -> dict:
    """Return the summary of the job that grew a catalogue to this size, with what it `added`."""
    return json.loads((_folder(seconds) / "step.json").read_text())


def real() -> Path:
    """Return the catalogue of the real tracks alone."""

    def build(folder: Path) -> None:
        timed.ingest(sets.real_set() / "catalogue", folder / "catalogue")

    return sets.cached(_name("real"), build) / "catalogue"


def link(catalogue: Path, to: Path) -> Path:
    """Return a copy of a catalogue that takes no space. No job rewrites a catalogue's files."""
    return shutil.copytree(catalogue, to, copy_function=os.link)


def _folder(seconds: int) -> Path:
    def build(folder: Path) -> None:
        step = LADDER.index(seconds)
        catalogue = link(of_size(LADDER[step - 1]) if step else real(), folder / "catalogue")
        added = seconds - snapshots.find_latest(Storage().at(catalogue)).seconds
        module = f"{__package__}.distractor_catalogue"
        job = timed.run_json(sys.executable, "-m", module, catalogue, added)
        (folder / "step.json").write_text(json.dumps(job | {"added": added}))

    return sets.cached(_name(seconds), build)


def _name(size: object) -> str:
    return f"catalogue-{distractors.version(get_method(DEFAULT_METHOD))}-{size}"
