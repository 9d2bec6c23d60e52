"""The runner: a process that does one job after another, each by the latest configuration."""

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
from precipcorr.pipeline.chains import earlier_work
from precipcorr.pipeline.config import Config, ProductConfig, load_config
from precipcorr.pipeline.execution import run_product
from precipcorr.pipeline.report import RunReport
from precipcorr.pipeline.workers import serve_parent
from precipcorr.windows.calendar import listed

from .jobs import Job, Queue, Unwritable
from .problems import without_paths

log = logging.getLogger("precipcorr.service")
POLL_SECONDS = 0.1  # seconds between two looks at an empty queue
Result = TypeVar("Result")


class _Withdrawn(Exception):
    """The job is no longer this runner's."""


class _Outdated(Exception):
    """The product's configuration has changed since the job began."""


def work(config: Config, database: Path, name: str, parent: int) -> None:
    """Take jobs from the queue and do them, for as long as the parent process lives."""
    serve_parent(parent)
    if hasattr(os, "nice"):
        os.nice(10)  # answering requests comes first
    queue = Queue(database)
    while True:
        if job := _retry_until_written(partial(queue.claim, name)):
            _run_job(job, config, queue)
        else:
            time.sleep(POLL_SECONDS)


def _retry_until_written(change: Callable[[], Result]) -> Result:
    """Make a change to the queue, and try again while it is unwritable, as on a full disk."""
    while True:
        with suppress(Unwritable):
            return change()
        time.sleep(10 * POLL_SECONDS)


def _run_job(job: Job, config: Config, queue: Queue) -> None:
    """Make the days of a job, and report its outcome to the queue."""
    status = "failed"
    try:
        config = load_config(config.path)
        product = config.product(job.product)
        period = job.first_day, job.last_day
        progress = _Progress(job, queue, config, product)
        for earlier, days in earlier_work(config, product, *period):
            first, last = days[0], days[-1]
            made = run_product(
                earlier.product, first, last, earlier.workers, progress.of(earlier), True
            )
            if refusal := made.refusal():
                raise InputError(f"{earlier.name}: {refusal}")
        summary = run_product(
            product.product, *period, product.workers, progress, keep_finished=True
        )
    except _Withdrawn:
        return
    except _Outdated:
        _run_job(job, config, queue)
        return
    except BrokenExecutor:
        _retry_until_written(partial(queue.requeue, job.runner))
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
    percent = 100 if status == "successful" else 0
    _retry_until_written(partial(queue.report, job, status, percent, message))


class _Progress:
    """The reporter of a job's progress. It ends the run if the job is withdrawn or outdated."""

    def __init__(self, job: Job, queue: Queue, config: Config, product: ProductConfig) -> None:
        self._job, self._queue, self._path, self._product = job, queue, config.path, product
        self._last_message = ""

    def of(self, earlier: ProductConfig) -> Callable[..., None]:
        """Give the reporter for an earlier product's days, which do not count as the job's."""

        def report(done: int, total: int, waiting: str = "") -> None:
            self._report(f"First made {done} of {total} days of {earlier.name}. {waiting}", 0)

        return report

    def __call__(self, done: int, total: int, waiting: str = "") -> None:
        message = f"Made {done} of the {total} days that are due. {waiting}"
        self._report(message, min(100 * done // total, 99))

    def _report(self, message: str, percent: int) -> None:
        message = message.strip()
        with suppress(InputError, OSError):  # for example, while the file is being edited
            if load_config(self._path).product(self._job.product) != self._product:
                raise _Outdated
        if message != self._last_message:
            with suppress(Unwritable):
                self._queue.report(self._job, "running", percent, message)
                self._last_message = message
        current = self._queue.get(self._job.id)
        if current is None or (current.status, current.runner) != ("running", self._job.runner):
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
    mixed = [f"The store has other settings on {listed(summary.unlike)}."] if summary.unlike else []
    return " ".join([f"Days: {days}.", *summary.doubts(), *mixed])
