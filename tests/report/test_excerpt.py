import hashlib
import zipfile

import numpy as np
import pytest
import soundfile
import soxr
from scipy import signal

from tests.report.made_up import file, play, track
from tracksieve.demo.synth import RATE, compose
from tracksieve.errors import TracksieveError, UsageError


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


@pytest.fixture
def copied(tmp_path, made):
    """A report in which seconds 2 to 10 of copy.wav are ref.wav from `ref_start` on."""

    def make(tempo=1.0, pitch=1.0, ref_start=4.0, zipped=False, twin=None, measured=()):
        original = compose(1, 16)
        changed = (
            soxr.resample(original, tempo, 1)
            if tempo == pitch
            else compose(1, 16, tempo=tempo, pitch=pitch)
        )
        clip = changed[round(ref_start / tempo * RATE) :][: 8 * RATE]
        copy, ref = tmp_path / "copy.wav", tmp_path / "ref.wav"
        soundfile.write(copy, 0.2 * np.concatenate([compose(2, 2), clip]), RATE)
        soundfile.write(ref, original, RATE)
        hashes, members = (sha256(copy), sha256(ref)), (None, None)
        if zipped:
            with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
                archive.write(ref, "b.wav")
                archive.write(copy, "in/a.wav")
            copy = ref = tmp_path / "both.zip"
            members = ("in/a.wav", "b.wav")
        uris = [str(copy), *([twin] if twin else [])]
        columns = {"ref_start": ref_start, "tempo": tempo, "pitch": pitch} | dict(measured)
        columns |= {"match_id": "m", "member": members[0], "ref_uri": str(ref)}
        return made(
            [play(uri, "t", 2, 10, **columns) for uri in uris],
            [file(uri, member=members[0], sha256=hashes[0]) for uri in uris],
            [track("t", uri=str(ref), member=members[1], sha256=hashes[1])],
        )

    return make


def listen(report, tmp_path, **options):
    report.write_excerpt("m", tmp_path / "out.wav", **options)
    samples, rate = soundfile.read(tmp_path / "out.wav")
    return samples[:, 0], samples[:, 1], rate


@pytest.mark.parametrize(
    "how", [{}, {"zipped": True}, {"ref_start": 0.0}, {"tempo": 1.25, "pitch": 1.25}]
)
def test_a_copy_and_its_reference_are_the_same_wave_at_the_same_level(copied, tmp_path, how):
    left, right, rate = listen(copied(**how), tmp_path)
    assert len(left) == 8 * rate
    assert np.corrcoef(left, right)[0, 1] > 0.95
    assert left.std() == pytest.approx(right.std(), rel=0.1)


def test_the_waves_correct_a_place_and_tempo_that_are_slightly_off(copied, tmp_path):
    left, right, _ = listen(copied(measured={"ref_start": 4.02, "tempo": 1.0005}), tmp_path)
    assert np.corrcoef(left, right)[0, 1] > 0.9


@pytest.mark.parametrize(("tempo", "pitch"), [(1.3, 1.0), (0.75, 1.0), (1.0, 0.84), (1.1, 1.2)])
def test_a_stretched_or_shifted_copy_is_in_step_and_in_tune(copied, tmp_path, tempo, pitch):
    left, right, rate = listen(copied(tempo, pitch), tmp_path)
    hop = rate // 100
    a, b = (
        np.abs(signal.stft(x, nperseg=4096, noverlap=4096 - hop)[2][:300]) for x in (left, right)
    )
    fits = {lag: np.corrcoef(a.ravel(), np.roll(b, lag, 1).ravel())[0, 1] for lag in range(-30, 31)}
    best = max(fits, key=fits.get)
    assert abs(best) * hop / rate <= 0.04
    assert fits[best] > 0.85


def test_the_crawled_file_is_on_the_left(copied, tmp_path):
    report = copied()
    soundfile.write(tmp_path / "ref.wav", np.zeros(16 * RATE), RATE)
    left, right, rate = listen(report, tmp_path, force=True, seconds=3)
    assert (len(left), left.any(), right.any()) == (3 * rate, True, False)


@pytest.mark.parametrize("name", ["copy.wav", "ref.wav"])
def test_a_file_that_has_changed_is_refused_unless_forced(copied, tmp_path, name):
    report = copied()
    soundfile.write(tmp_path / name, compose(3, 16), RATE)
    with pytest.raises(TracksieveError, match=f"{name}: it has changed since it was heard"):
        report.write_excerpt("m", tmp_path / "out.wav")
    assert not (tmp_path / "out.wav").exists()
    forced = report.write_excerpt("m", tmp_path / "out.wav", force=True)
    assert forced.changed == (str(tmp_path / name),)


def test_a_member_is_judged_by_its_own_content(copied, tmp_path):
    report = copied(zipped=True)
    with zipfile.ZipFile(tmp_path / "both.zip", "a") as archive:
        archive.writestr("later.txt", "added")
    assert report.write_excerpt("m", tmp_path / "out.wav").changed == ()
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        archive.write(tmp_path / "ref.wav", "in/a.wav")
    with pytest.raises(TracksieveError, match=r"both\.zip!/in/a\.wav: it has changed"):
        report.write_excerpt("m", tmp_path / "out.wav")


def test_an_identical_file_stands_in_for_one_that_is_gone(copied, tmp_path):
    report = copied(twin=str(tmp_path / "a-gone.wav"))
    assert report.write_excerpt("m", tmp_path / "out.wav").left == str(tmp_path / "copy.wav")
    (tmp_path / "copy.wav").unlink()
    with pytest.raises(TracksieveError, match=r"a-gone\.wav is gone"):
        report.write_excerpt("m", tmp_path / "out.wav")


def test_an_unknown_match_is_named(report, tmp_path):
    with pytest.raises(UsageError, match="has no match nope"):
        report.write_excerpt("nope", tmp_path / "out.wav")
