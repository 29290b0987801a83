"""Write files whose music is out of a plain decoder's sight, and check a report of them.

    python -m tests.benchmarks.make_wild make OUT
        writes OUT/catalogue, OUT/crawl and OUT/expected.json
    python -m tests.benchmarks.make_wild check OUT REPORT
        prints each file whose result is not the expected one

A play is judged by its place in the track alone, so it may be reported in any member of its file.
A recording in several files belongs to its init segment, playlist or .zip; the rest are not judged.
Needs what make_awkward needs, and Debian's zip and 7zip.
"""

import gzip
import io
import json
import shutil
import subprocess
import sys
import uuid
import zipfile
from pathlib import Path

import numpy as np
import pyarrow.dataset as ds

from tests.benchmarks.make_awkward import Bench, Case
from tests.benchmarks.make_set import RATE, ffmpeg, unpack

SLACK = 1.5
BOTH = [("a", 0, 30, 20), ("b", 20, 40, 20)]
HTTP = "Content-Type: application/http; msgtype=response"
VIDEO = "-f lavfi -i color=s=64x64:r=25:d=20"
SEVEN_ZIP = shutil.which("7zz") or "7z"


def noise(seconds: int) -> np.ndarray:
    return np.random.default_rng(seconds).normal(0, 0.05, seconds * RATE)


def picture(bench: Bench, suffix: str) -> bytes:
    return bench.encode(suffix, "-f lavfi -i color=s=2x2 -frames:v 1")


def zipped(name: str, data: bytes) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, data)
    return packed.getvalue()


def pack(bench: Bench, name: str, command: str, members: dict[str, bytes]) -> bytes:
    """Have an archiver write name, and any other volumes of it, into the crawl."""
    scratch, target = bench.out / "scratch", (bench.crawl / name).resolve()
    target.parent.mkdir(exist_ok=True)
    for member, data in members.items():
        (scratch / member).write_bytes(data)
    subprocess.run([*command.split(), target, *members], cwd=scratch, check=True)
    return target.read_bytes()


def segment(bench: Bench, playlist: str, *options: object) -> Path:
    """Cut seconds 30 to 50 of track a into the playlist's folder."""
    target = bench.crawl / playlist
    target.parent.mkdir()
    ffmpeg("-c:a", "aac", *options, target, samples=bench.cut("a", 30, 20))
    return target


def sound_midway(bench: Bench, codec: str) -> bytes:
    """A minute of transport stream, whose tables list an audio stream only in its middle third."""
    video, parts = f"{VIDEO} -map 1 -muxrate 600k", ("", f"-map 0 -c:a {codec}", "")
    options = (f"{p} -tables_version {i} -output_ts_offset {20 * i}" for i, p in enumerate(parts))
    return b"".join(bench.encode("ts", f"{video} {part}") for part in options)


def record_id(number: int) -> str:
    return f"<{uuid.UUID(int=number, version=4).urn}>"


def warc_record(number: int, kind: str, block: bytes, *fields: str) -> bytes:
    head = (
        f"WARC/1.1\r\nWARC-Type: {kind}\r\nWARC-Target-URI: http://example.org/song.mp3\r\n"
        f"WARC-Date: 2026-01-01T00:00:00Z\r\nWARC-Record-ID: {record_id(number)}\r\n"
    ) + "\r\n".join([*fields, f"Content-Length: {len(block)}\r\n\r\n"])
    return gzip.compress(head.encode() + block + b"\r\n\r\n")


def http_response(status: str, body: bytes, *fields: str) -> bytes:
    lines = [f"HTTP/1.1 {status}", "Content-Type: audio/mpeg", f"Content-Length: {len(body)}"]
    return "\r\n".join([*lines, *fields, "\r\n"]).encode() + body


