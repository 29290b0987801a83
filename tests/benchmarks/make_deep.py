"""Build a test set of the uses that are hardest to hear.

    python -m tests.benchmarks.make_deep OUT [--clips N] [--seed N]

It has the catalogue, the layout and the options of make_set.py, so the same scorer reads it.
"""

from tests.benchmarks import make_set
from tests.benchmarks.make_set import Condition, semitones

CONDITIONS = {
    # The music bed of a podcast or a stream.
    "speech-20dB": Condition("bed", under="speech", snr_db=-20),
    "speech-26dB,30s": Condition("bed", seconds=30, under="speech", snr_db=-26),
    "speed+12%,speech-12dB": Condition("bed", tempo=1.12, pitch=1.12, under="speech", snr_db=-12),
    # A phone in a crowd, or a mash-up.
    "noise-6dB": Condition("drowned", under="noise", snr_db=-6),
    "noise-6dB,30s": Condition("drowned", seconds=30, under="noise", snr_db=-6),
    "music-12dB,30s": Condition("drowned", seconds=30, under="music", snr_db=-12),
    # Nightcore, "slowed and reverb", and a shift that is meant to defeat a filter.
    "speed+35%": Condition("far", tempo=1.35, pitch=1.35),
    "speed-27%,room": Condition("far", tempo=0.73, pitch=0.73, room=True),
    "pitch+5,noise+6dB": Condition("far", pitch=semitones(5), under="noise", snr_db=6),
    # Stings, and the cuts of a short video.
    "2.5s": Condition("short", seconds=2.5),
    "4s,speech0dB": Condition("short", seconds=4, under="speech"),
}

if __name__ == "__main__":
    make_set.main(CONDITIONS, __doc__)
