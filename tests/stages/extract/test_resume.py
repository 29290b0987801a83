"""The rule for stored verdicts, on batches that are written directly."""

from datetime import UTC, datetime

import pyarrow as pa
import pytest

from tracksieve import Limits
from tracksieve.inputs.schemas import INPUTS
from tracksieve.stages.extract import freshness, resume
from tracksieve.stages.extract.job import cut
from tracksieve.stages.extract.parts import Destination, PartWriter
from tracksieve.storage import columns
from tracksieve.storage.location import Storage

MONDAY = datetime(2030, 1, 7, tzinfo=UTC)
FILES = {"/a": None, "/show/1.ts": "show", "/show/2.ts": "show"}


def listing(families, **sizes):
    rows = [{"uri": uri, "size": sizes.get(uri, 1), "modified": MONDAY} for uri in families]
    family = pa.array(families.values(), pa.string())
    return columns.put(columns.from_rows(rows, INPUTS), _family=family)


@pytest.fixture
def to_decode(tmp_path):
    """Gives the URIs of a listing that a report of FILES cannot supply."""

    def run(inputs, **recorded):
        root = Storage().at(tmp_path)
        writer = PartWriter(Destination(root, "work", "fingerprints"), "batch")
        for row in listing(FILES).drop_columns(["problem", "_address", "_row"]).to_pylist():
            verdict = {"status": "not_audio", "_settings": freshness.settings_of(Limits())}
            writer.add(row | verdict | recorded, None)
        earlier = resume.Earlier(root, "batch", writer.close(), False, True)
        left = resume.sort_out(inputs, [earlier], Limits()).inputs
        return left["uri"].filter(left["_earlier"].is_null()).to_pylist()

    return run


def test_unchanged_files_are_copied_unless_an_older_decoding_heard_them(to_decode):
    assert to_decode(listing(FILES)) == []
    assert to_decode(listing(FILES), _settings=None) == list(FILES)


@pytest.mark.parametrize(
    "inputs",
    [
        listing(FILES, **{"/show/2.ts": 2}),
        listing(FILES | {"/show/3.ts": "show"}),
        listing({"/a": None, "/show/1.ts": "show"}),
    ],
    ids=["changed", "added", "gone"],
)
def test_a_change_to_any_piece_makes_its_whole_family_new(to_decode, inputs):
    assert to_decode(inputs) == inputs["uri"].to_pylist()[1:]


def test_a_family_is_never_cut_into_two_batches():
    families = {f"/{n}.ts": "show" if n % 2 else None for n in range(20)}
    inputs = resume.sort_out(listing(families), [], Limits()).inputs
    batches = [rows["_family"].to_pylist() for rows, _ in cut(inputs, workers=8)]
    assert ["show"] * 10 in batches
    assert len(batches) == 11
