"""Runs the examples of docs/analysis.md in order, as a reader would."""

import csv
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile

from tracksieve.report.database import VIEWS
from tracksieve.report.reader import open_report

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "docs/analysis.md").read_text()


def test_the_guide_describes_every_view_and_ready_question():
    names = [*VIEWS, *(path.name for path in (ROOT / "jobs/queries").iterdir())]
    assert [name for name in names if f"`{name}`" not in GUIDE] == []


@pytest.mark.system
def test_the_examples_lead_from_the_demo_to_a_takedown_list(tmp_path):
    script = [
        code if language == "sh" else f"python - <<'PYTHON'\n{code}PYTHON"
        for language, code in re.findall(r"^```(sh|python)\n(.*?)^```", GUIDE, re.M | re.S)
    ]
    (tmp_path / "jobs").symlink_to(ROOT / "jobs")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = ["bash", "-euxo", "pipefail", "-c", "\n".join(script)]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)

    with (tmp_path / "takedown.csv").open(newline="") as file:
        listed = {each for row in csv.DictReader(file) for each in row["match_ids"].split()}
    plays = open_report(tmp_path / "demo/report").matches.sort_by("score").to_pylist()
    plays = [play for play in plays if play["is_primary"]]
    dismissed = plays[0]["match_id"]
    assert listed
    assert listed == {play["match_id"] for play in plays if play["policy"] != "free"} - {dismissed}
    assert (tmp_path / "evidence/play-001/upload.mp3").exists()
    assert soundfile.info(tmp_path / "weakest.wav").channels == 2
