"""Tell a file's format from its content. Names and declared types often lie, so none is used."""

import re
from dataclasses import dataclass
from enum import Enum, auto

from tracksieve.audio.window import Window

HEAD_BYTES = 4096


class Kind(Enum):
    """What can be done with a file of some format."""

    MEDIA = auto()
    ARCHIVE = auto()
    COMPRESSED = auto()
    UNSUPPORTED = auto()  # may hold a recording that we cannot get at
    NOT_AUDIO = auto()
    UNKNOWN = auto()  # the decoder may yet make sense of it


@dataclass(frozen=True)
class Format:
    """A format's kind, and its name as a verdict's `detail` gives it."""

    kind: Kind
    name: str


UNKNOWN = Format(Kind.UNKNOWN, "unknown")

# The first that fits wins. A tar file starts with a member's name, which may look like anything.
_SIGNATURES = [
    (Format(kind, name), re.compile(pattern, re.DOTALL))
    for kind, name, pattern in (
        (Kind.ARCHIVE, "tar", rb".{257}ustar[\0 ]|[^\0].{99}[0-7 ]{6}[0-7 \0]\0[0-7 \0]{48}"),
        (Kind.MEDIA, "ID3", rb"ID3[\x02-\x04]"),
        (Kind.MEDIA, "MPEG audio", rb"\xff[\xe2-\xe5\xf2-\xf5\xfa-\xfd][\0-\xef]"),
        (Kind.MEDIA, "AAC", rb"\xff[\xf0\xf1\xf8\xf9]"),
        (Kind.MEDIA, "Ogg", rb"OggS\0"),
        (Kind.MEDIA, "FLAC", rb"fLaC"),
        (Kind.MEDIA, "WAV", rb"(RIFF|RIFX|RF64|BW64)....WAVE"),
        (Kind.MEDIA, "Wave64", rb"riff\x2e\x91\xcf\x11"),
        (Kind.MEDIA, "WavPack", rb"wvpk"),
        (Kind.MEDIA, "AVI", rb"RIFF....AVI "),
        (Kind.MEDIA, "AIFF", rb"FORM....AIF[FC]"),
        (Kind.MEDIA, "CAF", rb"caff\0\x01"),
        (Kind.MEDIA, "AU", rb"\.snd\0"),
        (Kind.NOT_AUDIO, "an image", rb"....ftyp(avi[fs]|hei[cx]|mif1)"),
        (Kind.MEDIA, "MP4", rb"\0...(ftyp|styp|sidx|moof)"),
        (Kind.MEDIA, "Matroska", rb"\x1a\x45\xdf\xa3"),
        (Kind.MEDIA, "ASF", rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11"),
        (Kind.MEDIA, "FLV", rb"FLV\x01"),
        (Kind.MEDIA, "AMR", rb"#!AMR"),
        (Kind.MEDIA, "AC-3", rb"\x0b\x77...[\x30-\x47\x80-\x87]"),
        (Kind.MEDIA, "DTS", rb"\x7f\xfe\x80\x01"),
        (Kind.MEDIA, "TTA", rb"TTA1\x01\0"),
        (Kind.MEDIA, "Monkey's Audio", rb"MAC .\x0f"),
        (Kind.MEDIA, "RealMedia", rb"\.RMF\0"),
        (Kind.ARCHIVE, "ZIP", rb"PK(\x03\x04|\x05\x06|\x07\x08|00PK)"),
        (Kind.ARCHIVE, "WARC", rb"\s{0,8}WARC/[01]\.\d+\r?\n"),
        (Kind.ARCHIVE, "ARC", rb"filedesc://"),
        (Kind.ARCHIVE, "RAR", rb"Rar!\x1a\x07[\0\x01]"),
        (Kind.ARCHIVE, "7z", rb"7z\xbc\xaf\x27\x1c"),
        (Kind.COMPRESSED, "gzip", rb"\x1f\x8b\x08"),
        (Kind.COMPRESSED, "bzip2", rb"BZh[1-9]1AY&SY"),
        (Kind.COMPRESSED, "xz", rb"\xfd7zXZ\0"),
        (Kind.COMPRESSED, "zstd", rb"\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18"),
        (Kind.COMPRESSED, "lz4", rb"\x04\x22\x4d\x18"),
        (Kind.UNSUPPORTED, "an OptimFROG file", rb"OFR[ X].\0\0\0|\*RIFF"),
        (Kind.UNSUPPORTED, "AAC in an ADIF file", rb"ADIF[\0-\x1f\x80-\xff]"),
        (Kind.UNSUPPORTED, "a CAB archive", rb"MSCF\0\0\0\0"),
        (Kind.UNSUPPORTED, "a zstd WARC with a dictionary", rb"\x5d\x2a\x4d\x18"),
        (Kind.UNSUPPORTED, "an lzip file", rb"LZIP\x01"),
        (Kind.UNSUPPORTED, "a Unix compress file", rb"\x1f\x9d[\x89-\x90]"),
        (Kind.UNSUPPORTED, "a MIDI score", rb"MThd\0\0\0\x06|RIFF....RMID"),
        (Kind.UNSUPPORTED, "a tracker module", rb"Extended Module: |IMPM|.{44}SCRM|.{1080}M\.K\."),
        (Kind.UNSUPPORTED, "an encrypted Audible book", rb"....\x57\x90\x75\x36"),
        (Kind.UNSUPPORTED, "an encrypted NetEase track", rb"CTENFDAM"),
        (Kind.NOT_AUDIO, "an image", rb"\xff\xd8\xff|\x89PNG|GIF8[79]a|RIFF....WEBP|II\*\0|MM\0\*"),
        (Kind.NOT_AUDIO, "a PDF document", rb"%PDF-"),
        (Kind.NOT_AUDIO, "a font", rb"wOF[F2]|OTTO\0"),
        (Kind.NOT_AUDIO, "a torrent file", rb"d\d+:(announce|comment|creat|info)"),
        (Kind.NOT_AUDIO, "macOS metadata", rb"\0\x05\x16\x07|\0\0\0\x01Bud1"),
        (Kind.MEDIA, "MPEG-TS", rb"(G.{187}){5}|(....G.{187}){5}"),
        (Kind.MEDIA, "MPEG-PS", rb"\0\0\x01\xba"),
    )
]
_PLAYLIST = re.compile(
    rb"#EXTM3U|ffconcat |\[playlist\]|<(MPD|asx|smil|playlist)\b|^\s*FILE \"", re.I | re.M
)
_WEB_PAGE = re.compile(rb"<(!doctype html|html|head|body)\b", re.I)
_BINARY = re.compile(rb"[\0-\x08\x0e-\x19\x1c-\x1f]")
_LAST_MARK = re.compile(rb"(\xff\xd9|IEND\xae\x42\x60\x82|\0;|%%EOF\s*)\Z")  # JPEG, PNG, GIF, PDF
_SEARCH_BYTES = 64 << 20  # past the rest of a first member
_ISO_LABEL_OFFSET = 0x8001
ZIP_TAIL_BYTES = 66_000  # the end records, and the longest comment that may follow them


def by_signature(head: bytes) -> Format:
    """Return the format that a file's first HEAD_BYTES announce, or UNKNOWN."""
    return next((found for found, pattern in _SIGNATURES if pattern.match(head)), UNKNOWN)


def identify(window: Window) -> Format:
    """Return a file's format: by its signature or, failing that, by clues further in."""
    head = window.at(0, HEAD_BYTES)
    if not head:
        return Format(Kind.NOT_AUDIO, "empty")
    if (found := by_signature(head)) is not UNKNOWN:
        may_hide_more = found.kind is Kind.NOT_AUDIO and not _ends_as_it_should(window, head)
        return UNKNOWN if may_hide_more else found
    # A server's warnings may come before real audio, so the head alone does not make it text.
    if not _BINARY.search(head + window.at(window.size // 2, 512) + window.tail(512)):
        if _WEB_PAGE.search(head):
            return Format(Kind.NOT_AUDIO, "a web page")
        return Format(Kind.NOT_AUDIO, "a playlist" if _PLAYLIST.search(head) else "text")
    if window.at(_ISO_LABEL_OFFSET, 5) in (b"CD001", b"BEA01"):
        return Format(Kind.UNSUPPORTED, "an ISO disc image")
    if _ends_like_zip(window.tail(ZIP_TAIL_BYTES)):  # self-extracting, or its start is lost
        return Format(Kind.ARCHIVE, "ZIP")
    if not any(head):  # a download that lacks its first piece
        start = window.skip_zeros() // 512 * 512
        if any(
            at % 512 == 257 for at in window.cut(start, start + _SEARCH_BYTES).find_all(b"ustar")
        ):
            return Format(Kind.ARCHIVE, "tar")
    return UNKNOWN


def _ends_as_it_should(window: Window, head: bytes) -> bool:
    """Return whether a picture or a document fills its file, so that nothing lies behind it."""
    if head.startswith((b"RIFF", b"wOF")):
        riff, font = 8 + int.from_bytes(head[4:8], "little"), int.from_bytes(head[8:12])
        return window.size in (riff, font)
    return bool(_LAST_MARK.search(window.tail(16)))


def _ends_like_zip(tail: bytes) -> bool:
    at = tail.rfind(b"PK\5\6")
    comment_bytes = int.from_bytes(tail[at + 20 : at + 22], "little")
    return (
        at >= 0
        and tail[at + 6 : at + 8] <= tail[at + 4 : at + 6]  # its directory's volume, and its own
        and not any(tail[at + 5 : at + 8 : 2])
        and not any(tail[at + 22 + comment_bytes :])
        and at + 22 + comment_bytes <= len(tail)
    )
