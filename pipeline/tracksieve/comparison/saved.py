"""One file's fingerprint, and the JSON document that it is saved as."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracksieve.config import Config
from tracksieve.errors import UsageError
from tracksieve.fingerprint import chromaprint, chromaprint_text, melody
from tracksieve.fingerprint.melody import Melody
from tracksieve.fingerprint.method import Reference
from tracksieve.fingerprint.registry import METHOD_NAMES, get_method
from tracksieve.storage import documents

Url = str | os.PathLike[str]

KIND = "tracksieve-fingerprint"
FORMAT = 1  # raised when an older release could misread what this one writes
NAMES = (*METHOD_NAMES, melody.NAME)
_HIGHEST_MIDI_NOTE = 127


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """What `fingerprint_file` returns. `compare` takes it in place of a file."""

    method: str
    duration: float  # seconds of audio
    content: Reference | Melody

    def to_dict(self) -> dict[str, Any]:
        """The document that `tracksieve fingerprint --json` prints."""
        document = {
            "kind": KIND,
            "format": FORMAT,
            "method": self.method,
            "method_version": _version(self.method),
            "duration": round(self.duration, 3),
        }
        if isinstance(self.content, Melody):
            notes = [dict(zip(_NOTE_KEYS, row, strict=True)) for row in self.content.notes.tolist()]
            return document | {"contour": self.content.contour, "notes": notes}
        words = self.content.words
        if self.method == chromaprint.NAME:
            document["fingerprint"] = chromaprint_text.encode(words.ravel())
        if self.content.peaks is not None:
            document["peaks"] = self.content.peaks.tolist()
        return document | {
            "frame_seconds": get_method(self.method).frame_seconds,
            "words_per_frame": words.shape[1],
            "words": words.ravel().tolist(),
            "marks": self.content.marks.tolist(),
        }

    def to_bytes(self) -> bytes:
        """The content of a saved fingerprint's file."""
        return json.dumps(self.to_dict(), separators=(",", ":")).encode() + b"\n"


def resolve(config: Config | Url | None) -> Config:
    if isinstance(config, Config):
        return config
    return Config() if config is None else Config.load(config)


def from_document(document: Mapping[str, Any], name: str) -> Fingerprint:
    """The fingerprint saved in the file called `name`. Raises ValueError if it is damaged."""
    documents.check_format(document.get("format"), FORMAT, f"the fingerprint {name}")
    try:
        method, version = document["method"], document["method_version"]
        if method not in NAMES or version != _version(method):
            raise UsageError(
                f"{name} was made by version {version} of the method {method}, which this "
                "Tracksieve lacks; upgrade Tracksieve, or fingerprint the audio again"
            )
        duration = float(document["duration"])
        if not 0 <= duration < np.inf:
            raise ValueError("its duration is not a number of seconds")
        content = _melody(document) if method == melody.NAME else _reference(document)
    except KeyError as error:
        raise ValueError(f"it has no {error}") from None
    except (TypeError, OverflowError):
        raise ValueError("a value is of the wrong kind") from None
    return Fingerprint(method, duration, content)


def unsigned(numbers: object) -> NDArray[np.uint32]:
    if not isinstance(numbers, list) or not all(type(n) is int and 0 <= n < 2**32 for n in numbers):
        raise ValueError("its words are not a list of 32-bit numbers")
    return np.array(numbers, np.uint32)


_NOTE_KEYS = ("pitch", "start", "end")


def _version(method: str) -> int:
    return melody.VERSION if method == melody.NAME else get_method(method).version


def _reference(document: Mapping[str, Any]) -> Reference:
    words, marks = unsigned(document["words"]), unsigned(document["marks"])
    method = get_method(document["method"])
    width = method.words_per_frame
    if len(words) != len(marks) * width:
        raise ValueError("its words and marks differ in number")
    peaks = unsigned(document["peaks"]) if method.tuning.layout.peak_columns else None
    if peaks is not None and len(peaks) != len(marks):
        raise ValueError("its peaks and marks differ in number")
    return Reference(words.reshape(-1, width), marks, peaks)


def _melody(document: Mapping[str, Any]) -> Melody:
    contour = document["contour"]
    if not isinstance(contour, str) or set(contour) - {"0", "1"}:
        raise ValueError("its contour is not a string of bits")
    rows = [tuple(note[key] for key in _NOTE_KEYS) for note in document["notes"]]
    notes = np.array(rows, melody.NOTE)
    in_order = (notes["start"] < notes["end"]).all() and (np.diff(notes["start"]) > 0).all()
    in_range = (notes["pitch"] >= 0).all() and (notes["pitch"] <= _HIGHEST_MIDI_NOTE).all()
    if not (in_order and in_range and np.isfinite(notes["end"] - notes["start"]).all()):
        raise ValueError("its notes are out of order or out of range")
    return Melody(contour, notes)
