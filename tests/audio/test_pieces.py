import hashlib
import re

import numpy as np
import pytest

from tests.audio.media import RATE, SECONDS, encoded, hear_all, opened, segmented, time_of
from tests.audio.packing import (
    chunked,
    continued,
    ranged,
    rar_volumes,
    response,
    seven_zipped,
    split,
    warc_record,
    zip_volumes,
    zipped,
)
from tracksieve.audio.limits import Limits
from tracksieve.audio.listen import read_samples

URL = "http://example.org/a.mp3"
KINDS = ["mpegts", "fmp4", "dash"]


def in_warc(files):
    return b"".join(response(f"http://example.org/{name}", data) for name, data in files.items())


def the_recording(data):
    """The one verdict that has audio, its samples, and the verdicts of all pieces."""
    found = hear_all(data)
    ((heard, samples),) = (each for each in found if each[1] is not None)
    return heard, samples, [piece for piece, _ in found if piece.part_of]


def without(files, pattern):
    return {name: data for name, data in files.items() if not re.search(pattern, name)}


def sha256(data):
    return hashlib.sha256(data).hexdigest()


@pytest.mark.parametrize("keep", [dict, zipped, in_warc])
@pytest.mark.parametrize("kind", KINDS)
def test_segments_make_one_recording_in_any_order(kind, keep):
    files = segmented(kind)
    heard, samples, pieces = the_recording(keep(dict(reversed(files.items()))))
    assert (heard.status, heard.detail) == ("ok", None)
    assert time_of(samples, 9.5) == pytest.approx(9.5, abs=0.03)
    media = sorted(without(files, "m3u8"), key=lambda name: (name != "init.mp4", name))
    assert heard.sha256 == sha256(b"".join(files[name] for name in media))
    assert [(piece.part_of, piece.status) for piece in pieces] == [(heard, "ok")] * (len(files) - 1)
    assert (
        heard.source == len(files) - 1 if keep is dict else heard.member.endswith(next(iter(files)))
    )


