"""Whether one recording is a copy of another, found and judged as a scan would."""

from dataclasses import dataclass, replace

import numpy as np

from tracksieve.comparison import timeline
from tracksieve.comparison.passages import Sides, agreeing
from tracksieve.comparison.result import Comparison, Span, Stretch
from tracksieve.comparison.timeline import Blur, Passage
from tracksieve.fingerprint.method import Method, Query, Reference
from tracksieve.fingerprint.packing import DISTINCTIVE, KIND_MASK
from tracksieve.matching.align.lines import Line
from tracksieve.matching.search.candidates import choose
from tracksieve.matching.search.postings import make_postings
from tracksieve.matching.search.seeds import Seeds, build_index, find_seeds
from tracksieve.matching.search.settings import Search, plan_search
from tracksieve.matching.verify import find_plays

EFFORT = "thorough"  # against one recording it costs little
IN_STEP_SECONDS = 0.06  # a shorter cut or insertion is taken for drift


@dataclass(frozen=True)
class WordAlignment:
    sides: Sides
    lines: list[Line]  # of the plays, in B's order; without a match, the one from start to start


def compare_recordings(
    a: Reference, b: Reference, query: Query, method: Method, seconds: Span
) -> tuple[Comparison, WordAlignment]:
    """`query` is B too, and `seconds` holds the two recordings' lengths."""
    seeds, search = seeds_between(a, query, method, EFFORT)
    seeds = choose(seeds, query, search)
    plays = find_plays(query, a, seeds, search) if len(seeds) else []
    sides = Sides(a, b, query, search)
    if not plays:
        return _side_by_side(sides, method, seconds)

    lines = [line for play in plays for line in play.lines]
    found = agreeing(sides, lines)
    passages = [_passage(line, search) for line in found]
    stretches, overhangs = timeline.lay_out(passages, seconds, _blur(search))
    stretches, ber = _rate(stretches, sides, found)
    longest = max(plays, key=lambda play: play.query_end - play.query_start)
    comparison = Comparison(
        method.name,
        True,
        round(1 - ber, 4),
        *seconds,
        ber=round(ber, 4),
        score=round(max(play.score for play in plays), 1),
        offset=round(plays[0].ref_start - plays[0].tempo * plays[0].query_start, 3) + 0.0,
        tempo=round(longest.tempo, 4),
        pitch=longest.pitch and round(longest.pitch, 4),
        shared=tuple(stretch for stretch in stretches if stretch.kind == "same"),
        differences=tuple(stretch for stretch in stretches if stretch.kind != "same"),
        overhangs=tuple(overhangs),
    )
    return comparison, WordAlignment(sides, lines)


def seeds_between(a: Reference, query: Query, method: Method, effort: str) -> tuple[Seeds, Search]:
    """Return all of a query's seeds in one recording, and the search that found them."""
    hashes, contexts, frames = make_postings(a, method)
    search = plan_search(method, effort, len(hashes))
    order = np.argsort(hashes, kind="stable")
    index = build_index(
        hashes[order], contexts[order], np.zeros_like(frames), frames[order], search
    )
    return find_seeds(index, query, search), search


def frame_time(frame: float, search: Search) -> float:
    """The moment in B that a frame of its query stands for."""
    return frame * search.step_seconds + search.tuning.centre


def _side_by_side(sides: Sides, method: Method, seconds: Span) -> tuple[Comparison, WordAlignment]:
    search = sides.search
    plain = min(
        range(len(search.hypotheses)),
        key=lambda at: (abs(search.hypotheses[at].tempo - 1), search.hypotheses[at].delay_seconds),
    )
    line = Line(plain, 0.0, float(search.tuning.query_step), 0, 0)
    line = sides.within_a(line, 0, len(sides.query))
    ber = sides.ber(line)
    ber = 0.5 if ber is None else ber
    bare = [
        name
        for name, side in (("A", sides.a), ("B", sides.b))
        if not (side.marks & KIND_MASK >= DISTINCTIVE).any()
    ]
    note = f"only tones, clicks or noise in {' and '.join(bare)}, which prove nothing"
    comparison = Comparison(
        method.name, False, round(1 - ber, 4), *seconds, round(ber, 4), note=note if bare else None
    )
    return comparison, WordAlignment(sides, [line])


def _passage(line: Line, search: Search) -> Passage:
    delay = search.hypotheses[line.hypothesis].delay_seconds
    start, end = (frame_time(frame - 0.5, search) + delay for frame in (line.start, line.end))
    tempo = line.slope / search.tuning.query_step
    a_start = line.ref_frame(line.start - 0.5) * search.frame_seconds + search.tuning.centre
    return Passage(start, end, a_start - tempo * start, tempo)


def _blur(search: Search) -> Blur:
    centre = search.tuning.centre
    step = max(IN_STEP_SECONDS, 1.5 * search.step_seconds)
    return Blur(search.tuning.window_seconds - centre, centre, step)


def _rate(stretches: list[Stretch], sides: Sides, found: list[Line]) -> tuple[list[Stretch], float]:
    """Each stretch with its BER, and the BER from the first shared moment to the last."""
    lines = [_lines_of(stretch, sides, found) for stretch in stretches]
    rates = [sides.ber(*each) if each else None for each in lines]
    rated = [
        replace(stretch, ber=None if ber is None else round(ber, 4))
        for stretch, ber in zip(stretches, rates, strict=True)
    ]
    inner = zip(stretches[1:-1], lines[1:-1], strict=True)
    damaged = [line for stretch, each in inner if stretch.kind == "changed" for line in each]
    return rated, sides.ber(*found, *damaged) or 0.0


def _lines_of(stretch: Stretch, sides: Sides, found: list[Line]) -> list[Line]:
    """The lines along a stretch, if it runs in step in both files."""
    search = sides.search
    start, end = (
        round((time - search.tuning.centre) / search.step_seconds + 0.5)
        for time in (stretch.b_start, stretch.b_end)
    )
    if stretch.kind == "same":
        return [line for line in found if start <= (line.start + line.end) / 2 <= end]
    nearest = min(found, key=lambda line: min(abs(line.end - start), abs(line.start - end)))
    passage = _passage(nearest, search)
    apart = max(
        abs(passage.in_a(stretch.b_start) - stretch.a_start),
        abs(passage.in_a(stretch.b_end) - stretch.a_end),
    )
    in_step = stretch.kind == "changed" and apart <= 2 * _blur(search).step
    return [sides.within_a(nearest, start, end)] if in_step else []
