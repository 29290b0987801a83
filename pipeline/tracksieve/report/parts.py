"""Brings a report's Parquet parts to where DuckDB reads them fastest: a plain local folder.

Local parts are linked and remote ones copied. So DuckDB needs no extension and no credentials,
never sees a name that it might take for a pattern, and asks for no remote byte twice.
"""

import shutil
from pathlib import Path

from tracksieve.errors import TracksieveError
from tracksieve.storage.location import Location
from tracksieve.storage.prefetch import prefetch


def gather(table: Location, folder: Path) -> int:
    """Make the table's parts appear in the folder, and return how many there are."""
    sizes = {
        name: entry.size
        for name, entry in table.files().items()
        if name.endswith(".parquet") and not name.startswith((".", "_"))
    }
    folder.mkdir(parents=True, exist_ok=True)

    def bring(name: str) -> None:
        part, target = table / name, folder / name.replace("/", "-")
        target.unlink(missing_ok=True)
        if part.is_local:
            target.symlink_to(part.path)
            return
        with part.open(sizes[name]) as remote, target.open("wb") as copy:
            shutil.copyfileobj(remote, copy)

    try:
        list(map(bring, sizes) if table.is_local else prefetch(bring, sizes))
    except FileNotFoundError as error:
        raise TracksieveError(
            f"{error.filename} vanished while it was read; wait until its scan has finished"
        ) from error
    except OSError as error:
        raise TracksieveError(
            f"cannot copy {table} to {folder}: {error.strerror}; set TMPDIR to a disk with room"
        ) from error
    return len(sizes)
