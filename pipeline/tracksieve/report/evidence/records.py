"""What evidence.json holds. docs/formats.md explains the keys."""

from dataclasses import dataclass

from tracksieve.stages.scan.records import Searched

FORMAT = 1
DOCUMENT, PAGE = "evidence.json", "index.html"
# Where the whole audio files are kept, if that is asked for, each under its SHA-256.
FILES = "files"


@dataclass(frozen=True)
class Address:
    """One place where an upload was found. `manifest` has the crawl manifest's own columns."""

    uri: str
    member: str | None
    fetched_at: str | None
    fetch_url: str | None
    pieces: tuple[str, ...]
    manifest: dict[str, str]


@dataclass(frozen=True)
class Upload:
    """A crawled file, at every address that has these bytes."""

    sha256: str | None
    duration: float | None
    stream: int | None
    addresses: tuple[Address, ...]


@dataclass(frozen=True)
class Recording:
    """A track, and the file that the catalogue had it from."""

    track_id: str
    title: str | None
    artist: str | None
    isrc: str | None
    owner: str | None
    uri: str
    member: str | None
    sha256: str | None
    duration: float | None

    @property
    def name(self) -> str:
        return self.title or (self.member or self.uri).rpartition("/")[2]


@dataclass(frozen=True)
class Rival:
    """Another track that fits a play as well, or that `explains` it."""

    track_id: str
    title: str | None
    owner: str | None
    explains: bool


@dataclass(frozen=True)
class Claim:
    """One play. The measures are those of `matches` and `evidence`."""

    match_id: str
    folder: str
    upload: Upload
    recording: Recording
    query_start: float
    query_end: float
    ref_start: float
    ref_end: float
    tempo: float | None
    pitch: float | None
    ber: float
    score: float
    min_score: float | None
    confirmed: bool
    allowed_as: str | None
    rivals: tuple[Rival, ...]
    has_picture: bool = False
    excerpt: tuple[float, float] | None = None  # its start and end in the upload
    problem: str | None = None  # why the audio is missing


@dataclass(frozen=True)
class Scan:
    """The scan that found the plays."""

    report: str
    tracksieve: str | None
    finished_at: str | None
    effort: str
    min_score: float | None
    limits: dict[str, int | float] | None
    catalogue: Searched


@dataclass(frozen=True)
class Evidence:
    """The whole document."""

    format: int
    tracksieve: str
    written_at: str
    owner: str | None
    scan: Scan
    plays: tuple[Claim, ...]
