import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from tests.comparison.test_recordings import part
from tests.fingerprint.playing import ODE, play
from tracksieve import UsageError, compare
from tracksieve.comparison.picture import BLUE, RED
from tracksieve.demo.synth import RATE


def columns_of(colour, path):
    """The place of each pixel of this colour, from 0 at the left to 1 at the right."""
    pixels = imread(path)[..., :3]
    return np.nonzero(np.abs(pixels - to_rgb(colour)).max(axis=2) < 0.02)[1] / pixels.shape[1]


@pytest.mark.parametrize("method", ["philips", "modulation"])
def test_the_differing_bits_gather_where_the_copy_was_damaged(write, tmp_path, method):
    files = write(part(0, 30)), write(part(0, 18), part(0, 3, seed=2), part(21, 30))
    compare(*files, method=method, picture=tmp_path / "both.png")
    quartiles = np.quantile(columns_of(RED, tmp_path / "both.png"), (0.25, 0.75))
    assert quartiles == pytest.approx((0.66, 0.71), abs=0.04)


def test_unrelated_files_are_drawn_differing_throughout(write, tmp_path):
    compare(write(part(0, 12)), write(part(0, 9, seed=2)), picture=tmp_path / "both.png")
    assert columns_of(RED, tmp_path / "both.png").std() > 0.25


def test_both_contours_show_the_wrong_note(write, tmp_path):
    files = write(play(ODE, RATE)), write(play([*ODE[:5], 70, *ODE[6:]], RATE))
    compare(*files, method="melody", picture=tmp_path / "both.png")
    equal, wrong = (columns_of(colour, tmp_path / "both.png") for colour in (BLUE, RED))
    assert len(equal) > 10 * len(wrong)
    assert np.median(wrong) == pytest.approx(0.31, abs=0.04)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("ending", "magic"), [("SVG", b"<?xml"), ("pdf", b"%PDF")])
def test_any_name_is_drawn_as_text_in_the_format_asked_for(write, tmp_path, ending, magic):
    path = write(part(0, 6), name="$\\frac{ 歌 <b>$\n.wav")
    compare(path, path, picture=tmp_path / f"both.{ending}")
    assert (tmp_path / f"both.{ending}").read_bytes().startswith(magic)


def test_an_unknown_format_is_refused_before_any_work():
    with pytest.raises(UsageError, match=r"end its name in \.png"):
        compare("missing.wav", "missing.wav", picture="both.doc")
