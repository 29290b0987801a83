"""Review by ear: which plays the page offers, and the review itself in Chromium."""

import base64
import io
import json
import re

import numpy as np
import pytest
import soundfile
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait

from tests.report.browser import chromium, show
from tests.report.made_up import evidence, file, play, track, write_report
from tracksieve.demo.synth import RATE
from tracksieve.errors import UsageError
from tracksieve.report.reader import open_report

UPLOAD_HZ, RECORDING_HZ = 500, 2000
GIVEN = b"# Caf\xc3\xa9 licences\r\nurl https://partner.example/\r\nconfirm old"

# Listens to all that reaches the speakers, a channel at a time.
MICROPHONE = """
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (target, ...rest) {
  if (target instanceof AudioDestinationNode) {
    if (!window.ears) {
      window.splitter = new ChannelSplitterNode(this.context, { numberOfOutputs: 2 });
      window.ears = [0, 1].map((side) =>
        connect.call(splitter, new AnalyserNode(this.context, { smoothingTimeConstant: 0 }), side));
    }
    connect.call(this, splitter);
  }
  return connect.call(this, target, ...rest);
};
window.hear = (tones) => (window.ears ?? []).map((ear) => {
  const levels = new Float32Array(ear.frequencyBinCount);
  ear.getFloatFrequencyData(levels);
  const binHertz = ear.context.sampleRate / ear.fftSize;
  return tones.filter((hertz) => levels[Math.round(hertz / binHertz)] > -55);
});
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A report whose uploads are one tone and whose recordings another, to tell them by ear."""
    home = tmp_path_factory.mktemp("review")
    for name in ("strong", "weak", "old", "tie", "track"):
        hertz = RECORDING_HZ if name == "track" else UPLOAD_HZ
        tone = np.sin(2 * np.pi * hertz / RATE * np.arange(40 * RATE)) / 2
        soundfile.write(home / f"{name}.wav", tone, RATE)
    recording = str(home / "track.wav")

    def heard(name, track_id, match_id, end=30, **columns):
        uri = str(home / f"{name}.wav")
        return play(uri, track_id, 0, end, match_id=match_id, ref_uri=recording, **columns)

    plays = [
        heard("strong", "song", "strong", score=90.0),
        heard("strong", "sampler", "sample", 12, explained_by="strong"),
        heard("weak", "song", "weak", score=13.0),
        heard("old", "song", "old", score=12.5),
        heard("tie", "song", "tie-a", score=50.0, tie_id="tie-a"),
        heard("tie", "sampler", "tie-b", score=51.0, tie_id="tie-a"),
        heard("gone", "song", "gone", score=95.0),
    ]
    proofs = [evidence(each) for each in plays]
    proofs[2]["ber_along"] = [0.4] * 15 + [0.1] * 12 + [0.4] * 3
    files = [file(each["query_uri"], sha256=None) for each in plays]
    tracks = [track(t, uri=recording, title=t, owner=f"{t} Ltd") for t in ("song", "sampler")]
    write_report(home / "report", plays, files, tracks, proofs)
    return home


def write_page(folder, page, allow=GIVEN, **options):
    page.with_suffix(".txt").write_bytes(allow)
    with open_report(folder / "report", allow=page.with_suffix(".txt")) as report:
        return report.write_html(page, **{"audio": 10} | options)


def review_in(page):
    return json.loads(re.search(r'id="data">(.*?)</script>', page.read_text())[1])["review"]


def test_contested_and_weak_plays_come_first_and_reviewed_ones_last(folder, tmp_path, caplog):
    done = write_page(folder, tmp_path / "page.html")
    review = review_in(tmp_path / "page.html")
    assert review["queue"] == ["tie-a", "tie-b", "weak", "strong", "gone", "old"]
    assert (done.plays_with_audio, "sides" in review["clips"]["sample"]) == (6, True)
    assert "gone.wav is gone" in review["clips"]["gone"]["problem"]
    assert "no audio for gone" in caplog.text


def test_the_page_holds_the_clearest_seconds_of_as_many_plays_as_asked(folder, tmp_path):
    write_page(folder, tmp_path / "page.html", audio=1, first="weak")
    ((match_id, clip),) = review_in(tmp_path / "page.html")["clips"].items()
    assert (match_id, clip["start"], clip["seconds"]) == ("weak", 15, 12)
    assert sum(map(len, clip["sides"])) < 170_000
    for side, hertz in zip(clip["sides"], (UPLOAD_HZ, RECORDING_HZ), strict=True):
        samples, rate = soundfile.read(io.BytesIO(base64.b64decode(side)))
        assert np.abs(np.fft.rfft(samples[rate : 2 * rate])).argmax() == hertz


