"""What the views make of plays that are explained or tied."""

from pathlib import Path

import pytest

from tests.report.made_up import file, play, rows, track
from tracksieve.report.reader import open_report

TRACKS = [
    track("song", owner="North", policy="premium"),
    track("remaster", owner="North", policy="premium"),
    track("sampler", owner="South", policy="forbidden"),
    track("orphan"),
]
UPLOAD = [
    play("/a", "song", 0, 100, match_id="song"),
    play("/a", "sampler", 20, 32, match_id="sample", explained_by="song"),
]


def test_only_primary_plays_count(made):
    report = made(UPLOAD, [], TRACKS)
    assert rows(report, "SELECT match_id, is_primary, explained_by FROM matches ORDER BY ALL") == [
        ("sample", False, "song"),
        ("song", True, None),
    ]
    assert rows(report, "SELECT verdict, kind, plays FROM verdicts") == [
        ("premium", "full_copy", 1)
    ]
    for view in ("playlist", "top_tracks", "top_owners"):
        assert rows(report, f"SELECT owner FROM {view}") == [("North",)]


@pytest.mark.parametrize(
    ("allow", "claimed"),
    [("match song", []), ("match song\nconfirm sample", [("sampler", None)])],
)
def test_an_explained_play_counts_only_once_it_is_confirmed(made, allow, claimed):
    query = "SELECT track_id, explained_by FROM matches WHERE is_primary AND NOT allowed"
    assert rows(made(UPLOAD, [], TRACKS, allow=allow), query) == claimed


def test_every_play_of_an_older_report_is_primary():
    (older,) = (Path(__file__).parents[1] / "fixtures").glob("*1/report")
    query = "SELECT DISTINCT is_primary, explained_by, is_tied, stream FROM matches"
    assert rows(open_report(older), query) == [(True, None, False, 0)]


def test_a_conflict_needs_two_owners_who_both_claim(made):
    ties = {
        "/owners": ("song", "sampler"),
        "/one-owner": ("song", "remaster"),
        "/no-owner": ("song", "orphan"),
        "/settled": ("song", "sampler"),
    }
    plays = [
        play(uri, each, 0, 9, match_id=f"{uri}/{each}", tie_id=uri)
        for uri, track_ids in ties.items()
        for each in track_ids
    ]
    plays += [play("/mash-up", each, 0, 9) for each in ("song", "sampler")]
    report = made(plays, [], TRACKS, allow="match /settled/sampler")
    assert rows(report, "SELECT query_uri, owner, other_owners FROM conflicts") == [
        ("/owners", "North", ["South"]),
        ("/owners", "South", ["North"]),
    ]


@pytest.mark.parametrize(
    ("seconds", "passages", "kind"),
    [
        (200, [(0, 198, 1)], "duplicate"),
        (120, [(0, 60, 0), (60, 120, 130)], "edit"),
        (3600, [(900, 1100, 0)], "edit"),  # a mix that holds the whole track
        (180, [(30, 42, 100)], "sample"),
        (180, [(start, start + 8, 100) for start in range(0, 176, 8)], "sample"),  # a loop
    ],
)
def test_shared_passages_tell_duplicates_edits_and_samples_apart(made, seconds, passages, kind):
    report = made(
        [play("/refs/new.flac", "old", *passage) for passage in passages],
        [file("/refs/new.flac", duration=seconds)],
        [track("old", duration=200.0), track("new", duration=seconds)],
        kind="duplicates",
    )
    found = rows(report, "SELECT kind, track_id, other_track_id FROM shared_passages")
    assert found == [(kind, "new", "old")] * len(passages)
