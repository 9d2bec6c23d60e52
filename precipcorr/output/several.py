"""The days of a folder that holds several layouts, as one store to read from."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

from .store import Made, Result, Store, StoredDay


class Several(Store):
    """Each day comes from the first of the stores that has it."""

    def __init__(self, stores: Sequence[Store]) -> None:
        super().__init__(stores[0].folder, stores[0].settings)
        self.stores = stores

    def _holder(self, day: int) -> Store:
        return next((each for each in self.stores if each.version(day)), self.stores[0])

    def days(self) -> list[int]:
        return sorted({day for each in self.stores for day in each.days()})

    def version(self, day: int) -> str | None:
        return self._holder(day).version(day)

    def open(self, day: int) -> AbstractContextManager[StoredDay | None]:
        return self._holder(day).open(day)

    def use(self, day: int, read: Callable[[StoredDay], Result]) -> Result | None:
        return self._holder(day).use(day, read)

    def note_damage(self, day: int, version: str | None, cause: str) -> None:
        self._holder(day).note_damage(day, version, cause)

    def is_damaged(self, day: int) -> bool:
        return self._holder(day).is_damaged(day)

    def damaged(self) -> list[int]:
        marked = {day for each in self.stores for day in each.damaged()}
        return sorted(filter(self.is_damaged, marked))

    def publish(
        self, days: range, is_due: Callable[[int], bool], make: Callable[[int], Made | None]
    ) -> dict[int, str | None]:
        return self.stores[0].publish(days, is_due, make)

    def sweep(self, day: int) -> None:
        self.stores[0].sweep(day)
