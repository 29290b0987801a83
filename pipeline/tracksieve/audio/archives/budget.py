"""What one input has used of the limits on archives, all levels together."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Literal

from tracksieve.audio.limits import Limits

# Silence and logs pack a thousandfold; up to this size that does no harm, and no ratio applies.
_FREE_BYTES = 32 << 20
# Longer than any real path or URL, and short enough that a million rows stay small.
_MAX_NAME_CHARACTERS = 4096

# A member of a .tar.gz passes through two of these, so each is counted on its own.
Layer = Literal["stream", "member", "whole"]


class Budget:
    """Counts one input's members and unpacked bytes, and raises a Refusal past a limit."""

    def __init__(self, limits: Limits, input_bytes: int) -> None:
        self.limits = limits
        self._input_bytes = max(1, input_bytes)
        self._unpacked: Counter[Layer] = Counter()
        self._uses: dict[bytes, int] = {}  # by the digest of a name

    def admit(self, name: str) -> str:
        """Count a member, and return a name for it that no other has: `a.mp3`, `a.mp3#2`, ..."""
        self.limits.check("max_members", len(self._uses) + 1, "the number of members")
        name = unique = name[:_MAX_NAME_CHARACTERS] or "(no name)"
        key = _digest(name)
        while (unique_key := _digest(unique)) in self._uses:
            self._uses[key] += 1
            unique = f"{name}#{self._uses[key]}"
        self._uses[unique_key] = 1
        return unique

    def check_room(self, size: int) -> None:
        """Refuse a member of this size if it would pass a limit, before any of it is unpacked."""
        self.limits.check("max_file_bytes", size, f"a size of {size} bytes")
        self._check(max(self._unpacked["stream"], self._unpacked["member"] + size))

    def has_room(self, hole_bytes: int) -> bool:
        """Return whether zeros may stand in for so many missing bytes, with room left for more."""
        most = min(self.limits.max_expansion * self._input_bytes, self.limits.max_file_bytes)
        return self._unpacked["whole"] + hole_bytes <= max(_FREE_BYTES, most) / 2

    def charged(self, chunks: Iterable[bytes], layer: Layer) -> Iterator[bytes]:
        """Yield the chunks, counting their bytes against `max_expansion`."""
        for chunk in chunks:
            self._unpacked[layer] += len(chunk)
            self._check(self._unpacked[layer])
            yield chunk

    def _check(self, unpacked_bytes: int) -> None:
        if unpacked_bytes > _FREE_BYTES:
            ratio = unpacked_bytes / self._input_bytes
            self.limits.check("max_expansion", ratio, "the ratio of unpacked to packed size")


def _digest(name: str) -> bytes:
    return hashlib.blake2b(name.encode(), digest_size=12).digest()
