"""`open_report` and `Report`: queries, exports, the HTML page and excerpts of a report."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Self

import pyarrow as pa

from tracksieve.config import Config
from tracksieve.errors import UsageError
from tracksieve.report import formats, html
from tracksieve.report.allow import AllowList, read_allow_list
from tracksieve.report.database import Database
from tracksieve.report.page_data import PageSummary
from tracksieve.report.parts import RewrittenError
from tracksieve.report.saving import saving

if TYPE_CHECKING:
    from tracksieve.report.evidence.write import EvidenceSummary
    from tracksieve.report.excerpt import Excerpt

Url = str | os.PathLike[str]


def open_report(
    url: Url | Iterable[Url], *, allow: Url | None = None, config: Config | Url | None = None
) -> "Report":
    """Open a finished report, or several as one.

    Args:
        url: The report's path or URL, or a list of them. The `report` column of a view tells the
            rows of several reports apart.
        allow: The path or URL of an allow list. The views mark the matches that it covers as
            `allowed`, and remove none.
        config: A `Config`, or the path of its TOML file, for storage options and input limits.

    Returns:
        The open report. Use it in a `with` block, so that its temporary files are deleted.

    Raises:
        UsageError: A location holds no finished report, or the allow list or the config file cannot
            be used.
        TracksieveError: A report is damaged or cannot be read.
    """
    if not isinstance(config, Config):
        config = Config() if config is None else Config.load(config)
    urls = [url] if isinstance(url, str | os.PathLike) else list(url)
    if not urls:
        raise UsageError("no report was given; name at least one")
    allowed = AllowList() if allow is None else read_allow_list(config.storage.at(allow))
    locations = [config.storage.at(each) for each in urls]
    with suppress(RewrittenError):
        return Report(Database(locations, allowed), config)
    return Report(Database(locations, allowed), config)


def _listed(match_ids: Iterable[str]) -> list[str]:
    return [match_ids] if isinstance(match_ids, str) else list(match_ids)


def _view(name: str, doc: str) -> property:
    return property(lambda report: report.sql(f"FROM {name}"), doc=doc)


class Report:
    """An open report, as `open_report` returns it.

    Each view is an attribute that reads the whole view into an Arrow table. Closing the report, or
    leaving its `with` block, deletes its temporary files at once.
    """

    matches = _view("matches", "A row per play, with its track's title, owner and policy.")
    files = _view("files", "A row per input and archive member.")
    tracks = _view("tracks", "A row per matched track.")
    evidence = _view("evidence", "A row per match_id: the BER along it, and both sides' words.")
    playlist = _view("playlist", "Each file's primary plays in order, with clock times.")
    top_tracks = _view("top_tracks", "Files and seconds per track.")
    top_owners = _view("top_owners", "Files and seconds per owner.")
    verdicts = _view("verdicts", "A row per file: its strictest policy, and what kind of copy.")
    problems = _view("problems", "A row per cause for which files could not be used.")
    library = _view("library", "A row per full copy: the catalogue's names beside its tags.")
    conflicts = _view("conflicts", "A row per play that is tied with one of another owner.")
    shared_passages = _view("shared_passages", "A row per passage that two tracks share.")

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
        """Delete the report's temporary files. No query can be run afterwards."""
        self._database.close()

    @property
    def runs(self) -> Mapping[str, Mapping[str, Any]]:
        """Each report's run.json, by the report's URL."""
        return self._database.runs

    def sql(self, query: str, variables: Mapping[str, object] | None = None) -> pa.Table:
        """Run a query, and return its whole answer.

        Args:
            query: DuckDB SQL over the report's views, which docs/analysis.md describes.
            variables: Values that the query reads with `getvariable('name')`.

        Returns:
            The answer, as an Arrow table.

        Raises:
            UsageError: The query is wrong, it does not read one of the variables, or the report has
                been closed.
            TracksieveError: The report is damaged, or memory and temporary space ran out.
        """
        return self.stream(query, variables).read_all()

    def stream(
        self, query: str, variables: Mapping[str, object] | None = None
    ) -> pa.RecordBatchReader:
        """Run a query, and return its answer a batch at a time.

        Use this instead of `sql` for an answer that may not fit in memory.

        Args:
            query: DuckDB SQL over the report's views, which docs/analysis.md describes.
            variables: Values that the query reads with `getvariable('name')`.

        Returns:
            A reader of Arrow batches. The errors below may also come while it is being read.

        Raises:
            UsageError: The query is wrong, it does not read one of the variables, or the report has
                been closed.
            TracksieveError: The report is damaged, or memory and temporary space ran out.
        """
        return self._database.stream(query, variables or {})

    def export(
        self,
        query: str,
        out: Url,
        variables: Mapping[str, object] | None = None,
        *,
        format: str | None = None,
    ) -> int:
        """Run a query, and write its answer to a file.

        Args:
            query: DuckDB SQL over the report's views, which docs/analysis.md describes.
            out: The path or URL to write. A file there is replaced only once the answer is whole.
            variables: Values that the query reads with `getvariable('name')`.
            format: "csv", "json" or "parquet". The default is the one that `out` ends in.

        Returns:
            The number of rows written.

        Raises:
            UsageError: The format is unknown, `out` is a folder, or the query is wrong.
            TracksieveError: The report is damaged, or `out` cannot be written.
        """
        target = self._config.storage.at(out)
        write = formats.writer_for(target.url, format)
        answer = self.stream(query, variables)
        with saving(target) as file:
            return write(answer, file)

    def write_html(self, out: Url, *, first: Iterable[str] = (), audio: int = 0) -> PageSummary:
        """Write the report as one self-contained HTML page.

        Args:
            out: The path or URL to write.
            first: The IDs of matches that lead the page's table and show their evidence, however
                large the report is.
            audio: How many plays to review by ear, up to 1,000. The page gets an excerpt of each,
                those in `first` and the doubtful ones first, and a copy of the allow list. A play
                whose files cannot be read gets a warning instead.

        Returns:
            How many plays the report has, how many the page shows, and how many of those have their
            evidence and their audio.

        Raises:
            UsageError: Several reports are open, an ID in `first` is unknown, `audio` is out of
                range, or `out` is a folder.
            TracksieveError: The report is damaged, or `out` cannot be written.
        """
        with saving(self._config.storage.at(out)) as file:
            page, summary = html.render(self._database, self._config, _listed(first), audio)
            file.write(page.encode())
        return summary

    def write_excerpt(
        self, match_id: str, out: Url, *, seconds: float | None = None, force: bool = False
    ) -> "Excerpt":
        """Write a match as a stereo WAV: the crawled audio left, and the reference right.

        Both files are decoded again, and the reference is brought to the copy's tempo and pitch, so
        that a listener can tell whether they are the same recording.

        Args:
            match_id: The match, as the `matches` view names it.
            out: The path or URL to write.
            seconds: The longest that the excerpt may last, 1 or more. The default is ten minutes.
            force: Use a file even if its SHA-256 is no longer the one in the report.

        Returns:
            The files on the `left` and `right`, the excerpt's `seconds`, the whole play's
            `play_seconds`, and the files that have `changed`.

        Raises:
            UsageError: The report has no such match, `seconds` is below 1, or `out` is a folder.
            TracksieveError: One of the two files is gone, has changed or does not decode, or `out`
                cannot be written.
        """
        # Queries should not wait for the audio libraries to load.
        from tracksieve.report.excerpt import make_excerpt

        with saving(self._config.storage.at(out)) as file:
            wav, excerpt = make_excerpt(self._database, self._config, match_id, seconds, force)
            file.write(wav)
        return excerpt

    def write_evidence(
        self,
        out: Url,
        *,
        owner: str | None = None,
        match_ids: Iterable[str] = (),
        keep_files: bool = False,
    ) -> "EvidenceSummary":
        """Write a folder of evidence that stands alone, for a notice or a dispute.

        A play whose files cannot be read again gets a warning, and is described without excerpts.

        Args:
            out: The path or URL of a new or empty folder.
            owner: Take the plays that are on this owner's takedown list.
            match_ids: Or take these plays, whatever their standing.
            keep_files: Copy the whole uploads and recordings into the folder too, so that it can be
                checked after an upload has been taken down.

        Returns:
            The number of `plays`, how many `failed` to get their audio, and the `checksum`.

        Raises:
            UsageError: Not exactly one of `owner` and `match_ids` is given, there is no such play,
                several reports are open, or `out` holds other files.
            TracksieveError: The report is damaged, or `out` cannot be written.
        """
        from tracksieve.report.evidence.write import write_evidence

        folder, chosen = self._config.storage.at(out), _listed(match_ids)
        return write_evidence(self._database, self._config, folder, owner, chosen, keep_files)
