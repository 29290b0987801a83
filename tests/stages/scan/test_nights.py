"""Random nights that each reuse the last, against a scan from scratch."""

import os
import random
import shutil
from contextlib import suppress
from datetime import timedelta

import pytest

from tests.library import KilledError, killed_after, rows, write_manifest, write_music
from tracksieve import Catalogue

TRACKS, CLIPS, PIECES = 5, 7, range(1, 7)
TABLES = ("matches", "tracks", "files", "evidence")


class World:
    """A few tracks and a few crawled files, all drawn from so few pieces that many match."""

    def __init__(self, folder, seed):
        self.folder, self.random, self.labels = folder, random.Random(seed), {}
        self.catalogue, self.serial = Catalogue(folder / "cat"), 0

    def write(self, path, *stretch):
        write_music(path, self.random.choice(PIECES), *stretch)
        self.serial += 1
        os.utime(path, (1e9 + self.serial,) * 2)

    def add_or_replace_a_track(self):
        name = f"{self.random.randrange(TRACKS)}.flac"
        self.write(self.folder / "music" / name, 0, self.random.choice([14, 16]))
        self.labels.setdefault(name, f"id-{self.serial},Acme")

    def relabel_a_track(self):
        self.serial += 1
        self.labels[self.random.choice(sorted(self.labels))] = f"id-{self.serial},Zenith"

    def remove_a_track(self):
        if len(ids := self.catalogue.tracks()["track_id"].to_pylist()) > 1:
            self.catalogue.remove(self.random.choice(ids))

    def add_or_change_a_file(self):
        path = self.folder / f"crawl/{self.random.randrange(CLIPS)}.flac"
        self.write(path, self.random.choice([2, 5]), 6)

    def take_down_a_file(self):
        if len(files := sorted((self.folder / "crawl").iterdir())) > 1:
            self.random.choice(files).unlink()

    def manifest(self):
        lines = (f"{name},{labels}" for name, labels in self.labels.items())
        return write_manifest(self.folder / "music/list.csv", *lines, columns="uri,track_id,owner")


CHANGES = {
    World.add_or_replace_a_track: 3,
    World.relabel_a_track: 1,
    World.remove_a_track: 1,
    World.add_or_change_a_file: 3,
    World.take_down_a_file: 1,
}


def told(report):
    """All that a report says, but for when its files were read. NaN equals itself as text."""
    return {
        table: [str(row | {"scanned_at": None}) for row in rows(report, table)] for table in TABLES
    }


@pytest.mark.parametrize(
    ("seed", "nights"), [(1, 6), pytest.param(2, 30, marks=pytest.mark.system)]
)
def test_each_night_equals_a_scan_from_scratch(tmp_path, ingest, scan, client, seed, nights):
    world, crawl, last, carried = World(tmp_path, seed), tmp_path / "crawl", None, 0
    for _ in range(4):
        world.add_or_replace_a_track()
        world.add_or_change_a_file()
    ingest(manifest=world.manifest())
    for night in range(nights):
        changes = world.random.choices(list(CHANGES), list(CHANGES.values()), k=3)
        for change in changes:
            change(world)
        ingest(manifest=world.manifest())
        if world.random.random() < 0.4:
            world.catalogue.compact(client=client)
            world.catalogue.vacuum(retention=timedelta(0))
        out, fresh = tmp_path / f"night-{night}", tmp_path / f"fresh-{night}"
        if world.random.random() < 0.4:
            stage = world.random.choice(["extract", "carry", "seeds", "verify", "report"])
            with suppress(KilledError):
                scan(crawl, out, reuse=last, progress=killed_after(stage, tasks=1))
        done = scan(crawl, out, reuse=last)
        carried += done.carried_matches
        if last:
            assert done.joined_seconds <= 6 * changes.count(World.add_or_change_a_file), night
            shutil.rmtree(last)
        scan(crawl, fresh)
        assert told(out) == told(fresh), night
        last = out
    assert carried >= 6
