"""Checking stored days against their own checksums, which needs no inputs."""

from collections.abc import Iterator

from ..core.calendar import listed
from ..errors import DamagedDay
from ..output.store import Store


def audit(store: Store, day: int) -> str | None:
    """What is wrong with a day. The store remembers the answer, or forgets a past one."""
    version = store.version(day)
    try:
        with store.open(day) as stored:
            if stored is None:
                return "some of its files are absent, or of another run"
            stored.audit()
    except DamagedDay as error:
        if store.version(day) != version:
            return audit(store, day)
        store.memory.note_damage(day, version, error.problem)
        return error.problem
    if stored.provenance.checks:
        store.memory.forget_damage(day)
    return None


def judge_unchecked(store: Store, day: int, agrees: bool) -> None:
    """A day of format version 1 has no checksums, and is sound if its own inputs give it."""
    stored = store.provenance(day)
    if stored is None or stored.checks:
        return
    if agrees:
        store.memory.forget_damage(day)
    else:
        store.memory.note_damage(day, store.version(day), "it is not what its inputs give")


def describe_damage(causes: dict[int, str]) -> Iterator[str]:
    for cause in dict.fromkeys(causes.values()):
        yield f"{listed(day for day in causes if causes[day] == cause)}: damaged, as {cause}"
