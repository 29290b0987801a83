"""A program written against any release must keep working. Never edit a surface to pass these."""

import copy
import json
from pathlib import Path

import pytest

import tracksieve
from tests.promises import declared, scripts
from tests.promises.surface import breaks, observe

ROOT = Path(__file__).parents[2]
RELEASES = {
    file.stem: json.loads(file.read_text())
    for file in sorted(Path(__file__).with_name("surfaces").glob("*.json"))
}
FIRST = RELEASES["7734d79"]


@pytest.fixture(scope="module")
def today(client, tmp_path_factory):
    return observe(ROOT, tmp_path_factory.mktemp("surface"), client)


@pytest.mark.parametrize("release", RELEASES)
def test_nothing_that_was_released_has_gone_or_changed(release, today):
    found = breaks(RELEASES[release], today)
    assert not found, "\n".join(found)


def test_the_loss_of_any_one_member_is_noticed():
    for thing, members in FIRST.items():
        assert breaks({thing: members}, {}) == [f"{thing} is gone"]
        for name in members:
            fewer = {other: members[other] for other in members if other != name}
            assert breaks({thing: members}, {thing: fewer}) == [f"{thing}: {name} is gone"]


def test_additions_pass():
    more = copy.deepcopy(FIRST) | {"view new": {"column": "string"}}
    more["view matches"]["new"] = "bool"
    more["call scan()"]["new"] = "keyword-only, default None"
    assert breaks(FIRST, more) == []


@pytest.mark.parametrize(
    ("changed", "broken"),
    [
        (lambda url, *, allow=None, config=None, new=1: None, None),
        (lambda url=".", *, config=None, allow=None: None, None),
        (lambda url, *, config=None: None, "allow is gone"),
        (lambda path=".", *, allow=None, config=None: None, "url is gone"),
        (lambda url, *, allow="allow.txt", config=None: None, "allow was"),
        (lambda url, *, allow, config=None: None, "allow was"),
        (lambda *, url, allow=None, config=None: None, "url was"),
        (lambda new=1, url=".", *, allow=None, config=None: None, "url was"),
        (lambda url, *, new, allow=None, config=None: None, "new is new and required"),
    ],
)
def test_a_changed_function_fails_only_if_a_caller_could_break(monkeypatch, changed, broken):
    monkeypatch.setitem(vars(tracksieve), "open_report", changed)
    thing = "call open_report()"
    found = breaks({thing: FIRST[thing]}, dict(declared.exports()))
    assert [line.startswith(f"{thing}: {broken}") for line in found] == [True] * bool(broken)


def test_a_script_refuses_a_setting_that_it_does_not_know(tmp_path):
    # Otherwise a run that finishes would not show that a released setting is still read.
    tables = {"ingest": {"catalogue": "cat", "gone": True}}
    summary = scripts.summary_of(ROOT / "jobs/nightly_ingest.py", tmp_path, tables)
    assert summary["exit_status"] == 2
    assert "gone" in summary["error"]
