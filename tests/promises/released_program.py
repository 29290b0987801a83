"""A user's program, which test_first_release.py runs with a release on PYTHONPATH.

It works in the current folder. It writes what tests/fixtures/make.py and the saved fingerprints
hold into then/, and goes on to use what today's code has left in now/.
"""

import json
from pathlib import Path

from distributed import Client

import tracksieve


def write(client):
    cat = "then/philips"
    tracksieve.ingest([], cat, manifest="music/tracks.csv", client=client)
    tracksieve.ingest("music/track-3.flac", cat, client=client)
    tracksieve.Catalogue(cat).remove("002")
    tracksieve.scan("crawl", cat, "then/report", client=client)
    for method in ("chromaprint", "modulation", "modulation-fft"):
        tracksieve.ingest("music/track-1.flac", f"then/{method}", method=method, client=client)
    for audio in Path("golden").glob("*.wav"):
        tracksieve.fingerprint_file(audio, method=audio.stem, out=f"then/saved/{audio.stem}.json")


def read(client):
    catalogue = tracksieve.Catalogue("now/philips")
    tracksieve.scan("crawl", "now/philips", "scanned-by-release", client=client)
    with tracksieve.open_report("now/report") as report:
        query = "SELECT verdict FROM verdicts ORDER BY uri"
        return {
            "package": tracksieve.__file__,
            "intact": catalogue.verify().ok,
            "tracks": catalogue.tracks()["uri"].to_pylist(),
            "ledger": catalogue.files()["uri"].to_pylist(),
            "verdicts": report.sql(query)["verdict"].to_pylist(),
            "plays_with_evidence": report.write_html("page.html").plays_with_evidence,
            "similarity": tracksieve.compare("now/saved.json", "golden/philips.wav").similarity,
        }


if __name__ == "__main__":
    with Client(n_workers=1, threads_per_worker=1, dashboard_address="127.0.0.1:0") as running:
        write(running)
        Path("read-by-release.json").write_text(json.dumps(read(running)))
