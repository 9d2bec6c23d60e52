"""The texts in a file of gauges: itself, the files in its archive, or its worksheets."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import date, datetime, time
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from isal import igzip, isal_zlib

from ...errors import FileError
from ...messages import get_logger
from ..containers.archives import open_zip
from ..containers.base import reading
from ..containers.content import check_unpacked, is_gzip, kind_of
from ..containers.text import decoded, shows_encoding
from . import ghcn

log = get_logger(__name__)
MAX_TEXT = 4 * 2**30  # bytes, chosen for memory; ten million rows have about a tenth of it
_LONGEST_LINE = 2**24  # bytes; chosen for memory
LARGE = 2**23  # bytes, from which pandas' speed repays the time to import it
_HEAD = 2**20  # bytes that are read to see whether a text is Unicode; chosen by judgement
_FAILURES: tuple[Any, ...] = EOFError, zlib.error, isal_zlib.error, zipfile.BadZipFile
_TEXTS = re.compile(r"\.(csv|tsv|tab|txt|dat|dly)(\.gz)?$", re.IGNORECASE)
_WORKBOOKS = re.compile(r"\.(xls[xmb]?|ods)$", re.IGNORECASE)


class Sheet(NamedTuple):
    """One text that may hold a table: a file, a file in an archive, or a worksheet."""

    name: str  # for messages
    stem: str  # which may be a station's name
    lines: Callable[[], AbstractContextManager[Iterator[str]]]
    code_page: str | None = None  # the user's, if it is read in that
    large_text: Callable[[], AbstractContextManager[IO[bytes]]] | None = None  # its bytes


def is_table(path: Path) -> bool:
    """Whether a file seems to hold tables, by its name or by the names in its archive."""
    if path.suffix.lower() == ".zip":
        with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            names = archive.namelist()
            grids = any(re.search(r"\.(nc4?|gri?b2?|tiff?)$", name) for name in names)
            return not grids and any(map(_TEXTS.search, names))
    named = _TEXTS.search(path.name) or _WORKBOOKS.search(path.name)
    return bool(named) and not re.search("cmap|gpcp|prcp_cu", path.name, re.IGNORECASE)


def sheets_of(path: Path, code_page: str | None = None) -> list[Sheet]:
    """Return the sheets in a file. The ``code_page`` serves for texts that are not Unicode."""
    kind = kind_of(path)  # refuses web pages and empty files
    if kind != "zip":
        with path.open("rb") as stream:
            if stream.read(4) == b"\xd0\xcf\x11\xe0":  # Excel before 2007
                return _worksheets(path)
        return [_text(path, None, code_page)]
    with open_zip(path) as archive:
        packed = archive.infolist()
    if any(each.filename.startswith(("xl/", "content.xml")) for each in packed):
        check_unpacked(path, sum(each.file_size for each in packed))
        return _worksheets(path)
    names = [each.filename for each in packed if not Path(each.filename).name.startswith(".")]
    for name in filter(_WORKBOOKS.search, names):
        log.warning("Passing over the workbook %s in %s. Unpack it if it holds rain.", name, path)
    return [_text(path, name, code_page) for name in names if _TEXTS.search(name)]


def _text(path: Path, inner_name: str | None, code_page: str | None) -> Sheet:
    if code_page:
        with reading(path, *_FAILURES), _bytes(path, inner_name) as stream:
            head = stream.read(_HEAD)
        code_page = None if shows_encoding(head, whole=len(head) < _HEAD) else code_page
    name = f"{path} ({inner_name})" if inner_name else str(path)
    lines = partial(_lines, path, inner_name, code_page)
    large = not code_page and not inner_name and path.stat().st_size >= LARGE
    content = partial(_content, path, inner_name) if large else None
    return Sheet(name, _stem(Path(inner_name or path).name), lines, code_page, content)


def _stem(name: str) -> str:
    return _WORKBOOKS.sub("", _TEXTS.sub("", name))


@contextmanager
def _lines(path: Path, inner_name: str | None, code_page: str | None) -> Iterator[Iterator[str]]:
    with _content(path, inner_name) as stream:
        try:
            yield ghcn.as_rows_if_monthly(decoded(stream, code_page))
        except UnicodeError:
            raise FileError(path, f"is not text in {code_page}. Check --obs-encoding.") from None


@contextmanager
def _content(path: Path, inner_name: str | None) -> Iterator[io.BufferedReader]:
    with reading(path, *_FAILURES), _bytes(path, inner_name) as stream:
        yield io.BufferedReader(_Limited(path, stream), 2**20)


@contextmanager
def _bytes(path: Path, inner_name: str | None) -> Iterator[Any]:
    if inner_name is None:
        with igzip.open(path) if is_gzip(path) else path.open("rb") as stream:
            yield stream
    else:
        with zipfile.ZipFile(path) as archive, archive.open(inner_name) as inner:
            yield inner


class _Limited(io.RawIOBase):
    """Stops a stream that unpacks to more than any table does."""

    def __init__(self, path: Path, stream: IO[bytes]) -> None:
        self._path, self._stream = path, stream
        self._total = self._line = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        piece = self._stream.read(len(buffer))
        self._total += len(piece)
        self._line = 0 if b"\n" in piece or b"\r" in piece else self._line + len(piece)
        if self._total > MAX_TEXT or self._line > _LONGEST_LINE:
            raise FileError(
                self._path,
                f"is past the limit of {MAX_TEXT // 2**30} GiB for a table, or of "
                f"{_LONGEST_LINE // 2**20} MiB for a line. If it is sound, split it.",
            )
        buffer[: len(piece)] = piece
        return len(piece)


def _worksheets(path: Path) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    with reading(path, CalamineError), path.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
        found = {name: book.get_sheet_by_name(name).to_python(False) for name in book.sheet_names}
    found = {name: rows for name, rows in found.items() if rows}
    return [
        Sheet(
            f"{path} (sheet {name})",
            name if len(found) > 1 else _stem(path.name),
            partial(_as_csv, rows),
        )
        for name, rows in found.items()
    ]


@contextmanager
def _as_csv(rows: list[list[Any]]) -> Iterator[Iterator[str]]:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([map(_spelt, row) for row in rows])
    text.seek(0)
    yield text


def _spelt(cell: Any) -> str:
    if isinstance(cell, datetime | date | time):
        return cell.isoformat()
    return f"{cell:.15g}" if isinstance(cell, float) else " ".join(str(cell).split())
