"""The page in Chromium, offline."""

import shlex

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

from tests.benchmarks.large_report import write_large_report
from tests.report import made_up
from tests.report.browser import chromium, show
from tests.report.made_up import HOSTILE, evidence, play
from tracksieve.report.reader import open_report

pytestmark = pytest.mark.system

PHONE = 360


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture
def visit(browser, tmp_path):
    """Open a report's page. Afterwards, the console must have no error or refused request."""

    def load(report, **options):
        report.write_html(tmp_path / "page.html")
        show(browser, tmp_path / "page.html", **options)

    yield load
    assert browser.get_log("browser") == []


def find(browser, selector):
    return browser.find_element("css selector", selector)


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)"
    return browser.execute_script(script, selector)


def names(browser):
    return texts(browser, ".toggle bdi:first-child")


def search(browser, words):
    find(browser, "#search").send_keys(Keys.CONTROL, "a", Keys.NULL, Keys.DELETE, words)
    return names(browser)


def test_the_table_can_be_searched_filtered_and_sorted(browser, visit, report):
    visit(report)
    assert names(browser) == ["aurora.mp3", "promo.mp3", "show.mp3", "x.mp3", "vlog.mp4"]
    assert search(browser, "BJORK files.example") == ["show.mp3"]
    assert search(browser, "QZ0002600003") == ["show.mp3"]
    assert search(browser, "a.html") == ["aurora.mp3"]
    assert search(browser, "no such thing") == []
    assert find(browser, "#nothing").is_displayed()
    search(browser, "")
    for menu, choice, expected in [
        ("verdict", "premium", ["show.mp3", "x.mp3"]),
        ("owner", "South", ["show.mp3", "vlog.mp4"]),
        ("show", "Altered", ["x.mp3"]),
    ]:
        Select(find(browser, f"#{menu}")).select_by_visible_text(choice)
        assert names(browser) == expected
        Select(find(browser, f"#{menu}")).select_by_index(0)
    find(browser, "[data-sort=seconds] button").click()
    assert names(browser)[:3] == ["show.mp3", "aurora.mp3", "x.mp3"]
    find(browser, "[data-sort=seconds] button").click()
    assert names(browser)[2:] == ["x.mp3", "aurora.mp3", "show.mp3"]
    find(browser, "[data-search=Cinder]").click()
    assert names(browser) == ["show.mp3"]


def test_a_timeline_puts_each_play_in_its_place_and_a_click_opens_it(browser, visit, report):
    visit(report)
    search(browser, "show.mp3")
    whole, bar = find(browser, ".timeline").rect, find(browser, ".timeline .free")
    assert (bar.rect["x"] - whole["x"]) / whole["width"] == pytest.approx(100 / 200, abs=0.01)
    assert bar.rect["width"] / whole["width"] == pytest.approx(50 / 200, abs=0.01)
    bar.click()
    assert find(browser, ".evidence h3").text == "Dune Cy Moor"


def test_a_plays_evidence_is_drawn_and_put_in_words(browser, visit, made):
    match = play("/a", "t", 60, 70, 5, match_id="m", tempo=1.25, pitch=2 ** (-2 / 12))
    proof = evidence(match, ber_along=[0.06, 0.3, None, 0.12], ber_step=2.5)
    visit(made([match], proofs=[proof]), fragment="#m")
    said = find(browser, ".evidence").text
    for words in ("25% faster and 2 semitones lower", "snapshot 7", "12.5% of these bits differ"):
        assert words in said
    script = """
        return [...document.querySelectorAll("canvas")].map((canvas) => {
            const { data } = canvas.getContext("2d").getImageData(9, 0, 1, canvas.height);
            return [...data.filter((_, at) => at % 4 == 1)].map((green) => +(green < 128));
        })"""
    columns = [int("".join(map(str, bits[::-1])), 2) for bits in browser.execute_script(script)]
    assert columns == [proof["query_words"][9], proof["ref_words"][9], 0xF000_0000]
    # The chart runs from a BER of 0.6 at the top to none at the bottom.
    assert find(browser, ".chart path").get_attribute("d") == (
        "M0 0.9H0.25L0.25 0.5H0.5M0.75 0.8H1"
    )
    assert find(browser, ".threshold").get_attribute("y1") == f"{100 * (1 - 0.35 / 0.6):.3f}%"


def test_what_a_method_does_not_measure_is_not_called_unchanged(browser, visit, made):
    visit(made([play("/a", "t", 0, 9, match_id="m", pitch=None)], proofs=[]), fragment="#m")
    said = find(browser, ".evidence").text
    assert "at the original tempo. This method does not measure pitch." in said
    assert "left out of this page" in said


def test_an_allowed_match_is_marked_with_its_reason(browser, visit, made):
    visit(made([play("/a/b", "t", 0, 9, match_id="m")], allow="url /a/"), fragment="#m")
    assert texts(browser, ".badge") == ["allowed", "allowed"]
    assert "its URL is licensed" in find(browser, ".evidence").text


def test_the_keyboard_reaches_a_plays_evidence(browser, visit, report):
    visit(report)

    def press(*keys):
        ActionChains(browser).send_keys(*keys).perform()
        return browser.switch_to.active_element

    press(Keys.TAB, Keys.ENTER, "show.mp3")
    toggle = next(at for _ in range(20) if "show.mp3" in (at := press(Keys.TAB)).text)
    assert toggle.value_of_css_property("outline-style") == "solid"
    press(Keys.ENTER)
    assert find(browser, ".evidence h3").text == "Basalt Björk Lind"
    assert press(Keys.TAB, Keys.SPACE).get_attribute("aria-pressed") == "true"
    assert find(browser, ".evidence h3").text == "Cinder Cy Moor"
    toggle.send_keys(Keys.ENTER)
    assert texts(browser, ".evidence") == []


@pytest.mark.parametrize("width", [PHONE, 800, 1280])
def test_hostile_names_stay_text_and_within_the_screen(browser, visit, tmp_path, width):
    visit(open_report(made_up.write_hostile(tmp_path / "report")), width=width)
    for control in browser.find_elements("css selector", "summary, .toggle"):
        control.send_keys(Keys.ENTER)
    assert set(texts(browser, ".evidence h3 bdi")) == set(HOSTILE)
    commands = [text for text in texts(browser, ".facts code") if text.startswith("tracksieve")]
    assert {shlex.split(command)[3] for command in commands} == set(HOSTILE)
    assert browser.execute_script("return [window.ran, document.images.length]") == [None, 0]
    assert browser.execute_script("return document.documentElement.scrollWidth") == width


def test_a_page_of_100_000_matches_works_and_says_what_it_left_out(browser, visit, tmp_path):
    visit(open_report(write_large_report(tmp_path / "report", 100_000, parts=10)))
    assert (tmp_path / "page.html").stat().st_size < 15e6
    assert "25,000 of 100,000 plays" in find(browser, "#left-out").text
    find(browser, "#more").click()
    assert len(names(browser)) == 100
    find(browser, ".toggle").click()
    assert len(texts(browser, "canvas")) == 3
    search(browser, "~")
    assert "among those left out" in find(browser, "#nothing").text
