"""Redraws docs/images/report.png: a real scan of part of the real-music set, in a local bucket.

python -m tests.benchmarks.screenshot

The tracks' owners and policies are made up, to show the verdicts.
"""

import csv
import io
import os
import tempfile
from pathlib import Path

from PIL import Image

import tracksieve
from tests import conftest  # noqa: F401  # dummy credentials, and no metadata address
from tests.benchmarks.sets import real_set
from tests.report.browser import chromium, show
from tests.servers import s3_client, s3_server

PICTURE = Path(__file__).parents[2] / "docs/images/report.png"
WIDTH, HEIGHT = 1240, 1535
SHOWS, EVERY_NTH_CLIP = 3, 18
POLICIES = ("forbidden", "premium", "", "free")


def upload(folder, client):
    with (folder / "truth.csv").open(newline="") as file:
        truth = list(csv.DictReader(file))
    shows = sorted({row["query"] for row in truth if row["group"] == "show"})[:SHOWS]
    clips = [row for row in truth if row["group"] != "show"][::EVERY_NTH_CLIP]
    rows = clips + [row for row in truth if row["query"] in shows]
    crawl = {
        f"{r['group']}/{r['query']}": (folder / "crawl" / r["query"]).read_bytes() for r in rows
    }
    song = crawl[f"show/{shows[0]}"]
    crawl |= {"cut/a.mp3": song[:2000], "cut/b.mp3": b"", "gone/c.mp3": b"<html>404</html>"}
    manifest = ["uri,track_id,owner,policy"]
    for bucket in ("label", "crawl"):
        client.create_bucket(Bucket=bucket)
    for number, name in enumerate(sorted({row["reference"] for row in rows} - {""})):
        client.upload_file(str(folder / "catalogue" / name), "label", f"music/{name}")
        owner = ("Example Music", "Demo Records")[number % 3 == 0]
        manifest.append(f"s3://label/music/{name},T{name[:3]},{owner},{POLICIES[number % 4]}")
    client.put_object(Bucket="label", Key="tracks.csv", Body="\n".join(manifest))
    for key, data in crawl.items():
        client.put_object(Bucket="crawl", Key=key, Body=data)


def draw(page):
    with chromium() as browser:
        show(browser, page, WIDTH, HEIGHT)
        picture = Image.open(io.BytesIO(browser.get_screenshot_as_png()))
    picture.convert("RGB").save(PICTURE, optimize=True)


def main():
    with s3_server() as endpoint, tempfile.TemporaryDirectory() as scratch:
        os.environ["AWS_ENDPOINT_URL"] = endpoint
        upload(real_set(), s3_client(endpoint))
        catalogue, out = "s3://label/catalogue", "s3://label/reports/nightly"
        tracksieve.ingest([], catalogue, manifest="s3://label/tracks.csv", workers=1)
        tracksieve.scan("s3://crawl", catalogue, out, workers=1)
        page = Path(scratch) / "report.html"
        with tracksieve.open_report(out) as report:
            report.write_html(page, audio=8)
        draw(page)


if __name__ == "__main__":
    main()
