"""The whole search in one process, and the music and noise to try it on."""

from functools import cache

import numpy as np
import soxr

from tracksieve.demo import synth
from tracksieve.fingerprint import fine
from tracksieve.fingerprint.registry import get_method
from tracksieve.matching.search.candidates import choose
from tracksieve.matching.search.postings import make_postings
from tracksieve.matching.search.seeds import build_index, find_seeds
from tracksieve.matching.search.settings import plan_search
from tracksieve.matching.verify import find_plays

RATE = fine.METHOD.rate  # of every sound here


def at_rate(method, sound, rate=RATE):
    """The sound as a method's extractors take it."""
    return [sound if method.rate == rate else soxr.resample(sound, rate, method.rate)]


class Sieve:
    """A catalogue of sounds in memory. A track's number is its place in the list."""

    def __init__(self, method, sounds, rate=RATE):
        self.method, self.rate = method, rate
        self.references = [method.reference(at_rate(method, sound, rate)) for sound in sounds]
        postings = [make_postings(reference, method) for reference in self.references]
        hashes, contexts, frames = map(np.concatenate, zip(*postings, strict=True))
        tracks = np.repeat(np.arange(len(postings), dtype=np.uint32), [len(p[0]) for p in postings])
        order = np.argsort(hashes, kind="stable")
        self.postings = [column[order] for column in (hashes, contexts, tracks, frames)]

    def of(self, *sounds):
        """Another catalogue with the same method."""
        return Sieve(self.method, sounds)

    def query(self, sound):
        return self.method.query(at_rate(self.method, sound, self.rate))

    def plan(self, effort="normal", min_score=None):
        return plan_search(self.method, effort, len(self.postings[0]), min_score)

    def seeds(self, query, search):
        return find_seeds(build_index(*self.postings, search), query, search)

    def search(self, query, search):
        """(track, play) pairs in the query's order."""
        seeds = choose(self.seeds(query, search), query, search)
        found = [
            (track, play)
            for track in np.unique(seeds["recording"]).tolist()
            for play in find_plays(
                query, self.references[track], seeds[seeds["recording"] == track], search
            )
        ]
        return sorted(found, key=lambda row: row[1].query_start)

    def scan(self, sound, effort="normal", min_score=None):
        return self.search(self.query(sound), self.plan(effort, min_score))


@cache
def six_pieces(method):
    """Pieces 0 to 5, a minute each, as tracks 0 to 5."""
    return Sieve(get_method(method), [piece(seed, 60) for seed in range(6)])


@cache
def piece(seed, seconds=30, tempo=1.0, pitch=1.0):
    sound = synth.compose(seed, seconds, tempo=tempo, pitch=pitch)
    return soxr.resample(sound, synth.RATE, RATE)


def cut(sound, start, end):
    return sound[round(start * RATE) : round(end * RATE)]


def join(*sounds):
    return np.concatenate(sounds, dtype=np.float32)


def sped_up(sound, factor):
    return soxr.resample(sound, RATE * factor, RATE)


def silence(seconds):
    return np.zeros(round(seconds * RATE), np.float32)


def noise(seconds, seed=0):
    return np.random.default_rng(seed).normal(0, 0.05, round(seconds * RATE)).astype(np.float32)


def mix(sound, other, snr_db):
    other = np.resize(other, len(sound))
    return sound + other * (sound.std() / other.std() / 10 ** (snr_db / 20))


def tune(seed, seconds, note_seconds=0.25, harmonics=1, scale=range(57, 81), rate=RATE):
    """One plain voice. All tunes of the same arguments share instrument, scale and beat."""
    time = np.arange(round(note_seconds * rate)) / rate
    envelope = 0.2 * np.exp(-3 * time) * np.minimum(time / 0.01, 1)
    notes = []
    for note in np.random.default_rng(seed).choice(scale, round(seconds / note_seconds)):
        hertz = 440 * 2 ** ((note - 69) / 12)
        orders = [order for order in range(1, harmonics + 1) if order * hertz < rate / 2]
        notes.append(envelope * sum(np.sin(2 * np.pi * hertz * k * time) / k for k in orders))
    return join(*notes)


def voice(seconds, seed=0):
    """Syllables of a gliding buzz, with a short pause after every few."""
    rng, syllables = np.random.default_rng(seed), []
    while sum(map(len, syllables)) < seconds * RATE:
        count = round(rng.uniform(0.12, 0.3) * RATE)
        phase = np.cumsum(np.linspace(*rng.uniform(100, 200, 2), count)) / RATE
        buzz = sum(np.sin(2 * np.pi * k * phase) * rng.uniform(0.3, 1) / k for k in range(1, 25))
        syllables.append(buzz * np.hanning(count) ** 0.5)
        if rng.random() < 0.25:
            syllables.append(silence(rng.uniform(0.1, 0.4)))
    return cut(join(*syllables), 0, seconds)
