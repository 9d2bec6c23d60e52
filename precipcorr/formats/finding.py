"""Finding the data files that paths, folders and globs name."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..errors import FileError, NothingThere
from .containers.content import ZARR_HEADERS, is_zarr

_NOT_DATA = re.compile(
    r"\.(xml|ctl|md5|sha\d*|json|html?|pdf|png|jpe?g|md|log|idx|toml|ya?ml|ini|db|py|sh|met|dmrpp"
    r"|tfw|prj|ovr|cpg"
    r"|bak|lock|part|partial|tmp|temp|filepart|crdownload|download|aria2)$|^readme|~$|^~\$",
    re.IGNORECASE,
)
_OUR_OUTPUT = re.compile(r"^precipcorr\.|_corr\.\d{8}")


def find_files(patterns: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Return the data files that some files, folders and globs name, sorted."""
    found: set[str] = set()
    patterns = [os.fspath(Path(pattern).expanduser()) for pattern in patterns]
    for pattern in patterns:
        if Path(pattern).is_file() or is_zarr(Path(pattern)):
            found.add(pattern)
            continue
        for match in expand(pattern):
            if match.is_dir() and not is_zarr(match):
                found.update(_walk(match))
            elif _may_be_data(match.name):
                found.add(os.fspath(match))
    for folder in (each for each in patterns if not found and Path(each, ".precipcorr").is_dir()):
        raise NothingThere(
            folder,
            "holds no data files, only days that are corrected already. To correct them again, "
            "give the folder as --background-product.",
        )
    if not found:
        raise NothingThere(", ".join(patterns), "holds no data files. Check the path.")
    return [Path(name) for name in sorted(found)]


def expand(pattern: str) -> list[Path]:
    """Return what a path or glob matches. Raise NothingThere if it matches nothing."""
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
        if not set(ZARR_HEADERS).isdisjoint(names):
            folders.clear()
            yield parent
            continue
        folders[:] = [n for n in folders if not n.startswith((".", "__MACOSX", "precipcorr."))]
        arriving = {name.removesuffix(".aria2") for name in names if name.endswith(".aria2")}
        for name in names:
            if _may_be_data(name) and name not in arriving and not _OUR_OUTPUT.search(name):
                yield parent + os.sep + name


def _may_be_data(name: str) -> bool:
    return not name.startswith(".") and not _NOT_DATA.search(name)
