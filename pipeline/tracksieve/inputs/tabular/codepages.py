"""Detect a text file's encoding, and refuse the file if its bytes leave that in doubt.

A legacy code page is not marked anywhere. Each candidate is judged by whether the words that it
gives could be spelt in one language.
"""

import codecs
import io
import logging
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from itertools import islice, pairwise

_log = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WAY_OUT = "save it as UTF-8, or name its encoding with --manifest-encoding"
_SAMPLE_LINES = 2000
# Band names are spelt freely, so a reading may have this share of odd words.
_ODD_SHARE = 0.1

# The letters beyond ASCII that come together in a word of one language.
_WESTERN = ("àâæçèéêëîïôœùûüÿ", "äöüßé", "áéíñóúüªº", "áàâãçéêíóôõúªº", "àèéìíòóùúç", "åäöæøé")
_NORTHERN = ("áðéíóúþæö", "áéíóúýæö", "äöõüšž")
_CENTRAL = ("ąćęłńóśźż", "áčďéěíňóřšťúůýžäĺľôŕ", "áéíóöőúüű", "ăâîşţ", "čćđšž", "äöüß")
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_EDGE_SIGNS = "‘’“”„«»…©®™°€£¥¿¡§№²³¼½¾±µ"  # noqa: RUF001
_JOINERS = re.compile("(?<=.)[’´](?=.)|[–—\xa0·•×]")  # noqa: RUF001


def detect(data: bytes, encoding: str | None, name: str) -> str:
    """Return the name of the codec that reads `data`.

    A byte-order mark decides first, then `encoding` if it is given, then the bytes themselves. A
    guessed code page gets a warning that calls the file `name`.

    Raises:
        ValueError: The bytes do not fit the encoding, or fit several equally well.
    """
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    if codec := marked or encoding or _wide(data[:1024]):
        if (line := _first_bad_line(data, codec)) is not None:
            way_out = "save it again as UTF-8" if marked else _WAY_OUT
            raise ValueError(f"row {line} is not valid {codec}; {way_out}")
        return codec
    if (line := _first_bad_line(data, "utf-8")) is None:
        return "utf-8"
    lines = list(islice((text for text in io.BytesIO(data) if not text.isascii()), _SAMPLE_LINES))
    if any(_first_bad_line(text, "utf-8") is None for text in lines):
        raise ValueError(f"row {line} is not UTF-8, as other rows are; {_WAY_OUT}")
    sample = b"".join(lines)
    readings = _likeliest(sample, _CODE_PAGES) or _likeliest(sample, _MIXED_WESTERN)
    examples = [f"{_example(text)!r} in {codec}" for text, codec in readings.items()]
    # Western Windows is so much the commonest that a tie goes to it.
    codec = next(iter(readings.values()), None)
    if not codec or (len(readings) > 1 and codec != "cp1252") or _first_bad_line(data, codec):
        hint = f" (it reads {' or '.join(examples)})" if examples else ""
        raise ValueError(f"row {line} is not UTF-8 and its code page is unclear{hint}; {_WAY_OUT}")
    _log.warning(f"{name} is not UTF-8: row {line} was read as {examples[0]}; if not, {_WAY_OUT}")
    return codec


