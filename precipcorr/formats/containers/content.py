"""The bytes of a file: telling what they are, and unpacking them within limits."""

import os
import re
from pathlib import Path
from typing import Any

from isal import igzip, isal_zlib

from ...errors import DamagedFile, FileError

MAX_UNPACKED = 256 * 2**20  # bytes; the largest real gzip file unpacks to 43 MB

_SIGNATURES = {
    b"\x89HDF\r\n\x1a\n": "hdf5",
    b"CDF\x01": "classic",
    b"CDF\x02": "classic",
    b"CDF\x05": "classic",
    b"\x0e\x03\x13\x01": "hdf4",
    b"\x1f\x8b\x08": "gzip",
    b"GRIB": "grib",
    b"PK\x03\x04": "zip",
}
_BAD_GZIP: Any = (EOFError, isal_zlib.error, igzip.BadGzipFile)
SELF_DESCRIBING = ("hdf5", "classic", "hdf4")


def kind_of(path: Path) -> str:
    """What a file's first bytes say: hdf5, classic, hdf4, text or binary, even inside gzip."""
    head = read_bytes(path, first=2048)
    kind = next((name for magic, name in _SIGNATURES.items() if head.startswith(magic)), None)
    if kind == "grib":
        raise FileError(path, "is GRIB. Convert it first: cdo -f nc4 copy IN OUT.nc")
    if kind == "zip":
        raise FileError(path, "is a ZIP archive or a workbook. Unpack it, or save it as CSV.")
    if kind:
        return kind
    if not head:
        raise DamagedFile(path, "is empty")
    if re.match(rb"(\xef\xbb\xbf)?\s*<(!doctype|html|head|body|\?xml|!--)", head, re.IGNORECASE):
        raise DamagedFile(path, "is a web page, probably a login or error page, and not data")
    if head.startswith((b"version https://git-lfs", b"/annex/", b"../.git/annex")):
        raise DamagedFile(path, "is a stub that points to the data (Git LFS or git-annex)")
    return "binary" if re.search(rb"[\x00-\x08]", head) else "text"


def read_bytes(path: Path, first: int | None = None) -> bytes:
    """A file's content or its start, unpacked if it is gzip, whatever its name."""
    try:
        with path.open("rb") as stream:
            packed = stream.read(3) == b"\x1f\x8b\x08"
            stream.seek(0)
            source = igzip.IGzipFile(fileobj=stream) if packed else stream
            size = MAX_UNPACKED if packed else min(os.fstat(stream.fileno()).st_size, MAX_UNPACKED)
            content = source.read(size + 1 if first is None else first)
    except _BAD_GZIP as error:
        raise DamagedFile(path, f"is a cut-off or damaged gzip file ({error})") from error
    except OSError as error:
        raise FileError(path, f"cannot be read ({error.strerror}). Check the path.") from error
    if len(content) > MAX_UNPACKED:
        raise FileError(
            path,
            f"holds more than the limit of {MAX_UNPACKED // 2**20} MiB, far more than any real "
            "file of its kind. If it is sound, unpack or split it.",
        )
    return content


def is_gzip(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(3) == b"\x1f\x8b\x08"


def identity(path: Path) -> tuple[int, int]:
    """Size and time of last change: what tells one version of a file from the next."""
    try:
        status = path.stat()
    except OSError as error:
        raise FileError(path, f"cannot be read ({error.strerror}). Check the path.") from error
    return status.st_size, status.st_mtime_ns
