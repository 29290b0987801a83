"""Repeat the experiments of Haitsma and Kalker on real music, and print ours beside theirs.

    python -m tests.benchmarks.paper [--excerpts N]

This is the paper's method alone: plain bit error rates of 256 words, at one tempo and pitch.
"""

import argparse
import random
import tempfile
from pathlib import Path

import numpy as np
import soxr

from tests.benchmarks import make_set
from tests.benchmarks.make_set import EQUALISER, RATE, RAW, ffmpeg
from tracksieve.fingerprint import philips, spectra

BLOCK = 256
FLIPPED = 10
LEAD = 120  # frames before the block, in which filters and codecs settle
COMPRESSOR = "compand=0.01:0.1:-90/-103.9|-46.4/-33.7|-28.6/-23.4|0/-20.2:gain=10"


def codec(suffix, options):
    def change(samples):
        with tempfile.TemporaryDirectory() as scratch:
            file = Path(scratch) / f"clip{suffix}"
            ffmpeg(*options.split(), file, samples=samples)
            return ffmpeg("-i", file, *RAW)

    return change


def filtered(graph):
    return lambda samples: ffmpeg("-af", graph, *RAW, samples=samples)


def rescaled(tempo, pitch):
    return lambda samples: make_set.rescale(samples, tempo, pitch)


def with_noise(samples):
    return samples + np.random.default_rng(0).uniform(-256, 256, len(samples)) / 32768


# The paper's lowest and highest of four songs: BER, exact hits, and hits with 1,024 probes.
CHANGES = {
    "MP3 128 kbit/s": (codec(".mp3", "-ac 2 -b:a 128k"), ".078-.085", "17-23", "144-196"),
    "MP3 32 kbit/s": (codec(".mp3", "-ac 2 -ar 22050 -b:a 32k"), ".096-.174", "0-13", "34-153"),
    "GSM": (codec(*make_set.GSM), ".144-.181", "0-2", "31-95"),
    "all-pass": (
        filtered("biquad=b0=0.81:b1=-1.64:b2=1:a0=1:a1=-1.64:a2=0.81"),
        *(".015-.027", "106-158", "219-256"),
    ),
    "compression": (filtered(COMPRESSOR), ".052-.113", "16-59", "73-191"),
    "equaliser": (filtered(EQUALISER), ".045-.066", "34-71", "148-227"),
    "echo": (filtered("aecho=0.8:0.8:100:0.5"), ".139-.157", "2-15", "36-69"),
    "band-pass": (filtered("highpass=100,lowpass=6000"), ".024-.038", "80-123", "214-255"),
    "tempo +4%": (rescaled(1.04, 1), ".183-.206", "6-16", "36-70"),
    "tempo -4%": (rescaled(0.96, 1), ".174-.207", "16-23", "44-77"),
    "speed +1%": (rescaled(1.01, 1.01), ".102-.238", "1-18", "16-170"),
    "speed -1%": (rescaled(0.99, 0.99), ".142-.260", "0-5", "7-88"),
    "speed +4%": (rescaled(1.04, 1.04), ".355-.472", "0", "0-1"),
    "speed -4%": (rescaled(0.96, 0.96), ".431-.470", "0", "0"),
    "noise": (with_noise, ".009-.036", "114-190", "225-256"),
    "resampling": (filtered("aresample=22050,aresample=44100"), ".000", "254-255", "256"),
    "half a hop late": (lambda samples: samples[256:], "", "", ""),
}


def differences(samples):
    low = soxr.resample(np.float32(samples), RATE, spectra.RATE)
    blocks = spectra.band_energies([low], philips.EDGES_HZ)
    return np.concatenate([philips.differences(block) for block in blocks])


def compare(original, changed):
    """At the best alignment of one block: the BER, the exact hits, the hits with flipped bits."""
    block = changed[LEAD : LEAD + BLOCK]
    errors = [(original[at : at + BLOCK] > 0) != (block > 0) for at in range(LEAD - 20, LEAD + 20)]
    wrong = min(errors, key=np.sum)
    reliable = abs(block).argsort(axis=1).argsort(axis=1) >= FLIPPED
    return wrong.mean(), (~wrong.any(axis=1)).sum(), (~(wrong & reliable).any(axis=1)).sum()


def chance(pool, rng):
    """The BERs of blocks of different tracks."""
    blocks, tracks = [], []
    for track, path in enumerate(pool):
        words = np.sign(differences(make_set.excerpt({path: pool[path]}, 20, rng)[2]))
        for at in range(0, len(words) - BLOCK, BLOCK // 2):
            blocks.append(words[at : at + BLOCK].ravel())
            tracks.append(track)
    signs = np.array(blocks)
    return ((1 - signs @ signs.T / signs.shape[1]) / 2)[np.less.outer(tracks, tracks)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--excerpts", type=int, default=12)
    args = parser.parse_args()
    pool, rng = make_set.tracks(make_set.CATALOGUE), random.Random(1)

    rates = chance(pool, rng)
    scores = (rates.mean() - rates) / rates.std()
    print(
        f"{len(rates):,} pairs of unrelated blocks: mean {rates.mean():.4f}, "
        f"deviation {rates.std():.4f} (paper 0.0148), lowest {rates.min():.3f}; "
        f"{(scores > 4).sum()} lie 4 deviations low (Gaussian: {3.17e-5 * len(rates):.0f})"
    )

    clips = [make_set.excerpt(pool, 6, rng)[2] for _ in range(args.excerpts)]
    originals = [differences(clip) for clip in clips]
    print("\n| Change | BER | paper | Exact hits | paper | With 1,024 probes | paper |")
    print("|---|---|---|---|---|---|---|")
    for name, (change, *theirs) in CHANGES.items():
        results = [
            compare(original, differences(change(clip)))
            for original, clip in zip(originals, clips, strict=True)
        ]
        ber, exact, probed = np.median(results, axis=0)
        ours = (f"{ber:.3f}".lstrip("0"), f"{exact:.0f}", f"{probed:.0f}")
        cells = [cell for both in zip(ours, theirs, strict=True) for cell in both]
        print("|", " | ".join([name, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