def test_what_a_dismissed_play_explained_leads_the_next_page(folder, tmp_path):
    write_page(folder, tmp_path / "page.html", b"match strong", audio=1)
    assert review_in(tmp_path / "page.html")["queue"] == ["sample"]


def test_more_audio_than_a_browser_holds_is_refused(folder, tmp_path):
    with pytest.raises(UsageError, match="ask for 0 to 1000"):
        write_page(folder, tmp_path / "page.html", audio=1001)


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        opened.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": MICROPHONE})
        yield opened


@pytest.fixture
def start(browser, folder, tmp_path):
    """Open a page with no decisions stored. Afterwards, the console must have no error."""

    def load(allow=GIVEN, **options):
        write_page(folder, tmp_path / "page.html", allow)
        show(browser, tmp_path / "page.html", **options)
        downloads = {"behavior": "allow", "downloadPath": str(tmp_path)}
        browser.execute_cdp_cmd("Browser.setDownloadBehavior", downloads)

    yield load
    browser.execute_script("localStorage.clear()")
    assert browser.get_log("browser") == []


def press(browser, *keys):
    ActionChains(browser).send_keys(*keys).perform()


def until(browser, holds):
    WebDriverWait(browser, 20, poll_frequency=0.05).until(lambda _: holds())


def wait_to_hear(browser, left, right):
    script = "return hear(arguments[0])"
    until(
        browser, lambda: browser.execute_script(script, [UPLOAD_HZ, RECORDING_HZ]) == [left, right]
    )


def cursor(browser):
    """Where the cursor is, in percent of the play."""
    return float(browser.find_element("css selector", ".cursor").get_dom_attribute("x1")[:-1])


def current(browser):
    facts = browser.find_element("css selector", "#reviewed .facts").text
    return re.search(r"Match ID\s+(\S+)", facts)[1]


def exported(browser, tmp_path):
    press(browser, "e")
    until(browser, (tmp_path / "allow.txt").exists)
    return (tmp_path / "allow.txt").read_bytes()


@pytest.mark.system
def test_keys_play_each_side_and_switch_at_the_same_instant(browser, start):
    start()
    press(browser, "jj")
    assert (current(browser), cursor(browser)) == ("weak", 50)
    press(browser, Keys.SPACE)
    wait_to_hear(browser, [UPLOAD_HZ], [UPLOAD_HZ])
    until(browser, lambda: cursor(browser) > 53)
    press(browser, "s")
    wait_to_hear(browser, [RECORDING_HZ], [RECORDING_HZ])
    press(browser, "3")
    wait_to_hear(browser, [UPLOAD_HZ], [RECORDING_HZ])
    press(browser, Keys.SPACE)
    wait_to_hear(browser, [], [])
    paused = cursor(browser)
    assert paused > 53
    press(browser, Keys.ARROW_LEFT)
    assert cursor(browser) == pytest.approx(max(50, paused - 10), abs=0.1)


@pytest.mark.system
def test_decisions_outlast_a_reload_and_lead_to_tomorrows_page(browser, start, tmp_path):
    start()
    press(browser, "cdd", "u", "c")
    assert current(browser) == "strong"
    press(browser, "d")
    assert current(browser) == "sample"
    browser.refresh()
    assert current(browser) == "sample"
    press(browser, "c")
    assert exported(browser, tmp_path).split(b"\r\n") == [
        *GIVEN.split(b"\r\n"),
        b"confirm tie-a  # song in tie.wav",
        b"match tie-b  # sampler in tie.wav",
        b"confirm weak  # song in weak.wav",
        b"match strong  # song in strong.wav",
        b"confirm sample  # sampler in strong.wav",
        b"",
    ]
    start((tmp_path / "allow.txt").read_bytes())
    assert current(browser) == "gone"
    assert "1 to go" in browser.find_element("id", "progress").text
    assert "No audio" in browser.find_element("id", "heard").text


@pytest.mark.system
def test_a_list_in_utf_16_stays_one_that_can_be_read(browser, start, tmp_path):
    start("confirm old\n".encode("utf-16"))
    press(browser, "d")
    assert exported(browser, tmp_path).decode("utf-16").startswith("confirm old\nmatch tie-a ")


@pytest.mark.system
def test_typing_in_the_search_box_decides_nothing(browser, start):
    start()
    browser.find_element("id", "search").send_keys("dcd")
    assert "decision" not in browser.find_element("id", "progress").text


@pytest.mark.system
def test_the_review_fits_a_phone_and_works_by_touch(browser, start):
    start(width=360)
    assert browser.execute_script("return document.documentElement.scrollWidth") == 360
    browser.find_element("css selector", "[data-action=recording]").click()
    wait_to_hear(browser, [RECORDING_HZ], [RECORDING_HZ])
    browser.find_element("css selector", "[data-action=confirm]").click()
    assert current(browser) == "tie-b"
