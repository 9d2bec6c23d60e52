"""A product as the background of another (``--background-product``).

The two are links of a chain. The *earlier* product is read from its store, and the *later* one
corrects it again.
"""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from ..disaggregation.scaling import needs_temperature
from ..errors import FileError, InputError, NothingThere
from ..formats.catalog import Skipped
from ..formats.finding import find_files
from ..grids.base import Cells
from ..grids.mesh_refinement import MeshRefinement
from ..settings import Settings
from ..sources.background import Background
from ..sources.base import Gaps, Needs
from ..sources.find_background import background_from
from ..store.as_container import StoredDays
from ..store.index import DayIndex, IndexEntry
from ..store.provenance import EARLIER, TITLE, Provenance
from ..windows.calendar import date_of, day_text, days_of
from .product import Product, store_in

_MOST_LINKS = 50  # far more than any chain has; it ends the search if folders name each other


class Outlook(NamedTuple):
    """What an earlier product will hold once it is made, so that a later one can be planned."""

    product: Product
    days: Collection[int]
    sample: Provenance  # of one of those days


@dataclass(frozen=True)
class ProductBackground(Background):
    """The days of an earlier product. The temperature comes from the model behind them."""

    entries: Mapping[int, IndexEntry] = field(default_factory=dict)
    models: Mapping[int, str] = field(default_factory=dict)  # by segment of the earlier product
    name: str = ""
    before: Background | None = None  # the earlier product's own, if the temperature is wanted

    @property
    def title(self) -> str:
        return self.name

    def product_on(self, day: int) -> str:
        entry = self.entries.get(day)
        return self.models[entry.segment] if entry else self.product

    def provisional(self, needs: Needs) -> Gaps:
        held = (day for day in days_of(needs.hours) if day in self.entries)
        days = [day for day in held if self.entries[day].status != "final"]
        return Gaps.of("final days of the earlier product", days, day_text)

    def digest(self, needs: Needs) -> str:
        """Identify the days that some others are made from. It changes when one is made anew."""
        entries = map(self.entries.get, days_of(needs.hours))
        text = " ".join(each.fingerprint if each else "-" for each in entries)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def record(self, needs: Needs) -> dict[str, Any]:
        return super().record(needs) | {EARLIER: self.digest(needs), TITLE: self.title}

    def restricted(self, needs: Needs) -> Self:
        entries = {day: self.entries[day] for day in days_of(needs.hours) if day in self.entries}
        before = self.before and self.before.restricted(needs)
        return replace(super().restricted(needs), entries=entries, before=before)

    def kelvin(self, day: int, cells: Cells) -> np.ndarray:
        assert self.before is not None
        hours, rows, columns = cells
        return self.before.kelvin(day, (hours, *self._in_earlier_grid(rows, columns)))

    def kelvin_maps(self, day: int) -> np.ndarray:
        assert self.before is not None
        rows, columns = self._in_earlier_grid(*np.indices(self.grid.shape))
        return self.before.kelvin_maps(day)[:, rows, columns]

    def _in_earlier_grid(
        self, rows: np.ndarray, columns: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        assert self.before is not None
        if self.grid == self.before.grid:
            return rows, columns
        return MeshRefinement(self.before.grid, self.grid).parents(rows, columns)


def open_background(
    settings: Settings,
    near: int | None = None,
    skipped: Skipped | None = None,
    outlook: Outlook | None = None,
) -> Background:
    """Open the background that the settings name: a model's files, or an earlier product."""
    if not settings.background_product:
        if not settings.background:
            raise InputError("Give the model's files with --background.")
        return background_from(find_files(settings.background), settings, near, skipped)
    folder = Path(settings.background_product).expanduser()
    try:
        store = outlook.product.store if outlook else store_in(folder)
    except NothingThere:
        problem = "holds no corrected days. Make that product first, or check --background-product."
        raise NothingThere(folder, problem) from None
    entries = DayIndex(store).read()
    by_segment = {entry.segment: day for day, entry in entries.items()}
    records = {number: store.legible_record(day) for number, day in by_segment.items()}
    nearest = min(entries, key=lambda day: abs(day - (near or 0)), default=None)
    sample = outlook.sample if outlook else nearest is not None and store.legible_record(nearest)
    if not sample:
        raise NothingThere(folder, "holds no sound day. Make that product again.")
    days = sorted({*entries, *(outlook.days if outlook else ())})
    years = [
        StoredDays(store, list(some), sample.grid, sample.fields)
        for _, some in groupby(days, lambda day: date_of(day).year)
    ]
    without_temperature = settings.model_copy(
        update={"method": "B", "hours": "model", "timing": (), "members": 0, "number": 0}
    )
    read = background_from(years, without_temperature)
    before = None
    if settings.wants_temperature and needs_temperature(read.fields.written):
        before = _with_temperature(folder, outlook, settings, near, skipped)
    read = replace(
        read, product=sample.background, temperature=before.temperature if before else None
    )
    return ProductBackground(
        **{each.name: getattr(read, each.name) for each in fields(read)},
        entries=entries,
        models={number: each.background for number, each in records.items() if each},
        name=f"{sample.title} after {sample.method}",
        before=before,
    )


def _with_temperature(
    folder: Path,
    outlook: Outlook | None,
    later: Settings,
    near: int | None,
    skipped: Skipped | None,
) -> Background | None:
    """Open the earlier product's own background, for the temperature that tells snow from rain."""
    try:
        product = outlook.product if outlook else Product.recall(folder)
        usable = [each for each in product.segments if not each.lacks]
        if len({each.settings.background for each in usable}) != 1:
            raise InputError("its recipe has several models")
        settings = usable[0].settings.model_copy(update={"method": "BM"})
        return open_background(settings, near, skipped)
    except InputError as error:
        if not later.uses("M"):
            return None
        raise FileError(
            folder,
            "has snow but no temperature, which option M needs, and its own background gives none "
            f"({error}). Write no snow field, as with --variables PRECTOT, or leave M out.",
        ) from None


def refuse_circle(product: Product) -> None:
    """Refuse a product that would be its own background, at once or by way of others."""
    own, link = product.folder.resolve(), product
    for _ in range(_MOST_LINKS):
        if not (path := link.settings.background_product):
            return
        if (folder := Path(path).expanduser().resolve()) == own:
            raise FileError(
                product.folder,
                "would be its own background, so that it is corrected in a circle. Choose another "
                "--out or --background-product.",
            )
        try:
            link = Product.recall(folder)
        except FileError:
            return
