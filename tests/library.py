"""Small folders of synthesised music, and reading back what the jobs make of them."""

from functools import cache

import pyarrow.parquet as pq
import soundfile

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
