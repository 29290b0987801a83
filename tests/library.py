"""Small folders of synthesised music, and reading back what the jobs make of them."""

import os
from contextlib import contextmanager
from functools import cache

import pyarrow.parquet as pq
import pytest
import soundfile

from tracksieve import Catalogue
from tracksieve.demo.synth import RATE, compose

TRACK_SECONDS = 20


@cache
def _piece(seed):
    return compose(seed, TRACK_SECONDS)


def write_music(path, seed, start=0, seconds=TRACK_SECONDS):
    """A stretch of piece number `seed`, as FLAC whatever the name."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        samples = _piece(seed)[start * RATE : (start + seconds) * RATE]
        soundfile.write(file, samples, RATE, format="FLAC")
    return path


def write_tracks(folder, *seeds):
    for seed in seeds:
        write_music(folder / f"track-{seed}.flac", seed)
    return folder


def write_clips(folder, *seeds):
    for seed in seeds:
        write_music(folder / f"clip-{seed}.flac", seed, start=5, seconds=8)
    return folder


def rows(report, table="matches"):
    found = pq.read_table(report / table)
    order = {"matches": ["query_uri", "query_start", "track_id"], "files": ["uri", "member"]}
    keys = order.get(table, found.column_names[:1])
    return found.sort_by([(key, "ascending") for key in keys]).to_pylist()


def pairs(report):
    """Each match as the names of its two files."""
    return [(name(row["query_uri"]), name(row["ref_uri"])) for row in rows(report)]


def name(uri):
    return uri.rpartition("/")[2]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def labels(cat, *names):
    """These columns of each track, by the name of its file."""
    tracks = Catalogue(cat).tracks().to_pylist()
    return {name(row["uri"]): tuple(row[column] for column in names) for row in tracks}


def statuses(cat):
    return {name(row["uri"]): row["status"] for row in Catalogue(cat).files().to_pylist()}


def write_manifest(path, *lines, columns="uri,track_id"):
    path.write_text("\n".join([columns, *lines]) + "\n")
    return path


class KilledError(Exception):
    """Stands for the death of a job's driver."""


def killed_after(stage, tasks=None):
    """A `progress` that ends the job after so many tasks of a stage, or after its last."""
    seen = []

    def progress(state):
        if state.stage == stage and state.done:
            seen.append(state)
            if len(seen) == tasks or state.done == state.total:
                raise KilledError

    return progress


def kill(job, *arguments, after="extract", **options):
    """Run a job up to the end of a stage."""
    with pytest.raises(KilledError):
        job(*arguments, progress=killed_after(after), **options)


@contextmanager
def unlistable(folder):
    """Within the block this process cannot list the folder. A mode would not stop root."""
    scandir = os.scandir

    def refusing(path):
        if os.fspath(path) == str(folder):
            raise PermissionError(13, "Permission denied", path)
        return scandir(path)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "scandir", refusing)
        yield
