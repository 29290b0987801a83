"""The archive or the recording that numbered volumes make."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tracksieve.audio import formats
from tracksieve.audio.archives import zip
from tracksieve.audio.archives.budget import Budget
from tracksieve.audio.pieces.piece import Piece, Whole, missing_pieces
from tracksieve.audio.window import Window

# What follows the name that all volumes share. Also given to Arrow, whose syntax is RE2's.
VOLUME_SUFFIX = r"(?i)(\.part\d{1,4}\.(rar|exe)|\.rar|\.zipx?|\.[r-z]x?\d{2,3}|\.\d{3,4})$"
# The flag in the main header that says so. In RAR 5 it follows three or four numbers.
_RAR_VOLUME = re.compile(
    rb"Rar!\x1a\x07(?:\0..s|\x01\0....N\x01(?:[\0\x04]|[\x01\x05]N))(.)".replace(
        b"N", rb"[\x80-\xff]{0,3}[\0-\x7f]"
    ),
    re.DOTALL,
)
_LOCKED_RAR = re.compile(rb"Rar!\x1a\x07\x01\0.....\x04", re.DOTALL)  # its flags are hidden too


class Place(NamedTuple):
    """Which set of volumes a file belongs to, and its number there."""

    stem: str
    kind: str  # "RAR", "ZIP", or "split" for a file that was simply cut up
    number: int


def place(name: str, content: Window) -> Place | None:
    """Return a file's place among volumes, if its name gives one and its content allows it."""
    name = name.partition("?")[0] if "://" in name else name
    if not (found := re.search(VOLUME_SUFFIX, name[-20:])):
        return None
    suffix, head = found[0].lower(), content.at(0, 32)
    stem, number = name[: -len(suffix)], int(re.sub(r"\D", "", suffix) or 0)
    if ((flags := _RAR_VOLUME.match(head)) and flags[1][0] & 1) or _LOCKED_RAR.match(head):
        if re.fullmatch(r"\.[r-z]\d\d", suffix):  # .rar, .r00 to .r99, .s00, ...
            number += 2 + 100 * (ord(suffix[1]) - ord("r"))
        return Place(stem, "RAR", max(1, number))
    if suffix.startswith(".zip"):
        return Place(stem, "ZIP", last + 1) if (last := zip.last_volume(content)) else None
    if suffix.startswith(".z") and number:
        return Place(stem, "ZIP", number)
    return Place(stem, "split", number) if suffix[1:].isdigit() else None


def wholes(pieces: Sequence[Piece], budget: Budget) -> Iterator[Whole]:
    """Yield a whole for each set of volumes. It belongs to the first, or to a ZIP's `.zip`."""
    sets: dict[tuple[str, str], dict[int, Piece]] = defaultdict(dict)
    for piece in pieces:
        if found := place(piece.name, piece.content):
            sets[found[:2]].setdefault(found.number, piece)
    for (_, kind), by_number in sets.items():
        there = [by_number[number] for number in sorted(by_number)]
        if len(there) < 2 or (kind == "split" and not _was_cut_up(there)):
            continue
        numbers = range(min(1, *by_number), max(by_number) + 1)
        lost, size = len(numbers) - len(there), there[0].content.size
        # A RAR volume has headers of its own. In the others, offsets must stay right.
        hole = Window.of_zeros(size if kind != "RAR" and budget.has_room(lost * size) else 0)
        parts = [by_number[n].content if n in by_number else hole for n in numbers]
        if kind == "ZIP" and zip.last_volume(there[-1].content):
            there.insert(0, there.pop())
        sizes = [] if kind == "split" else [part.size for part in parts]
        missing = missing_pieces(lost, len(numbers))
        yield Whole(there, Window.joined(parts).chunks(), missing, volumes=sizes)


def _was_cut_up(pieces: list[Piece]) -> bool:
    """Return whether numbered files are the parts of one, and not each a file in its own right."""
    heads = (formats.by_signature(piece.content.at(0, formats.HEAD_BYTES)) for piece in pieces[1:])
    is_even = len({piece.content.size for piece in pieces[:-1]}) == 1
    return formats.UNKNOWN in heads or (is_even and len(pieces) > 2)
