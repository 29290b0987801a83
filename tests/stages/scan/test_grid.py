"""However the join is cut into waves, slices and turns, the report is the same."""

import shutil

import pytest

from tests.library import KilledError, contents, rows, write_clips, write_tracks
from tracksieve.stages.ingest import segments
from tracksieve.stages.scan.join import grid

pytestmark = pytest.mark.usefixtures("filled")


def test_the_result_is_the_same_in_any_number_of_slices(scan, crawl, tmp_path, monkeypatch):
    scan(crawl, tmp_path / "whole")
    monkeypatch.setattr(grid, "slice_postings", lambda _: 200)
    assert scan(crawl, tmp_path / "sliced").costs["seeds"]["slices"] > 3
    assert rows(tmp_path / "sliced") == rows(tmp_path / "whole") != []


def test_a_waves_scratch_is_gone_before_the_next_starts(scan, crawl, out, tmp_path, monkeypatch):
    scan(crawl, tmp_path / "whole")
    monkeypatch.setattr(grid, "WAVE_SECONDS", 5)
    at_start, at_end = [], []

    def look(progress):
        if progress.stage == "seeds":
            (at_end if progress.done else at_start).append(len(contents(out / "work/scratch")))

    scan(crawl, out, progress=look)
    assert (at_start, at_end) == ([0, 0, 0], [1, 1, 1])
    assert rows(out) == rows(tmp_path / "whole") != []


def test_a_killed_scan_does_no_finished_wave_again(scan, crawl, out, monkeypatch):
    monkeypatch.setattr(grid, "WAVE_SECONDS", 5)
    with pytest.raises(KilledError):
        scan(crawl, out, progress=killed_in_wave(3))
    done = scan(crawl, out)
    assert (done.costs["seeds"]["tasks"], done.matches) == (1, 2)


def killed_in_wave(number):
    starts = []

    def progress(state):
        if state.stage == "seeds" and not state.done:
            starts.append(state)
            if len(starts) == number:
                raise KilledError

    return progress


@pytest.mark.parametrize("files", [1, 3])
def test_fingerprints_that_do_not_fit_are_verified_in_slices_or_turns(
    scan, ingest, cat, crawl, out, tmp_path, monkeypatch, files
):
    if files > 1:
        shutil.rmtree(cat)
        monkeypatch.setattr(segments, "SPILL_SECONDS", 15)
        ingest(write_tracks(tmp_path / "music", 1, 2, 3))
    scan(write_clips(crawl, 3), tmp_path / "whole")
    monkeypatch.setattr(grid, "slice_bytes", lambda _: 100)
    assert scan(crawl, out).costs["verify"]["slices"] == files
    assert rows(out) == rows(tmp_path / "whole")
    assert len(rows(out)) == 3


@pytest.mark.parametrize("slices", [1, 4])
def test_one_worker_plans_tasks_for_twenty_that_may_join(slices):
    seconds = 250 * 3600
    least = grid.slice_postings(2 << 30) / grid.POSTINGS_PER_SECOND
    assert seconds / grid.group_seconds(seconds, 2 << 30) >= 60
    assert slices * grid.count_loads(slices, seconds, 1, least, grid.TASK_SECONDS) >= 20
