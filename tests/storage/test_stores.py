"""Every kind of store, each against its emulator."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

import tracksieve
from tests.catalogue.test_commits import add
from tests.library import write_clips, write_music, write_tracks
from tests.servers import s3_client
from tests.storage import emulators
from tests.storage.emulators import AzureBucket, GcsBucket, S3Bucket
from tests.web import status
from tracksieve import Catalogue, Config, UsageError
from tracksieve.catalogue import commits, snapshots
from tracksieve.inputs import listing
from tracksieve.inputs.listing import Sources
from tracksieve.inputs.table import list_inputs
from tracksieve.storage import faults, location
from tracksieve.storage.faults import ArchivedError, CredentialsError, StorageError
from tracksieve.storage.location import Location, Storage
from tracksieve.storage.stores import buckets
from tracksieve.storage.stores.s3 import S3

system = pytest.mark.system

KINDS = {"s3": S3Bucket, "gcs": GcsBucket, "azure": AzureBucket}
ODD_NAMES = [
    *("https://host/a.mp3", "a::b", "get?versionId=1", "get?generation=1", "Track #1", "*", "[x]"),
    *("final space ", "50%2F+\u00e9", "{x}"),
]


@pytest.fixture(scope="module")
def gcs_endpoint():
    with emulators.gcs_server() as endpoint:
        yield endpoint


@pytest.fixture(scope="module")
def azure_endpoint():
    with emulators.azure_server() as endpoint:
        yield endpoint


@pytest.fixture(params=["s3", *(pytest.param(kind, marks=system) for kind in ("gcs", "azure"))])
def bucket(request):
    bucket = KINDS[request.param](request.getfixturevalue(f"{request.param}_endpoint"))
    bucket.storage = Storage({bucket.url: bucket.options})
    return bucket


def read_all(storage, sources=(), manifest=None):
    inputs = list_inputs(Sources.of(storage, sources, manifest, None), [], ingest=False)
    files = zip(inputs["uri"].to_pylist(), listing.addresses(inputs), strict=True)
    return {uri: Location(storage, address).open().read() for uri, address in files}


def test_a_key_is_read_literally_however_it_is_named(bucket, tmp_path, monkeypatch):
    monkeypatch.setattr(buckets, "PAGE_OBJECTS", 4)
    expected = {f"{bucket.url}/crawl/{name}": name.encode() for name in ODD_NAMES}
    for name in ODD_NAMES:
        bucket.put(f"crawl/{name}", name.encode())
    bucket.put("crawl/", b""), bucket.put("crawl-sibling", b"x")
    (manifest := tmp_path / "list.json").write_text(json.dumps([{"uri": u} for u in expected]))
    assert read_all(bucket.storage, f"{bucket.url}/crawl") == expected
    assert read_all(bucket.storage, list(expected)) == expected
    assert read_all(bucket.storage, manifest=manifest) == expected
    assert list(read_all(bucket.storage, f"{bucket.url}/crawl/**/*.mp3")) == [next(iter(expected))]


def test_a_file_is_the_same_whether_listed_or_asked_for_whole_or_in_pieces(bucket, monkeypatch):
    monkeypatch.setattr(location, "PIECE_BYTES", 100)
    bucket.put_gzipped("a", bytes(range(256)))
    top = bucket.storage.at(bucket.url)
    assert top.files() == {"a": (entry := (top / "a").stat())}
    assert None not in (entry.modified_us, entry.etag)
    assert len(whole := (top / "a").read_bytes()) == entry.size
    assert (top / "a").open().read() == whole
    assert not (top / "b").exists()
    anywhere = Storage({bucket.url.partition("/")[0] + "//": bucket.options})
    with pytest.raises(UsageError, match="does not exist"):
        anywhere.at(bucket.url.replace("bucket-", "other-")).files()


@system
@pytest.mark.parametrize("bucket", ["gcs", "azure"], indirect=True)  # tests/faults has S3
def test_a_catalogues_whole_life_and_a_scan(bucket, client, tmp_path):
    how = {"config": (config := Config(bucket.storage)), "client": client}
    cat, out = f"{bucket.url}/cat #1", f"{bucket.url}/report"
    bucket.put("cat #1/", b"")  # as a console makes a folder
    for seed, put in ((1, bucket.put), (2, bucket.put_gzipped)):
        put(f"music/Track #{seed}", write_music(tmp_path / "track", seed).read_bytes())
        assert tracksieve.ingest(f"{bucket.url}/music", cat, **how).decoded == 1
    assert tracksieve.ingest(f"{bucket.url}/music", cat, **how).decoded == 0

    catalogue = Catalogue(cat, config)
    assert catalogue.compact(client=client).segments_after == 1
    assert catalogue.vacuum(retention=timedelta(0)).deleted_snapshots == [1, 2]
    assert catalogue.verify().ok

    for path in write_clips(tmp_path / "crawl", 2, 9).iterdir():
        bucket.put(f"crawl/{path.name}", path.read_bytes())
    assert tracksieve.scan(f"{bucket.url}/crawl", cat, out, **how).statuses == {"ok": 2}
    with tracksieve.open_report(out, config=config) as report:
        assert report.matches.select(["query_uri", "ref_uri"]).to_pylist() == [
            {
                "query_uri": f"{bucket.url}/crawl/clip-2.flac",
                "ref_uri": f"{bucket.url}/music/Track #2",
            }
        ]


def test_racing_commits_all_land(bucket):
    root, rivals = bucket.storage.at(f"{bucket.url}/cat"), ["rival"]
    commits.check_store(root, is_new=True)
    assert not root.files()
    add(root, "ours", lambda: rivals and add(root, rivals.pop()))
    # moto checks a condition and writes in two steps; tests/faults races on S3 through a lock.
    with ThreadPoolExecutor(1 if isinstance(bucket, S3Bucket) else 4) as pool:
        list(pool.map(add, [root] * 4, "abcd"))
    tracks = commits.read_state(root, snapshots.find_latest(root)).tracks
    assert tracks["track_id"].to_pylist() == [*"abcd", "ours", "rival"]


def test_a_store_that_ignores_conditions_is_refused_or_warned_of(
    s3, s3_config, client, tmp_path, monkeypatch, caplog
):
    def ingest(name):
        return tracksieve.ingest(music, f"{s3}/{name}", config=s3_config, client=client)

    music, write = write_tracks(tmp_path / "music", 1), S3.write
    ingest("old")
    assert "conditional" not in caplog.text
    monkeypatch.setattr(S3, "write", lambda store, data, exclusive: write(store, data, False))
    with pytest.raises(UsageError, match="does not honour conditional writes"):
        ingest("new")
    assert not s3_config.storage.at(f"{s3}/new").files()
    assert ingest("old").tracks == 1
    assert "does not honour conditional writes" in caplog.text


def test_archived_objects_get_rows_and_do_not_stop_a_job(s3, s3_endpoint, s3_config, ingest, cat):
    store = s3_client(s3_endpoint)
    for n in range(25):
        store.put_object(Bucket=s3[5:], Key=f"{n}.mp3", Body=b"x", StorageClass="GLACIER")
    assert ingest(s3, config=s3_config).failed == 25
    [detail] = set(Catalogue(cat).files()["detail"].to_pylist())
    assert detail.startswith("cannot read: it is archived")


@system
def test_azure_names_an_archived_blob_and_a_wrong_key(azure_endpoint):
    (bucket := AzureBucket(azure_endpoint)).put("a", b"x")
    bucket.container.get_blob_client("a").set_standard_blob_tier("Archive")
    with pytest.raises(ArchivedError):
        Storage({"az://": bucket.options}).at(f"az://{bucket.name}/a").read_bytes()
    with pytest.raises(CredentialsError):
        Storage({"az://": bucket.options_at(azure_endpoint, "d3Jvbmc=")}).at(bucket.url).files()


class Everywhere(dict):
    def get(self, _):
        return self["page"]


@pytest.mark.parametrize(
    ("kind", "page", "error", "requests"),
    [
        ("gcs", status(401), CredentialsError, 2),
        ("gcs", status(403), StorageError, 1),
        ("gcs", status(503), StorageError, 8),
        ("azure", status(401, x_ms_error_code="InvalidAuthenticationInfo"), CredentialsError, 2),
        ("azure", status(403, x_ms_error_code="AuthenticationFailed"), CredentialsError, 2),
        ("azure", status(403, x_ms_error_code="AuthorizationPermissionMismatch"), StorageError, 1),
        ("azure", status(503, x_ms_error_code="ServerBusy"), StorageError, 8),
    ],
)
def test_expired_credentials_are_told_from_other_refusals(
    web, monkeypatch, kind, page, error, requests
):
    monkeypatch.setattr(faults, "WAITS", [0] * len(faults.WAITS))
    web.pages, scheme = Everywhere(page=page), {"gcs": "gs://", "azure": "az://"}[kind]
    with pytest.raises(StorageError) as raised:
        Storage({scheme: KINDS[kind].options_at(web.url)}).at(f"{scheme}bucket/a").read_bytes()
    assert (type(raised.value), len(web.seen)) == (error, requests)


@system
@pytest.mark.filterwarnings("ignore:DSA is deprecated")
def test_sftp_serves_sources_and_reports_but_no_catalogue(three_tracks, client, tmp_path):
    write_music(tmp_path / "crawl/Clip #1?.flac", 1, start=5, seconds=8)
    with emulators.sftp_server(tmp_path) as (options, url):
        how = {"config": Config(Storage({"sftp://": options})), "client": client}
        done = tracksieve.scan(f"{url}/crawl", three_tracks, f"{url}/report", **how)
        assert (done.statuses, done.matches) == ({"ok": 1}, 1)
        with pytest.raises(UsageError, match="conditional writes"):
            tracksieve.ingest(f"{url}/crawl", f"{url}/cat", **how)
    with tracksieve.open_report(tmp_path / "report") as report:
        shown = url.replace("me:hunter2@", "")
        assert report.matches["query_uri"].to_pylist() == [f"{shown}/crawl/Clip #1?.flac"]


@pytest.mark.parametrize("url", ["simplecache::s3://b/out", "zip://a.mp3::s3://b/out"])
def test_a_chained_url_is_refused_by_name(url):
    with pytest.raises(UsageError, match=r"chained fsspec URL.*s3://b/out$"):
        Storage().at(url).write_bytes(b"")


@pytest.mark.parametrize(
    ("prefix", "url"),
    [
        ("s3a://b", "s3://b/x"),
        ("S3://b/", "s3a://b"),
        ("gcs://b", "gs://b/x"),
        ("az://", "abfs://c"),
    ],
)
def test_options_apply_under_any_of_a_stores_schemes(prefix, url):
    storage = Storage({prefix: {"key": "ours"}, "s3://bb": {"key": "theirs"}})
    assert storage.at(url).store.options == {"key": "ours"}
