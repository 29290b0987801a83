"""`Config`: the settings that `--config FILE.toml` gives, read and checked."""

import codecs
import os
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from tracksieve.audio.limits import Limits
from tracksieve.errors import UsageError
from tracksieve.storage import urls
from tracksieve.storage.location import Storage
from tracksieve.storage.web.settings import WebSettings

_JOB_TABLES = ("cluster", "ingest", "maintain", "scan")
_TLS_KEYS = ("ca_file", "cert", "key")


@dataclass(frozen=True)
class Config:
    """The settings that all jobs and commands share. `Config()` has the defaults.

    Args:
        storage: The fsspec options for each URL prefix and the settings for web servers, as `load`
            reads them from `[storage]` and `[web]`.
        limits: How much of one input a worker takes on.
        tls: The paths `ca_file`, `cert` and `key`, for a `tls://` scheduler.
        jobs: The tables that only the scripts in jobs/ read, by name. The scripts check them.
    """

    storage: Storage = field(default_factory=Storage)
    limits: Limits = field(default_factory=Limits)
    tls: Mapping[str, str] = field(default_factory=dict)
    jobs: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, repr=False)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Config":
        """Read the settings from a TOML file.

        Args:
            path: The file's path or URL. It may be in UTF-8, or in UTF-16 with a byte-order mark.

        Returns:
            The file's settings, with the defaults for those that it leaves out.

        Raises:
            UsageError: The file does not exist or is not TOML, or a setting is misspelt or of the
                wrong kind.
            TracksieveError: The file cannot be read.
        """
        file = Storage().at(path)
        try:
            tables = _parse(_text(file.read_bytes()))
            _check_keys("the file", tables, ("storage", "limits", "web", "tls", *_JOB_TABLES))
            for name, table in tables.items():
                if not isinstance(table, dict):
                    raise ValueError(f"{name} must be a table, written [{name}]")
            return cls(
                Storage(_options(tables.get("storage", {})), _web(tables.get("web", {}))),
                _limits(tables.get("limits", {})),
                _tls(tables.get("tls", {})),
                {name: tables.get(name, {}) for name in _JOB_TABLES},
            )
        except FileNotFoundError:
            raise UsageError(f"the config file {file} does not exist") from None
        except ValueError as error:
            raise UsageError(
                f"cannot use the config file {file}: {urls.scrub(str(error))}"
            ) from None


def _text(data: bytes) -> str:
    """Decode the file's bytes, and turn every kind of line ending into a line feed."""
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8; save the file as UTF-8") from None
    if "\0" in text:
        raise ValueError("it is not UTF-8; save the file as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _parse(text: str) -> dict[str, Any]:
    """Parse TOML, and name the character at an error if it is not ASCII.

    Pasted text often brings a no-break space or a curly quote, which looks right in an editor.
    """
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+), column (\d+)", str(error))
        character = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1] if place else ""
        if character.isascii():
            raise
        name = unicodedata.name(character, "unnamed").lower()
        raise ValueError(
            f"{error}: the character there is U+{ord(character):04X} ({name}); "
            "retype the line with plain spaces, quotes and signs"
        ) from None


def _check_keys(where: str, table: Mapping[str, Any], known: tuple[str, ...]) -> None:
    for key in table:
        if key not in known:
            raise ValueError(f"{where} has no setting {key!r}; use {', '.join(known)}")


def _options(table: Mapping[str, Any]) -> Mapping[str, Any]:
    for prefix, options in table.items():
        if "://" not in prefix or not isinstance(options, dict):
            raise ValueError(
                f'storage options go under a URL prefix, as in [storage."s3://bucket"], '
                f"not under {urls.scrub(prefix)!r}"
            )
    return table


def _web(table: Mapping[str, Any]) -> WebSettings:
    _check_keys("[web]", table, tuple(setting.name for setting in fields(WebSettings)))
    for name, value in table.items():
        if name == "user_agent":
            kind, fits = "one line of text", isinstance(value, str) and value.isprintable()
        elif name == "requests_per_host":
            kind, fits = "a whole number above zero", type(value) is int and value > 0
        elif name in ("timeout_seconds", "max_stream_seconds"):
            kind, fits = "a number above zero", type(value) in (int, float) and value > 0
        else:
            kind, fits = "a number, zero or more", type(value) in (int, float) and value >= 0
        if not fits:
            raise ValueError(f"web.{name} must be {kind}, not {value!r}")
    return WebSettings(**table)


def _tls(table: Mapping[str, Any]) -> Mapping[str, str]:
    _check_keys("[tls]", table, _TLS_KEYS)
    for name, value in table.items():
        if not isinstance(value, str) or not value:
            raise ValueError(f"tls.{name} must be the path of a file, in quotes")
    return table


def _limits(table: Mapping[str, Any]) -> Limits:
    _check_keys("[limits]", table, tuple(limit.name for limit in fields(Limits)))
    for name, value in table.items():
        if isinstance(value, bool) or not isinstance(value, int | float) or not value >= 0:
            raise ValueError(f"limits.{name} must be a plain number, zero or more, not {value!r}")
    if table.get("stall_seconds") == 0:
        raise ValueError("limits.stall_seconds must be above zero; write inf for no limit")
    return Limits(**table)
