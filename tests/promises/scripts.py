"""The scripts of jobs/ and the settings file: flags, accepted settings, and summaries."""

import json
import re
import subprocess
import sys

import tracksieve
from tests.promises.produced import keys

_INPUTS = {"manifest_encoding": "utf-8", "keep_going": True, "catalogue": "nightly"}
# A value that works for every setting. Both scripts refuse a setting that they do not know.
EXAMPLES = {
    "cluster": {"workers": 1, "memory_limit": "2GiB", "scheduler": "tcp://127.0.0.1:9"},
    "ingest": _INPUTS
    | {"sources": ["music"], "manifest": "tracks.csv", "method": "philips", "prune": True},
    "maintain": {"compact": True, "retention_days": 7, "verify": "full"},
    "scan": _INPUTS
    | {"sources": ["crawl"], "manifest": "crawl.csv", "out": "reports/{date}", "effort": "fast"}
    | {"min_score": 9.5, "reuse_days": 1, "drop_fingerprints": True},
    "limits": {"max_file_bytes": 10**9, "max_seconds": 600, "max_channels": 8}
    | {"max_sample_rate": 96_000, "max_members": 10, "max_nesting": 2}
    | {"max_expansion": 50, "stall_seconds": 120},
    "tls": {"ca_file": "ca.pem", "cert": "cert.pem", "key": "key.pem"},
    'storage."s3://crawl"': {"endpoint_url": "http://127.0.0.1:9"},
}


def everything(jobs, folder, client):
    """Run both scripts with every setting between them, and yield what they accept and print."""
    shared = {name: EXAMPLES[name] for name in ("limits", "tls", 'storage."s3://crawl"')}
    config = tracksieve.Config.load(_write(folder, shared))
    loaded = {"limits": vars(config.limits), "tls": config.tls}
    for table, values in loaded.items():
        kept = [name for name, value in EXAMPLES[table].items() if values.get(name) == value]
        yield f"settings [{table}]", dict.fromkeys(kept, "accepted")

    del shared["tls"]  # which needs certificates
    local = {name: EXAMPLES["cluster"][name] for name in EXAMPLES["cluster"] if name != "scheduler"}
    accepted = {}
    for script, cluster, names in (
        ("nightly_ingest.py", local, ("ingest", "maintain")),
        ("crawl_scan.py", {"scheduler": client.scheduler.address}, ("scan",)),
    ):
        usage = _run(jobs / script, "--help").stdout
        flags = re.findall(r"(?<![\w-])--?[a-z][\w-]*", usage)
        yield f"script jobs/{script}", dict.fromkeys(flags, "a flag")
        tables = shared | {"cluster": cluster} | {name: EXAMPLES[name] for name in names}
        summary = summary_of(jobs / script, folder, tables)
        yield f"output of jobs/{script}", keys(summary)
        for table, values in tables.items():
            outcome = summary["error"] or "accepted"
            accepted.setdefault(table, {}).update(dict.fromkeys(values, outcome))
    for table, outcomes in accepted.items():
        if table not in loaded:
            yield f"settings [{table}]", outcomes


def summary_of(script, folder, tables):
    """Run a script in the folder with these tables of settings, and return what it prints."""
    return json.loads(_run(script, _write(folder, tables), cwd=folder).stdout)


def settings_without_example(jobs, folder):
    """Return the settings that EXAMPLES lacks, among those that a misspelling is told to use."""
    missing = []
    for table in ("cluster", "ingest", "maintain", "scan", "limits", "tls"):
        tables = {"ingest": {"catalogue": "nightly"}} | {table: {"misspelt": 1}}
        script = jobs / ("crawl_scan.py" if table == "scan" else "nightly_ingest.py")
        offered = summary_of(script, folder, tables)["error"].partition("; use ")[2].split(", ")
        missing += [f"{table}.{name}" for name in offered if name not in EXAMPLES[table]]
    return missing


def _write(folder, tables):
    lines = []
    for name, table in tables.items():
        lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in table.items())]
    (folder / "settings.toml").write_text("\n".join(lines))
    return folder / "settings.toml"


def _run(*command, cwd=None):
    command = [sys.executable, *command]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300)
