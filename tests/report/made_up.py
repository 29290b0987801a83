"""Reports written straight from the schemas, so that a test can state every row."""

import hashlib
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tracksieve.catalogue.schemas import TRACKS
from tracksieve.inputs.schemas import METADATA
from tracksieve.stages.scan import reports, schemas
from tracksieve.storage import documents
from tracksieve.storage.location import Storage

FRAMES = 256


def digest(*parts):
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def track(track_id, **columns):
    return {"track_id": track_id, "uri": f"/refs/{track_id}.flac", "duration": 100.0} | columns


def file(uri, status="ok", **columns):
    usual = {
        "size": 1000,
        "sha256": digest(uri, columns.get("member")),
        "scanned_at": datetime(2026, 3, 1, 2, 30, tzinfo=UTC),
        "duration": 200.0 if status in ("ok", "partial") else None,
        "archive": False,
    }
    return {"uri": uri, "status": status} | usual | columns


def play(uri, track_id, start, end, ref_start=0.0, member=None, **columns):
    return {
        "match_id": digest(uri, member, track_id, start)[:16],
        "query_uri": uri,
        "query_member": member,
        "track_id": track_id,
        "ref_uri": f"/refs/{track_id}.flac",
        "query_start": start,
        "query_end": end,
        "ref_start": ref_start,
        "ref_end": ref_start + (end - start) * (columns.get("tempo") or 1),
        "tempo": 1.0,
        "pitch": 1.0,
        "method": "philips",
        "ber": 0.125,
        "score": 40.0,
    } | columns


def evidence(match, **columns):
    """Its words differ in their four top bits, so in exactly an eighth."""
    words = np.random.default_rng(0).integers(1 << 32, size=FRAMES, dtype=np.uint32)
    return {
        "match_id": match["match_id"],
        "min_score": 12.0,
        "max_ber": 0.35,
        "ber_step": 1.0,
        "ber_along": [0.125] * int(match["query_end"] - match["query_start"]),
        "words_start": match["query_start"],
        "words_step": 0.0116,
        "words_per_frame": 1,
        "query_words": words,
        "ref_words": words ^ np.uint32(0xF000_0000),
    } | columns


def write_report(url, plays=(), files=(), tracks=(), proofs=None, parts=2, storage=None, **run):
    """Files, tracks and evidence that are not given are made up to fit the plays."""
    report = (storage or Storage()).at(url)
    heard = {(p["query_uri"], p["query_member"]): 0 for p in plays}
    files = {key: file(key[0], member=key[1]) for key in heard} | {
        (f["uri"], f.get("member")): f for f in files
    }
    tracks = {p["track_id"]: track(p["track_id"]) for p in plays} | {
        t["track_id"]: t for t in tracks
    }
    extra = sorted({name for f in files.values() for name in f} - set(schemas.FILES.names))
    tables = {
        "matches": (plays, schemas.MATCHES),
        "files": (files.values(), pa.schema([*schemas.FILES, *((n, pa.string()) for n in extra)])),
        "tracks": (tracks.values(), TRACKS),
        "evidence": (map(evidence, plays) if proofs is None else proofs, schemas.EVIDENCE),
    }
    for name, (rows, schema) in tables.items():
        rows = list(rows)
        for number in range(parts):
            sink = pa.BufferOutputStream()
            pq.write_table(pa.Table.from_pylist(rows[number::parts], schema), sink)
            part = report / reports.part_path(name, f"{number:05d}")
            part.write_bytes(sink.getvalue().to_pybytes())
    document = {
        "format": schemas.REPORT_FORMAT,
        "kind": "scan",
        "settings": {"effort": "normal"},
        "catalogue": {"url": "/refs/cat", "snapshot": 7, "method": "philips", "method_version": 1},
        "counts": {"files": len(files), "matches": len(plays)},
        "finished_at": "2026-03-01T03:00:00.000+00:00",
    }
    (report / reports.RUN).write_bytes(documents.encode(document | run))
    return url


def write_night(url, **run):
    """A small crawl with one of everything."""
    web, warc = "https://files.example", "s3://crawl/night.warc.gz"
    tracks = [
        track("aurora", title="Aurora", artist="Ada Vale", owner="North", policy="forbidden"),
        track("basalt", title="Basalt", artist="Björk Lind", owner="North", policy="premium"),
        track("cinder", title="Cinder", artist="Cy Moor", owner="South", isrc="QZ0002600003"),
        track("dune", title="Dune", artist="Cy Moor", owner="South", policy="free"),
    ]
    plays = [
        play(f"{web}/aurora.mp3", "aurora", 0, 98),
        play(f"{web}/show.mp3", "cinder", 10, 40, 30),
        play(f"{web}/show.mp3", "basalt", 38, 70, 20, score=25.0),
        play(f"{web}/show.mp3", "dune", 100, 150),
        play("https://partner.example/promo.mp3", "aurora", 5, 15, 60, score=19.0),
        play(warc, "basalt", 0, 20, member="https://clips.example/x.mp3", tempo=1.25, pitch=1.25),
        play(f"{web}/vlog.mp4", "dune", 20, 30, score=14.0),
    ]
    files = [
        file(f"{web}/aurora.mp3", duration=98.0, tag_title="Track 01", page_url=f"{web}/a.html"),
        file(warc, archive=True, duration=None),
        file(f"{web}/talk.mp3"),
        file(f"{web}/cut.mp3", "partial", detail="it ends after 12.5 s"),
        file(f"{web}/locked.zip", "unsupported", detail="encrypted"),
        file(f"{web}/gone.mp3", "failed", detail=f"cannot read {web}/gone.mp3: 404"),
    ]
    return write_report(url, plays, files, tracks, **run)


def rows(report, query, variables=None):
    """A query's answer as tuples."""
    return [tuple(row.values()) for row in report.sql(query, variables).to_pylist()]


HOSTILE = (
    "</script><script>window.ran = 1</script><!--<script>",
    '"><img src=x onerror="window.ran = 1">',
    "{{ 7 * 7 }} ${window.ran = 1} &amp; '$(id)'",
    "javascript:window.ran=1",
    "__proto__",
    "W" * 500,
)


def write_hostile(url):
    """A file, a track and a problem for each hostile text, with that text in every field."""
    plays, files, tracks = [], [], []
    for text in HOSTILE:
        plays.append(play(text, text, 0, 9, member=text, match_id=text, ref_uri=text))
        tags = {"tag_title": text, "tag_artist": text, "sha256": text, "detail": text}
        files += [
            file(text, "partial", member=text, **tags),
            file(text, "failed", detail=f"!{text}", **{text: text}),
        ]
        tracks.append(track(text, uri=text, **dict.fromkeys(METADATA, text)))
    catalogue = dict.fromkeys(("url", "method"), HOSTILE[0]) | {"snapshot": 1, "method_version": 1}
    return write_report(url, plays, files, tracks, catalogue=catalogue)
