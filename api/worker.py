"""What a runner does: one job after another, each by the configuration as it now is."""

import logging
import os
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from precipcorr.errors import InputError
from precipcorr.pipeline.config import Config, ProductConfig, load_config
from precipcorr.pipeline.execution import run_product
from precipcorr.pipeline.report import RunReport
from precipcorr.pipeline.workers import serve_parent
from precipcorr.windows.calendar import listed

from .jobs import Job, Queue, Unwritable
from .problems import without_paths

log = logging.getLogger("precipcorr.service")
POLL = 0.1  # seconds
Result = TypeVar("Result")


class _Withdrawn(Exception):
    """The job is no longer this runner's."""


class _Outdated(Exception):
    """The product's configuration has changed since the job began."""


def work(config: Config, database: Path, name: str, parent: int) -> None:
    serve_parent(parent)
    if hasattr(os, "nice"):
        os.nice(10)  # answering requests comes first
    queue = Queue(database)
    while True:
        if job := _patiently(partial(queue.claim, name)):
            _do(job, config, queue)
        else:
            time.sleep(POLL)


def _patiently(change: Callable[[], Result]) -> Result:
    """Wait out a full disk."""
    while True:
        with suppress(Unwritable):
            return change()
        time.sleep(10 * POLL)


def _do(job: Job, config: Config, queue: Queue) -> None:
    status = "failed"
    try:
        config = load_config(config.path)
        product = config.product(job.product)
        period, progress = (job.first_day, job.last_day), _Progress(job, queue, config, product)
        summary = run_product(
            product.product, *period, product.workers, progress, keep_finished=True
        )
    except _Withdrawn:
        return
    except _Outdated:
        _do(job, config, queue)
        return
    except BrokenExecutor:
        _patiently(partial(queue.requeue, job.runner))
        return
    except InputError as error:
        message = without_paths(str(error), config)
    except Exception as error:
        log.exception("Job %s failed.", job.id)
        cause = error.strerror if isinstance(error, OSError) else None
        message = f"{cause or 'Internal error'}; see the server's log."
    else:
        status = "failed" if summary.damaged or summary.refusal() else "successful"
        message = summary.refusal() or _outcome(summary)
    _patiently(partial(queue.report, job, status, 100 * (status == "successful"), message))


class _Progress:
    """Reports on a job, and ends its run if it is no longer wanted as it was planned."""

    def __init__(self, job: Job, queue: Queue, config: Config, product: ProductConfig) -> None:
        self._job, self._queue, self._path, self._product = job, queue, config.path, product
        self._told = ""

    def __call__(self, done: int, total: int, waiting: str = "") -> None:
        message = f"Made {done} of the {total} days that are due. {waiting}".strip()
        with suppress(InputError, OSError):  # while it is being edited, say
            if load_config(self._path).product(self._job.product) != self._product:
                raise _Outdated
        if message != self._told:
            with suppress(Unwritable):
                self._queue.report(self._job, "running", min(100 * done // total, 99), message)
                self._told = message
        now = self._queue.get(self._job.id)
        if now is None or (now.status, now.runner) != ("running", self._job.runner):
            raise _Withdrawn


def _outcome(summary: RunReport) -> str:
    counts = {
        "made": summary.made,
        "already up to date": summary.up_to_date,
        "kept for lack of inputs": summary.kept,
        "damaged, with their inputs gone": summary.damaged,
        "provisional": summary.provisional,
        "left out for lack of background": summary.impossible,
    }
    counts["made for members"] = [day for member in summary.members for day in member.made]
    days = ", ".join(f"{len(days)} {what}" for what, days in counts.items() if days)
    mixed = [f"The store has other settings on {listed(summary.unlike)}."] * bool(summary.unlike)
    return " ".join([f"Days: {days}.", *summary.doubts(), *mixed])
