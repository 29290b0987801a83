"""Feed spoilt files to the parsers of `tracksieve.audio`, and keep each one that finds a fault.

    python -m tests.benchmarks.fuzz OUT [--minutes 10] [--seed 0] [TARGET...]

A fault is an exception, a `failed` verdict, a verdict with no cause, memory past the cap, or more
than SLOW_SECONDS of CPU time. The first input of each kind of fault is written to OUT as a pickle.
Decoders chatter on standard error, which can be thrown away.
"""

import argparse
import gzip
import io
import pickle
import random
import re
import resource
import signal
import sys
import time
import traceback
import zipfile
from contextlib import suppress
from pathlib import Path

import av

from tests.audio import media, packing
from tracksieve.audio.archives.walk import walk
from tracksieve.audio.decoder import decode
from tracksieve.audio.decoder.samples.tracks import Tracks
from tracksieve.audio.limits import Limits
from tracksieve.audio.status import Refusal
from tracksieve.audio.window import Window
from tracksieve.audio.wire import Request

MEMORY_BYTES = 1 << 30
SLOW_SECONDS = 5
LIMITS = Limits(max_seconds=600)
EDGES = [b"\0", b"\1", b"\x7f", b"\x80", b"\xff", b"0", b"9", b"\n", b"-"]
URL = "http://example.org/a"


class Slow(BaseException):
    """An input has used up its CPU time."""


def short(kind: str, **options: str) -> bytes:
    """Return half a second of music in one of the tests' formats."""
    samples = media.music(rate=16000)[:8000]
    if kind == "ogg":
        return media.with_soundfile(samples, 16000, "OGG")
    muxer, codec, *_ = media.FORMATS[kind]
    with av.open(file := io.BytesIO(), "w", format=muxer, container_options=options) as container:
        container.metadata["title"] = "Song"
        media.mux_audio(container, media.add_audio(container, codec, layout="mono"), samples)
    return file.getvalue()


def frames() -> list:
    """Return seeds for MPEG and AAC frames, ID3 tags, Ogg pages and Opus packets."""
    tags = [media.id3((b"TIT2", b"\1\xff\xfeS\0"), version=version) for version in (3, 4)]
    files = [short(kind) for kind in ("mp3", "mp2", "aac", "mp3.wav", "ogg", "opus", "oga")]
    return [*files, *(tag + files[0] for tag in tags), files[0] * 4, files[4] + files[5]]


def containers() -> list:
    """Return seeds for the search, and for the structure of each container."""
    kinds = ("flac", "m4a", "webm", "wma", "wv", "wav", "aiff", "au", "avi", "flv", "ts", "mpg")
    files = [*map(short, kinds), short("ac3"), short("m4a", movflags="empty_moov+frag_every_frame")]
    return [*files, *map(bytes.__add__, files, files[3:])]


def archives() -> list:
    """Return seeds for ZIP, tar, WARC and ARC, compression, and the ends of RAR and 7z."""
    members = {"a/b": b"text " * 40, "é" * 70: media.noise(200)}
    headers = "Transfer-Encoding: chunked\r\nContent-Encoding: gzip\r\n"
    records = [
        packing.response(URL, packing.chunked(gzip.compress(members["a/b"]), 20), headers),
        packing.warc_record(URL, b"", "revisit", f"WARC-Payload-Digest: sha1:{'ab' * 20}\r\n"),
    ]
    methods = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
    return [
        *(packing.zipped(members, method, streamed) for method in methods for streamed in (0, 1)),
        packing.zipped(members) + media.noise(5000),
        packing.tarred(members)[:5000],
        *(packing.compressed(packing.tarred(members), codec) for codec in ("gzip", "zstd", "lz4")),
        b"".join(records),
        b"".join(map(gzip.compress, records)),
        packing.arc({URL: b"HTTP/1.0 200 OK\r\n\r\ntext"}),
        packing.rarred(members, 4),
        packing.rarred(members, 5),
        packing.seven_zipped(members),
    ]


def pieces() -> list:
    """Return seeds for playlists, fragments, volumes, ranges and continuations."""
    body, kinds = media.noise(900), ("mpegts", "fmp4", "dash")
    families = [{n: data[:1000] for n, data in media.segmented(kind).items()} for kind in kinds]
    families += [
        packing.zip_volumes({"a": body}, 300),
        {f"a.part{n}.rar": data for n, data in enumerate(packing.rar_volumes({"a": body}, 300), 1)},
        {
            f"a.{n:03d}": data
            for n, data in enumerate(packing.split(packing.zipped({"a": body}), 300))
        },
    ]
    return [
        *families,
        *(b"".join(packing.response(f"{URL}/{n}?a=1", d) for n, d in f.items()) for f in families),
        b"".join(packing.ranged(URL, body, at, at + 300) for at in (0, 200, 600)),
        b"".join(packing.continued(URL, b"HTTP/1.1 200 OK\r\n\r\n" + body, 300)),
    ]


