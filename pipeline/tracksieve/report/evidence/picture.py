"""A play's picture: both fingerprints, where they differ, and the share that differs along it."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from tracksieve.comparison.picture import BLUE, INK, RED
from tracksieve.report.evidence.records import Claim
from tracksieve.report.page_data import Row


def draw(claim: Claim, proof: Row) -> bytes:
    """Return a PNG of the play's row of `evidence`."""
    figure = Figure(figsize=(9, 4.6), dpi=110)
    grid = figure.add_gridspec(
        2, 3, left=0.06, right=0.99, top=0.93, bottom=0.11, hspace=0.45, wspace=0.06
    )
    upload, recording = (_bits(proof, side) for side in ("query_words", "ref_words"))
    panels = (
        ("The upload's fingerprint", upload, INK),
        ("The recording's fingerprint", recording, INK),
        ("Where they differ", upload ^ recording, RED),
    )
    start = proof["words_start"]
    extent = (start, start + upload.shape[1] * proof["words_step"], 0, 1)
    for column, (title, bits, colour) in enumerate(panels if upload.size else ()):
        axes = figure.add_subplot(grid[0, column], yticks=())
        colours = ListedColormap(["white", colour])
        axes.imshow(
            bits,
            colours,
            vmin=0,
            vmax=1,
            aspect="auto",
            origin="lower",
            extent=extent,
            interpolation="nearest",
        )
        axes.set_title(title, loc="left", fontsize=10)
    _curve(figure.add_subplot(grid[1, :]), claim, proof)
    file = io.BytesIO()
    figure.savefig(file, format="png")
    return file.getvalue()


def _bits(proof: Row, side: str) -> np.ndarray:
    """Return a side's bits, with a column for each frame."""
    bits = np.unpackbits(np.array(proof[side] or [], ">u4").view(np.uint8))
    return bits.reshape(-1, 32 * proof["words_per_frame"]).T


def _curve(axes: Axes, claim: Claim, proof: Row) -> None:
    bers = np.array(proof["ber_along"] or [], float)
    edges = claim.query_start + np.arange(len(bers) + 1) * proof["ber_step"]
    axes.stairs(bers, edges, baseline=None, color=BLUE, linewidth=1.5)
    axes.axhline(0.5, color="grey", linestyle=":")
    axes.text(
        0.995,
        0.51,
        "unrelated audio",
        color="grey",
        ha="right",
        va="bottom",
        transform=axes.get_yaxis_transform(),
    )
    axes.set(xlim=(claim.query_start, claim.query_end), ylim=(-0.01, 0.62))
    axes.set_xlabel("seconds into the upload")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set_title("The share of the fingerprint that differs", loc="left", fontsize=10)
