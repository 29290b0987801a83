import io
import os
import signal
import socket
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from tests.audio.media import RATE, SECONDS, encoded, hear, id3, music, with_soundfile
from tests.audio.packing import zipped
from tests.servers import wait_until
from tracksieve.audio import process
from tracksieve.audio.limits import Limits
from tracksieve.audio.listen import listen


def long_file():
    """More samples than fit in the connection, so that the decoder cannot finish unattended."""
    return with_soundfile(np.tile(music(rate=8000), 20), 8000)


def decoders(parent=None):
    alive = (c for c in psutil.Process(parent).children() if c.status() != psutil.STATUS_ZOMBIE)
    return [child for child in alive if "tracksieve.audio.decoder" in child.cmdline()]


def has_ended(child):
    try:
        return child.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(autouse=True)
def no_idle_decoders():
    process._close_idle()


@pytest.mark.parametrize(
    ("sign", "cause"),
    [
        (signal.SIGKILL, "crashed: signal 9"),
        (signal.SIGSEGV, "crashed: signal 11"),
        (signal.SIGSTOP, "no progress for 3 s"),
    ],
)
def test_a_decoder_that_dies_or_hangs_costs_one_member(sign, cause):
    victims = []

    def consume(chunks):
        if not victims:
            victims.extend(decoders())
            victims[0].send_signal(sign)
        return sum(map(len, chunks))

    archive = io.BytesIO(zipped({"first": long_file(), "second": encoded("mp3")}))
    first, second, _ = listen(archive, RATE, consume, Limits(stall_seconds=3), 1)
    assert (first[0].status, first[1]) == ("failed", None)
    assert cause in first[0].detail
    assert (second[0].status, second[1]) == ("ok", SECONDS * RATE)
    assert has_ended(victims[0])


def test_one_decoder_serves_file_after_file_and_is_replaced_if_it_dies_in_between():
    process.warm()
    wait_until(decoders, "the decoder")
    (first,) = decoders()
    for data in (encoded("mp3"), b"\0\1junk", encoded("flac")):
        hear(data)
    assert decoders() == [first]
    first.kill()
    wait_until(lambda: has_ended(first), "the decoder to die")
    assert hear(encoded("mp3"))[0].status == "ok"


def test_a_consumers_error_is_raised_and_spoils_no_later_file():
    with pytest.raises(ZeroDivisionError):
        list(listen(io.BytesIO(long_file()), RATE, lambda _: 1 / 0, Limits(), 1))
    assert not decoders()
    assert hear(encoded("mp3"))[0].duration == SECONDS


def test_threads_do_not_share_a_decoder():
    files = [encoded("mp3", seed) for seed in (1, 2, 3)] * 2
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(hear, files))
    assert all(np.array_equal(got, hear(f)[1]) for f, (_, got) in zip(files, results, strict=True))


WORKER = """
import sys, time
from tracksieve.audio.limits import Limits
from tracksieve.audio.listen import listen

def consume(chunks):
    print("av" in sys.modules, flush=True)
    time.sleep(60)

list(listen(open(sys.argv[1], "rb"), 5512.5, consume, Limits(), 1))
"""


@pytest.mark.parametrize("is_stopped", [False, True])
def test_a_decoder_does_not_outlive_a_killed_worker(tmp_path, is_stopped):
    (tmp_path / "long.wav").write_bytes(long_file())
    command = [sys.executable, "-c", WORKER, tmp_path / "long.wav"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as worker:
        try:
            assert worker.stdout.readline() == "False\n"  # the worker itself loads no decoder
            (decoder,) = decoders(worker.pid)
            if is_stopped:
                decoder.suspend()
                wait_until(lambda: decoder.status() == psutil.STATUS_STOPPED, "the stop")
        finally:
            worker.kill()
    wait_until(lambda: has_ended(decoder), "the decoder to end", seconds=20)


def lures(target):
    hls = f"#EXTM3U\n#EXT-X-TARGETDURATION:12\n#EXTINF:12,\n{target}\n#EXT-X-ENDLIST\n"
    texts = [hls, f"ffconcat version 1.0\nfile '{target}'\n", f"[playlist]\nFile1={target}\n"]
    for text in map(str.encode, texts):
        yield text
        # Each of these gets the text past the check for plain text, and so to FFmpeg.
        yield text + b"#\1\2\3\n"
        yield id3((b"TIT2", b"\0Song")) + text


def test_no_content_makes_the_decoder_connect_anywhere():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        for data in lures(f"http://127.0.0.1:{listener.getsockname()[1]}/a.mp3"):
            assert hear(data, stall_seconds=5)[0].status == "not_audio"
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_no_content_makes_the_decoder_open_another_file(tmp_path, monkeypatch):
    os.mkfifo(tmp_path / "a.mp3")  # opening it would hang, which shows as `failed`
    monkeypatch.chdir(tmp_path)
    for target in ("a.mp3", tmp_path / "a.mp3", f"file:{tmp_path}/a.mp3"):
        for data in lures(target):
            assert hear(data, stall_seconds=5)[0].status == "not_audio"


def test_a_header_that_asks_for_gigabytes_gets_a_verdict():
    data = bytearray(encoded("m4a"))
    struct.pack_into(">I", data, data.index(b"stsz") + 12, 0x0FFF_FFFF)
    assert hear(bytes(data))[0].status != "failed"
    assert decoders()[0].memory_info().rss < 500 * 2**20
