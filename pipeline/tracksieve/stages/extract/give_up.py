"""When a job stops early, because the fault is in the storage and not in the files."""

from dataclasses import dataclass

from tracksieve.storage.faults import StorageError

# Fewer failed reads than this could be chance, and cost little.
GIVE_UP_READS = 20


@dataclass(frozen=True)
class Reads:
    """How the attempts to open some inputs went."""

    tried: int = 0
    failed: int = 0
    vanished: int = 0  # failures of files that were just listed, and had not failed before
    cause: str | None = None  # of the last failure
    unanswered: int = 0  # URLs of a scan that no server answered, which are not among the failed
    # Up to GIVE_UP_READS signs that the network is down: hosts that did not answer, and URLs for
    # which there was no route.
    witnesses: tuple[str, ...] = ()

    def __add__(self, later: "Reads") -> "Reads":
        return Reads(
            self.tried + later.tried,
            self.failed + later.failed,
            self.vanished + later.vanished,
            later.cause or self.cause,
            self.unanswered + later.unanswered,
            tuple(dict.fromkeys(self.witnesses + later.witnesses))[:GIVE_UP_READS],
        )


class GiveUpRule:
    """Ends a job when most inputs cannot be read, the latest have vanished, or no host answers."""

    def __init__(self, keep_going: bool, settled: int = 0) -> None:
        """`settled` inputs need no reading, and count as read."""
        self._keep_going = keep_going
        self._all, self._streak = Reads(settled), Reads()

    def see(self, reads: Reads) -> None:
        """Take in the next batch's reads, and raise a StorageError if the job should stop."""
        self._all += reads
        self._streak = self._streak + reads if reads.vanished == reads.tried else Reads()
        if self._keep_going:
            return
        for seen in (self._streak, self._all) if reads.failed else ():
            if seen.failed >= GIVE_UP_READS and 2 * seen.failed > seen.tried:
                raise _giving_up(f"{seen.failed:,} of {seen.tried:,} files could not be read", seen)
        if (seen := self._all).unanswered == seen.tried and len(seen.witnesses) >= GIVE_UP_READS:
            raise _giving_up(f"no server answered for any of {seen.tried:,} URLs", seen)


def _giving_up(reason: str, seen: Reads) -> StorageError:
    return StorageError(
        f"gave up, as {reason} ({seen.cause}); "
        "fix that and run the same command again, or add --keep-going"
    )
