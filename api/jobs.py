"""The durable queue: one SQLite table, shared by the web process and the runners."""

import errno
import json
import sqlite3
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from precipcorr.errors import FileError

STATUSES = ("accepted", "running", "successful", "failed", "dismissed")
MOST_CRASHES = 5  # of its runner, after which a job is failed; chosen by judgement

# Each entry takes the database from one schema version to the next. Never edit one; add one.
MIGRATIONS = (
    """
    CREATE TABLE jobs (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        product TEXT NOT NULL,
        first_day INTEGER NOT NULL,
        last_day INTEGER NOT NULL,
        response TEXT NOT NULL,
        status TEXT NOT NULL DEFAULT 'accepted',
        progress INTEGER NOT NULL DEFAULT 0,
        message TEXT NOT NULL DEFAULT 'Waiting in the queue.',
        created REAL NOT NULL,
        updated REAL NOT NULL,
        started REAL,
        finished REAL,
        runner TEXT,
        crashes INTEGER NOT NULL DEFAULT 0
    );
    CREATE INDEX jobs_by_status ON jobs (status, number);
    """,
)


@dataclass(frozen=True)
class Job:
    """One row of the table of jobs. Days count from 1970, and times are seconds since then."""

    number: int
    id: str
    product: str
    first_day: int
    last_day: int
    response: str
    status: str
    progress: int
    message: str
    created: float
    updated: float
    started: float | None
    finished: float | None
    runner: str | None
    crashes: int


class Unwritable(Exception):
    """The store cannot be written, so jobs can be neither taken nor done. Reading goes on."""

    def __init__(self, error: OSError | sqlite3.Error) -> None:
        super().__init__(error)
        code = error.errno if isinstance(error, OSError) else error.sqlite_errorname
        self.full = code in (errno.ENOSPC, errno.EDQUOT, "SQLITE_FULL", "SQLITE_IOERR_SHMSIZE")
        self._cause = getattr(error, "strerror", None) or error

    def __str__(self) -> str:
        return (
            f"The store {'has a full disk' if self.full else 'cannot be written'} ({self._cause})."
        )


