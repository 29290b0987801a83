"""A scan of a list of URLs against a scan of the same files on disk.

Twenty hosts on loopback answer after 100 ms, but for one that never answers, and every tenth link
is dead. The files are synthetic clips, which are short, so that decoding hides little waiting.
"""

import argparse
import asyncio
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil
import soundfile
from aiohttp import web

from tests.benchmarks.timed import CLUSTER, pin_to_cores, print_table
from tests.library import TRACK_SECONDS, write_manifest, write_tracks
from tests.servers import free_port
from tracksieve.demo.synth import RATE, compose
from tracksieve.storage.web.settings import WebSettings

HOSTS = [f"127.0.0.{n}" for n in range(1, 21)]
SILENT_HOST = HOSTS[-1]
LATENCY_SECONDS = 0.1
CLIP_SECONDS = 5
# Of these pieces, the first three are in the catalogue.
PIECES = 30


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--urls", type=int, default=10_000)
    count = parser.parse_args().urls
    pin_to_cores()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        clips, port = write_clips(Path("clips")), free_port()
        hosts = [HOSTS[n % len(HOSTS)] for n in range(count)]
        Path("crawl").mkdir()
        for n, host in enumerate(hosts):
            if host != SILENT_HOST and n // len(HOSTS) % 10:
                os.link(clips[n % len(clips)], f"crawl/{n}.mp3")
        urls = (f"http://{host}:{port}/{n}.mp3" for n, host in enumerate(hosts))
        write_manifest(Path("urls.csv"), *urls, columns="uri")
        threading.Thread(target=asyncio.run, args=[serve(port)], daemon=True).start()

        run("ingest", write_tracks(Path("music"), 0, 1, 2))
        run("scan", "clips", "--out", "warm-up")
        on_disk = run("scan", "crawl", "--out", "on-disk")
        listed = run("scan", "--manifest", "urls.csv", "--out", "listed")
    assert listed["matches"] == on_disk["matches"] > 0
    assert listed["failed"] == hosts.count(SILENT_HOST)
    show(count, on_disk, listed)


def write_clips(folder: Path) -> list[Path]:
    folder.mkdir()
    for seed in range(PIECES):
        clip = compose(seed, TRACK_SECONDS)[5 * RATE : (5 + CLIP_SECONDS) * RATE]
        soundfile.write(folder / f"{seed}.mp3", clip, RATE)
    return sorted(folder.iterdir())


async def serve(port: int) -> None:
    async def answer(request: web.BaseRequest) -> web.Response:
        is_silent = request.host.partition(":")[0] == SILENT_HOST
        await asyncio.sleep(86_400 if is_silent else LATENCY_SECONDS)
        file = Path("crawl", request.path.lstrip("/"))
        return web.Response(body=file.read_bytes()) if file.exists() else web.Response(status=404)

    server = await asyncio.get_running_loop().create_server(web.Server(answer), HOSTS, port)
    await server.serve_forever()


def run(*arguments) -> dict:
    """A command's summary, with its wall time and the processor time of all its processes."""
    command = (sys.executable, "-m", "tracksieve", *arguments, "--catalogue", "cat", "--json")
    with tempfile.TemporaryFile("w+") as log:
        started, cpu = time.perf_counter(), {}
        job = psutil.Popen([*map(str, command + CLUSTER)], stdout=subprocess.PIPE, stderr=log)
        while job.poll() is None:
            with suppress(psutil.Error):
                for process in (job, *job.children(recursive=True)):
                    cpu[process.pid] = sum(process.cpu_times()[:2])
            time.sleep(0.25)
        wall = time.perf_counter() - started
        if job.returncode not in (0, 3):
            log.seek(0)
            sys.exit(log.read())
    return json.load(job.stdout) | {"wall": wall, "cpu": sum(cpu.values())}


def show(count: int, on_disk: dict, listed: dict) -> None:
    def row(job: dict) -> list[str]:
        counts = job["statuses"]["ok"], job["dead_links"], job["failed"], job["matches"]
        return [*(f"{each:,}" for each in counts), f"{job['wall']:.0f} s", f"{job['cpu']:.0f} s"]

    header = ["Heard", "Dead", "Failed", "Matches", "Wall time", "Processor time"]
    print_table(f"{count:,} URLs", header, {"on disk": row(on_disk), "listed": row(listed)})
    timeout = WebSettings().timeout_seconds
    print(f"\nStages on disk: {on_disk['timings']}\nStages of the list: {listed['timings']}")
    ratio = (listed["wall"] - timeout) / on_disk["wall"]
    print(f"\nLess one timeout of {timeout:g} s, the list took {ratio:.2f} times as long.")


if __name__ == "__main__":
    main()