def warc_ranges(body: bytes, percents: list[tuple[int, int]]) -> bytes:
    records = []
    for number, span in enumerate(percents):
        start, end = (len(body) * percent // 100 for percent in span)
        field = f"Content-Range: bytes {start}-{end - 1}/{len(body)}"
        block = http_response("206 Partial Content", body[start:end], field)
        records.append(warc_record(number, "response", block, HTTP))
    return b"".join(records)


def add_streams(bench: Bench) -> None:
    """Broadcast captures, live streams and dubbed videos, whose music is not the first stream."""
    add, encode, second = bench.add, bench.encode, bench.cut("b", 40, 20)
    moved = "-mpegts_start_pid 512 -tables_version 1 -output_ts_offset 20"
    add("pid-change.ts", encode("ts") + encode("ts", moved, second), BOTH)
    add("audio-midway.ts", sound_midway(bench, "aac"), [("a", 20, 30, 20)])
    tracks = "-f lavfi -i anoisesrc=d=20:a=0.1:seed=1 -map 1 -map 0 -disposition:a:0 default"
    add("second-track.mkv", encode("mkv", tracks))


def add_dts(bench: Bench) -> None:
    """Rips of DTS CDs, where each 16-bit sample carries 14 bits of a DTS stream."""
    dts = bench.encode("dts", "-strict -2 -ac 2 -b:a 1234800")
    bits = np.unpackbits(np.frombuffer(dts, np.uint8)).reshape(-1, 14)
    words = np.packbits(np.hstack([bits[:, :1], bits[:, :1], bits]))
    raw, flac = bench.out / "scratch" / "dts.raw", bench.out / "scratch" / "dts.flac"
    raw.write_bytes(words.tobytes())
    ffmpeg("-f", "s16be", "-ar", RATE, "-ac", 2, "-i", raw, flac)
    bench.add("dts-cd.flac", flac.read_bytes())


def add_wrapped(bench: Bench) -> None:
    """Media that hosts and uploaders pass off as something else, or that starts wrongly."""
    add, encode, mp3 = bench.add, bench.encode, bench.encode("mp3")
    add("ts-behind.png", picture(bench, "png") + encode("ts", "-c:a aac"))
    add("mp3-behind.jpg", picture(bench, "jpg") + mp3)
    add("zip-behind.mp4", encode("mp4", "", noise(10)) + zipped("song.mp3", mp3))
    warning = b"<b>Warning</b>: headers already sent in <b>stream.php</b> on line 12<br />\n"
    add("warning-first.flv", warning + encode("flv", "-c:a aac"))
    add("headless.flac", encode("flac", "-sample_fmt s16 -metadata_header_padding 0")[1500:])


def add_joined(bench: Bench) -> None:
    """Recorders and downloaders that append each new take, header and all, to the last."""
    encode, second = bench.encode, bench.cut("b", 40, 20)
    fragments = "-movflags empty_moov+default_base_moof -frag_duration 4000000"
    for suffix, options in {"webm": "-live 1", "flv": "-c:a aac", "mp4": fragments}.items():
        later = encode(suffix, f"{options} -ar 48000 -ac 2", second)
        bench.add(f"two.{suffix}", encode(suffix, options) + later, BOTH)
    filmed = encode("webm", f"{VIDEO} -c:v libvpx -live 1", second)
    bench.add("camera-on.webm", encode("webm", "-live 1") + filmed, BOTH)
    bench.add("then-aac.mp3", encode("mp3") + encode("aac", "", second), BOTH)


def add_short_edit(bench: Bench) -> None:
    """Editors that trim an MP4 by its edit list, and leave every sample in the file."""
    mp4 = bytearray(bench.encode("mp4", "", np.concatenate([noise(5), bench.cut("a", 30, 20)])))
    for box, duration_at in ((b"mvhd", 20), (b"tkhd", 24), (b"elst", 12)):
        at = mp4.rindex(box) + duration_at
        mp4[at : at + 4] = (5000).to_bytes(4, "big")
    bench.add("short-edit.mp4", bytes(mp4), [("a", 5, 30, 20)])


def add_segments(bench: Bench) -> None:
    """Mirrors of streaming sites, which keep a recording as the pieces that a player asks for."""
    names = ("-init_seg_name", "init.mp4", "-media_seg_name", "chunk-$Number%05d$.m4s")
    segment(bench, "dash/stream.mpd", "-seg_duration", 4, *names).unlink()
    bench.add("dash/init.mp4", (bench.crawl / "dash/init.mp4").read_bytes())
    names = ("-hls_segment_filename", bench.crawl / "hls/part%03d.ts")
    playlist = segment(bench, "hls/index.m3u8", "-hls_time", 2, "-hls_playlist_type", "vod", *names)
    bench.add("hls/index.m3u8", playlist.read_bytes())


def add_warc_pieces(bench: Bench) -> None:
    """Crawls made by a browser, which asks for ranges, or by a writer that caps a record's size."""
    mp3 = bench.encode("mp3")
    bench.add("ranges.warc.gz", warc_ranges(mp3, [(0, 30), (30, 65), (65, 100)]))
    block = http_response("200 OK", mp3)
    third, origin = len(block) // 3, f"WARC-Segment-Origin-ID: {record_id(1)}"
    total = f"WARC-Segment-Total-Length: {len(block)}"
    records = [
        warc_record(1, "response", block[:third], "WARC-Segment-Number: 1", HTTP),
        warc_record(2, "continuation", block[third:-third], "WARC-Segment-Number: 2", origin),
        warc_record(3, "continuation", block[-third:], "WARC-Segment-Number: 3", origin, total),
    ]
    bench.add("continued.warc.gz", b"".join(records))


def add_archives(bench: Bench) -> None:
    """Uploads to file lockers, split or packed tightly to fit a size limit."""
    song = {"song.mp3": bench.encode("mp3")}
    bench.add("split/album.zip", pack(bench, "split/album.zip", "zip -q -s 100k", song))
    bench.add("album.7z", pack(bench, "album.7z", f"{SEVEN_ZIP} a -bso0 -bsp0", song))


def fits(row: dict, play: tuple[str, float, float, float]) -> bool:
    track, _, ref_start, seconds = play
    return (
        row["ref_uri"].endswith(f"/{track}.flac")
        and abs(row["ref_start"] - ref_start) <= SLACK
        and abs(row["ref_end"] - ref_start - seconds) <= SLACK
    )


def check(out: Path, report: Path) -> int:
    matches, files = (ds.dataset(report / t).to_table().to_pylist() for t in ("matches", "files"))
    cases, faults = [Case(**case) for case in json.loads((out / "expected.json").read_text())], 0
    for case in cases:
        rows = [row for row in matches if row["query_uri"].endswith("/" + case.name)]
        status = {row["status"] for row in files if row["uri"].endswith("/" + case.name)}
        found = all(sum(fits(row, play) for row in rows) == 1 for play in case.plays)
        if not (found and len(rows) == len(case.plays) and status & {"ok", "partial"}):
            faults += 1
            wanted = [(track, start, start + seconds) for track, _, start, seconds in case.plays]
            got = [(r["ref_uri"][-6:], round(r["ref_start"]), round(r["ref_end"])) for r in rows]
            print(f"{case.name}: expected {wanted}, got {sorted(status)} {got}")
    print(f"{len(cases) - faults} of {len(cases)} files as expected")
    return 1 if faults else 0


def make(out: Path) -> None:
    music = unpack("wesnoth-1.16-music")
    bench = Bench(out, *(next(music.rglob(f"{n}.ogg")) for n in ("knalgan_theme", "elvish-theme")))
    whole = (add_streams, add_dts, add_wrapped, add_joined, add_short_edit)
    for add in (*whole, add_segments, add_warc_pieces, add_archives):
        add(bench)
    bench.finish()


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["make", out]:
            make(Path(out))
        case ["check", out, report]:
            sys.exit(check(Path(out), Path(report)))
        case _:
            sys.exit(__doc__)
