import pytest

from tracksieve.audio.limits import Limits
from tracksieve.config import Config
from tracksieve.errors import UsageError

TEXT = """# Björk's crawl
[storage."s3://crawl"]
secret = "sécret"

[limits]
max_seconds = 7200
stall_seconds = inf
"""


def load(tmp_path, data):
    (tmp_path / "site.toml").write_bytes(data.encode() if isinstance(data, str) else data)
    return Config.load(tmp_path / "site.toml")


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_config_reads_the_same_from_any_editor(tmp_path, codec, newline):
    config = load(tmp_path, TEXT.replace("\n", newline).encode(codec))
    assert config.limits == Limits(max_seconds=7200, stall_seconds=float("inf"))
    assert config.storage.options_for("s3://crawl/a.mp3") == {"secret": "sécret"}
    assert "sécret" not in repr(config)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (TEXT.encode("cp1252"), "line 1 is not UTF-8"),
        ("[limits\n", "line 1"),
        ("[limit]\n", "no setting 'limit'"),
        ("limits = 3\n", "must be a table"),
        ("[limits]\nmax_second = 1\n", "no setting 'max_second'"),
        ('[limits]\nmax_seconds = "7200"\n', "max_seconds must be a plain number"),
        ("[limits]\nmax_members = -1\n", "zero or more"),
        ("[limits]\nmax_members = nan\n", "zero or more"),
        ("[limits]\nstall_seconds = 0\n", "above zero"),
        ("[web]\nrequests_per_host = 0\n", "web.requests_per_host must be a whole number"),
        ('[web]\nuser_agent = "a\\nb"\n', "web.user_agent must be one line"),
        ("[web]\ntimeout = 5\n", "no setting 'timeout'"),
        ('[tls]\ncert = ""\n', "tls.cert must be the path"),
        ('[storage]\nkey = "x"\n', "under a URL prefix"),
    ],
)
def test_a_wrong_setting_is_refused_by_name(tmp_path, data, message):
    with pytest.raises(UsageError, match=f"site.toml: .*{message}"):
        load(tmp_path, data)


def test_a_missing_config_is_a_usage_error(tmp_path):
    with pytest.raises(UsageError, match="does not exist"):
        Config.load(tmp_path / "none.toml")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("catalogue =\u00a0'cat'", r"line 2.*U\+00A0 \(no-break space\)"),
        ("catalogue = \u201ccat\u201d", r"line 2.*left double quotation mark"),
        ("\u200bprune = true", r"line 2.*zero width space"),
        ("catalogue = 'm\u00fasica' x", r"line 2, column 22\)$"),
    ],
)
def test_a_pasted_character_that_looks_right_is_named(tmp_path, line, cause):
    (tmp_path / "pasted.toml").write_text(f"[ingest]\n{line}\n", encoding="utf-8")
    with pytest.raises(UsageError, match=cause):
        Config.load(tmp_path / "pasted.toml")
