"""Build a matching test set from real music: a catalogue, a crawl and the truth.

    python -m tests.benchmarks.make_set OUT [--clips N] [--seed N]

Needs Debian's ffmpeg, `apt-get download` and numpy. The music is freely licensed game
soundtracks from Debian packages; it is unpacked into a cache and never committed.
All distortions are made by the ffmpeg program, so they share no code with the product.
"""

import argparse
import csv
import os
import random
import re
import shutil
import subprocess
import tempfile
import wave
import zipfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

RATE = 44100
CACHE = Path(os.environ.get("MUSIC_CACHE", Path.home() / ".cache" / "debian-music"))
CATALOGUE = ["wesnoth-1.16-music", "singularity-music", "warzone2100-music", "asc-music"]
UNRELATED = ["drascula-music", "hedgewars-data"]
SPEECH = "asterisk-core-sounds-en-wav"

MP3 = (".mp3", "-c:a libmp3lame -b:a 128k")
FLAC = (".flac", "-c:a flac -sample_fmt s16")
GSM = (".wav", "-ar 8000 -ac 1 -c:a libgsm_ms")


@dataclass(frozen=True)
class Condition:
    """How a clip is changed. tempo and pitch are factors, crawled over reference."""

    group: str
    seconds: float = 10
    codec: tuple[str, str] = MP3
    filters: str = "anull"
    tempo: float = 1
    pitch: float = 1
    under: str = ""  # what is mixed in: noise, speech or music
    snr_db: float = 0
    room: bool = False


def speed(factor: float) -> Condition:
    return Condition("speed", tempo=factor, pitch=factor)


def semitones(count: float) -> float:
    return 2 ** (count / 12)


EQUALISER = ",".join(
    f"equalizer=f={31.25 * 2**i}:t=o:w=1:g={3 if i % 2 else -3}" for i in range(10)
)
CONDITIONS = {
    "mp3-128": Condition("copy"),
    "mp3-32": Condition("copy", codec=(".mp3", "-ar 22050 -c:a libmp3lame -b:a 32k")),
    "aac-48": Condition("copy", codec=(".m4a", "-c:a aac -b:a 48k")),
    "opus-16": Condition("copy", codec=(".webm", "-c:a libopus -b:a 16k")),
    "equaliser": Condition("copy", filters=EQUALISER),
    "compressor": Condition("copy", filters="acompressor=threshold=0.03:ratio=9:makeup=4"),
    "echo": Condition("copy", filters="aecho=0.8:0.8:100:0.5"),
    "short-5s": Condition("copy", seconds=5),
    "short-3.5s": Condition("copy", seconds=3.5),
    "gsm": Condition("noisy", codec=GSM),
    "noise+6dB": Condition("noisy", under="noise", snr_db=6),
    "noise0dB": Condition("noisy", under="noise"),
    "speech0dB": Condition("noisy", under="speech"),
    "music0dB": Condition("noisy", under="music"),
    "speech-6dB": Condition("buried", under="speech", snr_db=-6),
    "speech-12dB": Condition("buried", under="speech", snr_db=-12),
    "music-6dB": Condition("buried", under="music", snr_db=-6),
    "room-phone": Condition("buried", codec=GSM, under="noise", snr_db=10, room=True),
    **{f"speed{p:+d}%": speed(1 + p / 100) for p in (-20, -4, 2, 10, 25)},
    **{f"tempo{p:+d}%": Condition("tempo", tempo=1 + p / 100) for p in (-25, -10, 4, 15, 40)},
    **{f"pitch{s:+g}": Condition("pitch", pitch=semitones(s)) for s in (-3, -0.5, 1, 2)},
    "pitch+1.3,tempo-8%": Condition("pitch", pitch=semitones(1.3), tempo=0.92),
}


@dataclass(frozen=True)
class Play:
    """One stretch of a crawled file that comes from a catalogue track."""

    reference: str
    query_start: float
    query_end: float
    ref_start: float
    tempo: float = 1
    pitch: float = 1


def unpack(package: str) -> Path:
    folder = CACHE / package
    if not folder.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            subprocess.run(["apt-get", "-qq", "download", package], cwd=scratch, check=True)
            tree = Path(scratch) / "tree"
            subprocess.run(["dpkg-deb", "-x", next(Path(scratch).glob("*.deb")), tree], check=True)
            for archive in list(tree.rglob("*.pk3")):
                zipfile.ZipFile(archive).extractall(archive.with_suffix(""))
            tree.rename(folder)
    return folder


def duration(path: Path) -> float:
    command = ["ffprobe", "-v", "quiet", "-show_entries", "format=duration", "-of", "csv=p=0"]
    text = subprocess.run([*command, path], capture_output=True, text=True).stdout.strip()
    return float(text) if re.fullmatch(r"[\d.]+", text) else 0


