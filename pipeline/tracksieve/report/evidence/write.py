"""Writing an evidence folder."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import msgspec

from tracksieve import __version__
from tracksieve.config import Config
from tracksieve.errors import TracksieveError, UsageError
from tracksieve.report import clips, page_data, sources
from tracksieve.report.database import Database, read_resource
from tracksieve.report.evidence import checksums, page, picture, records
from tracksieve.report.evidence.records import Claim, Evidence, Scan
from tracksieve.report.excerpt import RATE
from tracksieve.report.page_data import Row
from tracksieve.stages.scan.records import Run
from tracksieve.storage import documents
from tracksieve.storage.location import Location

# Long enough to convince, at a megabyte a play.
EXCERPT_SECONDS, EXCERPT_BITS_PER_SECOND = 30.0, 128_000
# What an interrupted run leaves: anything but the checksums.
_UNFINISHED = re.compile(
    r"play-\d+/(picture\.png|upload\.mp3|recording\.mp3)|files/[0-9a-f]{64}(\.\w+)?"
    r"|evidence\.json|index\.html"
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class EvidenceSummary:
    """What an evidence folder holds.

    Attributes:
        plays: The plays that it describes.
        failed: Those whose audio is missing, because a file is gone or has changed.
        checksum: The SHA-256 of its SHA256SUMS, which stands for the whole folder.
    """

    plays: int
    failed: int
    checksum: str


def write_evidence(
    database: Database,
    config: Config,
    out: Location,
    owner: str | None,
    match_ids: Sequence[str],
    keep_files: bool,
) -> EvidenceSummary:
    """Write the folder. See `Report.write_evidence`."""
    if len(database.runs) > 1:
        raise UsageError("evidence comes from one report; open each by itself")
    claims = _choose(database, owner, match_ids)
    _clear(out)
    writer = _Writer(database, config, out, keep_files, {})
    plays = tuple(writer.add_play(claim, proof) for claim, proof in _with_proofs(database, claims))
    evidence = Evidence(records.FORMAT, __version__, documents.now(), owner, _scan(database), plays)
    writer.add(records.DOCUMENT, documents.encode(evidence))
    writer.add(records.PAGE, page.render(evidence, keep_files).encode())
    (out / checksums.NAME).write_bytes(listing := checksums.encode(writer.sums))
    failed = sum(play.problem is not None for play in plays)
    return EvidenceSummary(len(plays), failed, checksums.sha256(listing))


@dataclass(frozen=True)
class _Writer:
    database: Database
    config: Config
    folder: Location
    keep_files: bool
    sums: dict[str, str]  # of what has been written, by name

    def add(self, name: str, data: bytes) -> None:
        (self.folder / name).write_bytes(data)
        self.sums[name] = checksums.sha256(data)

    def add_play(self, claim: Claim, proof: Row) -> Claim:
        """Write a play's picture and audio, and return its record with what there is of them."""
        if proof:
            claim = replace(claim, min_score=proof["min_score"], has_picture=True)
            self.add(f"{claim.folder}/picture.png", picture.draw(claim, proof))
        sides = sources.find_sides(self.database, claim.match_id)
        bers, step = proof.get("ber_along", []), proof.get("ber_step", 0.0)
        try:
            clip = clips.read_clip(sides, self.config, EXCERPT_SECONDS, bers, step)
            wholes = dict(self._wholes(sides)) if self.keep_files else {}
        except TracksieveError as error:
            _log.warning("The evidence has no audio for %s: %s", claim.match_id, error)
            return replace(claim, problem=str(error))
        for side, samples in zip(("upload", "recording"), clip.stereo.T, strict=True):
            mp3 = clips.as_mp3(samples, RATE, EXCERPT_BITS_PER_SECOND)
            self.add(f"{claim.folder}/{side}.mp3", mp3)
        for name, data in wholes.items():
            self.add(name, data)
        return replace(claim, excerpt=(round(clip.start, 3), round(clip.start + clip.seconds, 3)))

    def _wholes(self, sides: sources.Sides) -> Iterator[tuple[str, bytes]]:
        """Yield the names and bytes of a play's two files, unless the folder has them."""
        for copies in (sides.uploads, [sides.recording]):
            if copies[0].sha256 not in self.sums.values():
                with sources.open_any(copies, self.config) as opened:
                    data = opened.read_bytes()
                ending = "".join(re.findall(r"\.[A-Za-z0-9]{1,5}$", str(opened.source)))
                yield f"{records.FILES}/{checksums.sha256(data)}{ending}", data


def _choose(database: Database, owner: str | None, match_ids: Sequence[str]) -> list[Claim]:
    """Return the records of the plays that are asked for, without their pictures and audio."""
    if (owner is None) == (not match_ids):
        raise UsageError("choose the plays either with --owner NAME or with --match MATCH_ID")
    query = read_resource("evidence/plays.sql")
    rows = database.rows(query, owner=owner, match_ids=list(match_ids))
    if missing := set(match_ids) - {row["match_id"] for row in rows}:
        raise UsageError(f"the report has no match {min(missing)}; the matches view lists them")
    if not rows:
        raise UsageError(
            f"the report has no play to claim for {owner!r}; the top_owners view lists the owners, "
            "and plays that are allowed or free are left out"
        )
    manifest = page_data.manifest_columns(database, [row["address"]["uri"] for row in rows])
    plays: dict[str, Row] = {}
    for row in rows:
        new = {"folder": f"play-{len(plays) + 1:03d}", "min_score": None}
        upload = plays.setdefault(row["match_id"], row | new)["upload"]
        address = row["address"] | {"manifest": manifest.get(row["address"]["uri"], {})}
        upload.setdefault("addresses", []).append(address)
    return msgspec.convert(list(plays.values()), list[Claim])


def _with_proofs(database: Database, claims: Sequence[Claim]) -> Iterator[tuple[Claim, Row]]:
    """Yield each claim with its row of `evidence`, which is empty if the report has lost it."""
    query = "FROM stored.evidence WHERE match_id IN (SELECT unnest(getvariable('ids')))"
    table = database.stream(query, {"ids": [claim.match_id for claim in claims]}).read_all()
    places = {match_id: at for at, match_id in enumerate(table["match_id"].to_pylist())}
    for claim in claims:
        at = places.get(claim.match_id)
        yield claim, {} if at is None else table.slice(at, 1).to_pylist()[0]


def _clear(out: Location) -> None:
    """Take away what an interrupted run left. Nothing else is ever written over."""
    if (out / checksums.NAME).exists():
        raise UsageError(f"{out} holds finished evidence, which is kept; give another --out")
    if stranger := out.find_stranger(_UNFINISHED):
        raise UsageError(f"{out} holds {stranger}; give a new or empty folder")
    names = [name for name in out.files() if _UNFINISHED.fullmatch(name)]
    if names and not any(name.startswith("play-") for name in names):
        raise UsageError(f"{out} holds {names[0]}; give a new or empty folder")
    for name in names:
        (out / name).delete()


def _scan(database: Database) -> Scan:
    ((url, document),) = database.runs.items()
    run = msgspec.convert(document, Run)
    effort, min_score = run.settings.effort, run.settings.min_score
    return Scan(url, run.tracksieve, run.finished_at, effort, min_score, run.limits, run.catalogue)
