"""Checking an evidence folder, with neither its report nor its catalogue."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from tracksieve.comparison.saved import Url, resolve
from tracksieve.config import Config
from tracksieve.errors import TracksieveError, UsageError
from tracksieve.fingerprint.registry import get_method
from tracksieve.report import sources
from tracksieve.report.evidence import checksums, records
from tracksieve.report.evidence.measure import measure
from tracksieve.report.evidence.records import Claim, Evidence, Scan
from tracksieve.report.sources import Source
from tracksieve.storage import documents
from tracksieve.storage.location import Location


@dataclass(frozen=True)
class PlayCheck:
    """What became of one play.

    Attributes:
        match_id: The play.
        title: Its track's title, or else the name of the track's file.
        outcome: Whether it "holds" or "fails", or is "unchecked" for want of one of its files.
        stated_score: The score in the folder.
        score: The score now, or None if no match was measured.
        problem: Why it does not hold.
    """

    match_id: str
    title: str
    outcome: Literal["holds", "fails", "unchecked"]
    stated_score: float
    score: float | None
    problem: str | None


@dataclass(frozen=True)
class EvidenceCheck:
    """The result of a check.

    Attributes:
        ok: There are no `problems`, and every play holds.
        checksum: The SHA-256 of the folder's SHA256SUMS, to compare with the one its sender stated.
        problems: Files of the folder that are altered, missing or added, and given files that are
            not those of any play.
        plays: What became of each play.
    """

    ok: bool
    checksum: str
    problems: list[str]
    plays: list[PlayCheck]


def check_evidence(
    folder: Url, files: Url | Iterable[Url] = (), *, config: Config | Url | None = None
) -> EvidenceCheck:
    """Verify an evidence folder's checksums, and measure each of its plays again.

    Args:
        folder: The path or URL of a folder that `Report.write_evidence` wrote.
        files: Uploads and recordings, or archives that hold them, in any order and under any names:
            they are known by their SHA-256. If none is given and the folder keeps none, they are
            read from the addresses in the folder.
        config: A `Config`, or the path of its TOML file.

    Returns:
        Whether all is `ok`, the `checksum`, the `problems`, and the outcome of the `plays`.

    Raises:
        UsageError: The folder is not finished evidence, or one of the files does not exist.
        TracksieveError: Its evidence.json is damaged, or has a newer format.
    """
    config = resolve(config)
    root = config.storage.at(folder)
    listing, evidence = _read(root)
    problems = list(checksums.differences(root, listing))
    given = [files] if isinstance(files, str | os.PathLike) else list(files)
    at_hand = [*map(config.storage.at, given), *(root / records.FILES).list()]
    found = list(sources.list_contents(at_hand, config))
    problems += _strangers(at_hand[: len(given)], found, evidence.plays)
    by_hash = {source.sha256: source for source in found} if at_hand else None
    plays = [_check(claim, evidence.scan, by_hash, config) for claim in evidence.plays]
    ok = not problems and all(play.outcome == "holds" for play in plays)
    return EvidenceCheck(ok, checksums.sha256(listing), problems, plays)


def _read(root: Location) -> tuple[bytes, Evidence]:
    """Return a folder's list of checksums and its document."""
    try:
        listing = (root / checksums.NAME).impatient.read_bytes()
        found = documents.read_object(file := root / records.DOCUMENT)
    except FileNotFoundError:
        raise UsageError(
            f"{root} is not a whole evidence folder, which has {checksums.NAME} and "
            f"{records.DOCUMENT}; check the path"
        ) from None
    documents.check_format(found.get("format"), records.FORMAT, f"the evidence in {root}")
    return listing, documents.parse(found, Evidence, file)


def _strangers(
    given: Sequence[Location], found: Sequence[Source], claims: Sequence[Claim]
) -> Iterator[str]:
    """Yield a sentence for each given file that holds nothing of these claims."""
    wanted = {side.sha256 for claim in claims for side in (claim.upload, claim.recording)}
    used = {uri for each in found if each.sha256 in wanted for uri in (each.uri, *each.pieces)}
    for file in given:
        if file.address not in used:
            yield f"{file} is no upload or recording of this folder (its SHA-256 differs)"


def _check(
    claim: Claim, scan: Scan, at_hand: Mapping[str | None, Source] | None, config: Config
) -> PlayCheck:
    result = PlayCheck(claim.match_id, claim.recording.name, "unchecked", claim.score, None, None)
    method = get_method(scan.catalogue.method)
    try:
        uploads, recordings = _stated(claim) if at_hand is None else _among(claim, at_hand)
        with (
            sources.open_any(uploads, config) as upload,
            sources.open_any(recordings, config) as recording,
        ):
            score, problem = measure(claim, upload, recording, method, scan.effort)
    except TracksieveError as error:
        return replace(result, problem=str(error))
    return replace(result, outcome="fails" if problem else "holds", score=score, problem=problem)


def _stated(claim: Claim) -> tuple[list[Source], list[Source]]:
    """Return the upload and the recording at the addresses that the folder states."""
    upload, recording = claim.upload, claim.recording
    return [
        Source(each.uri, each.member, upload.sha256, upload.stream, each.pieces)
        for each in upload.addresses[: sources.COPIES_TRIED]
    ], [Source(recording.uri, recording.member, recording.sha256)]


def _among(claim: Claim, at_hand: Mapping[str | None, Source]) -> tuple[list[Source], list[Source]]:
    """Return the upload and the recording from the files at hand."""
    sides = {"upload": claim.upload.sha256, "recording": claim.recording.sha256}
    if missing := [side for side, sha256 in sides.items() if sha256 not in at_hand]:
        raise TracksieveError(f"none of the files is its {' or its '.join(missing)}")
    upload, recording = (at_hand[sha256] for sha256 in sides.values())
    return [replace(upload, stream=claim.upload.stream)], [recording]
