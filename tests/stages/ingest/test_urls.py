"""Ingests of URLs, served on loopback."""

import pytest

from tests.library import labels, write_manifest, write_music
from tracksieve import Catalogue
from tracksieve.inputs import spelling
from tracksieve.storage import urls


@pytest.fixture
def ingest_urls(ingest, tmp_path):
    def run(*listed, **options):
        manifest = write_manifest(tmp_path / "urls.csv", *listed, columns="uri")
        return ingest(manifest=manifest, **options)

    return run


@pytest.fixture
def track(tmp_path):
    return lambda seed: write_music(tmp_path / "track", seed, seconds=8).read_bytes()


def test_a_dead_link_is_a_failure_and_an_unchanged_url_is_read_once(ingest_urls, web, track):
    listed = web.add("/1", track(1)), f"{web.url}/dead"
    for _ in range(2):
        done = ingest_urls(*listed)
        assert (done.tracks, done.failed, web.downloads()) == (1, 1, ["/1"])


def test_tracks_under_the_first_releases_spelling_are_recognised(
    ingest_urls, web, track, cat, monkeypatch
):
    one, two, three = (web.add(f"/get?key={n}.mp3", track(n)) for n in (1, 2, 3))
    signed = web.add("/4", track(4)) + "?Expires={0}&Signature={0}"
    with monkeypatch.context() as patch:
        patch.setattr(urls, "lasting_name", spelling._spelt_then)
        ingest_urls(one, two, signed.format(1))
    before = labels(cat, "track_id")
    assert set(before) == {"get?key=***", "get?key=***#2", "4?Expires=1&Signature=***"}

    done = ingest_urls(three, two, one, signed.format(2), prune=True)
    assert (done.decoded, done.added, done.replaced, done.removed) == (1, 1, 0, 0)
    assert labels(cat, "track_id").items() > before.items()
    assert Catalogue(cat).remove([signed.format(3), three]).removed == 2
