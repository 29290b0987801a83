"""Whose play is it, when tracks of the catalogue share sound?"""

import shutil
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr

import tracksieve
from tests.library import name, write_manifest
from tracksieve.demo.synth import RATE, compose
from tracksieve.fingerprint.registry import get_method
from tracksieve.matching.search.settings import plan_search
from tracksieve.stages.scan import claims

SONG, HOST, OTHER = compose(11, 36), compose(12, 20), compose(13, 24)


def cut(samples, start, end):
    return samples[round(start * RATE) : round(end * RATE)]


# Its seconds 10 to 22 are the song's 20 to 32.
SAMPLER = np.concatenate([cut(HOST, 0, 10), cut(SONG, 20, 32), cut(HOST, 10, 20)])
TRACKS = {
    "song": (SONG, "North"),
    "edit": (cut(SONG, 2, 18), "West"),
    "sampler": (SAMPLER, "South"),
    "other": (OTHER, "South"),
}
UPLOADS = {
    "song": SONG,
    "sampler": SAMPLER,
    "into-the-sample": cut(SAMPLER, 5, 20),
    "passage": cut(SONG, 21, 31),
    "mash-up": (cut(HOST, 0, 10) + cut(OTHER, 5, 15)) / 2,
    "crossfade": (
        np.pad(cut(HOST, 0, 10), (0, 7 * RATE)) + np.pad(OTHER[: 10 * RATE], (7 * RATE, 0))
    )
    / 2,
}


def ingest(client, catalogue, music, track_ids, **options):
    lines = [f"{music / each}.flac,{each},{TRACKS[each][1]}" for each in track_ids]
    manifest = write_manifest(catalogue.with_suffix(".csv"), *lines, columns="uri,track_id,owner")
    tracksieve.ingest([], catalogue, manifest=manifest, client=client, **options)


@pytest.fixture(scope="module")
def home(client, tmp_path_factory):
    """A folder with music/, crawl/, the catalogue cat/ and its report/."""
    folder = tmp_path_factory.mktemp("claims")
    for part, files in (("music", {k: v[0] for k, v in TRACKS.items()}), ("crawl", UPLOADS)):
        (folder / part).mkdir()
        for stem, samples in files.items():
            soundfile.write(folder / part / f"{stem}.flac", samples, RATE)
    ingest(client, folder / "cat", folder / "music", TRACKS)
    tracksieve.scan(folder / "crawl", folder / "cat", folder / "report", client=client)
    return folder


def standings(plays):
    """For each upload and track: "primary", "tied", or the track that explains its play."""
    tracks = {play["match_id"]: play["track_id"] for play in plays}
    found = defaultdict(dict)
    for play in plays:
        assert play["is_primary"] == (play["explained_by"] is None)
        standing = tracks.get(play["explained_by"], "tied" if play["is_tied"] else "primary")
        found[name(play["query_uri"]).removesuffix(".flac")][play["track_id"]] = standing
    return found


def in_report(folder):
    with tracksieve.open_report(folder) as report:
        return standings(report.matches.to_pylist())


EXPECTED = {
    "song": {"song": "primary", "edit": "song", "sampler": "song"},
    "sampler": {"sampler": "primary", "song": "sampler"},
    "into-the-sample": {"sampler": "primary", "song": "sampler"},
    "passage": {"song": "tied", "sampler": "tied"},
    "mash-up": {"sampler": "primary", "other": "primary"},
    "crossfade": {"sampler": "primary", "other": "primary"},
}


def test_a_play_goes_to_the_track_that_the_file_goes_on_with(home):
    assert in_report(home / "report") == EXPECTED


def test_a_play_that_goes_on_overtakes_a_stronger_one_that_stops():
    method = get_method("fine")
    sounds = (soxr.resample(samples, RATE, method.rate) for samples in (SONG, SONG, SAMPLER))
    references = [method.reference([sound]) for sound in sounds]

    def row(name, recording, seconds, ref_start, ber):
        times = {"query_start": 0, "query_end": seconds, "ref_start": ref_start}
        play = times | {"ref_end": ref_start + seconds, "pitch": 1.0, "ber": ber}
        play |= {"ber_step": 0.5, "ber_along": [ber] * 2 * seconds}
        return play | {"match_id": name, "track_id": name, "recording": recording, "play": play}

    rows = [row("song", 0, 12, 20, 0.2), row("twin", 1, 12, 20, 0.2), row("new", 2, 14, 10, 0.26)]
    claims.weigh(rows, references.__getitem__, plan_search(method, "normal", 1))
    assert [(each.get("explained_by"), each.get("tie_id")) for each in rows] == [
        ("new", None),
        ("new", None),
        (None, None),
    ]


