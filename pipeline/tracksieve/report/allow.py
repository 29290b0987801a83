"""The allow list: matches that need no notice, and those that a review let stand. One rule a line.

url https://partner.example/
match 5d41402abc4b2a76
confirm 7d793037a0760186
passage TRACK_ID 0:00 0:08  # a stock loop
"""

import codecs
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from tracksieve.errors import UsageError
from tracksieve.storage import urls
from tracksieve.storage.location import Location

# A URL may hold a "#", but not one with a space on either side.
_COMMENT = re.compile(r"^\s*#.*|\s#(\s.*)?$")
_TIME = re.compile(r"(\d+:){0,2}\d+(\.\d+)?")


class Passage(NamedTuple):
    """A stretch of a track, in seconds, that is not exclusive to its owner."""

    track_id: str
    start: float
    end: float


@dataclass
class AllowList:
    """The rules of an allow list, by kind."""

    prefixes: set[str] = field(default_factory=set)
    dismissed: set[str] = field(default_factory=set)  # match IDs; none is also confirmed
    confirmed: set[str] = field(default_factory=set)
    passages: list[Passage] = field(default_factory=list)  # none overlaps another
    source: bytes = b""  # the file, as it was read


def read_allow_list(file: Location) -> AllowList:
    """Return the rules in a file, or raise a UsageError that names the first line that is wrong."""
    try:
        data = file.impatient.read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except FileNotFoundError:
        raise UsageError(f"the allow list {file} does not exist; check its name") from None
    except UnicodeDecodeError:
        raise UsageError(f"the allow list {file} is not UTF-8; save it as UTF-8") from None
    allowed = AllowList(source=data)
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        try:
            if rule := _COMMENT.sub("", line).strip():
                _add(allowed, rule)
        except ValueError as error:
            raise UsageError(f"cannot use line {number} of {file}: {error}") from None
    allowed.passages = _merged(allowed.passages)
    return allowed


def _add(allowed: AllowList, rule: str) -> None:
    match rule.split(maxsplit=1):
        case ["url", prefix]:
            allowed.prefixes.add(_prefix(prefix))
        case ["match", match_id] if len(match_id.split()) == 1:
            allowed.dismissed.add(match_id)
            allowed.confirmed.discard(match_id)
        case ["confirm", match_id] if len(match_id.split()) == 1:
            allowed.confirmed.add(match_id)
            allowed.dismissed.discard(match_id)
        case ["passage", rest] if len(fields := rest.rsplit(maxsplit=2)) == 3:
            passage = Passage(fields[0], _seconds(fields[1]), _seconds(fields[2]))
            if passage.end <= passage.start:
                raise ValueError("the passage does not end after it starts; write START, then END")
            allowed.passages.append(passage)
        case _:
            raise ValueError(
                f"{urls.scrub(rule)[:80]!r} is not a rule; "
                "write url PREFIX, match MATCH_ID, confirm MATCH_ID or passage TRACK_ID START END"
            )


def _prefix(text: str) -> str:
    if not text.startswith("/") and "://" not in text:
        raise ValueError(f"{text!r} fits no URL; start it with a scheme such as https://, or /")
    # Else https://partner.example would also license https://partner.example.pirate.test.
    return urls.public(f"{text}/" if re.fullmatch(r"[^/]+://[^/]+", text) else text)


def _seconds(text: str) -> float:
    if not _TIME.fullmatch(text):
        raise ValueError(f"{text!r} is not a time; write seconds (75.5) or a clock time (1:15.5)")
    return float(sum(float(part) * 60**at for at, part in enumerate(reversed(text.split(":")))))


def _merged(passages: list[Passage]) -> list[Passage]:
    """Return the passages in order, with those that overlap or touch made one."""
    merged: list[Passage] = []
    for passage in sorted(passages):
        if merged and merged[-1].track_id == passage.track_id and passage.start <= merged[-1].end:
            merged[-1] = merged[-1]._replace(end=max(merged[-1].end, passage.end))
        else:
            merged.append(passage)
    return merged
