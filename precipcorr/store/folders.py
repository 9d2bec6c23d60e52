"""Finding the stores in a folder, whatever their layouts."""

from collections.abc import Iterator
from pathlib import Path

from ..errors import NothingThere
from ..settings import Settings
from .layouts import LAYOUTS
from .layouts.base import LayoutSpec
from .mixed import MixedStore, latest_layouts
from .store import Store


def store_for(folder: Path, settings: Settings) -> Store:
    return Store(folder, LayoutSpec.of(settings))


def stores_in(folder: Path) -> Iterator[Store]:
    """Give a store for each layout in which a folder holds corrected days."""
    stores = (
        Store(folder, spec)
        for name, layout in LAYOUTS.items()
        for spec in layout.specs_to_try(
            folder, LayoutSpec.of(Settings.model_validate({"layout": name}))
        )
    )
    return (store for store in stores if has_days(store))


def has_days(store: Store) -> bool:
    return any(store.version(day) for day in store.days())


def other_layouts(store: Store) -> list[Store]:
    """List the stores of other layouts in this store's folder."""
    return [e for e in stores_in(store.folder) if e.spec.layout != store.spec.layout]


def with_other_layouts(store: Store) -> Store:
    """Join a store, for reading, with days that other layouts have alone or from a later run."""
    if others := other_layouts(store):
        own, latest = set(store.days()), latest_layouts(store)
        own -= {day for day, layout in latest.items() if layout != store.spec.layout}
        others = [each for each in others if not own.issuperset(each.days())]
    return MixedStore([store, *others]) if others else store


def find_store(folder: Path) -> Store:
    """Find the corrected days in a folder, whatever their layout."""
    if store := next(stores_in(folder), None):
        return with_other_layouts(store)
    raise NothingThere(folder, "holds no corrected days. Give the --out folder of a run.")
