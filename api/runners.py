"""The keeper of the processes that do the jobs, outside the web process."""

import logging
import multiprocessing
import os
import threading
import time
import uuid
from multiprocessing.process import BaseProcess

from filelock import FileLock, Timeout

from precipcorr.errors import InputError
from precipcorr.pipeline.config import Config

from .jobs import Queue, Unwritable
from .worker import POLL, work

log = logging.getLogger("precipcorr.service")
_RETRY = 1.0  # seconds
_EXPIRE_EVERY = 60.0


class Runners:
    """Keeps ``concurrent_jobs`` runners alive, and gives a dead one's job to the next.

    While the store cannot be written there are none, and ``trouble`` says why.
    """

    def __init__(self, config: Config, queue: Queue) -> None:
        self._config, self._queue = config, queue
        self._lock = FileLock(queue.path.with_name("service.lock"), timeout=3, thread_local=False)
        self._processes: dict[str, BaseProcess] = {}
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep, daemon=True)
        self.alive = 0
        self.trouble = self._take_over()
        if self.trouble:
            log.warning("%s Queries are served, but no jobs.", self.trouble)

    def start(self) -> None:
        if not self.trouble:
            self._tend()
        self._thread.start()

    def stop(self) -> None:
        """Unfinished jobs stay in the queue, and go on at the next start."""
        self._stop.set()
        self._thread.join()
        for process in self._processes.values():
            process.kill()
            process.join()
        self._queue.close()
        self._lock.release(force=True)

    def _take_over(self) -> Unwritable | None:
        """Become the one service that runs the store's jobs."""
        try:
            if not self._lock.is_locked:
                self._lock.acquire()
            self._queue.prepare()
            self._queue.requeue()
        except Timeout:
            raise InputError(
                f"Another service is using {self._config.store}. Stop it first."
            ) from None
        except OSError as error:
            return Unwritable(error)
        except Unwritable as error:
            return error
        return None

    def _keep(self) -> None:
        kept, expired = self._config.service.keep_jobs_days * 86400, float("-inf")
        while not self._stop.wait(_RETRY if self.trouble else 2 * POLL):
            try:
                if self.trouble and (trouble := self._take_over()):
                    self.trouble = trouble
                    continue
                self._tend()
                self.trouble = None
                if time.monotonic() - expired > min(_EXPIRE_EVERY, kept):
                    self._queue.expire(kept)
                    expired = time.monotonic()
            except Exception as error:  # the keeper must outlast it
                expected = isinstance(error, Unwritable | InputError)
                log.error("The job queue cannot be tended. %s", error, exc_info=not expected)
                self._stop.wait(5)

    def _tend(self) -> None:
        dead = [name for name, process in self._processes.items() if not process.is_alive()]
        self.alive = len(self._processes) - len(dead)
        for name in dead:
            log.warning("A job runner died; starting another.")
            self._queue.requeue(name)
            del self._processes[name]
        while len(self._processes) < self._config.service.concurrent_jobs:
            arguments = self._config, self._queue.path, (name := uuid.uuid4().hex), os.getpid()
            process = multiprocessing.get_context("spawn").Process(target=work, args=arguments)
            process.start()
            self._processes[name] = process
        self.alive = len(self._processes)
