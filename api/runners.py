"""The processes that do the jobs, outside the web process, and their keeper."""

import logging
import multiprocessing
import os
import threading
import time
import uuid
from concurrent.futures import BrokenExecutor
from multiprocessing.process import BaseProcess

from precipcorr.errors import InputError
from precipcorr.pipeline.config import Config
from precipcorr.pipeline.running import run_product
from precipcorr.pipeline.workers import serve_parent

from .jobs import Job, Queue
from .problems import without_paths

log = logging.getLogger("precipcorr.service")
_POLL = 0.1  # seconds
_EXPIRE_EVERY = 60.0


class Runners:
    """Keeps ``concurrent_jobs`` runners alive, and gives a dead one's job to the next."""

    def __init__(self, config: Config, queue: Queue) -> None:
        self._config, self._queue = config, queue
        self._processes: dict[str, BaseProcess] = {}
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep, daemon=True)
        self.alive = 0

    def start(self) -> None:
        self._queue.requeue()
        self._tend()
        self._thread.start()

    def stop(self) -> None:
        """Unfinished jobs stay in the queue, and go on at the next start."""
        self._stop.set()
        self._thread.join()
        for process in self._processes.values():
            process.kill()
            process.join()

    def _keep(self) -> None:
        kept, expired = self._config.service.keep_jobs_days * 86400, float("-inf")
        while not self._stop.wait(2 * _POLL):
            try:
                self._tend()
                if time.monotonic() - expired > min(_EXPIRE_EVERY, kept):
                    self._queue.expire(kept)
                    expired = time.monotonic()
            except Exception:  # a full disk, say; the keeper must outlast it
                log.exception("The job queue cannot be tended.")
                self._stop.wait(5)

    def _tend(self) -> None:
        dead = [name for name, process in self._processes.items() if not process.is_alive()]
        self.alive = len(self._processes) - len(dead)
        for name in dead:
            log.warning("A job runner died; starting another.")
            self._queue.requeue(name)
            del self._processes[name]
        while len(self._processes) < self._config.service.concurrent_jobs:
            arguments = self._config, self._queue, (name := uuid.uuid4().hex), os.getpid()
            process = multiprocessing.get_context("spawn").Process(target=_work, args=arguments)
            process.start()
            self._processes[name] = process
        self.alive = len(self._processes)


def _work(config: Config, queue: Queue, name: str, parent: int) -> None:
    serve_parent(parent)
    if hasattr(os, "nice"):
        os.nice(10)  # answering requests comes first
    while True:
        if job := queue.claim(name):
            _do(job, config, queue)
        else:
            time.sleep(_POLL)


class _Withdrawn(Exception):
    """The job is no longer this runner's."""


def _do(job: Job, config: Config, queue: Queue) -> None:
    told = -1

    def progress(done: int, total: int) -> None:
        nonlocal told
        if done != told:
            told = done
            message = f"Made {done} of the {total} days that are due."
            wanted = queue.report(job, "running", min(100 * done // total, 99), message)
        else:
            wanted = (now := queue.get(job.id)) is not None and now.status == "running"
        if not wanted:
            raise _Withdrawn

    try:
        product = config.product(job.product)
        summary = run_product(
            product.product,
            job.first_day,
            job.last_day,
            product.workers,
            progress,
            keep_finished=True,
        )
    except _Withdrawn:
        return
    except BrokenExecutor:
        queue.requeue(job.runner)
    except InputError as error:
        queue.report(job, "failed", 0, without_paths(str(error), config))
    except Exception as error:
        log.exception("Job %s failed.", job.id)
        cause = error.strerror if isinstance(error, OSError) else None
        queue.report(job, "failed", 0, f"{cause or 'Internal error'}; see the server's log.")
    else:
        counts = {
            "made": summary.made,
            "already up to date": summary.up_to_date,
            "provisional": summary.provisional,
            "left out for lack of background": summary.impossible,
        }
        message = ", ".join(f"{len(days)} {what}" for what, days in counts.items() if days)
        queue.report(job, "successful", 100, f"Days: {message}.")
