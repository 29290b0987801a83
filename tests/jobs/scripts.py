"""Running the scripts of jobs/ as a scheduler would."""

import json
import subprocess
import sys
from pathlib import Path

JOBS = Path(__file__).parents[2] / "jobs"


def write_settings(folder, *layers):
    """Later layers add to the tables of earlier ones. None takes a setting out."""
    tables = {}
    for layer in layers:
        for name, table in layer.items():
            tables.setdefault(name, {}).update(table)
    lines = []
    for name, table in tables.items():
        lines.append(f"[{name}]")
        lines += [f"{key} = {json.dumps(table[key])}" for key in table if table[key] is not None]
    (file := folder / "settings.toml").write_text("\n".join(lines))
    return file


def run_script(name, settings, *arguments):
    """The summary of a script that is run in its settings' folder."""
    command = [sys.executable, JOBS / f"{name}.py", settings, *arguments]
    done = subprocess.run(command, cwd=settings.parent, capture_output=True, text=True, timeout=300)
    assert "Traceback" not in done.stderr
    summary = json.loads(done.stdout)
    assert summary["exit_status"] == done.returncode
    return summary
