"""Both jobs over thousands of small files, with and without a delay on every storage request."""

import subprocess
from pathlib import Path

from tests.benchmarks import timed
from tests.benchmarks.scaling import slow_disk

DELAY_SECONDS = 0.03
FILES = 3000
FILE_SECONDS = 4


def measure(music: Path, scratch: Path) -> dict:
    """The files are scanned against themselves. Sources, catalogue and report are all delayed."""
    write_small_files(music, scratch / "files")
    results = {"ingest": [], "scan": []}
    for delay in (0, DELAY_SECONDS):
        env = slow_disk.environment(scratch / "plug-in", delay)
        files, catalogue = f"slow://{scratch}/files", f"slow://{scratch}/catalogue-{delay}"
        results["ingest"].append(timed.ingest(files, catalogue, env=env))
        results["scan"].append(timed.scan(files, catalogue, f"{catalogue}-report", env=env))
    return results


def write_small_files(music: Path, folder: Path) -> None:
    """The catalogue's Ogg Vorbis tracks, cut up without encoding them again."""
    folder.mkdir()
    for track in sorted((music / "catalogue").glob("*.ogg")):
        cut = ["-map", "0:a", "-c", "copy", "-f", "segment", "-segment_time", str(FILE_SECONDS)]
        pieces = ["-reset_timestamps", "1", folder / f"{track.stem}-%04d.ogg"]
        subprocess.run(["ffmpeg", "-v", "error", "-i", track, *cut, *pieces], check=True)
        if len(files := sorted(folder.iterdir())) >= FILES:
            break
    for file in files[FILES:]:
        file.unlink()


def report(results: dict) -> None:
    rows = {
        name: [
            f"{slow['inputs']:,}",
            f"{timed.total(slow, 'requests'):,}",
            f"{quick['wall']:.1f} s",
            f"{slow['wall']:.1f} s",
            f"**{slow['wall'] / quick['wall']:.2f}**",
        ]
        for name, (quick, slow) in results.items()
    }
    timed.print_table("Latency", ["files", "requests", "no delay", "30 ms", "ratio"], rows)