def spoil(data: bytes, other: bytes, rng: random.Random) -> bytes:
    """Return the bytes with a few changes, most often near either end or in a number."""
    for _ in range(rng.choice([1, 1, 2, 4, 12])):
        near = min(len(data), int(rng.expovariate(1 / 150)))
        at = rng.choice([near, near, len(data) - near, rng.randint(0, len(data))])
        size = rng.choice([1, 1, 2, 4, 8, rng.randint(0, 3000)])
        start = rng.choice([0, rng.randint(0, len(other))])
        added = rng.choice([rng.randbytes(size), rng.choice(EDGES) * size, other[start:][:size]])
        removed = rng.choice([len(added)] * 5 + [0, size * 9, len(data)])
        if rng.random() < 0.2 and (numbers := list(re.finditer(rb"\d+", data[:9000]))):
            number = rng.choice(numbers)
            at, removed = number.start(), len(number[0])
            added = b"%d" % rng.randrange(10 ** rng.choice([1, 2, 4, 9, 18, 30]))
        data = data[:at] + added * rng.choice([1] * 20 + [50]) + data[at + removed :]
    return data


def mutant(seeds: list, rng: random.Random) -> bytes | dict[str, bytes]:
    seed, other = rng.choice(seeds), rng.choice([s for s in seeds if isinstance(s, bytes)])
    if isinstance(seed, bytes):
        return spoil(seed, other, rng)
    family = {}
    for name, data in seed.items():
        name = spoil(name.encode(), b"./?", rng).decode("latin-1") if rng.random() < 0.1 else name
        if rng.random() < 0.9:
            family[name] = spoil(data, other, rng) if rng.random() < 0.4 else data
    return family


def decode_it(data: bytes) -> None:
    """Decode in this process, below the handler that would turn an exception into a verdict."""
    tracks = Tracks(Request(media.RATE, LIMITS, every_stream=True), len(data), lambda *_: None)
    with suppress(Refusal):
        decode._read(Window.of_bytes(data), tracks)


def walk_it(data: bytes | dict[str, bytes]) -> None:
    inputs = []
    for item in walk(media.opened(data), LIMITS):
        assert item.status != "failed", item.detail
        assert item.status == "ok" or item.detail
        inputs += [each.source for each in (item, *item.pieces) if each.member is None]
    assert sorted(inputs) == list(range(len(data) if isinstance(data, dict) else 1))


TARGETS = {
    "pieces": (pieces, walk_it),
    "containers": (containers, decode_it),
    "archives": (archives, walk_it),
    "frames": (frames, decode_it),
}


def fuzz(name: str, out: Path, minutes: float, seed: int) -> int:
    """Run one target, and return how many kinds of fault it found."""
    make_seeds, run = TARGETS[name]
    seeds, rng, faults, count = make_seeds(), random.Random(seed), set(), 0
    end = time.monotonic() + 60 * minutes
    while time.monotonic() < end:
        data, count = mutant(seeds, rng), count + 1
        signal.setitimer(signal.ITIMER_PROF, SLOW_SECONDS)
        try:
            run(data)
        except (Exception, Slow) as error:
            place = traceback.extract_tb(error.__traceback__)[-1 - isinstance(error, Slow)]
            if (fault := (type(error), place.filename, place.lineno)) not in faults:
                faults.add(fault)
                (path := out / f"{name}-{seed}-{count}.pickle").write_bytes(pickle.dumps(data))
                print(f"{path}: {error!r} at {place.filename}:{place.lineno}", flush=True)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    print(f"{name}: {count:,} inputs, {len(faults)} kinds of fault", flush=True)
    return len(faults)


def _interrupt(*_: object) -> None:
    raise Slow


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("targets", nargs="*", default=list(TARGETS))
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_intermixed_args()
    given.out.mkdir(parents=True, exist_ok=True)
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    signal.signal(signal.SIGPROF, _interrupt)
    sys.exit(sum(fuzz(name, given.out, given.minutes, given.seed) for name in given.targets) > 0)
