import numpy as np
import pytest

from tests.report.made_up import file, play, rows, track
from tracksieve.stages.scan import schemas


def test_matches_keep_the_stored_columns_and_gain_the_tracks_metadata(report):
    assert set(report.matches.schema.names) > set(schemas.MATCHES.names)
    assert rows(report, "SELECT title, owner, policy, seconds FROM matches WHERE score = 25") == [
        ("Basalt", "North", "premium", 32)
    ]


def test_files_keep_the_manifests_columns(report):
    assert rows(report, "SELECT page_url FROM files WHERE page_url IS NOT NULL") == [
        ("https://files.example/a.html",)
    ]


def test_a_manifests_column_called_report_is_kept_under_another_name(made):
    report = made([play("/a", "t", 0, 9)], [file("/a", report="abuse-17")])
    assert rows(report, "SELECT report_1, report IN (SELECT report FROM reports) FROM files") == [
        ("abuse-17", True)
    ]


def test_a_playlist_has_clock_times_and_the_gaps_after_all_earlier_plays(made):
    spans = [(3700, 3725.4), (10, 100), (20, 30), (98, 119.6)]
    report = made([play("/a", "t", *span) for span in spans] + [play("/b", "t", 5, 9)])
    assert rows(report, "SELECT query_uri, position, starts, ends, gap FROM playlist") == [
        ("/a", 1, "0:00:10", "0:01:40", None),
        ("/a", 2, "0:00:20", "0:00:30", -80),
        ("/a", 3, "0:01:38", "0:02:00", -2),
        ("/a", 4, "1:01:40", "1:02:05", pytest.approx(3580.4)),
        ("/b", 1, "0:00:05", "0:00:09", None),
    ]


def test_totals_equal_a_count_of_the_seconds_one_by_one(made):
    rng = np.random.default_rng(0)
    owners = {"a": "North", "b": "North", "c": "South", "d": None}
    plays, seconds = [], set()
    for _ in range(300):
        uri, member = f"/{rng.integers(4)}", [None, "x", "y"][rng.integers(3)]
        name, start = "abcd"[rng.integers(4)], int(rng.integers(200))
        end = start + int(rng.integers(1, 40))
        plays.append(play(uri, name, start, end, member=member))
        seconds |= {(name, uri, member, second) for second in range(start, end)}
    report = made(plays, (), [track(name, owner=owner) for name, owner in owners.items()])

    def expected(keep):
        kept = {second[1:] for second in seconds if keep(second[0])}
        return len({second[:2] for second in kept}), len(kept)

    assert set(rows(report, "SELECT track_id, files, seconds FROM top_tracks")) == {
        (name, *expected(name.__eq__)) for name in owners
    }
    assert set(rows(report, "SELECT owner, files, seconds FROM top_owners")) == {
        (owner, *expected(lambda name, owner=owner: owners[name] == owner))
        for owner in owners.values()
    }


def test_a_verdict_is_the_strictest_policy_among_a_files_tracks(made):
    policies = {"F": " Forbidden", "P": "premium", "M": None, "E": "free"}
    expected = {"EMPF": "forbidden", "EMP": "premium", "EM": "matched", "E": "free"}
    plays = [play(names, name, 0, 9) for names in expected for name in names]
    report = made(plays, (), [track(name, policy=policy) for name, policy in policies.items()])
    assert dict(rows(report, "SELECT uri, verdict FROM verdicts")) == expected


def test_only_a_file_that_was_heard_in_full_can_be_no_match(made):
    unheard = ["partial", "too_short", "not_audio", "unsupported", "too_large", "failed"]
    files = [file(status, status) for status in ["ok", "silent", *unheard]]
    report = made([play("damaged", "t", 0, 9)], [*files, file("damaged", "partial")])
    assert dict(rows(report, "SELECT uri, verdict FROM verdicts")) == {
        "ok": "no_match",
        "silent": "no_match",
        "damaged": "matched",
    } | dict.fromkeys(unheard, "unchecked")


def test_an_archive_has_the_strictest_verdict_of_what_it_holds(made):
    files = [
        *(file(uri, archive=True) for uri in ("hit", "clean", "locked")),
        file("hit", member="in.zip", archive=True),
        file("hit", member="in.zip2", archive=True),
        file("clean", member="a.mp3"),
        file("clean", "not_audio", member="cover.jpg"),
        file("locked", "unsupported", member="a.mp3"),
        file("cut", "partial", archive=True),
        file("cut", member="a.mp3"),
    ]
    report = made([play("hit", "t", 0, 9, member="in.zip!/a.mp3")], files)
    assert len(report.verdicts) == len(report.files)
    assert set(rows(report, "SELECT uri, member, verdict FROM verdicts WHERE archive")) == {
        ("hit", None, "matched"),
        ("hit", "in.zip", "matched"),
        ("hit", "in.zip2", "no_match"),
        ("clean", None, "no_match"),
        ("locked", None, "unchecked"),
        ("cut", None, "unchecked"),
    }


