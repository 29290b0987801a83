"""The commands that need no catalogue: fingerprint and compare."""

import math
from typing import TYPE_CHECKING, Annotated

import typer

from tracksieve.cli import options, output
from tracksieve.comparison.result import LABELS, Comparison, Stretch

if TYPE_CHECKING:
    from tracksieve.comparison.saved import Fingerprint

_INPUT = "Audio, a saved fingerprint, or fpcalc's output or string."

MethodName = Annotated[
    str | None,
    typer.Option(
        "--method",
        metavar="NAME",
        help="fine, philips, chromaprint, modulation, modulation-fft or melody. "
        "Default: that of a saved fingerprint, else philips.",
    ),
]
MelodyFilter = Annotated[
    float | None,
    typer.Option(
        "--melody-filter",
        metavar="SUM",
        help="For melody's contour and Q: drop frames whose chroma sums to more. "
        "Default: 4. Use 5 for chords, 12 to keep all.",
    ),
]


def fingerprint(
    file: Annotated[str, typer.Argument(metavar="FILE", help=_INPUT)],
    method: MethodName = None,
    out: Annotated[
        str | None, typer.Option("--out", metavar="URL", help="Save it, for compare to read.")
    ] = None,
    melody_filter: MelodyFilter = None,
    config: options.ConfigFile = None,
    json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Print one file's fingerprint, or save it."""
    from tracksieve.comparison.fingerprints import fingerprint_file

    made = fingerprint_file(
        file, method=method, out=out, melody_filter=melody_filter, config=config
    )
    if json:
        output.print_json(made.to_dict())
    elif out is not None:
        output.say(f"Saved the {made.method} fingerprint of {output.amount(made.duration)}.")
    else:
        _print_fingerprint(made)


def compare(
    a: Annotated[str, typer.Argument(metavar="A", help=f"The original. {_INPUT}")],
    b: Annotated[str, typer.Argument(metavar="B", help="The suspected copy, likewise.")],
    method: MethodName = None,
    picture: Annotated[
        str | None,
        typer.Option("--picture", metavar="FILE", help="Draw both, as .png, .svg or .pdf."),
    ] = None,
    melody_filter: MelodyFilter = None,
    config: options.ConfigFile = None,
    json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Align two files, say whether they match, and show where they differ.

    The exit status is 0 whatever the verdict.
    """
    from tracksieve.comparison.compare import compare as compare_files

    result = compare_files(
        a, b, method=method, picture=picture, melody_filter=melody_filter, config=config
    )
    if json:
        output.print_json(result.to_dict())
    else:
        _print_comparison(result)


def _print_fingerprint(made: "Fingerprint") -> None:
    from tracksieve.fingerprint.melody import NOTE_NAMES

    document = made.to_dict()
    if "fingerprint" in document:  # exactly as fpcalc would
        output.say(f"DURATION={int(made.duration)}")
        output.say(f"FINGERPRINT={document['fingerprint']}")
        return
    output.say(f"# {made.method} fingerprint of {made.duration:.1f} s")
    if "contour" in document:
        names = (NOTE_NAMES[note["pitch"] % len(NOTE_NAMES)] for note in document["notes"])
        output.say(f"contour  {document['contour']}")
        output.say(f"notes    {' '.join(names)}")
        return
    words, width = document["words"], document["words_per_frame"]
    for frame in range(len(words) // width):
        row = " ".join(f"{word:08x}" for word in words[frame * width : (frame + 1) * width])
        print(f"{frame * document['frame_seconds']:9.3f}  {row}")


def _print_comparison(result: Comparison) -> None:
    output.say(f"{'Match' if result.match else 'No match'} ({result.method})")
    for label, value in _facts(result):
        output.say(f"  {label:<11} {value}")
    if not result.match:
        return
    output.say()
    rows = [*result.shared, *result.differences, *result.overhangs]
    rows.sort(key=lambda row: (row.b_start, row.b_end, row.a_start))
    headers = ("Stretch", "In A", "In B", "BER")[: 3 if result.ber is None else 4]
    output.print_table(headers, (_cells(row)[: len(headers)] for row in rows))
    output.say()
    count = output.counted(len(result.differences), "difference")
    output.say(f"{count if result.differences else 'No differences'} where the two overlap.")


def _facts(result: Comparison) -> list[tuple[str, str]]:
    facts = [("similarity", f"{result.similarity:.3f}")]
    if result.min_similarity is not None:
        facts.append(("needed", f"{result.min_similarity:.3f}"))
    if result.q is not None:
        facts.append(("Q", f"{result.q:.1%}"))
    if result.ber is not None:
        facts.append(("BER", f"{result.ber:.3f}{'' if result.match else ' (start to start)'}"))
    if result.score is not None:
        facts.append(("score", f"{result.score:.1f}"))
    if result.offset is not None:
        where = "into" if result.offset >= 0 else "before"
        facts.append(("offset", f"B starts {abs(result.offset):.2f} s {where} A"))
    if result.tempo is not None:
        facts.append(("tempo", f"{result.tempo:.3f} times A's"))
    if result.pitch is not None:
        semitones = 12 * math.log2(result.pitch)
        facts.append(("pitch", f"{result.pitch:.3f} times A's ({semitones:+.1f} semitones)"))
    if result.note is not None:
        facts.append(("note", result.note))
    return facts


def _cells(row: Stretch) -> tuple[str, str, str, str | None]:
    ber = None if row.ber is None else f"{row.ber:.3f}"
    return LABELS[row.kind], _span(row.a_start, row.a_end), _span(row.b_start, row.b_end), ber


def _span(start: float, end: float) -> str:
    return f"at {_time(start)}" if start == end else f"{_time(start)} to {_time(end)}"


def _time(seconds: float) -> str:
    whole, tenths = divmod(round(seconds * 10), 10)
    return f"{output.clock(whole)}.{tenths}"
