import json
import zipfile

import pytest

from tests.benchmarks.chromaprint import fpcalc
from tests.fingerprint.playing import golden_piece
from tests.fingerprint.test_chromaprint import FPCALC
from tracksieve import Config, Limits, TracksieveError, UsageError, compare, fingerprint_file
from tracksieve.demo.synth import RATE
from tracksieve.fingerprint.chromaprint_text import decode

WORDS = decode(FPCALC).tolist()
RAW = ",".join(map(str, WORDS))
SIGNED = ",".join(map(str, decode(FPCALC).view("i4")))


@pytest.fixture
def audio(write):
    return write(golden_piece(RATE), name="song [live].wav")


@pytest.mark.parametrize(
    "data",
    [
        FPCALC.encode(),
        f"{RAW}\n".encode(),
        f"DURATION=9\nFINGERPRINT={FPCALC}\n".encode(),
        f"FILE=a b.mp3\nDURATION=9\nFINGERPRINT={SIGNED}\n".encode(),
        f"DURATION=9\r\nFINGERPRINT={FPCALC}\r\n".encode("utf-16"),
        json.dumps({"duration": 9.0, "fingerprint": FPCALC}).encode(),
        json.dumps({"duration": 9.0, "fingerprint": WORDS}).encode("utf-8-sig"),
    ],
    ids=["plain", "plain raw", "lines", "signed", "PowerShell", "json", "raw json"],
)
def test_whatever_fpcalc_prints_is_read(tmp_path, data):
    (tmp_path / "print.txt").write_bytes(data)
    document = fingerprint_file(tmp_path / "print.txt").to_dict()
    assert (document["words"], document["fingerprint"]) == (WORDS, FPCALC)


@pytest.mark.system
@pytest.mark.parametrize("options", [(), ("-raw", "-signed"), ("-json",), ("-json", "-raw")])
def test_fpcalcs_own_output_matches_its_audio(tmp_path, audio, options):
    (tmp_path / "print.txt").write_text(fpcalc(audio, *options))
    assert compare(tmp_path / "print.txt", audio).similarity > 0.99


def test_fpcalcs_string_may_stand_in_for_a_file(audio):
    result = compare(FPCALC, audio)
    assert (result.method, result.match) == ("chromaprint", True)


def test_a_missing_file_with_a_name_like_a_string_is_missing():
    with pytest.raises(UsageError, match="AQA_lecture does not exist"):
        fingerprint_file("AQA_lecture")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("DURATION=9\n", "holds none"),
        (f"FINGERPRINT={FPCALC}\nFINGERPRINT={FPCALC}\n", "several fingerprints"),
        (FPCALC[:80], "cut short"),
        ('{"name": "x"}', "holds none"),
        ("Dear reader, this is no sound.\n" * 20, "not audio"),
    ],
)
def test_other_text_is_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "bad.txt").write_text(text)
    with pytest.raises(TracksieveError, match=rf"bad\.txt.*{cause}"):
        fingerprint_file(tmp_path / "bad.txt")


def test_a_folder_and_an_unknown_method_are_wrong_usage(tmp_path, audio):
    with pytest.raises(UsageError, match="is a folder"):
        fingerprint_file(tmp_path)
    with pytest.raises(UsageError, match=r"'shazam' is not a method.*melody"):
        fingerprint_file(audio, method="shazam")


def test_an_archive_serves_only_if_it_holds_one_recording(tmp_path, audio):
    with zipfile.ZipFile(tmp_path / "album.zip", "w") as archive:
        archive.writestr("notes.txt", "sleeve notes")
    with pytest.raises(TracksieveError, match="no usable audio"):
        fingerprint_file(tmp_path / "album.zip")
    with zipfile.ZipFile(tmp_path / "album.zip", "a") as archive:
        archive.write(audio, "1.wav")
    assert compare(tmp_path / "album.zip", audio).match
    with zipfile.ZipFile(tmp_path / "album.zip", "a") as archive:
        archive.write(audio, "2.wav")
    with pytest.raises(UsageError, match="several recordings"):
        fingerprint_file(tmp_path / "album.zip")


def test_a_damaged_file_is_used_with_a_warning(write, audio, caplog):
    whole = write(golden_piece(RATE), name="cut.flac")
    whole.write_bytes(whole.read_bytes()[: whole.stat().st_size * 2 // 3])
    assert compare(audio, whole).match
    assert "cut.flac is damaged" in caplog.text


def test_the_limits_of_the_config_apply(audio):
    with pytest.raises(TracksieveError, match=r"too large.*\[limits\]"):
        fingerprint_file(audio, config=Config(limits=Limits(max_seconds=5)))


def test_an_input_is_never_overwritten(tmp_path, audio):
    before = audio.read_bytes()
    (tmp_path / "link").symlink_to(tmp_path)
    with pytest.raises(UsageError, match="also an input"):
        fingerprint_file(audio, out=tmp_path / "link" / audio.name)
    assert audio.read_bytes() == before


def test_inputs_and_outputs_may_lie_in_a_bucket(s3, audio):
    bucket = Config().storage.at(s3)
    (bucket / audio.name).write_bytes(audio.read_bytes())
    fingerprint_file(f"{s3}/{audio.name}", out=f"{s3}/song.fp")
    assert compare(f"{s3}/song.fp", f"{s3}/{audio.name}", picture=f"{s3}/both.png").match
    assert (bucket / "both.png").read_bytes().startswith(b"\x89PNG")
