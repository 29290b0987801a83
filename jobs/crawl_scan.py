#!/usr/bin/env python3
"""Scan the crawl into a report named after the day, doing only what has changed since the last."""

import logging
import os
import re
from dataclasses import asdict
from datetime import UTC, date, datetime, timedelta
from functools import partial

from unattended import Summary, arguments, run, settings

import tracksieve


def crawl_scan(day: date, config: tracksieve.Config, summary: Summary) -> int:
    cluster, scan = settings(config, "cluster"), settings(config, "scan", "out")
    if "catalogue" not in scan:
        scan["catalogue"] = settings(config, "ingest", "catalogue")["catalogue"]
    pattern = scan.pop("out")
    days = scan.pop("reuse_days", 0 if scan.get("drop_fingerprints") else 7)
    if "{date}" not in pattern:
        raise tracksieve.UsageError("scan.out has no {date}, and each day needs its own report")
    out, *earlier = (pattern.replace("{date}", f"{day - timedelta(n)}") for n in range(days + 1))
    summary["reused"] = reuse = next((url for url in earlier if is_complete(url, config)), None)
    done = tracksieve.scan(out=out, reuse=reuse, config=config, **scan, **cluster)
    summary["scan"] = asdict(done)
    return done.failed


def is_complete(report: str, config: tracksieve.Config) -> bool:
    """Return whether a report is finished and opens. Reuse is a saving, so no fault is fatal."""
    try:
        tracksieve.open_report(report, config=config).close()
    except tracksieve.UsageError:
        return False
    except tracksieve.TracksieveError as error:
        logging.getLogger("tracksieve").warning("Not reusing %s: %s", report, error)
        return False
    return True


def scheduled_day() -> date:
    """Return the day in UTC for which a Kubernetes CronJob made this run, or else today.

    A CronJob's Job is named after its scheduled time, in minutes since 1970, and all its retries
    share that name. A number below 25 million is a date such as 20300131, in a name given by hand.
    """
    minutes = re.search(r"-(2[5-9]\d{6}|[3-9]\d{7})$", os.environ.get("KUBERNETES_JOB_NAME", ""))
    when = datetime.fromtimestamp(60 * int(minutes[1]), UTC) if minutes else datetime.now(UTC)
    return when.date()


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument(
        "--date",
        type=date.fromisoformat,
        default=scheduled_day(),
        help="the report's day, as YYYY-MM-DD (default: today in UTC, or a CronJob's day)",
    )
    given = parser.parse_args()
    run(partial(crawl_scan, given.date), given.config)
