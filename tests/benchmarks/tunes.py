"""Invented tunes, played by FluidSynth on sampled instruments, with breaths and noise.

Needs Debian's fluidsynth and timgm6mb-soundfont.
"""

import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import mido
import numpy as np
from scipy import signal

RATE = 22050
SOUNDFONT = "/usr/share/sounds/sf2/TimGM6mb.sf2"
# General MIDI programs.
FAMILIES = {
    "wind": (73, 71, 68, 65, 56, 74),  # flute, clarinet, oboe, saxophone, trumpet, recorder
    "keyboard": (0, 4, 6, 19, 21),  # piano, electric piano, harpsichord, organ, accordion
    "string": (40, 42, 24, 25, 46),  # violin, cello, two guitars, harp
}
SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10))
PHRASE_NOTES = 8
TICKS = 480


@dataclass(frozen=True)
class Tune:
    scale: tuple[int, ...]
    degrees: tuple[int, ...]
    beats: tuple[float, ...]


@dataclass(frozen=True)
class Performance:
    program: int
    tonic: int  # a MIDI number
    beats_per_minute: float
    chords: bool
    snr_db: float


def invent(rng, notes):
    """Mostly steps within a tenth, so that unrelated tunes are as alike as folk songs are."""
    degrees = [int(rng.choice((0, 2, 4)))]
    while len(degrees) < notes:
        degree = degrees[-1] + int(rng.choice((-4, -3, -2, -2, -1, -1, -1, 0, 1, 1, 1, 2, 2, 3, 4)))
        if -2 <= degree <= 7:
            degrees.append(degree)
    beats = rng.choice((0.5, 0.5, 1, 1, 1, 1.5, 2), notes)
    return Tune(SCALES[rng.integers(2)], tuple(degrees), tuple(beats))


def render(tune, how, rng):
    """Mono samples at RATE. The player breathes for a beat before each phrase."""
    events, breaths, beat = [], [], 0.0

    def play(degree, beats, velocity):
        octave, step = divmod(degree, len(tune.scale))
        note = how.tonic + 12 * octave + tune.scale[step]
        events.extend([(beat, note, velocity), (beat + 0.95 * beats, note, 0)])

    for number, (degree, beats) in enumerate(zip(tune.degrees, tune.beats, strict=True)):
        if number % PHRASE_NOTES == 0:
            breaths.append(beat)
            beat += 1
        if how.chords and number % 2 == 0:
            root = next(root for root in (0, 4, 3) if (degree - root) % 7 in (0, 2, 4))
            for step in (0, 2, 4):
                play((root + step) % 7 - 7, sum(tune.beats[number : number + 2]), 68)
        play(degree, beats, int(rng.integers(85, 110)))
        beat += beats * rng.uniform(0.96, 1.04)
    beat_samples = 60 / how.beats_per_minute * RATE
    sound = _synthesise(events, how)[: round((beat + 1) * beat_samples)]
    sound *= 0.1 / sound.std()
    hiss = signal.butter(2, (500, 4000), "bandpass", fs=RATE, output="sos")
    for start in breaths:
        stretch = sound[round((start + 0.2) * beat_samples) :][: round(0.7 * beat_samples)]
        air = signal.sosfilt(hiss, rng.normal(size=len(stretch)))
        stretch += 0.05 * air * np.hanning(len(stretch))
    return sound + rng.normal(0, 0.1 * 10 ** (-how.snr_db / 20), len(sound)).astype(np.float32)


def _synthesise(events, how):
    track = mido.MidiTrack()
    track.append(mido.MetaMessage("set_tempo", tempo=mido.bpm2tempo(how.beats_per_minute)))
    track.append(mido.Message("program_change", program=how.program))
    last = 0
    for beat, note, velocity in sorted(events):
        tick = round(beat * TICKS)
        track.append(mido.Message("note_on", note=note, velocity=velocity, time=tick - last))
        last = tick
    with tempfile.TemporaryDirectory() as folder:
        score, sound = Path(folder, "tune.mid"), Path(folder, "tune.raw")
        mido.MidiFile(ticks_per_beat=TICKS, tracks=[track]).save(score)
        options = ["-niq", "-r", str(RATE), "-T", "raw", "-O", "float", "-F", sound]
        subprocess.run(["fluidsynth", *options, SOUNDFONT, score], check=True, capture_output=True)
        return np.fromfile(sound, np.float32).reshape(-1, 2).mean(axis=1)
