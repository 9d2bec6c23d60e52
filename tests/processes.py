"""Real processes for the tests that need them."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest

PRECIPCORR = [sys.executable, "-m", "precipcorr"]


def until(condition, seconds=90):
    """Wait for something to become true, and return it. The limit only ends a hung test."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return value


@contextlib.contextmanager
def started(*words, **options):
    """A process in a group of its own, all of which is gone afterwards."""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    # A test run that was started in the background ignores Ctrl-C, and children would inherit that.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda *_: None)
    with subprocess.Popen(
        list(map(str, words)), text=True, start_new_session=True, **streams
    ) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


def gone(processes):
    def alive(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    return not any(map(alive, processes))


@contextlib.contextmanager
def dask_cluster(folder, workers=2):
    """A scheduler and worker processes on loopback. Yields the address and the workers."""
    from distributed import Client

    file, quiet = folder / "scheduler.json", {"stderr": subprocess.DEVNULL, "cwd": folder}
    local = (
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        file,
    )
    with contextlib.ExitStack() as stack:
        stack.enter_context(
            started(sys.executable, "-m", "dask", "scheduler", "--port", 0, *local, **quiet)
        )
        words = sys.executable, "-m", "dask", "worker", "--no-nanny", "--nthreads", 2, *local
        processes = [stack.enter_context(started(*words, **quiet)) for _ in range(workers)]
        with Client(scheduler_file=str(file), timeout=90, set_as_default=False) as client:
            until(lambda: len(client.nthreads()) == workers)
            address = client.scheduler.address
        yield address, processes


def own_mounts(script):
    """The words that run a command after a script, among mounts that nobody else sees."""
    trial = ["unshare", "-rm", "mount", "-t", "tmpfs", "none", "."]
    if not shutil.which("unshare") or subprocess.run(trial, capture_output=True).returncode:
        pytest.skip("this system allows no mounts of our own")
    return "unshare", "-rm", "sh", "-ec", f'{script}; exec "$@"', "sh"
