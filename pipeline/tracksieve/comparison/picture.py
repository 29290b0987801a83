"""Drawing a comparison: two bitmaps and their difference, or two contours."""

import io
import warnings
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from numpy.typing import NDArray

from tracksieve.comparison.recordings import WordAlignment, frame_time
from tracksieve.comparison.result import LABELS, Comparison
from tracksieve.comparison.tunes import TuneAlignment
from tracksieve.fingerprint.melody import CLASSES, NOTE_NAMES
from tracksieve.matching.align.tracing import Words

INK, BLUE, RED, GREY = "#1b1f24", "#1f66b3", "#c62f2f", "#dfe3e8"
MOST_COLUMNS = 1400  # about one to a pixel; longer bitmaps are thinned
BER_SECONDS = 0.5  # the curve is a mean over at least this long
MOST_LABELS = 12  # more would cover each other
LONGEST_NAME = 70


def draw(
    comparison: Comparison,
    alignment: WordAlignment | TuneAlignment,
    names: tuple[str, str],
    kind: str,
) -> bytes:
    """The content of a picture file of this kind, such as png."""
    figure = Figure(figsize=(12, 7), dpi=120, layout="constrained")
    figure.suptitle(_headline(comparison), fontweight="bold")
    titles = f"A: {_shown(names[0])}", f"B: {_shown(names[1])}"
    if isinstance(alignment, TuneAlignment):
        _contours(figure, alignment, titles)
    else:
        _bitmaps(figure, comparison, alignment, titles)
    data = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|.*does not support")  # in a file's name
        figure.savefig(data, format=kind)
    return data.getvalue()


def _headline(comparison: Comparison) -> str:
    parts = [f"similarity {comparison.similarity:.3f}"]
    if comparison.q is not None:
        parts.append(f"Q {comparison.q:.0%}")
    for name, factor in (("tempo", comparison.tempo), ("pitch", comparison.pitch)):
        if factor is not None:
            parts.append(f"{name} {factor:.3f}")
    verdict = "Match" if comparison.match else "No match"
    return f"{verdict} ({comparison.method}): {', '.join(parts)}"


def _shown(name: str) -> str:
    """The end of a name, with nothing in it that the drawing would obey."""
    name = "".join(c if c.isprintable() else "?" for c in name.rpartition("/")[2])
    return name if len(name) <= LONGEST_NAME else f"...{name[-LONGEST_NAME:]}"


