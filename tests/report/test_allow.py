import pytest

from tests.report.made_up import file, play, rows, track
from tracksieve.errors import UsageError
from tracksieve.report.allow import AllowList, read_allow_list
from tracksieve.storage.location import Storage

MARKED = "SELECT match_id, allowed_as FROM matches WHERE allowed"


def read(tmp_path, data):
    (tmp_path / "allow.txt").write_bytes(data)
    return read_allow_list(Storage().at(tmp_path / "allow.txt"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_rules_are_read_with_comments_spaces_and_clock_times(tmp_path, encoding):
    text = (
        "#partners\r\n\r\n  url /crawl/Ünd mix #1/ # until May\r\nurl https://a.example/x#y\n"
        "match\tabc\npassage my track 1:02.5 1:00:00\n"
    )
    assert read(tmp_path, text.encode(encoding)) == AllowList(
        prefixes={"/crawl/Ünd mix #1/", "https://a.example/x#y"},
        dismissed={"abc"},
        passages=[("my track", 62.5, 3600)],
        source=text.encode(encoding),
    )


def test_of_two_lines_for_one_match_the_later_stands(made):
    plays = [play(f"/{name}", "t", 0, 9, match_id=name) for name in "abc"]
    report = made(plays, allow="match a\nconfirm b\nconfirm a\nmatch b")
    assert rows(report, "SELECT match_id, allowed, confirmed FROM matches ORDER BY ALL") == [
        ("a", False, True),
        ("b", True, False),
        ("c", False, False),
    ]


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("https://a.example/", "is not a rule"),
        ("url", "is not a rule"),
        ("url a.example", "fits no URL"),
        ("match a b", "is not a rule"),
        ("passage t 5", "is not a rule"),
        ("passage t 0 nan", "is not a time"),
        ("passage t 9 5", "does not end after it starts"),
    ],
)
def test_a_wrong_rule_is_refused_with_its_line(tmp_path, rule, cause):
    with pytest.raises(UsageError, match=f"line 2 of .*allow.txt: .*{cause}"):
        read(tmp_path, f"match ok\n{rule}\n".encode())


def test_a_missing_or_undecodable_list_is_an_error(tmp_path):
    with pytest.raises(UsageError, match="does not exist"):
        read_allow_list(Storage().at(tmp_path / "none.txt"))
    with pytest.raises(UsageError, match="not UTF-8"):
        read(tmp_path, b"url /\xe9")


def test_a_prefix_is_literal_and_a_host_does_not_license_a_longer_host(made):
    places = {
        "site": ("https://a.example/x.mp3", None),
        "in its zip": ("https://a.example/x.zip", "1.mp3"),
        "crawled from it": ("/c.warc", "https://a.example/x.mp3"),
        "nested": ("/c.tar", "c.warc!/https://a.example/x.mp3"),
        "folder in a zip": ("/d.zip", "promo/1.mp3"),
        "odd": ("/100%_'[x]/1.mp3", None),
        "no: lookalike": ("https://a.example.pirate.test/x.mp3", None),
        "no: in the query": ("https://b.example/?u=https://a.example/", None),
        "no: other folder": ("/d.zip", "album/1.mp3"),
        "no: wildcard": ("/100ab'x/1.mp3", None),
    }
    plays = [play(u, "t", 0, 9, member=m, match_id=name) for name, (u, m) in places.items()]
    rules = "url https://a.example\nurl https://a.example/x\nurl /d.zip!/promo/\nurl /100%_'[x]/"
    report = made(plays, allow=rules)
    assert sorted(rows(report, MARKED)) == sorted((n, "licensed") for n in places if n[:3] != "no:")
    assert len(report.matches) == len(places)


def test_a_passage_allows_only_the_plays_that_stay_within_it(made):
    spans = {"in": (12, 18), "edges": (9, 31), "whole": (0, 100), "over": (25, 35), "by": (30, 32)}
    plays = [
        play("/a", "t", 0, end - start, start, match_id=n) for n, (start, end) in spans.items()
    ]
    plays.append(play("/a", "other", 0, 6, 12))
    report = made(plays, allow="passage t 0:18 0:30\npassage t 10 20")
    assert sorted(rows(report, MARKED)) == [("edges", "not_exclusive"), ("in", "not_exclusive")]


def test_every_view_marks_a_dismissed_match_and_the_verdict_follows_the_rest(made):
    plays = [
        play("/all", "banned", 0, 99, match_id="x"),
        play("/some", "banned", 0, 20, member="1", match_id="y"),
        play("/some", "gift", 30, 50, member="1"),
    ]
    tracks = [track("banned", policy="forbidden", owner="O"), track("gift", policy="free")]
    report = made(plays, [file("/some", archive=True)], tracks, allow="match x\nmatch y")
    assert sorted(rows(report, MARKED)) == [("x", "dismissed"), ("y", "dismissed")]
    assert set(rows(report, "SELECT uri, member, verdict, allowed FROM verdicts")) == {
        ("/all", None, "forbidden", True),
        ("/some", "1", "free", False),
        ("/some", None, "free", False),
    }
    assert report.playlist["allowed"].to_pylist() == [True, True, False]
    assert report.top_tracks["allowed_plays"].to_pylist() == [2, 0]
    assert report.top_owners["allowed_plays"].to_pylist() == [2, 0]
    assert report.library["allowed"].to_pylist() == [True]
