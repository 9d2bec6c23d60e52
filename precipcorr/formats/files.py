"""Finding input files, telling what they are, and unpacking them within limits."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path
from typing import Any

from isal import igzip, isal_zlib

from ..core.calendar import day_of
from ..errors import DamagedFile, FileError, NothingThere

MAX_UNPACKED = 256 * 2**20  # bytes; the largest real gzip file unpacks to 43 MB

_NOT_DATA = re.compile(
    r"\.(xml|ctl|md5|sha\d*|json|html?|pdf|png|jpe?g|md|log|idx|toml|ya?ml|ini|db|py|sh|met|dmrpp"
    r"|bak|lock|part|partial|tmp|temp|filepart|crdownload|download|aria2)$|^readme|~$|^~\$",
    re.IGNORECASE,
)
_OUR_OUTPUT = re.compile(r"^precipcorr\.|_corr\.\d{8}")
_DATE = re.compile(r"(?<!\d)((?:18|19|20|21)\d\d)([-_.]?)([01]\d)\2([0-3]\d)(?!\d)")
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


def find_files(patterns: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """The data files that some files, folders and globs name, in order."""
    found: set[str] = set()
    patterns = [os.fspath(Path(pattern).expanduser()) for pattern in patterns]
    for pattern in patterns:
        if Path(pattern).is_file():
            found.add(pattern)
            continue
        for match in expand(pattern):
            if match.is_dir():
                found.update(_walk(match))
            elif _may_be_data(match.name):
                found.add(os.fspath(match))
    if not found:
        raise NothingThere(", ".join(patterns), "holds no data files. Check the path.")
    return [Path(name) for name in sorted(found)]


def expand(pattern: str) -> list[Path]:
    """What a path or glob matches."""
    if Path(pattern).exists():
        return [Path(pattern)]
    matches = sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207 - may be absolute
    if not matches:
        raise NothingThere(pattern, "no such file or folder. Check the path.")
    return [Path(match) for match in matches]


def _walk(folder: Path) -> Iterator[str]:
    def refuse(error: OSError) -> None:
        raise FileError(error.filename, f"cannot be listed ({error.strerror}). Check its rights.")

    seen = set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        real = os.path.realpath(parent)
        if real in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = [n for n in folders if not n.startswith((".", "__MACOSX", "precipcorr."))]
        arriving = {name.removesuffix(".aria2") for name in names if name.endswith(".aria2")}
        for name in names:
            if _may_be_data(name) and name not in arriving and not _OUR_OUTPUT.search(name):
                yield parent + os.sep + name


def _may_be_data(name: str) -> bool:
    return not name.startswith(".") and not _NOT_DATA.search(name)


def day_in_name(path: Path) -> int | None:
    """The first date in a file's name.

    >>> day_in_name(Path("gpcp_v01r03_daily_d19700102_c20170530.nc"))
    1
    """
    for year, _, month, day in _DATE.findall(path.name):
        try:
            return day_of(date(int(year), int(month), int(day)))
        except ValueError:
            continue
    return None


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
