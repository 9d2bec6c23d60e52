"""The days of a folder that holds several layouts, as one store to read from."""

import json
from collections.abc import Collection, Sequence

from ..atomic import write_and_sweep
from ..errors import FileError
from ..windows.calendar import date_ranges, days_in_ranges
from .state import STATE_FOLDER
from .store import Store

_LATEST = "latest.json"  # in which layout each day was last run
_LATEST_VERSION = 1


def latest_layouts(store: Store) -> dict[int, str]:
    """Give the layout of each day's last run, as far as the store's folder has noted it."""
    path = store.folder / STATE_FOLDER / _LATEST
    try:
        record = json.loads(path.read_text())
        if record["format_version"] <= _LATEST_VERSION:
            return {
                day: layout
                for layout, spans in record["days"].items()
                for day in days_in_ranges(spans)
            }
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    raise FileError(path, "was written by a later release. Upgrade precipcorr.")


def note_latest(store: Store, days: Collection[int]) -> None:
    """Note that these days have just been run into a store, whose folder has other layouts."""
    with store.state.lock("latest"):
        before = latest_layouts(store)
        if (latest := before | dict.fromkeys(days, store.spec.layout)) == before:
            return
        spans = {
            layout: date_ranges(day for day in latest if latest[day] == layout)
            for layout in sorted(set(latest.values()))
        }
        text = json.dumps({"format_version": _LATEST_VERSION, "days": spans})
        write_and_sweep(store.folder / STATE_FOLDER / _LATEST, text)


class MixedStore(Store):
    """Several stores as one, for reading only.

    A day comes from the layout of its last run, or else from any store that has it.
    """

    def __init__(self, stores: Sequence[Store]) -> None:
        super().__init__(stores[0].folder, stores[0].spec)
        self.stores = stores
        self._latest = latest_layouts(stores[0])

    def store_of(self, day: int) -> Store:
        ranked = sorted(self.stores, key=lambda each: each.spec.layout != self._latest.get(day))
        return next((each for each in ranked if each.version(day)), self.stores[0])

    def days(self) -> list[int]:
        return sorted({day for each in self.stores for day in each.days()})

    def damaged(self) -> list[int]:
        marked = {day for each in self.stores for day in each.damaged()}
        return sorted(filter(self.is_damaged, marked))
