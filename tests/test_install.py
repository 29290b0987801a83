"""The package as users get it: installed on its own, away from the checkout."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

CHECKOUT = Path(__file__).parents[1]


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.system
@pytest.mark.timeout(1200)
def test_the_demo_runs_in_an_empty_environment(tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, CHECKOUT, cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    install = ("env/bin/pip", "install", "--quiet", "--no-compile")
    run(*install, wheel, cwd=tmp_path)
    run(*install, "--no-deps", "--target", "from-git", f"git+file://{CHECKOUT}", cwd=tmp_path)
    (installed,) = tmp_path.glob("env/lib/*/site-packages")
    assert package_files(tmp_path / "from-git") == package_files(installed)

    done = run(tmp_path / "env/bin/tracksieve", "demo", "demo", cwd=tmp_path)
    assert "Found 14 plays of 6 tracks in 10 files; 2 explained by a better play." in done.stdout
    assert "warning" not in done.stderr.lower()
    check_a_manifest_that_pandas_wrote(tmp_path)


def package_files(folder):
    return {path.relative_to(folder) for path in folder.glob("tracksieve/**/*") if path.is_file()}


def check_a_manifest_that_pandas_wrote(folder):
    """Without pandas, pyarrow cannot turn a time in nanoseconds into a Python value."""
    assert not list(folder.glob("env/lib/*/site-packages/pandas"))
    files = sorted(map(str, (folder / "demo/crawl").iterdir()))[:2] * 2
    seen = pd.Timestamp("2030-01-31 01:02:03.123456789")
    pd.DataFrame({"uri": files, "seen": seen}).to_parquet(folder / "list.parquet")
    command = folder / "env/bin/tracksieve"
    options = ("--manifest", "list.parquet", "--catalogue", "demo/catalogue", "--out", "out")
    run(command, "scan", *options, "--workers", "1", cwd=folder)
    assert set(pd.read_parquet(folder / "out/files")["seen"]) == {seen}
    for form in ("table", "csv", "json"):
        answer = run(command, "sql", "out", "SELECT seen FROM files", "--format", form, cwd=folder)
        assert "01:02:03.123456" in answer.stdout
    run(command, "report", "out", "--html", "out.html", cwd=folder)