class Queue:
    """The queue of jobs, in an SQLite file.

    Every change is one statement. It is on disk before its method returns, or else `Unwritable` is
    raised.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._held: sqlite3.Connection | None = None

    def prepare(self) -> None:
        """Make the database, or bring it up to this release's schema."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with self._connection() as database:
                version = database.execute("PRAGMA user_version").fetchone()[0]
                if version > len(MIGRATIONS):
                    raise FileError(self.path, f"has schema version {version}. Upgrade precipcorr.")
                database.execute("PRAGMA journal_mode = WAL")
                _migrate(database, version)
                # While one connection is open, the next needs no room on the disk to read.
                self._held = sqlite3.connect(self.path, check_same_thread=False)
                self._held.execute("SELECT count(*) FROM jobs").fetchall()
        except sqlite3.DatabaseError as error:
            raise FileError(
                self.path, f"is not a usable job database ({error}). Move it away; no day is lost."
            ) from None

    def close(self) -> None:
        if self._held:
            self._held.close()

    def submit(self, product: str, days: range, response: str, most: int) -> Job | None:
        """Add a job and return it; or return None if ``most`` jobs are unfinished already."""
        return self._one(
            """INSERT INTO jobs (id, product, first_day, last_day, response, created, updated)
               SELECT :id, :product, :first, :last, :response, :now, :now
               WHERE (SELECT count(*) FROM jobs WHERE status IN ('accepted', 'running')) < :most
               RETURNING *""",
            id=str(uuid.uuid4()),
            product=product,
            first=days[0],
            last=days[-1],
            response=response,
            most=most,
        )

    def get(self, job: str) -> Job | None:
        return self._one("SELECT * FROM jobs WHERE id = :job", job=job)

    def find(
        self,
        products: Sequence[str],
        statuses: Sequence[str],
        created: tuple[float | None, float | None],
        seconds: tuple[int | None, int | None],
        before: int | None,
        limit: int,
    ) -> list[Job]:
        """Return the newest jobs that match. An empty list or None matches all."""
        return self._all(
            """SELECT * FROM jobs
               WHERE (:products = '[]' OR product IN (SELECT value FROM json_each(:products)))
                 AND (:statuses = '[]' OR status IN (SELECT value FROM json_each(:statuses)))
                 AND (:earliest IS NULL OR created >= :earliest)
                 AND (:latest IS NULL OR created <= :latest)
                 AND (:shortest IS NULL OR coalesce(finished, :now) - started >= :shortest)
                 AND (:longest IS NULL OR coalesce(finished, :now) - started <= :longest)
                 AND (:before IS NULL OR number < :before)
               ORDER BY number DESC LIMIT :limit""",
            products=json.dumps(list(products)),
            statuses=json.dumps(list(statuses)),
            earliest=created[0],
            latest=created[1],
            shortest=seconds[0],
            longest=seconds[1],
            before=before,
            limit=limit,
        )

    def counts(self) -> dict[str, int]:
        found = self._rows("SELECT status, count(*) FROM jobs GROUP BY status")
        return dict.fromkeys(STATUSES, 0) | dict(found)

    def claim(self, runner: str) -> Job | None:
        """Take the job that has waited longest."""
        if self._one("SELECT * FROM jobs WHERE status = 'accepted' LIMIT 1") is None:
            return None  # an idle runner takes no write lock
        return self._one(
            """UPDATE jobs SET status = 'running', runner = :runner, message = 'Planning.',
                   started = coalesce(started, :now), updated = :now
               WHERE number = (SELECT min(number) FROM jobs WHERE status = 'accepted')
               RETURNING *""",
            runner=runner,
        )

    def report(self, job: Job, status: str, progress: int, message: str) -> bool:
        """Record a running job's progress or end.

        Returns False if the job was dismissed, or given to another runner.
        """
        changed = self._one(
            """UPDATE jobs SET status = :status, progress = max(progress, :progress),
                   message = :message, updated = :now,
                   finished = iif(:status = 'running', NULL, :now)
               WHERE id = :job AND runner = :runner AND status = 'running' RETURNING *""",
            job=job.id,
            runner=job.runner,
            status=status,
            progress=progress,
            message=message,
        )
        return changed is not None

    def dismiss(self, job: str) -> Job | None:
        return self._one(
            """UPDATE jobs SET status = 'dismissed', message = 'Dismissed.', updated = :now,
                   finished = coalesce(finished, :now)
               WHERE id = :job RETURNING *""",
            job=job,
        )

    def requeue(self, crashed: str | None = None) -> None:
        """Put back the job of a runner that crashed, or after a restart every running job."""
        self._all(
            """UPDATE jobs SET runner = NULL, updated = :now, crashes = crashes + :count,
                   status = iif(crashes + :count < :most, 'accepted', 'failed'),
                   finished = iif(crashes + :count < :most, NULL, :now),
                   message = iif(crashes + :count < :most, 'Interrupted; waiting to go on.',
                                 'Its workers keep dying, perhaps for lack of memory.')
               WHERE status = 'running' AND (:runner IS NULL OR runner = :runner)""",
            runner=crashed,
            count=int(crashed is not None),
            most=MOST_CRASHES,
        )

    def expire(self, seconds: float) -> None:
        """Forget jobs that ended this long ago. Their days stay in the store."""
        self._all("DELETE FROM jobs WHERE finished < :now - :seconds", seconds=seconds)

    def _one(self, statement: str, **values: Any) -> Job | None:
        return next(iter(self._all(statement, **values)), None)

    def _all(self, statement: str, **values: Any) -> list[Job]:
        return [Job(*row) for row in self._rows(statement, now=time.time(), **values)]

    def _rows(self, statement: str, **values: Any) -> list[Any]:
        try:
            with self._connection() as database:
                return database.execute(statement, values).fetchall()
        except Unwritable:
            if not statement.startswith("SELECT"):
                raise
        with closing(self._read_only_connection()) as database:
            return database.execute(statement, values).fetchall()

    def _read_only_connection(self) -> sqlite3.Connection:
        """Open the database without writing anything. If there is none, open an empty one."""
        if self.path.exists():
            database = sqlite3.connect(f"{self.path.absolute().as_uri()}?immutable=1", uri=True)
            if database.execute("PRAGMA user_version").fetchone()[0]:
                return database
            database.close()
        _migrate(database := sqlite3.connect(":memory:"), 0)
        return database

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self.path, timeout=60, isolation_level=None)) as database:
                yield database
        except sqlite3.OperationalError as error:
            raise Unwritable(error) from error


def _migrate(database: sqlite3.Connection, version: int) -> None:
    for number, script in enumerate(MIGRATIONS[version:], version + 1):
        database.executescript(f"BEGIN; {script} PRAGMA user_version = {number}; COMMIT;")
