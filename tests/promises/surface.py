"""Observe everything that a user's program can rely on, and compare two such observations.

A surface maps each public thing, such as a command or a view, to its members, and each member to
a description. It is found by using the package and the scripts, so that their insides may change.
Record a release's surface once, from a checkout of that release:

    PYTHONPATH=CHECKOUT/pipeline python -m tests.promises.surface CHECKOUT \
        > tests/promises/surfaces/COMMIT.json
"""

import json
import sys
import tempfile
from pathlib import Path

from distributed import Client

import tracksieve
from tests.library import write_clips, write_tracks
from tests.promises import declared, produced, scripts
from tests.promises.declared import REQUIRED


def observe(checkout, folder, client):
    """Return the surface of the imported package and the checkout's jobs/, working in `folder`."""
    write_tracks(folder / "music", 1, 2)
    write_clips(folder / "crawl", 1)
    (folder / "tracks.csv").write_text("uri,track_id\nmusic/track-1.flac,001\n")
    (folder / "crawl.csv").write_text("uri\ncrawl/clip-1.flac\n")
    return {
        **dict(declared.commands()),
        **dict(declared.exports()),
        **dict(produced.everything(checkout / "jobs", folder, client)),
        **dict(scripts.everything(checkout / "jobs", folder, client)),
    }


def breaks(released, today):
    """Return a line for each difference that could stop a program written for the release."""
    found = []
    for thing, members in released.items():
        if thing not in today:
            found.append(f"{thing} is gone")
            continue
        for name, then in members.items():
            now = today[thing].get(name)
            if now is None:
                found.append(f"{thing}: {name} is gone")
            elif now != then and not _became_optional(then, now):
                found.append(f"{thing}: {name} was {then!r} and is now {now!r}")
        found += [
            f"{thing}: {name} is new and required"
            for name, now in today[thing].items()
            if name not in members and now.endswith(REQUIRED)
        ]
    return found


def _became_optional(then, now):
    return then.endswith(REQUIRED) and now.startswith(f"{then.removesuffix(REQUIRED)}, default ")


def main():
    checkout = Path(sys.argv[1]).resolve()
    if not Path(tracksieve.__file__).is_relative_to(checkout):
        sys.exit(f"set PYTHONPATH={checkout}/pipeline, so that the release itself is recorded")
    cluster = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with tempfile.TemporaryDirectory() as folder, Client(**cluster) as client:
        if missing := scripts.settings_without_example(checkout / "jobs", Path(folder)):
            sys.exit(f"add an example of {', '.join(missing)} to tests/promises/scripts.py")
        print(json.dumps(observe(checkout, Path(folder), client), indent=1))


if __name__ == "__main__":
    main()
