"""`open_report`, and everything that can be asked of a report."""

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

import pyarrow as pa

from tracksieve.config import Config
from tracksieve.errors import UsageError
from tracksieve.report import formats, html
from tracksieve.report.allow import AllowList, read_allow_list
from tracksieve.report.database import Database
from tracksieve.report.page_data import PageSummary
from tracksieve.report.saving import saving

if TYPE_CHECKING:
    from tracksieve.report.excerpt import Excerpt

Url = str | os.PathLike[str]


def open_report(
    url: Url | Iterable[Url], *, allow: Url | None = None, config: Config | Url | None = None
) -> "Report":
    """Open a finished report, local or remote, or several as one.

    `allow` is an allow list, whose matches the views mark. `config` is a Config or its TOML file.
    """
    if not isinstance(config, Config):
        config = Config() if config is None else Config.load(config)
    urls = [url] if isinstance(url, str | os.PathLike) else list(url)
    if not urls:
        raise UsageError("no report was given; name at least one")
    allowed = AllowList() if allow is None else read_allow_list(config.storage.at(allow))
    return Report(Database([config.storage.at(each) for each in urls], allowed), config)


def _view(name: str, doc: str) -> property:
    return property(lambda report: report.sql(f"FROM {name}"), doc=doc)


class Report:
    """What `open_report` returns. Each view is an attribute that reads it into an Arrow table.

    Closing it, or leaving its `with` block, deletes its temporary files at once.
    """

    matches = _view("matches", "A row per play, with its track's title, owner and policy.")
    files = _view("files", "A row per input and archive member.")
    tracks = _view("tracks", "A row per matched track.")
    evidence = _view("evidence", "A row per match_id: the BER along it, and both sides' words.")
    playlist = _view("playlist", "Each file's plays in order, with clock times and gaps.")
    top_tracks = _view("top_tracks", "Files and seconds per track.")
    top_owners = _view("top_owners", "Files and seconds per owner.")
    verdicts = _view("verdicts", "A row per file: its strictest policy, and what kind of copy.")
    problems = _view("problems", "A row per cause for which files could not be used.")
    library = _view("library", "A row per full copy: the catalogue's names beside its tags.")

    def __init__(self, database: Database, config: Config) -> None:
        self._database = database
        self._config = config

    def __repr__(self) -> str:
        return f"<Report {', '.join(self.runs)}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    @property
    def runs(self) -> Mapping[str, Mapping[str, Any]]:
        """Each report's run.json, by the report's URL."""
        return self._database.runs

    def sql(self, query: str, variables: Mapping[str, object] | None = None) -> pa.Table:
        """Run DuckDB SQL over the views. The query reads a variable with getvariable('name')."""
        return self.stream(query, variables).read_all()

    def stream(
        self, query: str, variables: Mapping[str, object] | None = None
    ) -> pa.RecordBatchReader:
        """Like `sql`, for an answer that may not fit in memory."""
        return self._database.stream(query, variables or {})

    def export(
        self,
        query: str,
        out: Url,
        variables: Mapping[str, object] | None = None,
        *,
        format: str | None = None,
    ) -> int:
        """Write the answer as csv, json or parquet (default: as `out` ends). Returns its rows."""
        target = self._config.storage.at(out)
        write = formats.writer_for(target.url, format)
        answer = self.stream(query, variables)
        with saving(target) as file:
            return write(answer, file)

    def write_html(self, out: Url, *, first: Iterable[str] = ()) -> PageSummary:
        """Write one self-contained page, and return how much of the report it holds.

        The match IDs in `first` lead the table and have their evidence, however large the report.
        """
        with saving(self._config.storage.at(out)) as file:
            page, summary = html.render(
                self._database, [first] if isinstance(first, str) else list(first)
            )
            file.write(page.encode())
        return summary

    def write_excerpt(
        self, match_id: str, out: Url, *, seconds: float | None = None, force: bool = False
    ) -> "Excerpt":
        """Write a match as a stereo WAV: the crawled audio left, the reference in step right.

        It lasts `seconds`, by default up to ten minutes. A file that has changed since it was
        heard is an error, unless `force` is set.
        """
        # Queries should not wait for the audio libraries to load.
        from tracksieve.report.excerpt import make_excerpt

        with saving(self._config.storage.at(out)) as file:
            wav, excerpt = make_excerpt(self._database, self._config, match_id, seconds, force)
            file.write(wav)
        return excerpt
