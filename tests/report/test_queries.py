"""The ready questions in jobs/queries/."""

from pathlib import Path

import pytest

from tests.report.made_up import file, play, track, write_night, write_report
from tracksieve.report.reader import open_report

QUERIES = Path(__file__).parents[2] / "jobs/queries"
WEB = "https://files.example"


def ask(report, name, columns, **variables):
    answer = report.sql((QUERIES / f"{name}.sql").read_text(), variables)
    chosen = answer.select(columns.split()) if columns else answer
    return [tuple(row.values()) for row in chosen.to_pylist()]


def test_each_query_is_asked_here():
    source = Path(__file__).read_text()
    assert [path.name for path in QUERIES.iterdir() if f', "{path.stem}", ' not in source] == []


def test_the_takedown_list_leaves_out_what_is_allowed_or_free(night, tmp_path):
    (tmp_path / "allow.txt").write_text("url https://partner.example/")
    report = open_report(night, allow=tmp_path / "allow.txt")
    assert ask(report, "takedown", "owner uri title times page_url") == [
        ("North", f"{WEB}/aurora.mp3", "Aurora", "0:00:00-0:01:38", f"{WEB}/a.html"),
        ("North", f"{WEB}/show.mp3", "Basalt", "0:00:38-0:01:10", None),
        ("North", "s3://crawl/night.warc.gz", "Basalt", "0:00:00-0:00:20", None),
        ("South", f"{WEB}/show.mp3", "Cinder", "0:00:10-0:00:40", None),
    ]
    assert ask(report, "takedown", "isrc", owner="South") == [("QZ0002600003",)]


def test_the_takedown_list_has_one_row_for_a_file_and_track(tmp_path):
    plays = [play("/a", "t", 20, 40, match_id="2"), play("/a", "t", 0, 30, match_id="1")]
    both = open_report([write_report(tmp_path / name, plays) for name in "xy"])
    assert ask(both, "takedown", "times seconds match_ids") == [
        ("0:00:00-0:00:30 0:00:20-0:00:40", 40, "1 2")
    ]


def test_sped_up_uploads_are_those_measurably_faster(made):
    factors = {"/fast": (1.25, 1.25), "/kept": (1.1, 1), "/same": (1.003, 1), "/slow": (0.8, 1)}
    report = made([play(uri, "t", 0, 9, tempo=t, pitch=p) for uri, (t, p) in factors.items()])
    assert ask(report, "sped_up", "query_uri percent_faster semitones_higher") == [
        ("/fast", 25, 3.9),
        ("/kept", 10, 0),
    ]


def test_worst_hosts_look_inside_web_archives(made):
    plays = [
        play("https://A.example/1?from=http://b.example/", "t", 0, 10),
        play("s3://crawl/c.warc", "u", 0, 20, member="http://a.example/2.zip!/x.mp3"),
        play("s3://crawl/3", "t", 0, 9),
        play("/p2p/4", "t", 0, 8),
    ]
    assert ask(made(plays), "worst_hosts", "host files tracks seconds") == [
        ("a.example", 2, 2, 30),
        ("crawl", 1, 1, 9),
        ("/p2p", 1, 1, 8),
    ]


def test_new_plays_are_those_of_a_track_not_found_in_that_file_before(tmp_path):
    plays = [
        play(f"{WEB}/aurora.mp3", "aurora", 1, 99),
        play(f"{WEB}/aurora.mp3", "dune", 0, 9),
        play(f"{WEB}/new.mp3", "aurora", 0, 9),
    ]
    later = write_report(tmp_path / "a", plays, finished_at="2026-03-02T03:00:00+00:00")
    both = open_report([later, write_night(tmp_path / "b")])
    assert ask(both, "new_since_last", "query_uri track_id") == [
        (f"{WEB}/aurora.mp3", "dune"),
        (f"{WEB}/new.mp3", "aurora"),
    ]


@pytest.mark.parametrize("name", ["takedown", "sped_up", "worst_hosts", "new_since_last"])
def test_an_explained_play_is_in_no_answer(made, name):
    plays = [
        play("/a/1", "t", 0, 9, tempo=1.2),
        play("/b/1", "t", 0, 9, tempo=1.2, explained_by="x"),
    ]
    assert len(made(plays).sql((QUERIES / f"{name}.sql").read_text())) == 1


def test_passage_rules_are_for_samples_between_owners(made):
    others = {"sampler": ("South", 12), "own": ("North", 12), "edit": ("South", 70)}
    report = made(
        [play(f"/refs/{name}.flac", "song", 5, 5 + n, 20) for name, (_, n) in others.items()],
        [file(f"/refs/{name}.flac", duration=80.0) for name in others],
        [track("song", owner="North"), *(track(k, owner=v[0]) for k, v in others.items())],
        kind="duplicates",
    )
    assert ask(report, "passage_rules", None) == [
        ("passage sampler 5.0 17.0  # also in song of North",),
        ("passage song 20.0 32.0  # also in sampler of South",),
    ]
