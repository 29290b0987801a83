import io

import av
import numpy as np
import pytest
import soxr

from tests.audio.media import (
    FORMATS,
    RATE,
    SECONDS,
    encoded,
    hear,
    music,
    time_of,
    video,
    with_soundfile,
)
from tracksieve.audio.decoder.readers import opus
from tracksieve.audio.decoder.readers.ogg_pages import pages
from tracksieve.audio.decoder.samples.resample import Resampler
from tracksieve.audio.window import Window


@pytest.mark.parametrize("kind", ["ogg", *FORMATS])
def test_every_container_is_heard_whole_and_on_time(kind):
    heard, samples = hear(encoded(kind))
    assert (heard.status, heard.detail) == ("ok", None)
    assert heard.duration == pytest.approx(SECONDS, abs=0.08)
    assert len(samples) == pytest.approx(heard.duration * RATE, abs=1)
    assert time_of(samples, 10) == pytest.approx(10, abs=0.05)


@pytest.mark.parametrize("rate", [16000, 48000])
@pytest.mark.parametrize("kind", ["mp3", "ogg", "opus", "flac", "wav"])
def test_an_encoders_padding_is_dropped_to_the_sample(kind, rate):
    heard, samples = hear(encoded(kind, rate=rate))
    assert heard.duration == SECONDS
    assert time_of(samples, 10) == pytest.approx(10, abs=0.5 / RATE)


@pytest.mark.parametrize(
    ("kind", "codec"), [("mp3", "mp3"), ("ogg", "vorbis"), ("webm", "opus"), ("aac", "aac")]
)
def test_the_codec_is_named(kind, codec):
    assert hear(encoded(kind))[0].codec == codec


@pytest.mark.parametrize(
    "subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "IMA_ADPCM"]
)
def test_every_sample_format_comes_out_at_the_same_level(subtype):
    _, samples = hear(with_soundfile(music(), subtype=subtype))
    expected = music(rate=RATE)
    assert (samples[: len(expected)] - expected).std() < 0.1 * expected.std()
    assert abs(samples.mean()) < 0.01


@pytest.mark.parametrize("rate", [4000, 8000, 11025, 22050, 44100, 96000, 384000])
def test_every_sample_rate_gives_the_same_clock(rate):
    heard, samples = hear(with_soundfile(music(rate=rate), rate))
    assert heard.duration == SECONDS
    assert time_of(samples, 10) == pytest.approx(10, abs=0.5 / RATE)


@pytest.mark.parametrize("source_rate", [22050, 44100, 48000, 192000])
def test_the_two_stage_resampler_agrees_with_soxr_in_any_chunks(source_rate):
    time = np.arange(2 * source_rate) / source_rate
    tones = sum(np.sin(2 * np.pi * hertz * time) for hertz in (300, 1100, 2000, 3500, 9500))
    samples, resampler = tones.astype(np.float32), Resampler(source_rate, RATE)
    chunks = [resampler(chunk) for chunk in np.split(samples, [3, 10, 5000, 5001])]
    expected = soxr.resample(samples, source_rate, RATE, "VHQ")
    got = np.concatenate([*chunks, resampler.flush()])[: len(expected)]
    assert np.abs(got - expected)[200:-200].max() < 0.01


@pytest.mark.parametrize(("channels", "used"), [(2, 1), (6, 2), (8, 7), (24, 20)])
def test_music_in_any_one_channel_is_heard(channels, used):
    samples = np.zeros((len(music(rate=8000)), channels), np.float32)
    samples[:, used] = music(rate=8000)
    assert time_of(hear(with_soundfile(samples, 8000))[1], 5) == pytest.approx(5, abs=0.001)


@pytest.mark.parametrize("gains", [(1, -1), (-1, 0.9), (1, -1, 1, -1, 0, 0)])
def test_channels_that_cancel_are_heard(gains):
    hiss = np.random.default_rng(0).normal(0, 0.01, (len(music()), len(gains)))
    heard, samples = hear(with_soundfile(np.outer(music(), gains) + hiss))
    assert heard.status == "ok"
    assert [time_of(samples, second) for second in (0, 10)] == pytest.approx([0, 10], abs=0.001)


def test_channels_that_cancel_only_for_a_while_are_heard_throughout():
    right = music() * np.repeat([1, -1, 1], 4 * 48000)
    _, samples = hear(with_soundfile(np.stack([music(), right], axis=1)))
    assert [time_of(samples, second) for second in (1, 6, 10)] == pytest.approx(
        [1, 6, 10], abs=0.001
    )


