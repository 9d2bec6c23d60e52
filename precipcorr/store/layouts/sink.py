"""The file that HDF5 writes to."""

import io
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_FLUSH_BYTES = 2**21  # written between two requests to the disk to start; for speed


class Sink:
    """A file that never fails under HDF5, which can crash after a failed write.

    When the disk is full it carries on in memory, and raises the error once HDF5 has let go.
    """

    def __init__(self, path: Path) -> None:
        self._file: io.FileIO | io.BytesIO = io.FileIO(path, "w+")
        self._error: OSError | None = None
        self._flushed = self._written = 0

    def __getattr__(self, name: str) -> Any:
        return lambda *arguments: getattr(self._file, name)(*arguments)

    def __enter__(self) -> "Sink":
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()
        if self._error:
            raise self._error

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def write(self, content: memoryview) -> int:
        rest = memoryview(content).cast("B")
        size = len(rest)
        while rest:
            try:
                rest = rest[self._file.write(rest) :]
            except OSError as error:
                self._give_up(error)
        self._written += size
        if self._written >= _FLUSH_BYTES:
            self._start_flushing()
        return size

    def truncate(self, size: int) -> None:
        try:
            self._file.truncate(size)
        except OSError as error:
            self._give_up(error)

    def _start_flushing(self) -> None:
        """Let the disk work while the rest is compressed, so that the closing fsync is short."""
        ready = self._file.tell() - self._flushed
        self._written = 0
        if ready > 0 and not self._error and hasattr(os, "posix_fadvise"):
            # On pages that are not yet written, this advice only starts the writing.
            os.posix_fadvise(self._file.fileno(), self._flushed, ready, os.POSIX_FADV_DONTNEED)
            self._flushed += ready

    def _give_up(self, error: OSError) -> None:
        """Go on in memory with a copy of the file, and keep the error for the end."""
        with self._file as disk:
            position = disk.tell()
            disk.seek(0)
            self._file, self._error = io.BytesIO(disk.read()), error
        self._file.seek(position)


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Hold Ctrl-C back to the end, since to HDF5 it would be a failed write."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, _frame: caught.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if caught:
            signal.raise_signal(signal.SIGINT)
