"""Where the work runs: in this process, in a pool of processes, or on a Dask cluster.

Processes and not threads, because HDF5 lets only one thread in at a time.
"""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..errors import InputError, require
from ..grids.sharing import Weights, adopt

# Parameters of mallopt, from glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_WATCHER = "precipcorr-parent-watcher"  # a thread that holds no lock, and so does not bar a fork


@dataclass(frozen=True)
class Workers:
    """``count`` local processes, by default one for each core, unless there is a scheduler."""

    count: int | None = None
    scheduler: str | None = None

    @property
    def wanted(self) -> int:
        """The number of local processes."""
        return self.count or cores()


@dataclass(frozen=True)
class Pool:
    """Workers that are ready for tasks."""

    size: int
    submit: Callable[..., Future[Any]] | None  # None: work in this process
    backlog: Callable[[], int] = lambda: 1  # how many tasks to have submitted
    waiting: Callable[[], str] = lambda: ""  # what keeps the work from going on, if anything
    repeats: bool = False  # whether a task is run again, unannounced, if its worker dies


def cores() -> int:
    """Count the cores that this process may use. Under a batch system they are not all."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def pool(workers: Workers, tasks: int, weights: Weights | None = None) -> Iterator[Pool]:
    """Start the workers, and give them the ``weights``.

    Leaving the context by an exception stops the work under way.
    """
    size = min(workers.wanted, tasks)
    if workers.scheduler:
        with _cluster(workers.scheduler, weights or {}) as cluster:
            yield cluster
    elif size > 1:
        with _processes(size, weights or {}) as processes:
            yield processes
    else:
        yield Pool(1, None)


@contextmanager
def _processes(size: int, weights: Weights) -> Iterator[Pool]:
    # Forking saves each worker its imports, but is safe only while there is a single thread.
    threads = [thread for thread in threading.enumerate() if thread.name != _WATCHER]
    forking = sys.platform == "linux" and len(threads) == 1
    context = multiprocessing.get_context("fork" if forking else "spawn")
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(
        size, context, initializer=_start_worker, initargs=(os.getpid(), weights)
    ) as executor:
        try:
            executor.submit(os.getpid)  # fork now, before a progress bar starts its thread
            yield Pool(size, executor.submit, lambda: 2 * size)
        except BaseException:
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
            raise


def _start_worker(parent: int, weights: Weights) -> None:
    serve_parent(parent)
    adopt(weights)
    # glibc would give each day's arrays back to the system, and fault them in again for the next.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 256 * 2**20)


def serve_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent process, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, name=_WATCHER, daemon=True).start()


@contextmanager
def _cluster(address: str, weights: Weights) -> Iterator[Pool]:
    distributed = require("distributed", "cluster", "--scheduler")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check --scheduler."
        ) from None
    with client:  # closing it cancels whatever has not finished
        submit = client.get_executor(pure=False).submit
        if weights:
            # As the result of a task they reach each worker once, even one that joins later.
            with warnings.catch_warnings(action="ignore"):  # that they are large
                held = client.submit(_Parcel(weights), pure=False)
            submit = partial(submit, _with_weights, held)

        def threads() -> int:  # workers may still be waiting in a batch queue
            return sum(client.nthreads().values())

        def waiting() -> str:
            return "" if threads() else "Waiting for a worker to join the Dask scheduler."

        yield Pool(max(threads(), 2), submit, lambda: 2 * threads() + 32, waiting, True)


@dataclass(frozen=True, eq=False)
class _Parcel:
    """Weights, as a task that Dask sends off without looking inside."""

    weights: Weights

    def __call__(self) -> "_Parcel":
        return self


def _with_weights(parcel: _Parcel, work: Callable[..., Any], *arguments: Any) -> Any:
    adopt(parcel.weights)
    return work(*arguments)
