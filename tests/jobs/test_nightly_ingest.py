import json
import signal

import pytest

import tracksieve
from tests.faults.command import Command
from tests.jobs.scripts import JOBS, run_script, write_settings
from tests.library import write_manifest, write_tracks
from tests.proxy import s3_proxy
from tests.servers import upload

system = pytest.mark.system


@pytest.fixture
def night(tmp_path):
    def run(**tables):
        ingest = {"sources": ["music"], "catalogue": "cat", "prune": True}
        usual = {"cluster": {"workers": 1}, "ingest": ingest}
        return run_script("nightly_ingest", write_settings(tmp_path, usual, tables))

    return run


def test_a_night_ingests_and_maintains_and_the_next_has_nothing_to_do(night, tmp_path):
    write_tracks(tmp_path / "music", 1, 2)
    first = night()
    assert (first["outcome"], first["exit_status"], first["error"]) == ("finished", 0, None)
    assert (first["ingest"]["added"], first["verify"]["ok"]) == (2, True)
    assert (first["compact"]["committed"], first["vacuum"]["deleted_files"]) == (False, 0)
    assert not night()["ingest"]["committed"]


@system
def test_an_id_passes_to_another_suppliers_file_only_with_the_setting(night, tmp_path):
    music = write_tracks(tmp_path / "music", 1, 2)
    first, second = (
        {"sources": None, "manifest": str(write_manifest(music / f"{n}.csv", f"track-{n}.flac,A"))}
        for n in (1, 2)
    )
    night(ingest=first)
    assert night(ingest=second)["exit_status"] == 3
    assert night(ingest=second | {"move_ids": True})["ingest"]["removed"] == 1


@system
def test_a_night_compacts_when_due_and_vacuums_what_that_replaced(night, tmp_path):
    write_tracks(tmp_path / "music", 1, 2, 3)
    night()
    (tmp_path / "music/track-3.flac").unlink()
    done = night(maintain={"retention_days": 0, "verify": "full"})
    assert (done["ingest"]["removed"], done["compact"]["dropped_recordings"]) == (1, 1)
    assert done["vacuum"]["kept_snapshots"] == [3]
    assert tracksieve.Catalogue(tmp_path / "cat").verify().ok


@system
def test_a_damaged_catalogue_stops_the_night_before_its_vacuum(night, tmp_path):
    write_tracks(tmp_path / "music", 1)
    night()
    (lost := next((tmp_path / "cat/index").rglob("*.parquet"))).unlink()
    done = night()
    assert (done["outcome"], done["exit_status"]) == ("stopped", 1)
    assert f"{lost} is missing" in done["error"]
    assert "vacuum" not in done


@system
def test_a_failed_file_gives_status_3_and_the_maintenance_still_runs(night, tmp_path):
    (write_tracks(tmp_path / "music", 1) / "broken.mp3").symlink_to("nowhere")
    done = night()
    assert (done["outcome"], done["exit_status"]) == ("finished_with_failed_files", 3)
    assert done["verify"]["ok"]


@system
def test_a_terminated_night_still_prints_its_summary(tmp_path, s3, s3_endpoint):
    music = upload(s3_endpoint, write_tracks(tmp_path / "music", 1), f"{s3}/music")
    with s3_proxy(s3_endpoint) as proxy:
        hold = proxy.hold("GET .*track-1")
        settings = {
            "cluster": {"workers": 1},
            "ingest": {"sources": [music], "catalogue": str(tmp_path / "cat")},
            'storage."s3://"': {"endpoint_url": proxy.endpoint},
        }
        job = Command(write_settings(tmp_path, settings), program=[JOBS / "nightly_ingest.py"])
        try:
            job.reaches(hold).process.terminate()
            done = json.loads(job.ends(128 + signal.SIGTERM).stdout)
        finally:
            job.close()
    assert (done["outcome"], done["exit_status"]) == ("stopped", 128 + signal.SIGTERM)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"ingest": {"prnue": True}}, "[ingest] has no setting 'prnue'; use sources,"),
        ({"ingest": {"prune": "no"}}, "ingest.prune must be true or false"),
        ({"ingest": {"catalogue": None}}, "lack ingest.catalogue"),
        ({"maintain": {"retention_days": -1}}, "retention_days must be a number, zero or more"),
        ({"maintian": {"compact": False}}, "has no setting 'maintian'"),
    ],
)
def test_a_wrong_setting_is_refused_before_anything_is_written(night, tmp_path, tables, cause):
    write_tracks(tmp_path / "music", 1)
    done = night(**tables)
    assert (done["outcome"], done["exit_status"]) == ("misconfigured", 2)
    assert cause in done["error"]
    assert not (tmp_path / "cat").exists()
