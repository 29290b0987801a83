import numpy as np
import soundfile
from distributed import Client

import tracksieve
from tests.library import rows
from tracksieve.demo.synth import RATE, compose
from tracksieve.stages.scan.join import windows


def test_plays_across_the_edges_of_windows_are_reported_as_in_one_window(
    three_tracks, tmp_path, monkeypatch
):
    pieces = [compose(seed, 20)[3 * RATE :] for seed in (1, 9, 2, 3, 1)]
    soundfile.write(show := tmp_path / "show.flac", np.concatenate(pieces), RATE)
    here = {"processes": False, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with Client(
        n_workers=1, host="127.0.0.1", protocol="tcp", set_as_default=False, **here
    ) as client:
        whole = tracksieve.scan(show, three_tracks, tmp_path / "whole", client=client)
        monkeypatch.setattr(windows, "WINDOW_STRETCHES", 1)
        cut = tracksieve.scan(show, three_tracks, tmp_path / "cut", client=client)
    assert cut.costs["seeds"]["seeds"] > whole.costs["seeds"]["seeds"]  # those of the margins
    assert len(rows(tmp_path / "whole")) == 4
    assert rows(tmp_path / "cut") == rows(tmp_path / "whole")