def test_the_papers_fingerprint_tells_them_apart_too(home, client, cat, scan, tmp_path):
    ingest(client, cat, home / "music", TRACKS, method="philips")
    scan([home / f"crawl/{stem}.flac" for stem in ("song", "sampler", "passage")], tmp_path / "r")
    assert in_report(tmp_path / "r") == {k: EXPECTED[k] for k in ("song", "sampler", "passage")}


def test_carried_plays_are_weighed_again_as_tracks_come_and_go(home, client, cat, scan, tmp_path):
    ingest(client, cat, home / "music", ["sampler", "other"])
    scan(home / "crawl", tmp_path / "monday")
    assert in_report(tmp_path / "monday")["song"] == {"sampler": "primary"}

    ingest(client, cat, home / "music", TRACKS)
    done = scan(home / "crawl", tmp_path / "tuesday", reuse=tmp_path / "monday")
    assert (done.joined_seconds, done.carried_matches, done.explained_matches) == (0, 8, 4)
    assert in_report(tmp_path / "tuesday") == EXPECTED

    tracksieve.Catalogue(cat).remove(["song"])
    scan(home / "crawl", tmp_path / "wednesday", reuse=tmp_path / "tuesday")
    last = in_report(tmp_path / "wednesday")
    assert last["song"] == {"edit": "primary", "sampler": "primary"}
    assert last["passage"] == {"sampler": "primary"}


def test_one_recording_under_two_owners_is_a_conflict(home, client, cat, scan, tmp_path):
    twin = shutil.copy(home / "music/other.flac", tmp_path / "twin.flac")
    lines = f"{home}/music/other.flac,a,North", f"{twin},b,South"
    manifest = write_manifest(tmp_path / "m.csv", *lines, columns="uri,track_id,owner")
    tracksieve.ingest([], cat, manifest=manifest, client=client)
    scan(home / "crawl/crossfade.flac", tmp_path / "report")
    conflicts = tracksieve.open_report(tmp_path / "report").conflicts.to_pylist()
    assert [(row["owner"], row["other_owners"]) for row in conflicts] == [
        ("North", ["South"]),
        ("South", ["North"]),
    ]


def test_identify_marks_plays_as_a_scan_does(home, run_cli):
    catalogue = tracksieve.Catalogue(home / "cat")
    for stem in ("sampler", "passage"):
        plays = catalogue.identify(home / f"crawl/{stem}.flac").to_pylist()
        assert standings(plays) == {stem: EXPECTED[stem]}
    lines = run_cli("identify", home / "crawl/sampler.flac", "--catalogue", home / "cat").stdout
    *table, note = lines.splitlines()
    assert "song.flac" not in "".join(table)
    assert note == "Not counted: song.flac at 0:10-0:22; sampler.flac explains it."


def test_a_scan_ends_with_its_top_tracks_and_the_next_command(home, run_cli):
    done = run_cli("scan", home / "crawl", "--catalogue", home / "cat", "--out", home / "report")
    assert done.stdout.splitlines()[-6:] == [
        "Found 13 plays of 4 tracks in 6 files; 4 explained by a better play.",
        "  5 files  sampler.flac",
        "  2 files  other.flac",
        "  2 files  song.flac",
        f"Report: {home}/report (catalogue snapshot 1)",
        f"Next:   tracksieve report {home}/report --html report.html --audio 20",
    ]


def test_a_sample_gets_passage_rules_and_an_edit_none(home, client, tmp_path):
    tracksieve.Catalogue(home / "cat").duplicates(tmp_path / "shared", client=client)
    shared = tracksieve.open_report(tmp_path / "shared")
    rows = shared.shared_passages.to_pylist()
    assert {(*sorted((r["track_id"], r["other_track_id"])), r["kind"]) for r in rows} == {
        ("edit", "song", "edit"),
        ("sampler", "song", "sample"),
    }
    query = Path(__file__).parents[3] / "jobs/queries/passage_rules.sql"
    shared.export(query.read_text(), tmp_path / "allow.txt", format="csv")
    report = tracksieve.open_report(home / "report", allow=tmp_path / "allow.txt")
    claimed = report.sql("FROM matches WHERE is_primary AND allowed").to_pylist()
    assert standings(claimed) == {"passage": EXPECTED["passage"]}
