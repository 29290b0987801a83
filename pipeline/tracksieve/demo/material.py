"""The demo's files: a few tracks with a manifest, and a crawl of copies and strangers."""

import csv
import zipfile
from io import BytesIO
from pathlib import Path

import numpy as np
import soundfile

from tracksieve.demo.synth import RATE, Wave, compose
from tracksieve.demo.voice import speak

MANIFEST = "manifest.csv"
TRACK_SECONDS = 45

# Title, artist, owner and policy. A track's seed is its position.
_TRACKS = (
    ("Sine Language", "Synthesiser A", "Demo Records", "forbidden"),
    ("Phase Shift", "Synthesiser A", "Demo Records", "forbidden"),
    ("Square One", "Synthesiser B", "Demo Records", "premium"),
    ("Overtones", "Synthesiser B", "Example Music", "premium"),
    ("Beat Frequency", "Synthesiser C", "Example Music", "free"),
    ("Unreleased", "Synthesiser C", "Example Music", "forbidden"),
)
_STRANGER = 100
# Another owner's track, which takes these seconds from the first one.
_SAMPLER = ("Second Hand", "Synthesiser D", "Example Music", "premium")
_SAMPLE_START, _SAMPLE_SECONDS = 20, 12
# How far the podcast's music lies below its voice.
_BED_DECIBELS = 15


def write_tracks(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / MANIFEST).open("w", newline="") as file:
        manifest = csv.writer(file)
        manifest.writerow(["uri", "track_id", "title", "artist", "owner", "policy"])
        for seed, labels in enumerate(_TRACKS):
            name = labels[0].lower().replace(" ", "-") + ".flac"
            soundfile.write(folder / name, compose(seed, TRACK_SECONDS), RATE)
            manifest.writerow([name, f"DEMO-{seed + 1:03d}", *labels])
        # The last track once more, for `catalogue duplicates` to find.
        soundfile.write(folder / "remaster.mp3", _cut(seed, 5, 30), RATE)
        manifest.writerow(["remaster.mp3", "DEMO-100", f"{labels[0]} (edit)", *labels[1:]])
        soundfile.write(folder / "second-hand.flac", _sampler(), RATE)
        manifest.writerow(["second-hand.flac", "DEMO-101", *_SAMPLER])


def write_crawl(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    noise = np.random.default_rng(0).standard_normal(15 * RATE).astype(np.float32)
    show = [_cut(_STRANGER, 0, 8), _cut(2, 10, 14), _cut(4, 5, 14, 1.06), _cut(_STRANGER + 1, 0, 6)]
    clips = {
        "full-copy.mp3": compose(0, TRACK_SECONDS),
        "sped-up.mp3": _cut(1, 10, 20, tempo=1.25, pitch=1.25),
        "slowed.flac": _cut(2, 20, 15, tempo=0.85),
        "pitched.mp3": _cut(3, 5, 15, pitch=2 ** (2 / 12)),
        "noisy.wav": _cut(4, 25, 15) + 0.03 * noise,
        "radio-show.mp3": np.concatenate(show),
        "podcast.mp3": _under_speech(_cut(1, 15, 20)),
        "hip-hop.mp3": _sampler(),
        "ringtone.mp3": _cut(0, _SAMPLE_START + 1, _SAMPLE_SECONDS - 2),
        "stranger.mp3": _cut(_STRANGER + 2, 0, 20),
        "silence.wav": np.zeros(5 * RATE, np.float32),
    }
    for name, samples in clips.items():
        soundfile.write(folder / name, samples, RATE)
    with zipfile.ZipFile(folder / "album.zip", "w") as album:
        member = BytesIO()
        soundfile.write(member, compose(3, TRACK_SECONDS), RATE, format="MP3")
        album.writestr("01.mp3", member.getvalue())
    (folder / "not-found.mp3").write_text("<html><h1>404 Not Found</h1></html>\n")


def _sampler() -> Wave:
    own, sample = compose(len(_TRACKS), 28), _cut(0, _SAMPLE_START, _SAMPLE_SECONDS)
    return np.insert(own, len(own) // 2, sample)


def _under_speech(music: Wave) -> Wave:
    voice = speak(0, len(music) / RATE)
    return voice + music * float(voice.std() / music.std() * 10 ** (-_BED_DECIBELS / 20))


def _cut(seed: int, start: float, seconds: float, tempo: float = 1, pitch: float = 1) -> Wave:
    """`seconds` of a changed piece, from where the original is at `start`."""
    whole = compose(seed, start / tempo + seconds, tempo=tempo, pitch=pitch)
    return whole[round(start / tempo * RATE) :]