def _wide(head: bytes) -> str | None:
    """Recognise UTF-16 with no byte-order mark: an ASCII header leaves every other byte zero."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) < max(2, len(head) // 8) or min(even, odd) > max(even, odd) / 2:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _first_bad_line(data: bytes, codec: str) -> int | None:
    try:
        "".encode(codec)
        for _ in codecs.iterdecode(iter(partial(io.BytesIO(data).read, 1 << 20), b""), codec):
            pass
    except LookupError:
        raise ValueError(f"{codec!r} is not an encoding; use a name such as cp1252") from None
    except UnicodeError:
        text = data.decode(codec, "replace")
        return 1 + len(re.findall(r"\r\n?|\n", text[: text.find("\ufffd")]))
    return None


def _likeliest(sample: bytes, code_pages: Mapping[str, Callable[[str], bool]]) -> dict[str, str]:
    """Return the distinct readings with the fewest odd words, each with its code page."""
    judged = []
    for codec, is_spelt in code_pages.items():
        with suppress(UnicodeDecodeError):
            text = sample.decode(codec)
            words = {word for word in _WORD.findall(text) if not word.isascii()}
            parts = [[part.strip(_EDGE_SIGNS) for part in _JOINERS.split(word)] for word in words]
            odd = sum(not all(p.isascii() or is_spelt(p) for p in each) for each in parts)
            judged.append((odd / max(1, len(words)), text, codec))
    least = min([_ODD_SHARE, *(share for share, _, _ in judged)])
    readings: dict[str, str] = {}
    for share, text, codec in judged:
        if share == least:
            readings.setdefault(text, codec)
    return readings


def _example(text: str) -> str:
    return next((word for word in _WORD.findall(text) if not word.isascii()), "")[:40]


def _is_cased_well(word: str) -> bool:
    """Return whether the letters beyond ASCII keep to lower, UPPER or Capitalised spelling."""
    return not any(
        first.islower() and second.isupper() and not second.isascii() and first != "ß"
        for first, second in pairwise(word)
    )


def _latin(alphabets: tuple[str, ...], word: str) -> bool:
    extra = [letter for letter in word.replace("İ", "i").lower() if not letter.isascii()]
    return (
        _is_cased_well(word)
        and len(extra) < max(3, len(word))
        and any(set(extra) <= set(alphabet) for alphabet in alphabets)
    )


def _cyrillic(word: str) -> bool:
    lower = word.lower()
    return bool(
        (word.islower() or word.isupper() or word.istitle())
        and re.fullmatch("[а-щэюяёєіїґў][а-яёєіїґў]*", lower)  # noqa: RUF001
        and (len(word) < 3 or word.isupper() or re.search("[аеиоуыэюяёєії]", lower))
    )


def _greek(word: str) -> bool:
    accents = len(re.findall("[άέήίόύώΐΰ]", word.lower()))
    return bool(
        re.fullmatch("[ΆΈ-Ϋά-ρσ-ώ][Α-Ϋ]*|[ΆΈ-Ϋά-ρσ-ώ][ΐά-ρσ-ώ]*ς?", word)  # noqa: RUF001
        and (accents == 1 or (accents == 0 and (len(word) < 5 or word.isupper())))
    )


def _in_rows(codec: str, rows: bytes, word: str) -> bool:
    """Return whether a word keeps to the rows of common characters in a two-byte code page."""
    wide = [letter.encode(codec, "replace") for letter in word if not letter.isascii()]
    return len(wide) > 1 and all(re.fullmatch(b"[%s]." % rows, letter) for letter in wide)


_CODE_PAGES: dict[str, Callable[[str], bool]] = {
    "cp1252": partial(_latin, _WESTERN + _NORTHERN),
    "cp1250": partial(_latin, _CENTRAL),
    "iso8859-2": partial(_latin, _CENTRAL),
    "cp1254": partial(_latin, ("çğıöşüâîû",)),
    "cp1257": partial(_latin, ("āčēģīķļņšūž", "ąčęėšųūž", "ąčęėįšūž")),
    "mac-roman": partial(_latin, _WESTERN),
    "cp850": partial(_latin, _WESTERN),
    "cp1251": _cyrillic,
    "koi8-u": _cyrillic,
    "cp866": _cyrillic,
    "cp1253": _greek,
    "cp932": partial(_in_rows, "cp932", rb"\x81-\x83\x88-\x98"),
    "gbk": partial(_in_rows, "gbk", rb"\xa1\xa3\xb0-\xd7"),
    "cp949": partial(_in_rows, "cp949", rb"\xa1\xb0-\xc8"),
}
# The last resort, for words that mix the letters of several languages.
_MIXED_WESTERN = {"cp1252": partial(_latin, ("".join(_WESTERN + _NORTHERN),))}
