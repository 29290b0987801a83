import pytest

from tracksieve.storage import urls


@pytest.mark.parametrize(
    ("text", "clean"),
    [
        ("s3://KEY:se/cr+et@bucket/a@b.mp3", "s3://bucket/a@b.mp3"),
        ("s3://bucket/me:you@home.mp3", "s3://bucket/me:you@home.mp3"),
        ("cannot read ftp://me:p@ss@host/a", "cannot read ftp://host/a"),
        ("https://h/a?X-Amz-Signature=abc&id=7", "https://h/a?X-Amz-Signature=***&id=7"),
        ("https://h/a?sv=1&sig=abc", "https://h/a?sv=1&sig=***"),
        ("https://h/get?key=song.mp3", "https://h/get?key=song.mp3"),
        (f"https://h/a?key=AIza{'x' * 35}", "https://h/a?key=***"),
        ("https://h/a b?access_token=abc#2", "https://h/a b?access_token=***#2"),
        ("abfss://crawl@acme.dfs.core.windows.net/a", "abfss://crawl@acme.dfs.core.windows.net/a"),
        ("https://h/@artist/a?monkey=1", "https://h/@artist/a?monkey=1"),
    ],
)
def test_credentials_are_taken_out_and_nothing_else(text, clean):
    assert urls.scrub(text) == clean


def test_local_paths_become_absolute_and_stay_unescaped(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert urls.absolute("a b/../50%::x") == f"{tmp_path}/50%::x"
    assert urls.absolute(f"file://{tmp_path}/a") == f"{tmp_path}/a"
