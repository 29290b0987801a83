"""The same crawl against catalogues of four sizes: the real tracks among distractors."""

from pathlib import Path

from tests.benchmarks import commands, score, timed
from tests.benchmarks.scaling import catalogues, skew, units
from tests.benchmarks.timed import TRACKSIEVE, mebibytes, print_table

SECONDS = (10**5, 10**6, 10**7, 5 * 10**7)
LARGE = 10**7  # at which `fast` is tried, and the model's unit costs are timed
STAGES = ("extract", "seeds", "candidates", "verify")


def measure(music: Path, scratch: Path) -> dict:
    truth = score.read_truth(music / "truth.csv")
    stranger = music / "crawl" / next(play["query"] for play in truth if not play["reference"])

    def scan(seconds: int, effort: str) -> dict:
        out = scratch / f"{effort}-{seconds}"
        job = timed.scan(music / "crawl", catalogues.of_size(seconds), out, "--effort", effort)
        rows = commands.read(out, "matches")
        strays = sum(row["ref_uri"].startswith("/distractors/") for row in rows)
        return job | {"score": score.score(truth, rows), "on_distractors": strays}

    sizes = []
    for seconds in SECONDS:
        catalogue = catalogues.of_size(seconds)
        size = {"seconds": seconds, "build": catalogues.last_step(seconds)}
        size |= {"bytes": timed.folder_bytes(catalogue), "scan": scan(seconds, "normal")}
        for name, file in (("clip", timed.a_clip(music)), ("stranger", stranger)):
            size[name] = timed.run(TRACKSIEVE, "identify", file, "--catalogue", catalogue)
        sizes.append(size)
    return {
        "sizes": sizes,
        "fast": scan(LARGE, "fast"),
        "skew": skew.measure(catalogues.real()),
        "units": units.measure(catalogues.of_size(LARGE), scratch / f"normal-{LARGE}", SECONDS),
    }


def core_ms(scan: dict, *stages: str) -> float:
    """The time of these stages' tasks, for each crawled second."""
    return sum(scan["costs"].get(stage, {}).get("task_ms", 0) for stage in stages) / scan["seconds"]


def report(results: dict) -> None:
    skew.report(results["skew"])
    sizes = results["sizes"]
    header = [f"{size['seconds']:,} s" for size in sizes]
    scans = [size["scan"] for size in sizes]
    tables = {
        "Ingest": (header, map(_ingest, sizes)),
        "Scan": ([*header, f"`fast`, {LARGE:,} s"], map(_scan, [*scans, results["fast"]])),
        "Traffic": (header, map(_traffic, scans)),
        "`identify`": (header, map(_identify, sizes)),
    }
    for title, (names, described) in tables.items():
        columns = list(described)
        print_table(title, names, {name: [each[name] for each in columns] for name in columns[0]})
    print()
    for size, scan in zip(header[1:], scans[1:], strict=True):
        growth = core_ms(scan, *STAGES) / core_ms(scans[0], *STAGES)
        drift = core_ms(scan, "extract") / core_ms(scans[0], "extract")  # always the same work
        print(
            f"At {size} a crawled second costs {growth:.2f} times as much as at {header[0]}, "
            f"or {growth / drift:.2f} allowing for the change in the machine's speed."
        )


def _ingest(size: dict) -> dict[str, str]:
    build = size["build"]
    sorting = sum(build["costs"].get(stage, {}).get("task_ms", 0) for stage in ("shuffle", "index"))
    return {
        "the last step added": f"{build['added']:,.0f} s",
        "shuffle and index, per second of audio": f"{1000 * sorting / build['added']:.0f} µs",
        "peak memory, worker": mebibytes(timed.worker_bytes(build)),
        "peak memory, driver": mebibytes(build["driver_bytes"]),
        "bytes per second, all tables": f"{size['bytes'] / size['seconds']:.0f}",
    }


def _scan(scan: dict) -> dict[str, str]:
    scored, costs = scan["score"], scan["costs"]
    return {
        "plays found": f"{scored['found']:.1%}",
        "noisy, buried": "{noisy:.0%}, {buried:.0%}".format(**scored["groups"]),
        "false rows": scored["false"],
        "rows that name a distractor": scan["on_distractors"],
        "rows that name another real track": scored["wrong"] - scan["on_distractors"],
        "slices: index, fingerprints": f"{costs['seeds']['slices']}, {costs['verify']['slices']}",
        "wall time": f"{scan['wall']:.1f} s",
        "core time per crawled second": f"{core_ms(scan, *STAGES):.2f} ms",
        ", ".join(STAGES): ", ".join(f"{core_ms(scan, stage):.2f}" for stage in STAGES),
        "peak memory, worker": mebibytes(timed.worker_bytes(scan)),
    }


def _identify(size: dict) -> dict[str, str]:
    return {
        what: f"{run['wall']:.1f} s, {mebibytes(run['driver_bytes'])}"
        for what, run in (("a copy", size["clip"]), ("no match", size["stranger"]))
    }


def _traffic(scan: dict) -> dict[str, str]:
    costs = scan["costs"]
    rows = {
        stage: f"{cost['requests']:,} requests, {cost['read_bytes'] / 1e6:,.0f} MB in, "
        f"{cost['written_bytes'] / 1e6:,.0f} out"
        if (cost := costs.get(stage))
        else ""
        for stage in STAGES
    }
    return rows | {"candidates verified": f"{costs['verify']['candidates']:,}"}
