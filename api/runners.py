"""Starting and watching the processes that do the jobs, outside the web process."""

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
from .worker import POLL_SECONDS, work

log = logging.getLogger("precipcorr.service")
# Both are chosen by judgement.
_RETRY_SECONDS = 1.0  # between attempts to write a store that could not be written
_EXPIRY_SECONDS = 60.0  # between removals of old jobs


class Runners:
    """Keeps ``concurrent_jobs`` runners alive, and gives a dead one's job to the next.

    While the store cannot be written there are none, and ``trouble`` says why.
    """

    def __init__(self, config: Config, queue: Queue) -> None:
        self._config, self._queue = config, queue
        self._lock = FileLock(queue.path.with_name("service.lock"), timeout=3, thread_local=False)
        self._processes: dict[str, BaseProcess] = {}
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._supervise, daemon=True)
        self.alive = 0
        self.trouble = self._take_over()
        if self.trouble:
            log.warning("%s Queries are served, but no jobs.", self.trouble)

    def start(self) -> None:
        if not self.trouble:
            self._replace_dead()
        self._thread.start()

    def stop(self) -> None:
        """Kill the runners. Unfinished jobs stay in the queue, and go on at the next start."""
        self._stop.set()
        self._thread.join()
        for process in self._processes.values():
            process.kill()
            process.join()
        self._queue.close()
        self._lock.release(force=True)

    def _take_over(self) -> Unwritable | None:
        """Become the one service that runs the store's jobs.

        Returns the error if the store cannot be written, and otherwise None.
        """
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

    def _supervise(self) -> None:
        """Keep the runners alive and remove old jobs, until the service stops."""
        keep_seconds = self._config.service.keep_jobs_days * 86400
        last_expiry = float("-inf")
        while not self._stop.wait(_RETRY_SECONDS if self.trouble else 2 * POLL_SECONDS):
            try:
                if self.trouble and (trouble := self._take_over()):
                    self.trouble = trouble
                    continue
                self._replace_dead()
                self.trouble = None
                if time.monotonic() - last_expiry > min(_EXPIRY_SECONDS, keep_seconds):
                    self._queue.expire(keep_seconds)
                    last_expiry = time.monotonic()
            except Exception as error:  # this thread must outlast any error
                expected = isinstance(error, Unwritable | InputError)
                log.error("The job queue cannot be tended. %s", error, exc_info=not expected)
                self._stop.wait(5)

    def _replace_dead(self) -> None:
        """Queue the jobs of dead runners again, and start runners until there are enough."""
        dead = [name for name, process in self._processes.items() if not process.is_alive()]
        self.alive = len(self._processes) - len(dead)
        for name in dead:
            log.warning("A job runner died; starting another.")
            self._queue.requeue(name)
            del self._processes[name]
        while len(self._processes) < self._config.service.concurrent_jobs:
            name = uuid.uuid4().hex
            arguments = self._config, self._queue.path, name, os.getpid()
            process = multiprocessing.get_context("spawn").Process(target=work, args=arguments)
            process.start()
            self._processes[name] = process
        self.alive = len(self._processes)
