import os

import pytest

from tests.servers import free_port, s3_client
from tracksieve.errors import UsageError
from tracksieve.inputs import listing
from tracksieve.inputs.listing import Sources
from tracksieve.inputs.table import list_inputs
from tracksieve.storage import traffic
from tracksieve.storage.faults import StorageError
from tracksieve.storage.location import Storage

TREE = ["a.mp3", ".hidden.mp3", "b.ogg", "[x]/c.mp3", "x/d.mp3", "x/deep/e.mp3"]


def listed(sources=(), manifest=None, ingest=False):
    return list_inputs(Sources.of(Storage(), sources, manifest, None), [], ingest=ingest)


def put(root, name, data=b"data"):
    (Storage().at(root) / name).write_bytes(data)


@pytest.fixture(params=["disk", "s3"])
def root(request, tmp_path):
    url = str(tmp_path) if request.param == "disk" else request.getfixturevalue("s3")
    for name in TREE:
        put(url, f"top/{name}")
    put(url, "top-sibling/f.mp3")
    return f"{url}/top"


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("", TREE),
        ("/", TREE),
        ("/a.mp3", ["a.mp3"]),
        ("/*.mp3", ["a.mp3", ".hidden.mp3"]),
        ("/**/*.mp3", [name for name in TREE if name.endswith(".mp3")]),
        ("/x*", ["x/d.mp3", "x/deep/e.mp3"]),
        ("/[x]", ["[x]/c.mp3"]),
        ("/[x]/*.mp3", ["[x]/c.mp3"]),
    ],
)
def test_a_source_is_a_file_a_folder_or_else_a_glob(root, source, expected):
    assert listed(root + source)["uri"].to_pylist() == sorted(f"{root}/{n}" for n in expected)


@pytest.mark.parametrize("source", ["/nowhere", "/*.wav", "/a"])
def test_a_source_with_no_files_is_refused_even_beside_a_good_one(root, source):
    with pytest.raises(UsageError, match="does not exist"):
        listed([root, root + source])


def test_overlapping_sources_list_each_file_once(root):
    assert len(listed([root, f"{root}/x", f"{root}/*.mp3"])) == len(TREE)


def test_a_manifests_paths_are_relative_to_it_and_described_like_a_listing(root):
    put(root, "x/list.csv", b"uri,note\nd.mp3,1\n../a.mp3,2\ngone.mp3,3\n")
    found = listed(manifest=f"{root}/x/list.csv").select(["uri", "size", "modified", "problem"])
    walked = listed([f"{root}/a.mp3", f"{root}/x/d*.mp3"]).select(found.column_names)
    assert found.slice(0, 2) == walked
    assert found["problem"][2].as_py() == "cannot read: no such file"


def test_two_spellings_of_a_file_cannot_have_two_ids(root):
    put(root, "list.csv", b"uri,track_id\na.mp3,1\nx/../a.mp3,2\n")
    with pytest.raises(UsageError, match=r"row 3: .* has another track_id in row 2"):
        listed(manifest=f"{root}/list.csv", ingest=True)


def test_a_long_manifest_on_s3_is_not_asked_about_file_by_file(s3, s3_endpoint):
    bucket = s3_client(s3_endpoint)
    for n in range(40):
        bucket.put_object(Bucket=s3.removeprefix("s3://"), Key=f"{n}.mp3", Body=b"x" * n)
    put(s3, "list.csv", "\n".join(["uri", "gone.mp3", *(f"{n}.mp3" for n in range(40))]).encode())
    before = traffic.total()["requests"]
    sizes = {row["_row"]: row["size"] for row in listed(manifest=f"{s3}/list.csv").to_pylist()}
    assert sizes == {2: None} | {n + 3: n for n in range(40)}
    assert traffic.total()["requests"] - before == 3


def test_a_manifests_unreachable_bucket_is_an_error_but_a_dead_web_host_is_a_row(tmp_path):
    nobody = f"http://127.0.0.1:{free_port()}"
    storage = Storage({"s3://": {"endpoint_url": nobody}})
    put(tmp_path, "list.csv", b"uri\ns3://bucket/a.mp3\ns3://bucket/b.mp3\n")
    with pytest.raises(StorageError, match="cannot read s3://bucket/b"):
        list_inputs(Sources.of(storage, [], tmp_path / "list.csv", None), [], ingest=False)
    put(tmp_path, "list.csv", f"uri\n{nobody}/a.mp3\n".encode())
    assert "cannot read" in listed([], tmp_path / "list.csv", ingest=True)["problem"][0].as_py()


def test_links_pipes_and_loops_each_get_an_answer(tmp_path):
    put(tmp_path, "real/a.mp3")
    (tmp_path / "real" / "loop").symlink_to(tmp_path)
    (tmp_path / "dangling").symlink_to("nowhere")
    os.mkfifo(tmp_path / "pipe")
    assert listed(tmp_path)["problem"].to_pylist() == [
        "cannot read: No such file or directory",
        "cannot read: not a regular file",
        None,
    ]


def test_names_that_read_the_same_stay_two_files(tmp_path):
    paths = [f"{tmp_path}/\\xe9", f"{tmp_path}/" + os.fsdecode(b"\xe9")]
    for path in paths:
        with open(path, "w") as file:
            file.write("x")
    inputs = listed(tmp_path)
    assert inputs["uri"].to_pylist() == [paths[0], paths[0] + "#2"]
    assert sorted(listing.addresses(inputs)) == paths


def test_credentials_open_a_file_but_are_not_part_of_its_uri(web):
    address = web.add("/a.mp3?token=hunter2", b"data").replace("//", "//me:hunter2@")
    inputs = listed(address, ingest=True)
    assert inputs.select(["uri", "size"]).to_pylist() == [
        {"uri": f"{web.url}/a.mp3?token=***", "size": 4}
    ]
    assert listing.addresses(inputs) == [address]


def test_a_plain_list_of_urls_needs_no_header_and_no_two_of_them_merge(tmp_path):
    addresses = [f"http://127.0.0.1:9/a,b?token={end}" for end in ("x", "y", "z#2")]
    put(tmp_path, "urls.txt", "\r\n".join([*addresses, "", "http://127.0.0.1:9/c"]).encode())
    inputs = listed(manifest=tmp_path / "urls.txt")
    assert len(set(inputs["uri"].to_pylist())) == 4
    assert dict(zip(inputs["_row"].to_pylist(), listing.addresses(inputs), strict=True)) == dict(
        enumerate(addresses, 1)
    ) | {5: "http://127.0.0.1:9/c"}

    put(tmp_path, "urls.txt", "\n".join(addresses).encode())  # which could be two columns
    with pytest.raises(UsageError, match="no uri column"):
        listed(manifest=tmp_path / "urls.txt")


def test_a_listed_address_that_cannot_be_used_gets_a_row(tmp_path):
    put(tmp_path, "list.csv", b"uri\nsimplecache::s3://b/a\nnowhere://a\n")
    unknown, chained = listed(manifest=tmp_path / "list.csv")["problem"].to_pylist()
    assert ("needs a driver" in unknown, "is a chained" in chained) == (True, True)
