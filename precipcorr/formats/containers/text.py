"""Text files in whatever encoding an editor or a spreadsheet saved them."""

import codecs
import io
import re
from pathlib import Path

from .content import read_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    strays = error.object[error.start : error.end]
    # The five bytes that it lacks stay apart, so that two names do not become one.
    return "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in strays), error.end


codecs.register_error("precipcorr-cp1252", _as_windows)


def read_text(path: Path) -> str:
    """Read a text file in whatever encoding, with plain newlines."""
    text = decoded(io.BufferedReader(io.BytesIO(read_bytes(path)))).read()
    return text.lstrip("\ufeff").rstrip("\x1a\0")


def shows_encoding(head: bytes, whole: bool) -> bool:
    """Whether the first bytes of a text, or the ``whole`` of it, are plainly Unicode."""
    if b"\0" in head[:2] or any(head.startswith(mark) for mark, _ in _MARKS):
        return True
    try:
        text = codecs.getincrementaldecoder("utf-8")().decode(head, final=whole)
    except UnicodeDecodeError:
        return False
    return whole or not text.isascii()


def decoded(stream: io.BufferedReader, code_page: str | None = None) -> io.TextIOWrapper:
    """Wrap a stream of bytes as text.

    Without a code page, bytes that are not Unicode are taken as Windows-1252.
    """
    if code_page:
        return io.TextIOWrapper(stream, code_page)
    head = stream.peek(4)
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in head[:2]:
        encoding = "utf-16-be" if head[0] == 0 else "utf-16-le"
    return io.TextIOWrapper(stream, encoding, "precipcorr-cp1252")


def seems_garbled(text: str) -> bool:
    """Whether text reads like Cyrillic, Greek or East Asian bytes taken as Windows-1252.

    >>> [seems_garbled(name) for name in ("Москва".encode("cp1251").decode("cp1252"), "Conceição")]
    [True, False]
    """
    return bool(re.search("[\x80-\xffŒœŠšŸŽž\u2013-\u2122]{3}|[\x80-\x9fƒ†‡‰‹]", text))
