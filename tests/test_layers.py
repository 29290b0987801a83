"""Each folder of the package imports only from those above it, and one file imports Dask."""

import re
from pathlib import Path

import tracksieve

PACKAGE = Path(tracksieve.__file__).parent
LAYERS = [
    *("audio", "fingerprint", "matching", "store", "stages", "comparison", "report", "demo", "cli")
]


def importers(pattern):
    statement = re.compile(rf"^\s*(from|import) {pattern}\b", re.MULTILINE)
    files = (file for file in PACKAGE.rglob("*.py") if statement.search(file.read_text()))
    return {file.relative_to(PACKAGE) for file in files}


def test_no_folder_imports_from_a_later_one():
    for position, layer in enumerate(LAYERS):
        folders = {file.parts[0] for file in importers(rf"tracksieve\.{layer}")}
        assert not folders & set(LAYERS[:position]), layer


def test_one_file_knows_dask():
    assert importers("(dask|distributed)") == {Path("stages/cluster.py")}
