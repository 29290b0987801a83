"""The sample output and the two pictures of `compare` in docs/methods.md.

python -m tests.benchmarks.compare_pictures
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from tests.fingerprint.playing import BRASS, ODE, play
from tracksieve.demo.synth import RATE, compose

IMAGES = Path(__file__).parents[2] / "docs" / "images"


def show(files, picture, *options):
    with tempfile.TemporaryDirectory() as folder:
        for name, samples in files.items():
            soundfile.write(Path(folder, name), samples, RATE)
        command = [sys.executable, "-m", "tracksieve", "compare", *files, *options]
        subprocess.run([*command, "--picture", IMAGES / picture], cwd=folder, check=True)


def main():
    track, other = compose(1, 60), compose(2, 3)
    pieces = track[5 * RATE : 20 * RATE], other, track[23 * RATE : 36 * RATE], track[44 * RATE :]
    show({"original.flac": track, "copy.mp3": np.concatenate(pieces)}, "compare.png")
    cover = play(np.add([*ODE[:12], 69, *ODE[13:]], -5), RATE, 0.33, BRASS)
    show({"tune.wav": play(ODE, RATE), "cover.wav": cover}, "melody.png", "--method", "melody")


if __name__ == "__main__":
    main()
