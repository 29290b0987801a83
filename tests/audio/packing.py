"""Archives in memory."""

import io
import struct
import tarfile
import warnings
import zipfile
import zlib

import py7zr
import pyarrow as pa


def pairs(members):
    return members.items() if isinstance(members, dict) else members


class Pipe(io.BytesIO):
    def seek(self, *_):
        raise OSError("not seekable")


def zipped(members, method=zipfile.ZIP_DEFLATED, streamed=False):
    file = Pipe() if streamed else io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive, warnings.catch_warnings(action="ignore"):
        for name, data in pairs(members):
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return file.getvalue()


def tarred(members, format=tarfile.PAX_FORMAT):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w", format=format) as archive:
        for name, data in pairs(members):
            info = name if isinstance(name, tarfile.TarInfo) else tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return file.getvalue()


def split(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


def zip_volumes(members, size):
    """`a.z01`, `a.z02`, ... and `a.zip`, whose end record counts them."""
    *first, last = split(b"PK\7\x08" + zipped(members), size)
    last = last[:-18] + struct.pack("<HH", len(first), len(first)) + last[-14:]
    return {"a.zip": last} | {f"a.z{n:02d}": volume for n, volume in enumerate(first, 1)}


def seven_zipped(members, **options):
    """A solid archive."""
    file = io.BytesIO()
    options.setdefault("filters", [{"id": py7zr.FILTER_LZMA2, "preset": 0}])
    with py7zr.SevenZipFile(file, "w", **options) as archive:
        for name, data in pairs(members):
            archive.writestr(data, name)
    return file.getvalue()


def rar_volumes(members, size=2**30, version=5):
    """Volumes that each store so many bytes, uncompressed: only RAR's own program compresses."""
    volumes, room = [[]], size
    for name, data in pairs(members):
        at = 0
        while at < len(data):
            if not room:
                volumes, room = [*volumes, []], size
            part = data[at : at + room]
            goes_on = at + len(part) < len(data)
            crc = zlib.crc32(part if goes_on else data)
            volumes[-1].append((name.encode(), len(data), part, crc, bool(at) | goes_on << 1))
            at, room = at + len(part), room - len(part)
    write = {4: _rar4, 5: _rar5}[version]
    return [write(entries, number, len(volumes)) for number, entries in enumerate(volumes)]


def rarred(members, version=5):
    return rar_volumes(members, version=version)[0]


def _rar4(entries, number, count):
    def block(kind, flags, body):
        rest = struct.pack("<BHH", kind, flags, 7 + len(body)) + body
        return struct.pack("<H", zlib.crc32(rest) & 0xFFFF) + rest

    blocks = [b"Rar!\x1a\x07\0", block(0x73, (count > 1) * (0x11 if number else 0x111), bytes(6))]
    for name, size, part, crc, splits in entries:
        fields = struct.pack("<IIBIIBBHI", len(part), size, 2, crc, 0, 29, 0x30, len(name), 32)
        blocks += [block(0x74, 0x8000 | splits, fields + name), part]
    return b"".join([*blocks, block(0x7B, 0x4000 | (number + 1 < count), b"")])


def _rar5(entries, number, count):
    def numbers(*values):
        return b"".join(
            bytes([n]) if n < 128 else bytes([n & 127 | 128]) + numbers(n >> 7) for n in values
        )

    def block(body):
        body = numbers(len(body)) + body
        return struct.pack("<I", zlib.crc32(body)) + body

    main = numbers(1, 0, 3, number) if number else numbers(1, 0, int(count > 1))
    blocks = [b"Rar!\x1a\x07\x01\0", block(main)]
    for name, size, part, crc, splits in entries:
        head = numbers(2, 2 | splits << 3, len(part), 4, size, 32) + struct.pack("<I", crc)
        blocks += [block(head + numbers(0, 0, len(name)) + name), part]
    return b"".join([*blocks, block(numbers(5, 4, int(number + 1 < count)))])


def arc(responses):
    records = {"filedesc://a.arc": b"1 0 Alexa\n", **responses}
    return b"".join(
        f"{url} 192.0.2.1 20050101000000 text/plain {len(block)}\n".encode() + block + b"\n"
        for url, block in records.items()
    )


def ranged(url, body, start, end):
    head = f"HTTP/1.1 206 Partial\r\nContent-Range: bytes {start}-{end - 1}/{len(body)}\r\n\r\n"
    return warc_record(url, head.encode() + body[start:end])


def continued(url, block, size):
    """The records of a response whose block is cut into segments."""
    parts, records = split(block, size), []
    for number, part in enumerate(parts, 1):
        kind, key = ("continuation", "Segment-Origin") if number > 1 else ("response", "Record")
        headers = f"WARC-{key}-ID: <urn:uuid:1>\r\nWARC-Segment-Number: {number}\r\n"
        headers += f"WARC-Segment-Total-Length: {len(block)}\r\n" * (number == len(parts))
        records.append(warc_record(url, part, kind, headers))
    return records


def warc_record(url, block, kind="response", headers=""):
    head = (
        f"WARC/1.1\r\nWARC-Type: {kind}\r\nWARC-Target-URI: {url}\r\n{headers}"
        f"Content-Length: {len(block)}\r\n\r\n"
    )
    return head.encode() + block + b"\r\n\r\n"


def response(url, body, headers=""):
    return warc_record(url, f"HTTP/1.1 200 OK\r\n{headers}\r\n".encode() + body)


def chunked(body, size=5000):
    pieces = [body[at : at + size] for at in range(0, len(body), size)]
    return b"".join(b"%x;x=y\r\n%s\r\n" % (len(piece), piece) for piece in [*pieces, b""])


def compressed(data, codec):
    return pa.compress(data, codec, asbytes=True)
