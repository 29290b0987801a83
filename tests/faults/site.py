"""A small installation to disturb: a catalogue of two tracks, tonight's six more, and a crawl."""

import shutil
import uuid

import tracksieve
from tests.faults.command import Command
from tests.library import name, write_clips, write_tracks
from tests.servers import upload

OLD, NEW, STRANGER = (1, 2), (3, 4, 5, 6, 7, 8), 9


def write_sources(folder):
    write_tracks(folder / "old", *OLD)
    write_tracks(folder / "new", *NEW)
    write_clips(folder / "crawl", *OLD, *NEW, STRANGER)
    (folder / "crawl/page.mp3").write_text("<html>Not found</html>")
    return folder


def result(report, config=None):
    """All that a report says, without the prefixes of URIs and the times of day."""
    with tracksieve.open_report(report, config=config) as opened:
        tables = ("matches", "evidence", "tracks", "files")
        return {table: sorted(map(_plain, getattr(opened, table).to_pylist())) for table in tables}


def _plain(row):
    kept = {key: row[key] for key in row if key not in ("report", "modified", "etag", "scanned_at")}
    return repr(kept | {key: name(row[key]) for key in row if key.endswith("uri")})


class Site:
    """Jobs reach S3 through `proxy`. The checks of their results go round it."""

    def __init__(self, folder, endpoint, proxy, scheduler, undisturbed):
        self.proxy, self.scheduler, self.undisturbed = proxy, scheduler, undisturbed
        self.folder, self._endpoint, self._commands = folder, endpoint, []
        self.config_file = _write_config(folder / "proxied.toml", proxy.endpoint)
        self.config = tracksieve.Config.load(_write_config(folder / "direct.toml", endpoint))
        self.sources, self.home = "s3://sources", f"s3://site-{uuid.uuid4().hex[:8]}"

    @property
    def cat(self):
        return f"{self.home}/cat"

    @property
    def out(self):
        return f"{self.home}/report"

    @property
    def catalogue(self):
        return tracksieve.Catalogue(self.cat, self.config)

    def begin(self, state, *, on_disk=False):
        """Start with the catalogue as it is "before" tonight's ingest, or "after"."""
        if on_disk:
            self.home = self.folder
            shutil.copytree(self.undisturbed.folder / state, self.cat)
        else:
            upload(self._endpoint, self.undisturbed.folder / state, self.cat)
        return self

    def run(self, *arguments, **options):
        self._commands.append(command := Command(*arguments, **options))
        return command

    def job(self, *arguments, on=None, **options):
        """`on` has the cluster's flags; the default is the shared `dask` processes."""
        usual = ("--catalogue", self.cat, "--config", self.config_file, "--json")
        return self.run(*arguments, *usual, *(on or ("--scheduler", self.scheduler)), **options)

    def ingest(self, source="new", *more, **options):
        return self.job("ingest", f"{self.sources}/{source}", *more, **options)

    def scan(self, *more, **options):
        return self.job("scan", f"{self.sources}/crawl", "--out", self.out, *more, **options)

    def compact(self, **options):
        return self.job("catalogue", "compact", **options)

    def check_report(self):
        assert result(self.out, self.config) == self.undisturbed.result

    def check_catalogue(self, removed=0):
        """It is whole, knows every file, and finds what an undisturbed one finds."""
        assert self.catalogue.verify().problems == []
        statuses = sorted(self.catalogue.files()["status"].to_pylist())
        assert statuses == ["ok"] * len(OLD + NEW) + ["removed"] * removed
        assert len(self.catalogue.tracks()) == len(OLD + NEW)
        out, crawl = self.folder / "check", self.undisturbed.folder / "sources/crawl"
        tracksieve.scan(crawl, self.cat, out, config=self.config, scheduler=self.scheduler)
        assert result(out) == self.undisturbed.result

    def close(self):
        for command in self._commands:
            command.close()


def _write_config(path, endpoint):
    # A held request must not time out and slip past its hold, however slow the machine.
    patient = "config_kwargs = {read_timeout = 600}"
    path.write_text(f'[storage."s3://"]\nendpoint_url = "{endpoint}"\n{patient}\n')
    return path