def _title(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", fontsize=10, parse_math=False)


def _bitmaps(
    figure: Figure, comparison: Comparison, alignment: WordAlignment, titles: tuple[str, str]
) -> None:
    first, a_words, b_words, ber = _along_b(comparison, alignment)
    search = alignment.sides.search
    start, end = (frame_time(frame - 0.5, search) for frame in (first, first + len(ber)))
    panels = figure.subplots(4, sharex=True, height_ratios=(1, 1, 1, 0.8))
    every = -(-len(ber) // MOST_COLUMNS)
    unrated = ~np.isfinite(ber[::every])
    how = ", aligned with B" if comparison.match else ""
    for axes, title, words, colour, blank in (
        (panels[0], titles[0] + how, a_words, INK, np.isinf(ber[::every])),
        (panels[1], titles[1], b_words, INK, False),
        (panels[2], "Bits that differ; grey is not compared", a_words ^ b_words, RED, unrated),
    ):
        bits = np.unpackbits(words[::every].astype(">u4").view(np.uint8), axis=1).T
        colours = LinearSegmentedColormap.from_list("bits", ["white", colour])
        axes.imshow(
            np.where(blank, np.nan, bits),
            cmap=colours.with_extremes(bad=GREY),
            vmin=0,
            vmax=1,
            aspect="auto",
            interpolation="nearest",
            extent=(start, end, len(bits), 0),
        )
        axes.set(ylabel="bit", yticks=(0, len(bits)))
        _title(axes, title)
    curve = _means(ber, max(search.frames(BER_SECONDS), every))
    panels[3].stairs(curve, np.linspace(start, end, len(curve) + 1), baseline=None, color=INK)
    panels[3].axhline(0.5, color="grey", linestyle=":", linewidth=1)
    panels[3].set(xlim=(start, end), ylim=(-0.02, 0.75), ylabel="BER", xlabel="seconds in B")
    _title(panels[3], "Bit error rate; unrelated audio lies near the dotted line")
    _mark_differences(panels[3], comparison)


def _along_b(
    comparison: Comparison, alignment: WordAlignment
) -> tuple[int, Words, Words, NDArray[np.float64]]:
    """The first frame shown, both sides' words, and the BER, infinite where A has nothing."""
    sides, lines = alignment.sides, alignment.lines
    first = sides.within_a(lines[0], 0, lines[0].end).start
    last = sides.within_a(lines[-1], lines[-1].start, len(sides.query)).end
    edges = [first, *(line.start for line in lines[1:]), last]
    parts = [
        sides.overlay(replace(line, start=start, end=end))
        for line, start, end in zip(lines, edges[:-1], edges[1:], strict=True)
    ]
    ber = np.concatenate([part.ber for part in parts])
    times = frame_time(first, sides.search) + np.arange(len(ber)) * sides.search.step_seconds
    for stretch in comparison.differences:
        if stretch.ber is None:
            ber[(times >= stretch.b_start) & (times < stretch.b_end)] = np.inf
    a_words = np.concatenate([part.a_words for part in parts])
    return first, a_words, np.concatenate([part.b_words for part in parts]), ber


def _means(ber: NDArray[np.float64], width: int) -> NDArray[np.float64]:
    known = np.isfinite(ber)
    starts = np.linspace(0, len(ber), max(len(ber) // width, 1), endpoint=False, dtype=np.intp)
    counts = np.add.reduceat(known.astype(float), starts)
    return np.add.reduceat(np.where(known, ber, 0), starts) / np.where(counts, counts, np.nan)


def _mark_differences(axes: Axes, comparison: Comparison) -> None:
    left, right = axes.get_xlim()
    for number, stretch in enumerate(comparison.differences):
        if stretch.b_end > stretch.b_start:
            axes.axvspan(stretch.b_start, stretch.b_end, color=RED, alpha=0.15, linewidth=0)
        else:
            axes.axvline(stretch.b_start, color=RED, linewidth=1.5)
        if len(comparison.differences) <= MOST_LABELS:
            middle = (max(stretch.b_start, left) + min(stretch.b_end, right)) / 2
            axes.annotate(
                LABELS[stretch.kind],
                (middle, 0.97 - 0.13 * (number % 2)),
                xycoords=("data", "axes fraction"),
                color=RED,
                fontsize=9,
                ha="center",
                va="top",
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.8},
            )
    axes.set_xlim(left, right)


def _contours(figure: Figure, alignment: TuneAlignment, titles: tuple[str, str]) -> None:
    panels = figure.subplots(2)
    for side, notes in enumerate((alignment.a, alignment.b)):
        axes = panels[side]
        equal = np.isin(np.arange(len(notes)), alignment.pairs[:, side])
        times = np.column_stack([notes["start"], notes["end"]])
        axes.plot(times.ravel(), notes["pitch"].repeat(2), color="silver", linewidth=1, zorder=1)
        for chosen, colour, label in ((equal, BLUE, "in both"), (~equal, RED, "not in the other")):
            axes.hlines(notes["pitch"][chosen], *times[chosen].T, colors=colour, lw=5, label=label)
        low, high = notes["pitch"].min(), notes["pitch"].max()
        ticks = range(low, high + 1, (high - low) // 16 + 1)
        axes.set_yticks(ticks, [f"{NOTE_NAMES[n % CLASSES]}{n // CLASSES - 1}" for n in ticks])
        axes.set(ylim=(low - 1, high + 1), xlabel="seconds")
        axes.grid(axis="y", color=GREY, linewidth=0.5)
        axes.set_axisbelow(True)
        _title(axes, titles[side])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower right", ncols=2)
