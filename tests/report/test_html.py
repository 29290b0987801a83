"""The page as written. test_page.py opens it in a browser."""

import json
import re
from html.parser import HTMLParser

import pytest

from tests.report.made_up import HOSTILE, evidence, file, play, track, write_hostile, write_night
from tracksieve.errors import UsageError
from tracksieve.report import page_data
from tracksieve.report.page_data import PageSummary
from tracksieve.report.reader import open_report


class Page(HTMLParser):
    def __init__(self, report, path, **options):
        super().__init__()
        self.summary = report.write_html(path / "page.html", **options)
        self.tags, self.texts = [], {}
        self.feed((path / "page.html").read_text())
        self.data = json.loads(self.texts["script"][0])
        words = (" ".join(self.texts[tag]) for tag in self.texts if tag not in ("script", "style"))
        self.text = " ".join(" ".join(words).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if data.strip():
            self.texts.setdefault(self.lasttag, []).append(data)


def test_the_page_refers_to_nothing_outside_itself(report, tmp_path):
    page = Page(report, tmp_path)
    links = [found[key] for _, found in page.tags for key in ("src", "href") if key in found]
    assert links == ["data:,", "#search"]
    assert not re.search(r"url\(|@import", page.texts["style"][0])


def test_totals_count_members_instead_of_their_archive(report, tmp_path):
    assert "4 tracks found in 5 of 9 files" in Page(report, tmp_path).text


def test_a_member_carries_the_manifests_columns_of_its_archive(made, tmp_path):
    files = [file("/a.zip", archive=True, page_url="https://a.example/", note=None)]
    page = Page(made([play("/a.zip", "t", 0, 9, member="1.mp3")], files), tmp_path)
    assert page.data["files"][0]["manifest"] == [["page_url", "https://a.example/"]]


def test_hostile_names_add_no_element_and_arrive_unchanged(tmp_path):
    page = Page(open_report(write_hostile(tmp_path / "report")), tmp_path)
    assert [tag for tag, _ in page.tags if tag in ("script", "img")] == ["script", "script"]
    assert {each["title"] for each in page.data["tracks"]} == set(HOSTILE)
    assert all(f"{text}!/{text}" in page.text for text in HOSTILE)


def test_characters_that_disguise_a_name_are_spelt_out(made, tmp_path):
    page = Page(made([play("a\u202e3pm.exe", "t", 0, 9)], [file("b\x1b", "failed")]), tmp_path)
    assert page.data["files"][0]["uri"] == r"a\u202e3pm.exe"
    assert r"b\x1b" in page.text


@pytest.fixture
def too_large(made, monkeypatch):
    monkeypatch.setattr(page_data, "MAX_PLAYS", 5)
    monkeypatch.setattr(page_data, "MAX_EVIDENCE", 2)
    plays = [play(f"/{n}", "t", 0, 10 + n, match_id=f"m{n}") for n in range(8)]
    plays.append(play("/banned", "banned", 0, 5, match_id="b"))
    return made(plays, (), [track("banned", policy="forbidden")])


def test_a_large_report_keeps_the_gravest_files_and_says_what_it_left_out(too_large, tmp_path):
    page = Page(too_large, tmp_path)
    assert page.summary == PageSummary(9, 5, 2)
    assert [each["uri"] for each in page.data["files"]] == ["/banned", "/7", "/6", "/5", "/4"]
    assert set(page.data["evidence"]) == {"b", "m7"}
    assert "lists 5 of 9 plays" in page.text
    assert "left out for the other 3" in page.text
    assert "found in 9 of 9 files" in page.text


def test_a_match_that_is_asked_for_is_never_left_out(too_large, tmp_path):
    page = Page(too_large, tmp_path, first=["m0"])
    assert page.data["files"][0]["uri"] == "/0"
    assert "m0" in page.data["evidence"]
    with pytest.raises(UsageError, match="has no match nope"):
        Page(too_large, tmp_path, first=["nope"])


def test_a_long_plays_error_rates_are_averaged_and_silence_stays_a_gap(made, tmp_path):
    long = play("/a", "t", 0, 600, match_id="m")
    along = [0.1, 0.3, float("nan"), None, None, 0.4] * 100
    drawn = Page(made([long], proofs=[evidence(long, ber_along=along)]), tmp_path).data["evidence"]
    assert (drawn["m"]["bers"], drawn["m"]["berStep"]) == ([0.2, None, 0.4] * 100, 2)


def test_an_empty_report_and_a_catalogues_duplicates_have_their_own_headlines(made, tmp_path):
    assert "No track found in 0 files" in Page(made(parts=0), tmp_path).text
    duplicates = made([play("/a", "b", 0, 9)], [file("/b")], kind="duplicates")
    assert "1 shared passage among 2 tracks" in Page(duplicates, tmp_path).text


def test_a_page_shows_one_report(night, tmp_path):
    with pytest.raises(UsageError, match="one report"):
        open_report([night, write_night(tmp_path / "other")]).write_html(tmp_path / "page.html")
