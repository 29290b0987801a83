import io

import numpy as np
import pytest

from tests.audio.media import RATE, SECONDS, encoded, hear, hear_all, music, time_of, video
from tracksieve.audio.decoder.samples.tracks import MAX_STREAMS
from tracksieve.audio.limits import Limits
from tracksieve.audio.listen import read_samples
from tracksieve.errors import TracksieveError


@pytest.mark.parametrize("muxer", ["matroska", "mpegts", "mov", "avi", "vob"])
def test_every_audio_stream_is_heard(muxer):
    found = hear_all(video(music(1), music(2), music(3), muxer=muxer), every_stream=True)
    assert [(heard.stream, heard.is_further, heard.status) for heard, _ in found] == [
        (0, False, "ok"),
        (1, True, "ok"),
        (2, True, "ok"),
    ]
    for seed, (_, samples) in enumerate(found, 1):
        assert time_of(samples, 5, seed) == pytest.approx(5, abs=0.06)


def test_a_master_is_heard_in_its_main_stream_alone():
    heard, samples = hear(video(music(1), music(2)))
    assert (heard.stream, heard.detail) == (0, "audio stream 1 of 2 was used")
    assert time_of(samples, 5) == pytest.approx(5, abs=0.02)


def test_a_silent_stream_does_not_speak_for_its_file():
    ((heard, _),) = hear_all(video(0 * music(), music()), every_stream=True)
    assert (heard.status, heard.stream, heard.is_further) == ("ok", 1, False)


def test_streams_past_the_limit_make_the_file_partial():
    found = hear_all(video(*[music()[:60_000]] * (MAX_STREAMS + 1), seconds=1), every_stream=True)
    assert len(found) == MAX_STREAMS
    assert found[0][0].status == "partial"
    assert f"first {MAX_STREAMS} of its {MAX_STREAMS + 1}" in found[0][0].detail


def test_read_samples_takes_the_stream_that_is_asked_for():
    data = video(music(1), music(2))
    whole = hear_all(data, every_stream=True)[1][1]
    stretch = read_samples(io.BytesIO(data), RATE, Limits(), start=4, seconds=2, stream=1)
    assert np.array_equal(stretch, whole[round(4 * RATE) : round(6 * RATE)])
    with pytest.raises(TracksieveError, match="no audio in stream 2"):
        read_samples(io.BytesIO(data), RATE, Limits(), stream=2)


def test_sound_that_moves_to_another_pid_goes_on():
    moved = encoded("ts", 2, mpegts_start_pid="512", tables_version="1", output_ts_offset="12")
    ((heard, samples),) = hear_all(encoded("ts") + moved, every_stream=True)
    assert heard.status == "ok"
    assert time_of(samples, 5, seed=2) == pytest.approx(SECONDS + 5, abs=0.15)


@pytest.mark.parametrize(("muxer", "before"), [("mpegts", 0), ("mpegts", 1), ("vob", 1)])
def test_a_stream_that_appears_midway_keeps_its_time(muxer, before):
    sounds = [music(3)] * before
    data = video(*sounds, muxer=muxer) + video(*sounds, music(2), muxer=muxer)
    _, samples = hear_all(data, every_stream=True)[before]
    assert time_of(samples, 5, seed=2) == pytest.approx(SECONDS + 5, abs=0.6)
