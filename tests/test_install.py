"""The package as users get it: installed on its own, away from the checkout."""

import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[1]


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.system
@pytest.mark.timeout(1200)
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_demo_runs_in_an_empty_environment(origin, tmp_path):
    package = f"git+file://{CHECKOUT}"
    if origin == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, CHECKOUT, cwd=tmp_path)
        (package,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    run("env/bin/pip", "install", "--quiet", "--no-compile", package, cwd=tmp_path)
    done = run(tmp_path / "env/bin/tracksieve", "demo", "demo", cwd=tmp_path)
    assert "Found 8 plays of 5 tracks in 7 files." in done.stdout
    assert "warning" not in done.stderr.lower()
