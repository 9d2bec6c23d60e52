"""The bytes of a file: telling what they are, and unpacking them within limits."""

import os
import re
import stat
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from isal import igzip, isal_zlib

from ...errors import DamagedFile, FileError, WebPage

MAX_UNPACKED = 256 * 2**20  # bytes, chosen for memory; the largest real gzip file has 43 MB

_SIGNATURES = {
    b"\x89HDF\r\n\x1a\n": "hdf5",
    b"CDF\x01": "classic",
    b"CDF\x02": "classic",
    b"CDF\x05": "classic",
    b"\x0e\x03\x13\x01": "hdf4",
    b"GRIB": "grib",
    b"PK\x03\x04": "zip",
    b"II*\0": "tiff",
    b"MM\0*": "tiff",
    b"II+\0": "tiff",
    b"MM\0+": "tiff",
}
_BAD_GZIP: Any = (EOFError, isal_zlib.error, igzip.BadGzipFile)
ZARR_HEADERS = ("zarr.json", ".zgroup", ".zmetadata", ".zarray", ".zattrs")
SELF_DESCRIBING = {*_SIGNATURES.values(), "zarr"}
Unpacker = Callable[[], bytes]  # gives the content of a file that lies packed inside another


def kind_of(path: Path) -> str:
    """Tell a file's kind by its first bytes, even inside gzip: a container, "text" or "binary"."""
    if is_zarr(path):
        return "zarr"
    head = read_bytes(path, first=2048)
    if kind := signed_kind(head):
        return kind
    if not head:
        raise DamagedFile(path, "is empty")
    if re.match(rb"(\xef\xbb\xbf)?\s*<(!doctype|html|head|body|\?xml|!--)", head, re.IGNORECASE):
        raise WebPage(path, "is a web page, probably a login or error page, and not data")
    if head.startswith((b"version https://git-lfs", b"/annex/", b"../.git/annex")):
        raise DamagedFile(path, "is a stub that points to the data (Git LFS or git-annex)")
    return "binary" if re.search(rb"[\x00-\x08]", head) else "text"


def signed_kind(head: bytes) -> str | None:
    return next((name for magic, name in _SIGNATURES.items() if head.startswith(magic)), None)


def is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / name).exists() for name in ZARR_HEADERS)


def read_bytes(path: Path, first: int | None = None) -> bytes:
    """Read a file, or its ``first`` bytes; unpacked if it is gzip, whatever its name."""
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
    check_unpacked(path, len(content))
    return content


def check_unpacked(path: Path, size: int) -> None:
    if size > MAX_UNPACKED:
        raise FileError(
            path,
            f"holds more than the limit of {MAX_UNPACKED // 2**20} MiB, which is the most that is "
            "unpacked in memory. If it is sound, unpack or split it.",
        )


def is_gzip(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(3) == b"\x1f\x8b\x08"


def identity(path: Path, headers_only: bool = False) -> tuple[int, int]:
    """Return the size and time of last change, which tell one version of a file from the next.

    Those of a Zarr store come from all its files, or from just those that describe it.
    """
    try:
        status = path.stat()
        if not stat.S_ISDIR(status.st_mode):
            return status.st_size, status.st_mtime_ns
        size = changed = 0
        for each in map(Path.stat, _zarr_headers(path) if headers_only else _files_under(path)):
            size = size + each.st_size
            changed = max(changed, each.st_mtime_ns)
    except OSError as error:
        raise FileError(path, f"cannot be read ({error.strerror}). Check the path.") from error
    return size, changed


def _zarr_headers(store: Path) -> Iterator[Path]:
    for folder in (store, *store.iterdir()):
        yield from filter(Path.exists, (folder, *(folder / name for name in ZARR_HEADERS)))


def _files_under(folder: Path) -> Iterator[Path]:
    return (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
