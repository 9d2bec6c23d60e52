"""Publishing in the layouts in which each day is replaced on its own."""

from abc import abstractmethod
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack

from ..provenance import Provenance
from ..store import Fields, Made, Store

_LANDING = 8  # days that may wait for the disk at once


class DayByDay(Store):
    @abstractmethod
    def storing(self, provenance: Provenance, fields: Fields) -> AbstractContextManager[None]:
        """Entering writes a day aside, and leaving puts it in place. The caller holds its lock."""

    def publish(
        self, days: range, is_due: Callable[[int], bool], make: Callable[[int], Made | None]
    ) -> dict[int, str | None]:
        """Threads wait for the disk, which may take longer than making a small day does."""
        versions: dict[int, str | None] = {}
        landing: deque[Future[None]] = deque()

        def land(day: int, stored: ExitStack, locked: ExitStack) -> None:
            with locked:
                stored.close()
                self.memory.forget_damage(day)
                versions[day] = self.version(day)

        with ThreadPoolExecutor(_LANDING) as threads:
            for day in days:
                while landing and (landing[0].done() or len(landing) >= _LANDING):
                    landing.popleft().result()
                with ExitStack() as locked, ExitStack() as stored:
                    locked.enter_context(self.lock(day))
                    if is_due(day) and (made := make(day)):
                        self.sweep(day)
                        stored.enter_context(self.storing(*made))
                        del made
                        landing.append(
                            threads.submit(land, day, stored.pop_all(), locked.pop_all())
                        )
        for each in landing:
            each.result()
        return versions
