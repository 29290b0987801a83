"""Reading a fingerprint from text: our saved document, or anything that fpcalc prints."""

import codecs
import json
import re
from typing import Any

from tracksieve.comparison import saved
from tracksieve.comparison.saved import Fingerprint
from tracksieve.errors import UsageError
from tracksieve.fingerprint import chromaprint, chromaprint_text

HEAD_BYTES = 256  # enough to tell a fingerprint from audio

# fpcalc's string starts with its algorithm and the top bits of its length.
COMPRESSED = re.compile(r"A[AQgw][A-D][\w-]{3,}={0,2}", re.ASCII)
_RAW = re.compile(r"-?\d+(?:,-?\d+)+", re.ASCII)
_LINES = re.compile(r"(?:FILE|TIMESTAMP|DURATION|FINGERPRINT)=")


def is_fingerprint(head: bytes) -> bool:
    """Whether a file that starts with these bytes is meant as a fingerprint."""
    text = _text(head)
    return text.startswith("{") or any(form.match(text) for form in (_LINES, COMPRESSED, _RAW))


def parse(data: bytes, name: str) -> Fingerprint:
    text = _text(data)
    try:
        if not text.startswith("{"):
            return _from_fpcalc(_fpcalc_fields(text))
        document = _json(text)
        if document.get("kind") == saved.KIND:
            return saved.from_document(document, name)
        return _from_fpcalc(document)
    except ValueError as error:
        raise UsageError(
            f"cannot read {name} as a fingerprint: {error}; "
            "make one with tracksieve fingerprint --out"
        ) from None


def _text(data: bytes) -> str:
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # PowerShell's > writes so
    return data.decode("utf-16" if wide else "utf-8-sig", "replace").strip()


def _json(text: str) -> dict[str, Any]:
    try:
        return dict(json.loads(text))
    except (ValueError, RecursionError):
        raise ValueError("it is cut short, or not one JSON document") from None


def _fpcalc_fields(text: str) -> dict[str, Any]:
    if not _LINES.match(text):
        return {"fingerprint": text}
    fields = re.findall(r"^(DURATION|FINGERPRINT)=(\S*)", text, re.MULTILINE)
    if len(fields) > len(dict(fields)):
        raise ValueError("it holds several fingerprints")
    return {key.lower(): value for key, value in fields}


def _from_fpcalc(fields: dict[str, Any]) -> Fingerprint:
    value = fields.get("fingerprint")
    if value is None:
        raise ValueError("it holds none")
    if isinstance(value, str) and _RAW.fullmatch(value):
        value = [int(number) for number in value.split(",")]
    if isinstance(value, list):  # with -signed, fpcalc prints the same bits as signed numbers
        value = [n + 2**32 if isinstance(n, int) and -(2**31) <= n < 0 else n for n in value]
    words = chromaprint_text.decode(value) if isinstance(value, str) else saved.unsigned(value)
    # fpcalc's DURATION is that of the whole file, even when it stopped after two minutes.
    return Fingerprint(
        chromaprint.NAME, chromaprint.seconds(len(words)), chromaprint.from_words(words)
    )
