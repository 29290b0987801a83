"""Single requests that fail, and single writes that race."""

import errno
import os
import socket
import tempfile
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from tests.proxy import DROP, Refuse
from tests.servers import free_port
from tracksieve.runtime.task_envelope import pack, perform
from tracksieve.storage import disk, faults, location
from tracksieve.storage.faults import CredentialsError, StorageError
from tracksieve.storage.location import Storage


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(faults, "WAITS", [0] * len(faults.WAITS))


@pytest.fixture
def file(s3, proxy):
    file = Storage({"s3://": {"endpoint_url": proxy.endpoint}}).at(s3) / "file"
    file.write_bytes(b"content")
    proxy.requests.clear()
    return file


@pytest.mark.parametrize("fault", [Refuse(503, "ServiceUnavailable"), DROP], ids=["503", "dropped"])
def test_even_a_first_request_waits_for_a_store_that_is_there(file, proxy, fault):
    proxy.spoil("", fault, times=faults.BRIEF_TRIES + 1)
    assert file.impatient.read_bytes() == b"content"


def test_an_endpoint_that_never_answers_is_asked_once(monkeypatch):
    monkeypatch.setattr(faults, "BRIEF_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        options = {"endpoint_url": f"http://127.0.0.1:{silent.getsockname()[1]}"}
        options["config_kwargs"] = {"read_timeout": 0.3}
        with pytest.raises(StorageError, match="cannot list s3://bucket: Read timeout"):
            Storage({"s3://": options}).at("s3://bucket").impatient.files()
        silent.setblocking(False)
        silent.accept()[0].close()
        with pytest.raises(BlockingIOError):
            silent.accept()


def test_a_refused_head_request_is_known_for_expired_credentials(file, proxy):
    proxy.spoil("", Refuse(400, "ExpiredToken"))
    with pytest.raises(CredentialsError):
        file.stat()


def test_one_forbidden_file_says_nothing_about_the_others(file, proxy):
    proxy.spoil("", Refuse(403, "AccessDenied"))
    with pytest.raises(StorageError, match="check that the credentials") as raised:
        file.read_bytes()
    assert not isinstance(raised.value, CredentialsError)
    assert len(proxy.requests) == 1


def test_credentials_renewed_on_disk_are_taken_up_without_a_restart(
    s3, proxy, tmp_path, monkeypatch
):
    def renew(key):
        keys.write_text(f"[default]\naws_access_key_id={key}\naws_secret_access_key=testing\n")

    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(keys := tmp_path / "credentials"))
    file = Storage({"s3://": {"endpoint_url": proxy.endpoint}}).at(s3) / "file"
    renew("monday")
    file.write_bytes(b"content")
    renew("tuesday")
    proxy.spoil("", Refuse(400, "ExpiredToken"), times=1)
    assert file.read_bytes() == b"content"
    assert "AWSAccessKeyId=tuesday" in file.store.fs.url(file.address)


def test_a_store_without_conditional_writes_is_named_as_the_cause(file, proxy):
    proxy.spoil("PUT", Refuse(501, "NotImplemented"))
    with pytest.raises(StorageError, match="conditional writes"):
        (file / "new").create(b"content")


def test_a_large_download_asks_again_only_for_the_piece_that_was_refused(file, proxy, monkeypatch):
    monkeypatch.setattr(location, "PIECE_BYTES", 1000)
    file.write_bytes(data := os.urandom(19_500))
    gets = count(1)
    proxy.rules.append(lambda line: line[:3] == "GET" and next(gets) % 6 == 0 and Refuse(503, "X"))
    assert file.open(len(data)).read() == data
    assert sum(line[:3] == "GET" for line in proxy.served) == 20


def test_the_pieces_of_two_versions_are_not_taken_for_a_file(file, proxy, monkeypatch):
    monkeypatch.setattr(location, "PIECE_BYTES", 4)
    gets = count(1)
    proxy.rules.append(
        lambda r: r[:3] == "GET" and next(gets) == 2 and file.write_bytes(b"another")
    )
    with pytest.raises(StorageError, match="changed while it was being read"):
        file.open()


def test_a_write_that_lost_a_race_is_not_tried_again(file, proxy):
    assert file.create(b"other") == b"content"
    assert [line.split()[0] for line in proxy.requests] == ["PUT", "GET"]


def test_a_workers_error_leaves_behind_causes_that_may_not_pickle():
    nowhere = Storage({"s3://": {"endpoint_url": f"http://127.0.0.1:{free_port()}"}}).at("s3://b/f")
    with pytest.raises(StorageError, match="Could not connect") as raised:
        perform(pack(nowhere.read_bytes))
    assert raised.value.__cause__ is raised.value.__context__ is None
    assert "ClientConnectorError" in raised.value.__notes__[0]


@pytest.mark.system
def test_a_full_temporary_folder_is_named(file, small_disk, monkeypatch):
    file.write_bytes(bytes(3 << 20))
    monkeypatch.setattr(location, "PIECE_BYTES", 1 << 20)
    monkeypatch.setattr(tempfile, "tempdir", str(small_disk))
    with pytest.raises(StorageError, match=f"No space .* temporary folder {small_disk}; free"):
        file.open()


@pytest.mark.parametrize("links", [True, False], ids=["links", "no-links"])
def test_of_many_writers_of_one_new_file_on_disk_exactly_one_wins(tmp_path, monkeypatch, links):
    def refuse(*_):
        raise OSError(errno.EPERM, "no hard links")

    if not links:
        monkeypatch.setattr(os, "link", refuse)
    offers = [bytes([n]) * 1000 for n in range(8)]
    with ThreadPoolExecutor(len(offers)) as pool:
        for name in map(str, range(10)):
            answers = set(pool.map(Storage().at(tmp_path / name).create, offers))
            assert answers == {(tmp_path / name).read_bytes()}
    assert len(os.listdir(tmp_path)) == 10


def test_a_write_survives_another_job_removing_its_empty_folder(tmp_path, monkeypatch):
    def make_and_lose(*arguments, **options):
        monkeypatch.undo()
        os.makedirs(*arguments, **options)
        disk.remove_empty_folders(str(tmp_path / "work"))

    monkeypatch.setattr(os, "makedirs", make_and_lose)
    disk.replace(str(tmp_path / "work/file"), b"content")
    assert (tmp_path / "work/file").read_bytes() == b"content"
