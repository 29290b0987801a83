"""A cluster that comes and goes, under Dask's own adaptive scaling and on real processes."""

import pytest
from distributed import Client, LocalCluster

import tracksieve
from tests.library import rows, write_music
from tests.servers import wait_until
from tracksieve.stages.extract import job as extraction
from tracksieve.stages.scan.join import grid

pytestmark = pytest.mark.system

MOST_WORKERS, CLIPS = 4, 36


def test_a_job_planned_for_one_worker_uses_those_that_join_and_outlasts_them(
    three_tracks, client, tmp_path, monkeypatch
):
    for n in range(CLIPS):
        write_music(tmp_path / f"crawl/{n:02d}.flac", 1 + n % 3, start=n // 3, seconds=6)
    tracksieve.scan(tmp_path / "crawl", three_tracks, tmp_path / "steady", client=client)
    # These make a few minutes of audio count as the hours that are worth more workers.
    monkeypatch.setattr(extraction, "MIN_BATCH_BYTES", 1)
    monkeypatch.setattr(extraction, "LATE_BATCH_BYTES", 1)
    monkeypatch.setattr(grid, "MIN_GROUP_SECONDS", 1)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, **options) as cluster,
        Client(cluster, set_as_default=False) as own,
    ):
        own.get_task_stream()  # starts the record of who ran what

        def come_and_go(progress):
            if (progress.stage, progress.files) == ("extract", 1):
                cluster.adapt(
                    minimum=1, maximum=MOST_WORKERS, target_duration="10ms", wait_count=10**6
                )
                own.wait_for_workers(MOST_WORKERS, timeout=120)
            elif progress.stage == "verify" and progress.done and len(cluster.workers) > 1:
                cluster.adapt(minimum=1, maximum=1, wait_count=1)
                wait_until(lambda: len(cluster.workers) == 1, "the workers to leave")

        out = tmp_path / "out"
        done = tracksieve.scan(
            tmp_path / "crawl", three_tracks, out, client=own, progress=come_and_go
        )
        seeders = {t["worker"] for t in own.get_task_stream() if t["key"].startswith("seeds-")}
        assert len(cluster.workers) == 1
    assert done.costs["extract"]["tasks"] == CLIPS
    assert len(seeders) == MOST_WORKERS
    assert rows(out) == rows(tmp_path / "steady") != []
