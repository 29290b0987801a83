"""SHA256SUMS, in the form that `sha256sum --check` reads. Written last, it completes a folder."""

import hashlib
from collections.abc import Iterator, Mapping

from tracksieve.storage import urls
from tracksieve.storage.location import Location

NAME = "SHA256SUMS"
# What a file manager leaves in a folder that it has shown.
_CLUTTER = (".DS_Store", "Thumbs.db", "desktop.ini")


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def encode(sums: Mapping[str, str]) -> bytes:
    """Return the list for these checksums, which go by file name."""
    return "".join(f"{sums[name]}  {name}\n" for name in sorted(sums)).encode()


def differences(folder: Location, listing: bytes) -> Iterator[str]:
    """Yield a sentence for each file that is missing, altered or not in the list."""
    lines = (line.partition("  ") for line in listing.decode(errors="replace").splitlines())
    listed = {name: checksum for checksum, _, name in lines if name}
    found = {name for name in folder.files() if name.rpartition("/")[2] not in _CLUTTER} - {NAME}
    for name in sorted({*listed, *found}):
        if name not in found:
            yield f"{name} is missing"
        elif name not in listed:
            yield f"{urls.printable(name)} is not listed in {NAME}"
        elif _sha256_of(folder / name) != listed[name]:
            yield f"{name} has been altered"


def _sha256_of(file: Location) -> str:
    digest = hashlib.sha256()
    with file.open() as opened:
        while chunk := opened.read(1 << 20):
            digest.update(chunk)
    return digest.hexdigest()