def test_wide_stereo_keeps_its_plain_mean():
    side = 1.5 * music(2) * music(1).std() / music(2).std()
    _, samples = hear(with_soundfile(np.stack([music(1) + side, music(1) - side], axis=1) / 2))
    assert [time_of(samples, second) for second in (1, 5, 9)] == pytest.approx([1, 5, 9], abs=0.001)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e30, 1e300])
def test_samples_that_are_not_finite_become_silence(value):
    spoilt = music().astype(float)
    spoilt[1000::50_000] = value
    heard, samples = hear(with_soundfile(spoilt, subtype="DOUBLE"))
    assert (heard.status, "not finite" in heard.detail) == ("partial", True)
    assert np.abs(samples).max() < 1
    assert time_of(samples, 10) == pytest.approx(10, abs=0.001)


@pytest.mark.parametrize(
    "second",
    [
        {"kind": "ogg"},
        {"kind": "ogg", "rate": 22050, "layout": "mono"},
        {"kind": "opus"},
        {"kind": "oga"},
    ],
)
def test_chained_ogg_streams_follow_each_other(second):
    heard, samples = hear(encoded("ogg") + encoded(seed=2, **second))
    assert (heard.status, heard.duration) == ("ok", 2 * SECONDS)
    assert time_of(samples, 3, seed=2) == pytest.approx(SECONDS + 3, abs=0.001)


@pytest.mark.parametrize("kind", ["mp3", "aac", "flac", "wav", "aiff", "m4a", "ac3"])
def test_joined_files_may_change_rate_and_channels(kind):
    heard, samples = hear(encoded(kind) + encoded(kind, 2, 32000, "mono"))
    assert heard.status == "ok"
    assert time_of(samples, 10, seed=2) == pytest.approx(SECONDS + 10, abs=0.12)


def test_a_transport_stream_that_restarts_its_clock_loses_no_time():
    later = encoded("ts", 2, output_ts_offset="5000")
    heard, samples = hear(encoded("ts") + later + encoded("ts", 3))
    assert heard.duration == pytest.approx(3 * SECONDS, abs=0.2)
    assert time_of(samples, 5, seed=3) == pytest.approx(2 * SECONDS + 5, abs=0.2)


def test_merged_opus_packets_decode_to_the_same_samples():
    header, _tags, *packets = (
        packet for page in pages(Window.of_bytes(encoded("opus"))) for packet in page.packets
    )

    def decode(packets):
        codec = av.CodecContext.create("opus", "r")
        codec.extradata = header
        frames = [frame for packet in packets for frame in codec.decode(av.Packet(packet))]
        return np.hstack([frame.to_ndarray() for frame in frames])

    merged = opus.merged(packets)
    assert len(merged) < len(packets) / 4
    assert np.array_equal(decode(merged), decode(packets))


@pytest.mark.parametrize(("gain", "channels"), [(0.5, 1), (-1, 2)])
def test_a_long_opus_file_is_decoded_to_mono_unless_its_channels_cancel_somewhere(gain, channels):
    left = np.concatenate([music(1), music(2), music(3)])
    right = np.concatenate([music(1), gain * music(2), music(3)])
    data = with_soundfile(np.stack([left, right], axis=1), 48000, "OGG", "OPUS")
    with av.open(io.BytesIO(data)) as container:
        stereo = container.streams.audio[0].codec_context
        assert opus.cheapest_decoder(stereo, Window.of_bytes(data)).channels == channels
    heard, samples = hear(data)
    assert (heard.status, heard.duration) == ("ok", 3 * SECONDS)
    assert time_of(samples, 5, seed=2) == pytest.approx(SECONDS + 5, abs=0.001)


@pytest.mark.parametrize("muxer", ["matroska", "mpegts"])
def test_sound_that_starts_late_in_a_video_keeps_the_videos_time(muxer):
    heard, samples = hear(video(music(), muxer=muxer, start=8, seconds=20))
    assert heard.status == "ok"
    assert time_of(samples, 2) == pytest.approx(10, abs=0.06)


def test_a_picture_that_outlasts_its_sound_is_not_damage():
    assert hear(video(music(), seconds=200))[0].status == "ok"


def test_a_silent_first_stream_gives_way_to_the_next():
    heard, samples = hear(video(0 * music(), music()))
    assert (heard.status, heard.detail) == ("ok", "audio stream 2 of 2 was used")
    assert time_of(samples, 5) == pytest.approx(5, abs=0.02)


def test_a_video_without_sound_is_not_audio():
    heard, _ = hear(video())
    assert (heard.status, heard.detail) == ("not_audio", "it is a video with no audio stream")