def test_a_full_copy_holds_nine_tenths_of_one_track(made):
    cases = {
        "just": ("full_copy", [("a", 0, 90)]),
        "not quite": ("excerpt", [("a", 0, 89)]),
        "in two pieces": ("full_copy", [("a", 0, 50), ("a", 60, 105, 50)]),
        "looped": ("excerpt", [("a", 0, 50), ("a", 50, 100)]),
        "remastered": ("full_copy", [("a", 0, 99), ("b", 0.4, 99.6)]),
        "shares a passage": ("full_copy", [("a", 0, 99), ("b", 20, 30)]),
        "medley": ("mix", [("a", 0, 20), ("b", 18, 40)]),
        "album": ("mix", [("a", 0, 100), ("b", 100, 200)]),
    }
    plays = [play(uri, *each) for uri, (_, spans) in cases.items() for each in spans]
    report = made([*plays, play("sped up", "a", 0, 75, tempo=1.25)])
    assert dict(rows(report, "SELECT uri, kind FROM verdicts")) == {"sped up": "full_copy"} | {
        uri: kind for uri, (kind, _) in cases.items()
    }
    assert rows(report, "SELECT whole_tracks FROM verdicts WHERE uri = 'album'") == [(2,)]


def test_altered_tells_tempo_from_pitch_and_unmeasured_from_unchanged(made):
    factors = {"same": (1.004, 1), "slow": (0.97, 1), "high": (1, 1.03), "unknown": (1, None)}
    report = made([play(uri, "t", 0, 9, tempo=t, pitch=p) for uri, (t, p) in factors.items()])
    assert set(rows(report, "SELECT uri, altered, tempo_altered, pitch_altered FROM verdicts")) == {
        ("same", False, False, False),
        ("slow", True, True, False),
        ("high", True, False, True),
        ("unknown", False, False, None),
    }


def test_problems_group_details_that_differ_only_in_names_and_measurements(made):
    files = [
        file("/fine"),
        file("/a", "too_short", detail="only 0.52 s of audio"),
        file("/b", "too_short", detail="only 1.20 s of audio"),
        file("/c", "failed", detail="cannot read /c: 404"),
        file("/d", "failed", detail="cannot read /d: 404"),
        file("/e", "failed", detail="cannot read /e: 403"),
        file("/f", "partial", detail="one.mp3: cut short", archive=True),
        file("/g", "partial", detail="two.mp3: cut short", archive=True),
        file("/h", "too_large", detail="a count of 70 channels"),
    ]
    assert rows(made([], files), "SELECT status, cause, files, example FROM problems") == [
        ("failed", "cannot read the file: 404", 2, "/c"),
        ("partial", "a member: cut short", 2, "/f"),
        ("too_short", "only N s of audio", 2, "/a"),
        ("failed", "cannot read the file: 403", 1, "/e"),
        ("too_large", "a count of 70 channels", 1, "/h"),
    ]


def test_the_library_names_each_full_copy_once_after_its_closest_track(made):
    plays = [
        play("/1", "original", 0, 99, ber=0.2),
        play("/1", "remaster", 0, 98, ber=0.02),
        play("/2", "original", 0, 99),
        play("/clip", "original", 0, 30),
    ]
    files = [file("/1", tag_title="Track 01"), file("/2", tag_title="SONG", tag_artist="Al")]
    tracks = [track("original", title="Song", artist="Al"), track("remaster", title="Song 2020")]
    query = "SELECT uri, title, artist, tag_title, tags_agree FROM library"
    assert rows(made(plays, files, tracks), query) == [
        ("/1", "Song 2020", None, "Track 01", False),
        ("/2", "Song", "Al", "SONG", True),
    ]


def test_a_piece_has_the_verdict_of_its_whole_which_counts_once(made, tmp_path):
    files = [
        file("/v/init.mp4", "partial", detail="a piece is missing"),
        file("/v/1.m4s", "partial", part_of="/v/init.mp4", duration=None),
        file("/w.zip", archive=True),
        file("/w.zip", member="1.ts", part_of="/w.zip!/list.m3u8", duration=None),
    ]
    plays = [play("/v/init.mp4", "t", 0, 9), play("/w.zip", "t", 0, 9, member="list.m3u8")]
    report = made(plays, files, [track("t", policy="forbidden")])
    assert rows(report, "SELECT verdict, count(*), sum(plays) FROM verdicts GROUP BY ALL") == [
        ("forbidden", 5, 2)
    ]
    assert rows(report, "SELECT files FROM problems") == [(1,)]
    report.write_html(tmp_path / "page.html")
    assert "1 track found in 2 of 2 files" in (tmp_path / "page.html").read_text()
