"""The payload that a WARC holds in several records: as ranges, or as continuations."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from tracksieve.audio.archives import warc
from tracksieve.audio.archives.budget import Budget
from tracksieve.audio.archives.member import Span
from tracksieve.audio.archives.streams import Stream
from tracksieve.audio.pieces.piece import Piece, Whole, missing_pieces
from tracksieve.audio.window import Window

Records = list[tuple[Span, Piece]]


def wholes(pieces: Sequence[Piece], budget: Budget) -> Iterator[Whole]:
    """Yield a whole for each payload. It belongs to the first of its records in the file."""
    payloads: dict[bytes, Records] = defaultdict(list)
    for piece in pieces:
        if piece.span:
            payloads[piece.span.key].append((piece.span, piece))
    for records in payloads.values():
        assemble = _of_ranges if records[0][0].is_range else _of_continuations
        yield assemble(records, budget)


def _of_ranges(records: Records, budget: Budget) -> Whole:
    parts, end, lost = [], 0, 0
    for span, piece in sorted(records, key=lambda record: record[0].position):
        if (gap := span.position - end) > 0:
            lost += gap
            parts.append(Window.of_zeros(gap if budget.has_room(lost) else 0))
        parts.append(piece.content.cut(end - span.position))
        end = max(end, span.position + piece.content.size)
    total = max(end, records[0][0].total_bytes or 0)
    lost += total - end
    missing = f"the crawler did not fetch {lost:,} of its {total:,} bytes" if lost else None
    return Whole([piece for _, piece in records], Window.joined(parts).chunks(), missing)


def _of_continuations(records: Records, budget: Budget) -> Whole:
    blocks = {span.position: piece.content for span, piece in reversed(records)}
    total = max(span.total_bytes or 0 for span, _ in records)  # only the last one says
    count = max(blocks) + (not total)
    lost, lost_bytes = count - len(blocks), total - sum(block.size for block in blocks.values())
    each = lost_bytes / max(1, lost) if total else max(block.size for block in blocks.values())
    each = max(0, each) if budget.has_room(round(lost * each)) else 0
    parts, due = [], 1
    for number in sorted(blocks):
        parts += [Window.of_zeros(round((number - due) * each)), blocks[number]]
        due = number + 1
    chunks = warc.body(Stream(Window.joined(parts).chunks()))
    return Whole([piece for _, piece in records], chunks, missing_pieces(lost, count))
