"""Checking stored days against their own checksums, which needs no inputs."""

from collections.abc import Iterator

from ..store.store import Store
from ..windows.calendar import listed, within


def judge_unchecked(store: Store, day: int, agrees: bool) -> None:
    """Mark a day without checksums as sound or damaged, by whether its inputs give it.

    Only days of format version 1 have no checksums.
    """
    stored = store.legible_record(day)
    if stored is None or stored.checks:
        return
    if agrees:
        store.state.damage.remove(day)
    else:
        store.state.damage.add(day, store.version(day), "it is not what its inputs give")


def holes(store: Store, start: int | None, end: int | None) -> tuple[set[int], set[int]]:
    """Find the absent days: those made before, and the others between the first and last day.

    Unless they are asked for, the oldest days may have been cleared away.
    """
    held = store.days()
    first = held[0] if start is None else start
    lost = {day for day in store.state.made_days() - set(held) if within(day, first, end)}
    between = {day for day in range(held[0], held[-1]) if within(day, start, end)}
    return lost, between - lost - set(held)


def faults(store: Store, causes: dict[int, str], lost: set[int]) -> Iterator[str]:
    """Write lines for people from the outcomes of `Store.audit` and `holes`."""
    if lost:
        yield f"{listed(lost, most=20)}: absent, though made before"
    for cause in dict.fromkeys(causes.values()):
        yield f"{listed(day for day in causes if causes[day] == cause)}: damaged, as {cause}"
    yield from store.layout.faults()
