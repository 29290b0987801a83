"""Random nights of an operator's life, against plain dicts. No track leaves unless asked to."""

import hashlib
import os
import random
import shutil
from contextlib import suppress
from datetime import timedelta
from typing import NamedTuple

import pytest

from tests.library import KilledError, killed_after, write_manifest, write_music
from tracksieve import Catalogue
from tracksieve.catalogue import ledger

SUPPLIERS, FILES, IDS, PIECES = "ab", 4, range(7001, 7007), range(1, 9)
STEPS = 60


class Track(NamedTuple):
    track_id: str
    owner: str
    sha256: str


class Operator:
    """Two suppliers, each with a folder and a manifest, who draw their IDs from one small pool."""

    def __init__(self, folder, ingest, client, seed):
        self.folder, self.ingest, self.client = folder, ingest, client
        self.random, self.catalogue = random.Random(seed), Catalogue(folder / "cat")
        self.audio = {}  # by file: the SHA-256 of what it holds, if that is audio
        self.rows = {supplier: {} for supplier in SUPPLIERS}  # by file: its ID and owner
        self.tracks = {}  # the model: by file, what the catalogue must hold
        self.removed = set()
        self.clock = 1_000_000_000

    def a_file(self):
        return f"{self.random.choice(SUPPLIERS)}/{self.random.randrange(FILES)}.flac"

    def deliver(self):
        path = write_music(self.folder / (file := self.a_file()), self.random.choice(PIECES), 5, 3)
        self.audio[file] = hashlib.sha256(path.read_bytes()).hexdigest()
        self.clock += 1
        os.utime(path, (self.clock, self.clock))
        if file not in self.rows[file[0]]:
            self.label(file)

    def label(self, file=None):
        file, track_id = file or self.a_file(), str(self.random.choice(IDS))
        rows = {other: row for other, row in self.rows[file[0]].items() if row[0] != track_id}
        self.rows[file[0]] = rows | {file: (track_id, self.random.choice(["Acme", "Zenith"]))}

    def unlist(self):
        self.rows[(file := self.a_file())[0]].pop(file, None)

    def spoil(self):
        if self.audio.pop(file := self.a_file(), None):
            path = self.folder / file
            path.unlink() if self.random.random() < 0.5 else path.write_text("<html>")

    def night(self, killed=False):
        supplier, (prune, move_ids) = self.random.choice(SUPPLIERS), self.flips(0.4, 0.15)
        if not (rows := self.rows[supplier]):
            return
        lines = [",".join([file, *row]) for file, row in rows.items()]
        manifest = write_manifest(
            self.folder / f"{supplier}.csv", *lines, columns="uri,track_id,owner"
        )
        options = {"manifest": manifest, "prune": prune, "force": True, "move_ids": move_ids}
        stage = self.random.choice(["extract", "index", "ledger"]) if killed else None
        with pytest.MonkeyPatch.context() as patch:
            if stage == "ledger":
                patch.setattr(ledger, "append", die)
            try:
                self.ingest(progress=killed_after(stage, tasks=1), **options)
            except KilledError:
                if stage != "ledger":  # which comes after the commit
                    return
        self.model_night(supplier, prune, move_ids)

    def killed_night(self):
        self.night(killed=True)

    def model_night(self, supplier, prune, move_ids):
        rows = self.rows[supplier]
        old = {f: t for f, t in self.tracks.items() if not prune or f[0] != supplier or f in rows}
        offers = {
            file: Track(*row, self.audio[file])
            for file, row in rows.items()
            if file in self.audio and row[0] not in self.removed
        }
        for file, offer in list(offers.items()):
            for holder, track in old.items():
                taken = holder[0] != supplier and track.track_id == offer.track_id
                if taken and track.sha256 != offer.sha256 and not move_ids:
                    del offers[file]
        given = {offer.track_id for offer in offers.values()}
        self.tracks = {f: track for f, track in old.items() if track.track_id not in given} | offers

    def remove(self):
        if self.tracks:
            track = self.tracks.pop(self.random.choice(sorted(self.tracks)))
            self.catalogue.remove(track.track_id)
            self.removed.add(track.track_id)

    def restore(self):
        if self.removed:
            self.removed.remove(track_id := self.random.choice(sorted(self.removed)))
            self.catalogue.restore(track_id)

    def compact(self):
        if self.exists():
            with suppress(KilledError):
                progress = killed_after("index") if self.flips(0.3)[0] else None
                self.catalogue.compact(client=self.client, progress=progress)

    def vacuum(self):
        if self.exists():
            self.catalogue.vacuum(retention=timedelta(0))

    def lose_the_ledger(self):
        shutil.rmtree(self.folder / "cat/ledger", ignore_errors=True)

    def flips(self, *chances):
        return [self.random.random() < chance for chance in chances]

    def exists(self):
        return (self.folder / "cat/snapshots").exists()

    def held(self):
        rows = self.catalogue.tracks().to_pylist() if self.exists() else []
        return {
            os.path.relpath(row["uri"], self.folder): Track(*(row[key] for key in Track._fields))
            for row in rows
        }


def die(*_):
    raise KilledError


ACTIONS = {
    Operator.deliver: 8,
    Operator.label: 3,
    Operator.unlist: 2,
    Operator.spoil: 2,
    Operator.night: 8,
    Operator.killed_night: 3,
    Operator.remove: 2,
    Operator.restore: 1,
    Operator.compact: 1,
    Operator.vacuum: 1,
    Operator.lose_the_ledger: 1,
}


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(n, marks=pytest.mark.system) for n in range(2, 10))]
)
def test_the_catalogue_holds_what_the_model_does(tmp_path, ingest, client, seed):
    operator, story, most = Operator(tmp_path, ingest, client, seed), [], 0
    for action in operator.random.choices(list(ACTIONS), list(ACTIONS.values()), k=STEPS):
        action(operator)
        story.append(action.__name__)
        assert operator.held() == operator.tracks, story
        most = max(most, len(operator.tracks))
    assert most >= 2
    assert operator.catalogue.verify().ok
    for file, track in operator.tracks.items():
        if operator.audio.get(file) == track.sha256:
            found = operator.catalogue.identify(tmp_path / file)["track_id"].to_pylist()
            assert track.track_id in found
