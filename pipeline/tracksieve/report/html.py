"""Assemble the HTML page from page/, as one file that loads nothing and runs only its script."""

import base64
import hashlib
from datetime import UTC, datetime

import jinja2

from tracksieve import __version__
from tracksieve.config import Config
from tracksieve.errors import UsageError
from tracksieve.report import page_data, review
from tracksieve.report.database import Database, read_resource
from tracksieve.report.page_data import PageSummary

_STYLES = ("base", "overview", "table", "evidence", "review")
# One script, in which each part may use those before it.
_SCRIPTS = ("elements", "wording", "timeline", "pictures", "evidence", "details", "table")
_REVIEW_SCRIPTS = ("player", "decisions", "review")


def render(
    database: Database, config: Config, first: list[str], audio: int
) -> tuple[str, PageSummary]:
    """Return the page's HTML, and how much of the report it holds. See `Report.write_html`."""
    if len(database.runs) > 1:
        raise UsageError("a page shows one report; open each by itself")
    ((url, run),) = database.runs.items()
    overview = page_data.overview(database)
    chosen = review.choose(database, audio, first)
    data = page_data.table(database, first, list(chosen))
    if chosen:
        data["review"] = review.gather(database, config, chosen, data["evidence"])
    shown = [play["id"] for file in data["files"] for play in file["plays"]]
    summary = PageSummary(
        overview["totals"]["plays"] + overview["explained"],
        len(shown),
        sum(each in data["evidence"] for each in shown),
        sum("sides" in clip for clip in data["review"]["clips"].values()) if chosen else 0,
    )
    catalogue = {
        key: page_data.visible(run["catalogue"].get(key))
        for key in ("url", "snapshot", "method", "method_version")
    }
    duplicates = run.get("kind") == "duplicates"
    style = "\n".join(read_resource(f"page/{name}.css") for name in _STYLES)
    scripts = (*_SCRIPTS, *_REVIEW_SCRIPTS) if chosen else _SCRIPTS
    script = "\n".join(read_resource(f"page/{name}.js") for name in scripts)
    page = template("page/page.html").render(
        overview,
        url=url,
        run=run,
        duplicates=duplicates,
        gaps=database.gaps,
        summary=summary,
        version=__version__,
        data=data
        | {
            "report": page_data.visible(url),
            "catalogue": catalogue,
            "duplicates": duplicates,
            "complete": summary.plays_shown == summary.plays,
        },
        style=style,
        script=script,
        style_hash=_hash(style),
        script_hash=_hash(script),
    )
    return page, summary


def template(path: str) -> jinja2.Template:
    """Return one of the package's templates, which shows all that it is given as plain text."""
    folder, _, name = path.partition("/")
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda each: read_resource(f"{folder}/{each}")),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_shown,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters.update(number="{:,}".format, counted=_counted, amount=_amount, day=_day)
    return environment.get_template(name)


def _shown(value: object) -> object:
    """Escape invisible characters in all but the page's own markup, since a crawl may supply it."""
    return value if hasattr(value, "__html__") else page_data.visible(value)


def _hash(source: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _amount(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 3600 else f"{seconds / 3600:,.1f} h"


def _day(moment: str) -> str:
    return f"{datetime.fromisoformat(moment).astimezone(UTC):%Y-%m-%d %H:%M} UTC"