def tracks(packages: list[str]) -> dict[Path, float]:
    """Every track of a minute or more, with its length in seconds."""
    paths = [
        path
        for package in packages
        for path in sorted(unpack(package).rglob("*"))
        if path.suffix in (".ogg", ".opus", ".mp3", ".wav")
        and not path.is_symlink()
        and path.stat().st_size > 300_000
    ]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return {p: d for p, d in zip(paths, pool.map(duration, paths), strict=True) if d >= 60}


def ffmpeg(*arguments: object, samples: np.ndarray | None = None) -> np.ndarray:
    source = [] if samples is None else ["-f", "f32le", "-ar", RATE, "-ac", 1, "-i", "-"]
    command = [str(word) for word in ("ffmpeg", "-v", "error", "-y", *source, *arguments)]
    data = b"" if samples is None else samples.astype("<f4").tobytes()
    return np.frombuffer(subprocess.run(command, input=data, stdout=-1, check=True).stdout, "<f4")


RAW = ("-f", "f32le", "-ar", RATE, "-ac", 1, "-")


def rms(samples: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(samples)))) + 1e-9


def excerpt(pool: dict[Path, float], seconds: float, rng: random.Random):
    """A random stretch in which every second is audible."""
    while True:
        path = rng.choice([p for p, length in pool.items() if length > seconds + 12])
        start = rng.uniform(3, pool[path] - seconds - 8)
        samples = ffmpeg("-ss", f"{start:.4f}", "-t", seconds, "-i", path, *RAW)
        if min(map(rms, np.array_split(samples, int(seconds)))) > 0.003:
            return path, start, samples


def rescale(samples: np.ndarray, tempo: float, pitch: float) -> np.ndarray:
    if tempo == pitch == 1:
        return samples
    if tempo == pitch:
        change = f"asetrate={round(RATE * tempo)},aresample={RATE}"
    else:
        change = f"rubberband=tempo={tempo}:pitch={pitch}"
    return ffmpeg("-af", change, *RAW, samples=samples)


def speech(count: int, rng: random.Random) -> np.ndarray:
    prompts = sorted(p for p in unpack(SPEECH).rglob("*.wav") if p.stat().st_size > 40_000)
    prompts = [p for p in prompts if not re.search("silence|beep|monkey|tone", str(p))]
    parts: list[np.ndarray] = []
    while sum(map(len, parts)) < count * 8000 / RATE + 8000:
        with wave.open(str(rng.choice(prompts))) as prompt:
            parts.append(np.frombuffer(prompt.readframes(10 * 8000), "<i2") / 32768)
    joined = np.concatenate(parts)
    return np.fft.irfft(np.fft.rfft(joined), round(len(joined) * RATE / 8000))[:count] * RATE / 8000


def pink_noise(count: int, rng: random.Random) -> np.ndarray:
    spectrum = np.fft.rfft(np.random.default_rng(rng.getrandbits(32)).normal(size=count))
    hertz = np.fft.rfftfreq(count, 1 / RATE)
    return np.fft.irfft(spectrum * (hertz > 20) / np.sqrt(hertz + 1), count)


def reverberate(samples: np.ndarray, rng: random.Random) -> np.ndarray:
    """A room of 0.4 s decay whose reflections carry as much energy as the direct sound."""
    time = np.arange(int(0.4 * RATE)) / RATE
    response = np.random.default_rng(rng.getrandbits(32)).normal(size=len(time))
    response *= 10 ** (-3 * time / 0.4)
    response /= np.linalg.norm(response)
    response[0] += 1
    size = 1 << (len(samples) + len(response)).bit_length()
    return np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(response, size))[: len(samples)]


