"""From the passages that agree to what lies between them: damage, cuts, insertions and jumps."""

from dataclasses import dataclass, replace

from tracksieve.comparison.result import Kind, Span, Stretch, stretch

SLACK_SECONDS = 0.3  # how far an edge may be out, beyond the blur of the method's window


@dataclass(frozen=True)
class Passage:
    """B from `start` to `end`, which is A at `offset + tempo * time`."""

    start: float
    end: float
    offset: float
    tempo: float

    def in_a(self, time: float) -> float:
        return self.offset + self.tempo * time

    @property
    def a_span(self) -> Span:
        return self.in_a(self.start), self.in_a(self.end)


@dataclass(frozen=True)
class Blur:
    """How sharply a method tells the time."""

    before: float  # a passage may seem to end this long before the edit that ends it,
    after: float  # and to start this long after the edit that starts it
    step: float  # passages this close to one line are in step

    @property
    def whole(self) -> float:
        return self.before + self.after + SLACK_SECONDS

    def at_edge(self, side: int, tempo: float) -> float:
        """The seconds of B that no frame stands for, at a file's start (side -1) or end (1)."""
        return ((self.after if side < 0 else self.before) + SLACK_SECONDS) / min(tempo, 1)


def lay_out(
    passages: list[Passage], seconds: Span, blur: Blur
) -> tuple[list[Stretch], list[Stretch]]:
    """The stretches where the files overlap, in B's order, and the overhangs beyond that.

    `passages` are in B's order, and `seconds` holds the lengths of A and B.
    """
    passages = _tidy(passages, seconds, blur)
    stretches = []
    for passage, following in zip(passages, [*passages[1:], None], strict=True):
        stretches.append(stretch("same", passage.a_span, (passage.start, passage.end)))
        if following is not None:
            stretches += _between(passage, following, passages, blur)
    a_start = min(passage.a_span[0] for passage in passages)
    a_end = max(passage.a_span[1] for passage in passages)
    head, early = _beyond((a_start, passages[0].start), (0, 0), passages[0].tempo, blur)
    tail, late = _beyond((a_end, passages[-1].end), seconds, passages[-1].tempo, blur)
    return head + stretches + tail, early + late


def _tidy(passages: list[Passage], seconds: Span, blur: Blur) -> list[Passage]:
    """Close the gaps that only the method's window leaves: at edits and at the files' ends."""
    tidy = passages[:1]
    for passage in passages[1:]:
        tidy[-1:] = _meet(tidy[-1], passage, blur)
    lead = min(tidy[0].start, tidy[0].a_span[0] / tidy[0].tempo)
    if lead <= blur.at_edge(-1, tidy[0].tempo):
        tidy[0] = replace(tidy[0], start=tidy[0].start - lead)
    rest = min(seconds[1] - tidy[-1].end, (seconds[0] - tidy[-1].a_span[1]) / tidy[-1].tempo)
    if rest <= blur.at_edge(1, tidy[-1].tempo):
        tidy[-1] = replace(tidy[-1], end=tidy[-1].end + rest)
    return tidy


def _meet(first: Passage, second: Passage, blur: Blur) -> list[Passage]:
    """Two neighbours, each grown towards the other by what the window took from it."""
    window = blur.before + blur.after
    b_gap, a_gap = second.start - first.end, second.a_span[0] - first.a_span[1]
    if not _in_step(first, second, blur):
        common = b_gap if a_gap < -blur.whole else min(b_gap, a_gap / first.tempo)
        growth = common if common <= blur.whole else window / 2
    elif b_gap > blur.step:
        growth = min(window, b_gap) / 2  # damage shows once it fills a quarter of a window
    else:  # only the tempo drifted
        tempo = (second.a_span[1] - first.a_span[0]) / (second.end - first.start)
        return [Passage(first.start, second.end, first.a_span[0] - tempo * first.start, tempo)]
    return [
        replace(first, end=max(first.end + growth * blur.before / window, first.start)),
        replace(second, start=min(second.start - growth * blur.after / window, second.end)),
    ]


def _in_step(first: Passage, second: Passage, blur: Blur) -> bool:
    middle = (first.end + second.start) / 2
    return abs(first.in_a(middle) - second.in_a(middle)) <= blur.step


def _between(first: Passage, second: Passage, passages: list[Passage], blur: Blur) -> list[Stretch]:
    a, b = (first.a_span[1], second.a_span[0]), (first.end, second.start)
    in_a, in_b = a[1] - a[0] > blur.step / 2, b[1] - b[0] > blur.step / 2
    elsewhere = sum(max(min(a[1], p.a_span[1]) - max(a[0], p.a_span[0]), 0) for p in passages)
    if a[1] - a[0] < -blur.step or (in_a and elsewhere > (a[1] - a[0]) / 2):
        added = [stretch("only_b", (a[0], a[0]), b)] if in_b else []
        return [*added, stretch("jump", a, (b[1], b[1]))]
    kind: Kind = "changed" if in_a == in_b else "only_a" if in_a else "only_b"
    return [stretch(kind, a if in_a else (a[0], a[0]), b if in_b else (b[0], b[0]))]


def _beyond(
    edge: Span, limit: Span, tempo: float, blur: Blur
) -> tuple[list[Stretch], list[Stretch]]:
    """From the outermost agreement to one end of the files: what both hold, then what one does.

    `edge` and `limit` are each a time in A and a time in B.
    """
    side = 1 if limit[1] else -1
    common = max(min(side * (limit[0] - edge[0]) / tempo, side * (limit[1] - edge[1])), 0)
    a, b = edge[0] + side * common * tempo, edge[1] + side * common
    changed = stretch("changed", _span(edge[0], a), _span(edge[1], b))
    both = [changed] if common > blur.at_edge(side, tempo) else []
    if side * (limit[0] - a) > SLACK_SECONDS:
        return both, [stretch("only_a", _span(a, limit[0]), (b, b))]
    if side * (limit[1] - b) > SLACK_SECONDS:
        return both, [stretch("only_b", (a, a), _span(b, limit[1]))]
    return both, []


def _span(one: float, other: float) -> Span:
    return min(one, other), max(one, other)
