"""Measure how cost and memory follow the size of catalogue, crawl and file.

    python -m tests.benchmarks.scale [PART...] [--seed N] [--results FILE] [--chart FILE]

Prints the later tables of docs/performance.md. The first run builds the large catalogues in the
sets' cache. They take 33 GB, and twice that while they are built.
"""

import argparse
import json
import tempfile
from pathlib import Path

from tests.benchmarks import sets, timed
from tests.benchmarks.scaling import (
    chart,
    crawls,
    latency,
    long_file,
    model,
    night,
    planning,
    sizes,
)

PARTS = {
    "sizes": sizes,
    "night": night,
    "long": long_file,
    "crawls": crawls,
    "latency": latency,
    "planning": planning,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default, all")
    parser.add_argument("--seed", type=int, default=sets.REPORTING_SEED)
    parser.add_argument("--results", type=Path, help="keep every measurement in this JSON file")
    parser.add_argument("--chart", type=Path, help="draw the cost of a crawled second here")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    music, results = sets.real_set(args.seed), {}
    timed.pin_to_cores()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        timed.warm_up(music, scratch / "warm-up")
        for part in args.parts or PARTS:
            (scratch / part).mkdir()
            results[part] = PARTS[part].measure(music, scratch / part)
            if args.results:
                args.results.write_text(json.dumps(results, indent=1))
            PARTS[part].report(results[part])
    if "sizes" in results:
        model.report(results["sizes"])
        if args.chart:
            chart.draw(results["sizes"], args.chart)


if __name__ == "__main__":
    main()
