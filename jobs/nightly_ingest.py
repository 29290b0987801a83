#!/usr/bin/env python3
"""Bring the catalogue up to date: ingest, compact when due, vacuum and verify."""

from dataclasses import asdict
from datetime import timedelta

from unattended import Summary, arguments, run, settings

import tracksieve


def nightly_ingest(config: tracksieve.Config, summary: Summary) -> int:
    cluster, ingest = settings(config, "cluster"), settings(config, "ingest", "catalogue")
    maintain = settings(config, "maintain")
    done = tracksieve.ingest(config=config, **ingest, **cluster)
    summary["ingest"] = asdict(done)

    catalogue = tracksieve.Catalogue(ingest["catalogue"], config)
    if maintain.get("compact", True):
        summary["compact"] = asdict(catalogue.compact(if_due=True, **cluster))
    # Verified first, since a vacuum deletes the older snapshots that a repair could need.
    checked = catalogue.verify(quick=maintain.get("verify", "quick") == "quick")
    summary["verify"] = asdict(checked)
    if not checked.ok:
        first = checked.problems[0]
        raise tracksieve.TracksieveError(
            f"the catalogue is damaged ({first.file} is {first.problem}); restore it from a backup"
        )
    days = maintain.get("retention_days")
    vacuumed = catalogue.vacuum() if days is None else catalogue.vacuum(retention=timedelta(days))
    summary["vacuum"] = asdict(vacuumed)
    return done.failed


if __name__ == "__main__":
    run(nightly_ingest, arguments(__doc__).parse_args().config)
