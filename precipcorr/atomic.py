"""Writing files so that they are either whole or absent."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden file to write, which takes the name only once it is safely on disk.

    Whoever has the old file open goes on reading the old file.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        yield temporary
        with temporary.open("rb+") as stream:
            os.fsync(stream.fileno())
        temporary.replace(path)
    except OSError as error:
        if error.errno and error.filename in (None, str(temporary)):
            error.filename = str(path)
        raise
    finally:
        temporary.unlink(missing_ok=True)


def write_atomically(path: Path, content: bytes | memoryview | str) -> None:
    """Write a file so that it is either whole or absent."""
    with replacing(path) as temporary:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)


def write_and_sweep(path: Path, content: str) -> None:
    """Write a file atomically, after deleting what killed writers left of it.

    The caller must keep other writers off.
    """
    remove_leftovers(path.parent, path.name)
    write_atomically(path, content)


def remove_leftovers(folder: Path, marker: str) -> None:
    """Delete what killed writers left of the files with ``marker`` in their names."""
    with suppress(FileNotFoundError, NotADirectoryError):
        for name in os.listdir(folder):  # noqa: PTH208 - a glob takes five times as long
            if name.endswith(".part") and name.startswith(".") and marker in name:
                (folder / name).unlink(missing_ok=True)
