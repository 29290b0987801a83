"""Archives in memory."""

import io
import tarfile
import warnings
import zipfile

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
