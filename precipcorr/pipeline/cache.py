"""The one cache of a task: hours, sums and analysed windows.

A task goes through its members one after another, and for each through its days in order. Every
entry is stored with the last place in that loop at which it is needed. There is one rule: it is
forgotten when the loop has passed that place. Whatever is not in the cache can be found again,
so the cache changes the speed and never a value.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

_MOST_BYTES = 750 * 2**20  # of hours read ahead; pentads at 0.25 degrees pass it, and read twice
_DAYS_AHEAD = 6  # that are kept beyond a single day: a pentad, but not the rest of a month
_DAYS_AHEAD_OF_BLOCK = 32  # on a grid that is small enough for blocks of days


class _Entry(NamedTuple):
    value: Any
    last_use: tuple[int, int]  # member and day
    size: int


class Cache:
    """Values that a later day, or a later member, will need again."""

    def __init__(self, last_member: int = 0) -> None:
        self._last_member = last_member
        self._entries: dict[Hashable, _Entry] = {}
        self._bytes = 0
        self._member = 0
        self._near = range(0)

    def move_to(self, member: int, days: range) -> None:
        """Go on to a member's next days, and forget what is no longer needed."""
        ahead = _DAYS_AHEAD if len(days) == 1 else _DAYS_AHEAD_OF_BLOCK
        self._member = member
        self._near = range(days.start - ahead, days.stop + ahead)
        for key, entry in list(self._entries.items()):
            if entry.last_use < (member, days.start):
                self.remove(key)

    def is_near(self, day: int) -> bool:
        """Tell whether a day's turn comes soon enough for its values to be worth keeping."""
        return day in self._near

    def get(self, key: Hashable) -> Any:
        """Give a value, or None."""
        entry = self._entries.get(key)
        return None if entry is None else entry.value

    def put(
        self, key: Hashable, value: Any, last_day: int, shared: bool = False, size: int = 0
    ) -> None:
        """Keep a value until ``last_day``: that of the last member, if it is ``shared``.

        A value that comes with its ``size`` in bytes is kept only if there is room.
        """
        if self._bytes + size <= _MOST_BYTES:
            member = self._last_member if shared else self._member
            self._entries[key] = _Entry(value, (member, last_day), size)
            self._bytes += size

    def clear(self) -> None:
        self._entries.clear()
        self._bytes = 0

    def remove(self, key: Hashable) -> None:
        if entry := self._entries.pop(key, None):
            self._bytes -= entry.size
