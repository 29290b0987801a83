"""The local disk as an object store with a delay on every request: slow:///some/path.

Unlike a mock S3 server it takes no processor time, which would hide the waiting.
"""

import os
import time
from pathlib import Path

from fsspec import AbstractFileSystem
from fsspec.implementations.local import LocalFileSystem

from tracksieve.storage import disk

PAGE_FILES = 1000  # in one reply to a listing


def environment(folder: Path, seconds: float) -> dict[str, str]:
    """Under this, fsspec finds the file system as a plug-in, in the driver and in the workers."""
    (info := folder / "slow_disk-1.dist-info").mkdir(parents=True, exist_ok=True)
    (info / "METADATA").write_text("Name: slow-disk\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[fsspec.specs]\nslow = {__name__}.SlowDisk\n")
    path = os.pathsep.join(map(str, (folder, Path(__file__).parents[3])))
    return os.environ | {"PYTHONPATH": path, "SLOW_DISK_SECONDS": str(seconds)}


class SlowDisk(AbstractFileSystem):
    protocol = "slow"
    root_marker = "/"

    def _request(self) -> LocalFileSystem:
        time.sleep(float(os.environ["SLOW_DISK_SECONDS"]))
        return LocalFileSystem()

    def info(self, path, **_):
        return self._request().info(path)

    def find(self, path, detail=False, **_):
        local = self._request()
        found = local.find(path, detail=detail) if os.path.isdir(path) else {}
        for _ in range(len(found) // PAGE_FILES):
            self._request()
        return found

    def cat_file(self, path, start=None, end=None, **_):
        return self._request().cat_file(path, start, end)

    def pipe_file(self, path, value, mode="overwrite", **_):
        self._request()
        (disk.create if mode == "create" else disk.replace)(path, value)

    def rm_file(self, path):
        self._request().rm_file(path)

    def _open(self, path, mode="rb", **_):
        return self._request().open(path, mode)
