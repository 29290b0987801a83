"""The chart of docs/performance.md: where a crawled second's cost goes, by size of catalogue."""

from pathlib import Path

from matplotlib.figure import Figure

from tests.benchmarks.scaling.sizes import STAGES, core_ms

LABELS = ("decode and fingerprint", "find seeds", "choose candidates", "verify")
COLOURS = ("#9aa5b1", "#2a6fb0", "#7fb3df", "#e08a1e")


def draw(results: dict, file: Path) -> None:
    sizes = results["sizes"]
    figure = Figure(figsize=(7.5, 3.0), layout="constrained")
    axes = figure.subplots()
    names = [f"{size['seconds'] / 1e6:g} million s" for size in sizes]
    ends = [0.0] * len(sizes)
    for stage, label, colour in zip(STAGES, LABELS, COLOURS, strict=True):
        widths = [core_ms(size["scan"], stage) for size in sizes]
        bars = axes.barh(names, widths, 0.6, ends, label=label, color=colour, edgecolor="white")
        ends = [end + width for end, width in zip(ends, widths, strict=True)]
    found = (size["scan"]["score"]["found"] for size in sizes)
    notes = [f"{end:.1f} ms, {share:.1%} found" for end, share in zip(ends, found, strict=True)]
    axes.bar_label(bars, notes, padding=6)
    axes.set(xlim=(0, 1.35 * max(ends)), xlabel="core milliseconds per crawled second")
    axes.set_ylabel("catalogue")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=len(STAGES), frameon=False)
    figure.savefig(file, dpi=120)