@pytest.mark.parametrize("lost", [(0,), (2,), (1, 2, 3)], ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_a_missing_segment_leaves_a_hole_of_its_length(kind, lost):
    numbers = "".join(str(number + (kind == "dash")) for number in lost)
    heard, samples, pieces = the_recording(without(segmented(kind), rf"[{numbers}]\."))
    assert {heard.status, *(piece.status for piece in pieces)} == {"partial"}
    assert f"{len(lost)} of its " in heard.detail
    assert time_of(samples, 10.5) == pytest.approx(10.5, abs=0.06)


def test_a_hole_is_as_long_as_the_playlist_says_however_long():
    files = without(segmented("mpegts"), "index2")
    files["index.m3u8"] = re.sub(rb"[\d.]+,\nindex2", b"602,\nindex2", files["index.m3u8"])
    assert time_of(the_recording(files)[1], 10.5) == pytest.approx(610.5, abs=0.06)


@pytest.mark.parametrize(
    ("entry", "name"),
    [
        (r"https://cdn.example.org/x/\1.ts?token=1", r"\1.ts"),
        (r"\1.ts?token=1", r"\1.ts?token=1"),
        (r"get?n=\1", r"get?n=\1"),
        (r"low%20rate/\1.png", r"low rate/\1.png"),
    ],
)
def test_segments_are_found_under_the_names_that_mirrors_give_them(entry, name):
    old, files = r"index(\d)\.ts", segmented("mpegts")
    files = {f"/m/{re.sub(old, name, key)}": data for key, data in files.items()}
    files["/m/index.m3u8"] = re.sub(old, entry, files["/m/index.m3u8"].decode()).encode()
    heard, _, pieces = the_recording(files)
    assert (heard.status, len(pieces)) == ("ok", len(files) - 1)


def test_captures_of_a_live_playlist_make_one_recording():
    def playlist(first):
        entries = "".join(f"#EXTINF:2,\nindex{n}.ts\n" for n in range(first, first + 4))
        return response(URL, f"#EXTM3U\n#EXT-X-MEDIA-SEQUENCE:{first}\n{entries}".encode())

    segments = in_warc(without(segmented("mpegts"), "m3u8|6"))
    heard, samples, _ = the_recording(playlist(0) + playlist(2) + segments)
    assert (heard.member, heard.status) == (URL, "ok")
    assert time_of(samples, 10.5) == pytest.approx(10.5, abs=0.03)


def test_segments_may_restart_their_clock_and_hide_behind_pictures():
    files = {name: b"\x89PNG" + bytes(70) + data for name, data in segmented("mpegts").items()}
    entries = ("#EXTINF:2,\nindex0.ts", "#EXTINF:2,\nindex1.ts", "#EXT-X-DISCONTINUITY")
    playlist = "\n".join(["#EXTM3U", *entries, "#EXTINF:2,\nindex4.ts"]).encode()
    _, samples, _ = the_recording(without(files, r"[2356]\.") | {"index.m3u8": playlist})
    assert time_of(samples, 2.5) == pytest.approx(2.5, abs=0.03)
    assert time_of(samples, 8.5) == pytest.approx(4.5, abs=0.06)


def test_encrypted_segments_are_unsupported():
    files = dict(segmented("mpegts"))
    files["index.m3u8"] = files["index.m3u8"].replace(b"\n", b"\n#EXT-X-KEY:METHOD=AES-128\n", 1)
    assert {(heard.status, heard.detail) for heard, _ in hear_all(files)} == {
        ("unsupported", "its segments are encrypted")
    }


def test_each_init_segment_gets_its_own_series():
    files = {
        re.sub(r"(init|seg)(\d?)", rf"\1-{language}-\2-v1", name): data
        for language, seed in (("en", 1), ("fr", 2))
        for name, data in segmented("dash", seed).items()
    }
    found = {list(files)[heard.source]: s for heard, s in hear_all(files) if not heard.part_of}
    assert time_of(found.pop("init-en--v1.mp4"), 9, seed=1) == pytest.approx(9, abs=0.03)
    assert time_of(found.pop("init-fr--v1.mp4"), 9, seed=2) == pytest.approx(9, abs=0.03)
    assert not found


def test_files_that_only_look_like_pieces_stay_apart():
    files = {"list.m3u8": b"#EXTM3U\n#EXTINF:12,A\n1.aac\n#EXTINF:12,B\n2.aac\n"}
    files |= dict.fromkeys(["1.aac", "2.aac", "a.001", "a.002"], encoded("aac"))
    files |= dict.fromkeys(["b.part1.rar", "b.part2.rar"], rar_volumes({"a": b"text"})[0])
    found = [heard for heard, _ in hear_all(files)]
    assert not any(heard.part_of for heard in found)
    assert sum(heard.duration is not None for heard in found) == 4


def test_read_samples_takes_a_whole_with_its_pieces():
    files = segmented("fmp4")
    stretch = read_samples(opened(files), RATE, Limits(), start=4, seconds=2)
    assert np.array_equal(stretch, the_recording(files)[1][round(4 * RATE) : round(6 * RATE)])


def test_ranges_may_overlap_and_come_in_any_order():
    mp3 = encoded("mp3")
    spans = [(90_000, len(mp3)), (0, 2), (0, 50_000), (40_000, 100_000), (45_000, 46_000)]
    heard, _, pieces = the_recording(b"".join(ranged(URL, mp3, *span) for span in spans))
    assert (heard.member, heard.status, heard.sha256) == (URL, "ok", sha256(mp3))
    assert len(pieces) == 4


def test_a_range_that_was_never_fetched_leaves_a_hole():
    mp3 = encoded("mp3")
    heard, samples, _ = the_recording(
        ranged(URL, mp3, 0, 50_000) + ranged(URL, mp3, 90_000, len(mp3))
    )
    assert heard.status == "partial"
    assert "did not fetch 40,000" in heard.detail
    assert time_of(samples, 10) == pytest.approx(10, abs=0.001)


def test_a_range_at_an_absurd_offset_costs_nothing():
    head = b"HTTP/1.1 206\r\nContent-Range: bytes 9000000000000-9000000000001/*\r\n\r\n"
    heard, _, _ = the_recording(warc_record(URL, head + encoded("mp3")))
    assert (heard.status, heard.duration) == ("partial", SECONDS)


def test_continuation_records_make_one_response():
    block = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n" + chunked(encoded("mp3"))
    heard, _, pieces = the_recording(b"".join(continued(URL, block, 40_000)))
    assert (heard.status, heard.sha256, len(pieces)) == ("ok", sha256(encoded("mp3")), 3)


def test_a_missing_continuation_leaves_a_hole():
    first, _, *rest = continued(URL, b"HTTP/1.1 200 OK\r\n\r\n" + encoded("mp3"), 40_000)
    heard, samples, _ = the_recording(b"".join([first, *rest]))
    assert heard.status == "partial"
    assert time_of(samples, 10) == pytest.approx(10, abs=0.001)


def named(pattern, volumes):
    return {pattern.format(number): volume for number, volume in enumerate(volumes, 1)}


def old_rar_names(members, size):
    first, *rest = rar_volumes(members, size, version=4)
    return {"a.rar": first} | {f"a.r{number:02d}": volume for number, volume in enumerate(rest)}


SPLITTERS = {
    "zip": zip_volumes,
    "rar 4": old_rar_names,
    "rar 5": lambda members, size: named("a.part{}.rar", rar_volumes(members, size)),
    "cut zip": lambda members, size: named("a.zip.{:03d}", split(zipped(members), size)),
    "cut 7z": lambda members, size: named("a.7z.{:03d}", split(seven_zipped(members), size)),
}


def album():
    return {"one.mp3": encoded("mp3"), "two.mp3": encoded("mp3", 2)}


@pytest.mark.parametrize("keep", [dict, zipped])
@pytest.mark.parametrize("kind", SPLITTERS)
def test_volumes_make_one_archive(kind, keep):
    volumes = SPLITTERS[kind](album(), 50_000)
    one, two, archive, *pieces = (heard for heard, _ in hear_all(keep(volumes)))
    assert [one.sha256, two.sha256] == [sha256(data) for data in album().values()]
    assert (archive.status, archive.archive) == ("ok", True)
    assert (archive.source, archive.member) == (0, None if keep is dict else next(iter(volumes)))
    assert sum(piece.part_of == archive for piece in pieces) == len(volumes) - 1


@pytest.mark.parametrize("kind", ["zip", "rar 4", "rar 5", "cut zip"])
def test_members_after_a_missing_volume_are_heard(kind):
    volumes = SPLITTERS[kind](album(), 50_000)
    del volumes[list(volumes)[2 if kind == "zip" else 1]]
    found = [heard for heard, _ in hear_all(volumes)]
    assert {(heard.member, heard.status) for heard in found} == {
        ("one.mp3", "partial"),
        ("two.mp3", "ok"),
        (None, "partial"),
    }
    assert f"1 of its {len(volumes) + 1} pieces is missing" in found[-1].detail


def test_a_recording_that_was_cut_up_is_joined():
    heard, _, pieces = the_recording(named("a.m4a.{:03d}", split(encoded("m4a"), 60_000)))
    assert (heard.status, heard.sha256, len(pieces)) == ("ok", sha256(encoded("m4a")), 2)
