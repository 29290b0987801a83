"""Catalogues of the other methods go through the same stages."""

import numpy as np
import pytest
import soundfile

from tests.fingerprint.playing import plain_sounds
from tests.library import name, rows, write_music, write_tracks
from tracksieve import UsageError
from tracksieve.demo.synth import RATE


@pytest.mark.parametrize("method", ["chromaprint", "modulation", "modulation-fft"])
def test_a_clip_is_found_and_strangers_and_test_signals_are_not(tmp_path, ingest, scan, method):
    music, crawl = write_tracks(tmp_path / "music", 1, 2), tmp_path / "crawl"
    write_music(crawl / "clip.flac", 2, start=5, seconds=10)
    write_music(crawl / "stranger.flac", 3)
    for sound, samples in (plain_sounds(RATE, 12) | {"silence": np.zeros(12 * RATE)}).items():
        for folder in (music, crawl):
            soundfile.write(folder / f"{sound}.wav", samples, RATE)
    ingest(music, method=method)
    scan(crawl, tmp_path / "report")
    (row,) = rows(tmp_path / "report")
    assert (name(row["ref_uri"]), row["method"], row["pitch"]) == ("track-2.flac", method, None)
    times = row["query_start"], row["query_end"], row["ref_start"], row["tempo"]
    assert times == pytest.approx((0, 10, 5, 1), abs=0.15)


def test_a_catalogue_keeps_to_its_method_and_melody_has_none(tmp_path, ingest):
    music = write_tracks(tmp_path / "music", 1)
    with pytest.raises(UsageError, match="cannot be indexed"):
        ingest(music, method="melody")
    ingest(music, method="chromaprint")
    with pytest.raises(UsageError, match=r"chromaprint.*modulation|modulation.*chromaprint"):
        ingest(music, method="modulation")
