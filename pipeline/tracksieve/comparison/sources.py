"""The things that can be fingerprinted or compared: audio, saved fingerprints, fpcalc's strings."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import BinaryIO, TypeVar

from tracksieve.audio.limits import Limits
from tracksieve.audio.listen import listen
from tracksieve.audio.status import Status
from tracksieve.comparison import parsing, saved
from tracksieve.comparison.saved import Fingerprint, Url
from tracksieve.config import Config
from tracksieve.errors import TracksieveError, UsageError
from tracksieve.fingerprint import melody
from tracksieve.fingerprint.method import Samples
from tracksieve.fingerprint.registry import get_method

T = TypeVar("T")
_log = logging.getLogger(__name__)

# Not the default of a new catalogue, so that fingerprints saved earlier still compare.
DEFAULT_METHOD = "philips"
MIN_SECONDS = 2.0  # for a fingerprint; most methods need more to compare two
_SHORTEST_STRING = 24  # a shorter argument is more likely the name of a missing file

_WAYS_OUT = {
    Status.SILENT: "give a file with sound in it",
    Status.TOO_SHORT: "give a longer excerpt",
    Status.NOT_AUDIO: "give audio, or a fingerprint saved with tracksieve fingerprint --out",
    Status.UNSUPPORTED: "convert it to a common format, such as FLAC",
    Status.TOO_LARGE: "raise the limit under [limits] in a --config file",
}


@dataclass(frozen=True)
class Source:
    name: str  # fit to be shown
    content: Fingerprint | BinaryIO
    limits: Limits

    def fingerprint(
        self, method: str, max_sum: float = melody.MAX_SUM, min_seconds: float = MIN_SECONDS
    ) -> Fingerprint:
        if isinstance(self.content, Fingerprint):
            return self.content
        if method == melody.NAME:
            extract = partial(melody.extract, max_sum=max_sum)
            return Fingerprint(method, *self.hear(melody.RATE, min_seconds, extract))
        chosen = get_method(method)
        least = max(min_seconds, chosen.tuning.window_seconds)
        return Fingerprint(method, *self.hear(chosen.rate, least, chosen.reference))

    def hear(
        self,
        rate: float,
        min_seconds: float,
        consume: Callable[[Iterable[Samples]], T],
        warn: bool = True,
    ) -> tuple[float, T]:
        """The audio's length in seconds, and what `consume` makes of its samples."""
        assert not isinstance(self.content, Fingerprint)
        self.content.seek(0)
        usable: list[tuple[float, T]] = []
        for heard, result in listen(self.content, rate, consume, self.limits, min_seconds):
            if result is not None:
                usable.append((heard.duration or 0.0, result))
                if heard.status is Status.PARTIAL and warn:
                    _log.warning("%s is damaged (%s); using the rest", self.name, heard.detail)
            if len(usable) > 1:
                raise UsageError(f"{self.name} holds several recordings; unpack it, and give one")
        if usable:
            return usable[0]
        if heard.archive:
            raise TracksieveError(f"{self.name} is an archive with no usable audio; unpack it")
        raise TracksieveError(
            f"cannot fingerprint {self.name}: {heard.status.replace('_', ' ')} ({heard.detail}); "
            f"{_WAYS_OUT.get(heard.status, 'try again')}"
        )


@contextmanager
def open_source(given: Url | Fingerprint, config: Config) -> Iterator[Source]:
    if isinstance(given, Fingerprint):
        yield Source(f"the given {given.method} fingerprint", given, config.limits)
        return
    text = os.fspath(given)
    is_string = len(text) >= _SHORTEST_STRING and parsing.COMPRESSED.fullmatch(text)
    if is_string and not os.path.lexists(text):
        name = f"the string {text[:12]}..."
        yield Source(name, parsing.parse(text.encode(), name), config.limits)
        return
    place = config.storage.at(given).impatient
    if place.is_local and os.path.isdir(place.path):
        raise UsageError(f"{place} is a folder; give one file")
    try:
        file = place.open()
    except FileNotFoundError:
        raise UsageError(f"{place} does not exist; check its name") from None
    with file:
        if not file.seekable():
            raise UsageError(f"{place} is a pipe; save it to a file first")
        head = file.read(parsing.HEAD_BYTES)
        is_saved = parsing.is_fingerprint(head)
        content = parsing.parse(head + file.read(), place.url) if is_saved else file
        yield Source(place.url, content, config.limits)


def choose_method(asked: str | None, *sources: Source) -> str:
    """The method asked for, else that of the saved fingerprints, else the default."""
    if asked is not None and asked not in saved.NAMES:
        raise UsageError(f"{asked!r} is not a method; choose one of {', '.join(saved.NAMES)}")
    made = [(s.name, s.content.method) for s in sources if isinstance(s.content, Fingerprint)]
    if len({method for _, method in made}) > 1:
        both = " and ".join(f"{name} is {method}" for name, method in made)
        raise UsageError(
            f"fingerprints of different methods cannot be compared: {both}; "
            "make both with the same --method"
        )
    if made and asked not in (None, made[0][1]):
        raise UsageError(
            f"{made[0][0]} was made with the method {made[0][1]}, not {asked}; "
            "leave out --method, or give the audio"
        )
    return asked or (made[0][1] if made else DEFAULT_METHOD)


def check_filter(max_sum: float | None, method: str) -> float:
    if max_sum is None:
        return melody.MAX_SUM
    if method != melody.NAME:
        raise UsageError(f"--melody-filter does not apply to {method}; add --method melody")
    if not 1 <= max_sum <= melody.CLASSES:
        raise UsageError(f"--melody-filter is {max_sum:g}; give a sum from 1 to {melody.CLASSES}")
    return max_sum


def check_output(output: Url | None, config: Config, *inputs: Url | Fingerprint) -> None:
    """Refuse to write over an input."""
    if output is None:
        return
    target = config.storage.at(output)
    given = [config.storage.at(each) for each in inputs if not isinstance(each, Fingerprint)]
    if os.path.realpath(target.url) in (os.path.realpath(place.url) for place in given):
        raise UsageError(f"{target} is also an input; write to another file")
