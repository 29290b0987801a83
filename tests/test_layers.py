"""Each folder of the package imports only from those above it, and knows only its own job."""

import ast
from pathlib import Path

import pytest

import tracksieve

PACKAGE = Path(tracksieve.__file__).parent
LAYERS = {
    "": "errors redaction audio fingerprint matching storage config inputs catalogue runtime "
    "stages comparison report api demo cli",
    "matching": "kernels search align score plays verify",
    "stages": "plan extract ingest scan",
}


def imported_by(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


IMPORTS = {
    ".".join(file.relative_to(PACKAGE).with_suffix("").parts): set(imported_by(file))
    for file in PACKAGE.rglob("*.py")
}


def is_within(module, package):
    return f"{module}.".startswith(f"{package}.")


def importers(*packages):
    return {
        module
        for module, names in IMPORTS.items()
        if any(is_within(name, package) for name in names for package in packages)
    }


@pytest.mark.parametrize("parent", LAYERS)
def test_no_layer_imports_from_a_later_one(parent):
    layers = [f"{parent}.{name}".lstrip(".") for name in LAYERS[parent].split()]
    for position, layer in enumerate(layers):
        users = importers(f"tracksieve.{layer}")
        assert not {user for user in users for early in layers[:position] if is_within(user, early)}


@pytest.mark.parametrize("parent", LAYERS)
def test_every_file_and_folder_has_its_place_among_the_layers(parent):
    found = {path.stem for path in (PACKAGE / parent).iterdir() if not path.name.startswith("_")}
    assert found - {"py"} == set(LAYERS[parent].split())


@pytest.mark.parametrize("layer", ["storage", "runtime"])
def test_storage_and_the_runtime_know_nothing_of_audio_or_of_our_tables(layer):
    ours = ("audio", "fingerprint", "matching", "inputs", "catalogue")
    users = importers(*(f"tracksieve.{name}" for name in ours))
    assert not {user for user in users if is_within(user, layer)}


@pytest.mark.parametrize(
    ("libraries", "home"),
    [
        (("dask", "distributed"), "runtime.cluster"),
        (("numba", "llvmlite"), "matching.kernels"),
        (("duckdb",), "report"),
        (("typer", "rich"), "cli"),
    ],
)
def test_a_large_library_is_known_in_one_place(libraries, home):
    users = importers(*libraries)
    assert users
    assert not {user for user in users if not is_within(user, home)}
