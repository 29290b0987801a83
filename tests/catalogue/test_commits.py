import pyarrow as pa
import pytest

from tracksieve.catalogue import commits, ledger, snapshots
from tracksieve.catalogue.schemas import TRACKS_WITH_ORIGINS
from tracksieve.errors import TracksieveError
from tracksieve.fingerprint.registry import get_method
from tracksieve.storage import columns
from tracksieve.storage.location import Storage


@pytest.fixture(params=["disk", "s3"])
def root(request, tmp_path):
    return Storage().at(tmp_path if request.param == "disk" else request.getfixturevalue("s3"))


def add(root, track_id, meanwhile=lambda: None):
    def change(state):
        meanwhile()
        row = columns.from_rows(
            [{"track_id": track_id, "duration": 1.0, "sha256": track_id}], TRACKS_WITH_ORIGINS
        )
        return commits.State(pa.concat_tables([state.tracks, row]), state.segments)

    return commits.commit(root, "ingest", get_method("philips"), change)[0]


def test_a_commit_that_loses_a_race_is_made_again_on_top_of_the_winner(root):
    rivals = ["rival"]
    latest = add(root, "ours", lambda: rivals and add(root, rivals.pop()))
    assert latest.number == 2
    assert commits.read_state(root, latest).tracks["track_id"].to_pylist() == ["ours", "rival"]


def test_a_commit_that_always_loses_says_to_retry(root, monkeypatch):
    monkeypatch.setattr(commits, "COMMIT_TRIES", 2)
    with pytest.raises(TracksieveError, match="retry"):
        add(root, "ours", lambda: add(root, "rival"))
    assert snapshots.snapshot_numbers(root) == [1, 2]


def test_an_inputs_latest_ledger_rows_replace_all_its_earlier_ones(root):
    def record(*rows):
        names = ("uri", "member", "status")
        ledger.append(root, pa.table(dict(zip(names, zip(*rows, strict=True), strict=True))))

    record(("zip", "a", "ok"), ("zip", "b", "ok"), ("gone", "", "ok"), ("kept", "", "ok"))
    record(("zip", "b", "failed"), ("gone", "", None))
    rows = ledger.read(root).select(["uri", "member", "status"]).to_pylist()
    assert sorted(tuple(row.values()) for row in rows) == [
        ("kept", "", "ok"),
        ("zip", "b", "failed"),
    ]
