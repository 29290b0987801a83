"""The driver of the join: takes the parts through its stages, a wave at a time."""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import TypeVar

import numpy as np

from tracksieve.runtime.runner import Runner, Stage, Task
from tracksieve.stages import plan
from tracksieve.stages.extract.parts import Part
from tracksieve.stages.scan.join import grid, plays
from tracksieve.stages.scan.join.candidates import Tally, choose_group
from tracksieve.stages.scan.join.carry import Carried, Precedent, carry
from tracksieve.stages.scan.join.grid import Group, Join, Slice
from tracksieve.stages.scan.join.plays import Joined, Wave
from tracksieve.stages.scan.join.seeds import Seeded, seed_groups
from tracksieve.stages.scan.join.verify import Verified, verify_groups
from tracksieve.stages.scan.reports import WORK
from tracksieve.storage import documents
from tracksieve.storage.location import Location
from tracksieve.storage.parquet import StoredFile

log = logging.getLogger("tracksieve")

Receipt = TypeVar("Receipt", Seeded, Verified)
Files = dict[str, list[StoredFile]]  # of plays, by the name of a part


def join_all(
    runner: Runner, join: Join, parts: Sequence[Part], precedents: Mapping[str, Precedent]
) -> dict[str, Joined]:
    """Join the parts that have not been yet, and return where every part's plays lie.

    A part that was copied from `precedents` alone takes over their plays, and is searched for the
    recordings that have been added since.
    """
    done = plays.find_joined(join.report)
    pending = [part for part in parts if part.name not in done]
    carried = _carry_all(runner, join, pending, precedents)
    by_since = defaultdict(list)
    for part in pending:
        by_since[precedents[part.copied_from[0]].since if part.name in carried else 0].append(part)
    for since, alike in sorted(by_since.items()):
        waves = list(plan.group(alike, attrgetter("seconds"), grid.WAVE_SECONDS))
        for number, wave in enumerate(waves, 1):
            if len(waves) > 1:
                log.info("join: wave %d of %d", number, len(waves))
            found = _search(runner, replace(join, since=since), wave)
            joined = {
                part.name: Joined((*carried.get(part.name, ()), *found[part.name]), not since)
                for part in wave
            }
            with runner.timed("verify"):
                plays.record(join.report, Wave(joined))
                clear_scratch(join.report)
            done |= joined
    return {part.name: done[part.name] for part in parts}


def clear_scratch(report: Location, receipts_only: bool = False) -> None:
    """Delete a wave's seeds and candidates. Their receipts go first, so that none outlives them."""
    for stage in ("seeds", "candidates", "verify"):
        plan.clear(report, f"{WORK}/{stage}")
    if not receipts_only:
        plan.clear(report, grid.SCRATCH)


def _carry_all(
    runner: Runner, join: Join, parts: Sequence[Part], precedents: Mapping[str, Precedent]
) -> dict[str, tuple[StoredFile, ...]]:
    """Return the files of carried plays, for each part that has precedents for all its files."""
    able = [
        (part, [precedents[name] for name in part.copied_from])
        for part in parts
        if part.copied_from and all(name in precedents for name in part.copied_from)
    ]
    shares = plan.group(able, lambda item: item[0].seconds, grid.REPORT_SECONDS)
    tasks = [Task(str(n), partial(carry, join, share)) for n, share in enumerate(shares)]
    done = runner.run(Stage("carry", Carried), tasks)
    for warning in (warning for receipt in done for warning in receipt.warnings):
        log.warning("%s", warning)
    return {name: files for receipt in done for name, files in receipt.files.items()}


def _search(runner: Runner, join: Join, wave: Sequence[Part]) -> Files:
    """Take one wave through seeds, candidates and verify."""
    with runner.timed("seeds"):
        index = [source.file for source in join.catalogue.open().index_sources(join.since)]
    audible = [part for part in wave if part.frames]
    if not (index and audible):
        return defaultdict(list)
    memory_bytes = runner.cluster.memory_bytes
    groups = grid.cut_groups(audible, join.since, memory_bytes)
    slices = grid.cut_index(index, grid.slice_postings(memory_bytes))
    least = sum(file.postings for file in index) / len(slices) / grid.POSTINGS_PER_SECOND
    stage, call = Stage("seeds", Seeded, join.report / WORK / "seeds"), partial(seed_groups, join)
    cells = _run_grid(runner, stage, call, slices, groups, (least, grid.TASK_SECONDS))
    tallies = [receipt.cells[name] for name, receipt in cells]
    runner.costs["seeds"].update(slices=len(slices), seeds=sum(each.seeds for each in tallies))
    if len(slices) > 1:
        tasks = [Task(g.name, partial(choose_group, join, g, slices), g.seconds) for g in groups]
        tallies = runner.run(Stage("candidates", Tally, join.report / WORK / "candidates"), tasks)
    return _verify(runner, join, groups, sum(each.candidates for each in tallies))


def _verify(runner: Runner, join: Join, groups: Sequence[Group], candidates: int) -> Files:
    recordings, memory_bytes = join.catalogue.open(), runner.cluster.memory_bytes
    searched, room_bytes = recordings.added_since(join.since), grid.slice_bytes(memory_bytes)
    sizes = np.bincount(recordings.files_of(searched), recordings.memory_bytes(searched))
    # The share of recordings that has a candidate, if those fall at random.
    wanted_bytes = -math.expm1(-candidates / len(searched)) * sizes.sum()
    slices = grid.cut_evenly(sizes, math.ceil(wanted_bytes / room_bytes))
    least = sizes.sum() / len(slices) / grid.FINGERPRINT_BYTES_PER_SECOND
    most = min(grid.TASK_SECONDS, memory_bytes / grid.TASK_MEMORY_PER_SECOND)
    stage = Stage("verify", Verified, join.report / WORK / "verify")
    call = partial(verify_groups, join, room_bytes)
    found: Files = defaultdict(list)
    for name, receipt in _run_grid(runner, stage, call, slices, groups, (least, most)):
        for part, files in receipt.cells[name].items():
            found[part] += files
    runner.costs["verify"].update(slices=len(slices), candidates=candidates)
    return found


def _run_grid(
    runner: Runner,
    stage: Stage[Receipt],
    call: Callable[[Slice, Sequence[Group]], Receipt],
    slices: Sequence[Slice],
    groups: Sequence[Group],
    task_seconds: tuple[float, float],
) -> Iterator[tuple[str, Receipt]]:
    """Do the cells that are not done yet, and yield every cell's name with its task's receipt."""
    with runner.timed(stage.name):
        done = {cell: receipt for receipt in stage.receipts().values() for cell in receipt.cells}
    seconds = sum(group.seconds for group in groups)
    loads, tasks = grid.count_loads(len(slices), seconds, runner.cluster.slots, *task_seconds), []
    for piece in slices:
        for share in grid.deal([group for group in groups if group.cell(piece) not in done], loads):
            name = documents.digest([group.cell(piece) for group in share])
            tasks.append(Task(name, partial(call, piece, share), sum(g.seconds for g in share)))
    done |= {cell: receipt for receipt in runner.run(stage, tasks) for cell in receipt.cells}
    cells = (group.cell(piece) for piece in slices for group in groups)
    return ((cell, done[cell]) for cell in cells)