class Maker:
    """Writes a set's files. `speech` returns a number of samples of talk, as `speech` here does."""

    def __init__(
        self,
        out: Path,
        catalogue: dict[Path, float],
        unrelated: dict[Path, float],
        speech: Callable[[int, random.Random], np.ndarray] = speech,
    ) -> None:
        self.out, self.catalogue, self.unrelated, self.speech = out, catalogue, unrelated, speech
        self.names = {p: f"{i:03d}-{p.name}" for i, p in enumerate(self.catalogue)}
        for folder in ("catalogue", "crawl"):
            (out / folder).mkdir(parents=True)
        for path, name in self.names.items():
            shutil.copy(path, out / "catalogue" / name)

    def save(self, stem: str, samples: np.ndarray, how: Condition) -> str:
        suffix, options = how.codec
        samples = samples / max(1, np.abs(samples).max() / 0.95)
        target = self.out / "crawl" / (stem + suffix)
        ffmpeg("-af", how.filters, *options.split(), target, samples=samples)
        return target.name

    def clip(self, stem: str, rng: random.Random, how: Condition):
        path, start, samples = excerpt(self.catalogue, how.seconds * how.tempo, rng)
        samples = rescale(samples, how.tempo, how.pitch)
        if how.room:
            samples = reverberate(samples, rng)
        if how.under:
            if how.under == "music":
                other = excerpt(self.unrelated, how.seconds + 1, rng)[2][: len(samples)]
            else:
                other = (self.speech if how.under == "speech" else pink_noise)(len(samples), rng)
            samples = samples + other * rms(samples) / rms(other) / 10 ** (how.snr_db / 20)
        play = Play(self.names[path], 0, len(samples) / RATE, start, how.tempo, how.pitch)
        return self.save(stem, samples, how), [play]

    def show(self, stem: str, rng: random.Random, varispeed: bool):
        """Eight catalogue excerpts, each followed by speech or unrelated music; 1 s crossfades."""
        samples, plays = self.speech(5 * RATE, rng), []
        fade = np.linspace(0, 1, RATE)

        def append(part: np.ndarray) -> np.ndarray:
            part = part * 0.1 / rms(part)
            overlap = samples[-RATE:] * (1 - fade) + part[:RATE] * fade
            return np.concatenate([samples[:-RATE], overlap, part[RATE:]])

        for _ in range(8):
            factor = round(rng.uniform(0.94, 1.08), 3) if varispeed else 1
            path, start, part = excerpt(self.catalogue, rng.uniform(12, 40), rng)
            begin = len(samples) / RATE - 0.5
            samples = append(rescale(part, factor, factor))
            end = len(samples) / RATE - 0.5
            plays.append(Play(self.names[path], begin, end, start + factor / 2, factor, factor))
            if rng.random() < 0.5:
                samples = append(self.speech(8 * RATE, rng))
            else:
                samples = append(excerpt(self.unrelated, 15, rng)[2])
        return self.save(stem, samples, Condition("show")), plays

    def stranger(self, stem: str, rng: random.Random, path: Path):
        """A whole track that the catalogue lacks, as it was shipped."""
        shutil.copy(path, self.out / "crawl" / (stem + path.suffix))
        return stem + path.suffix, []

    def blank(self, stem: str, rng: random.Random, kind: str):
        """Sound that belongs to nobody."""
        time = np.arange(30 * RATE) / RATE
        samples = {
            "silence": lambda: 0 * time,
            "tone": lambda: 0.3 * np.sin(2 * np.pi * 440 * time),
            "hum": lambda: 0.1 * np.sign(np.sin(2 * np.pi * 50 * time)),
            "noise": lambda: pink_noise(len(time), rng),
            "speech": lambda: self.speech(4 * len(time), rng),
        }[kind]()
        return self.save(stem, samples, replace(Condition("none"), codec=FLAC)), []


def write_crawl(maker: Maker, conditions: dict[str, Condition], clips: int, seed: int) -> None:
    """Write `clips` clips of each condition, eight shows, the strangers, and truth.csv."""
    work: list[tuple[str, str, Callable, object]] = []
    for name, how in conditions.items():
        work += [(how.group, name, maker.clip, how)] * clips
    work += [("show", "show", maker.show, False)] * 4
    work += [("show", "show-varispeed", maker.show, True)] * 4
    work += [("none", "unrelated", maker.stranger, path) for path in maker.unrelated]
    work += [("none", k, maker.blank, k) for k in ("silence", "tone", "hum", "noise", "speech")]
    random.Random(seed).shuffle(work)

    def make(number: int) -> list[list[object]]:
        group, name, build, argument = work[number]
        file, plays = build(f"{number:05d}", random.Random(f"{seed}/{number}"), argument)
        rows = [list(vars(play).values()) for play in plays] or [[""] * 6]
        return [[file, group, name, *row] for row in rows]

    with ThreadPoolExecutor(os.cpu_count()) as pool, open(maker.out / "truth.csv", "w") as truth:
        writer = csv.writer(truth)
        writer.writerow(["query", "group", "condition", *Play.__dataclass_fields__])
        for rows in pool.map(make, range(len(work))):
            writer.writerows(rows)
    print(f"{len(maker.catalogue)} tracks, {len(work)} crawled files in {maker.out}")


def main(conditions: dict[str, Condition] = CONDITIONS, description: str = __doc__) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("out", type=Path)
    parser.add_argument("--clips", type=int, default=25, help="clips for each condition")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--catalogue", nargs="+", default=CATALOGUE, metavar="PACKAGE")
    parser.add_argument("--unrelated", nargs="+", default=UNRELATED, metavar="PACKAGE")
    args = parser.parse_args()
    unpack(SPEECH)
    maker = Maker(args.out, tracks(args.catalogue), tracks(args.unrelated))
    write_crawl(maker, conditions, args.clips, args.seed)


if __name__ == "__main__":
    main()
