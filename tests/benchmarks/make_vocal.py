"""Build a test set of songs with vocals, under wideband speech and the other hard conditions.

    python -m tests.benchmarks.make_vocal OUT --songs FOLDER [--clips N] [--seed N]

The other sets have game music and telephone speech. This one has their layout and their scorer,
and the songs and the speech of voices.py. Every fourth song is kept out of the catalogue: those
are the strangers, and the music that is mixed in.
"""

import argparse
from dataclasses import replace
from pathlib import Path

from tests.benchmarks import make_deep, make_set, voices

PODCAST = (".opus", "-c:a libopus -b:a 32k")
SHARED = ("noise0dB", "music0dB", "music-6dB", "room-phone", "speech-12dB")
CONDITIONS = {name: make_set.CONDITIONS[name] for name in SHARED} | make_deep.CONDITIONS
CONDITIONS["speech-20dB,opus-32"] = replace(CONDITIONS["speech-20dB"], codec=PODCAST)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--songs", type=Path, required=True, help=voices.SONGS_HELP)
    parser.add_argument("--clips", type=int, default=20, help="clips for each condition")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    catalogue = voices.songs(args.songs)
    unrelated = {path: catalogue.pop(path) for path in list(catalogue)[3::4]}
    voices.talks()  # made once, before the threads ask for them
    maker = make_set.Maker(args.out, catalogue, unrelated, voices.speech)
    make_set.write_crawl(maker, CONDITIONS, args.clips, args.seed)


if __name__ == "__main__":
    main()
