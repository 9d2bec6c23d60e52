"""What every input can tell about a day: what it lacks, and what the day rests on."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from ..formats.catalog import Catalog
from ..windows.calendar import hour_text, listed

BACKGROUND = "the background"  # its name in messages


class Needs(NamedTuple):
    """Some consecutive days, and the hours on which they depend."""

    days: range
    hours: range  # those that can change a value of these days
    essential_hours: range  # those without which some window cannot be corrected at all


@dataclass
class Gaps:
    """What some days lack."""

    # By the name of an input: how to write one of its steps, and the steps that it lacks.
    steps: dict[str, tuple[Callable[[int], str], set[int]]] = field(default_factory=dict)
    reasons: set[str] = field(default_factory=set)  # other things that are lacking, in words

    @classmethod
    def of(cls, name: str, steps: Iterable[int], text: Callable[[int], str] = hour_text) -> "Gaps":
        """List the absent steps of one input. There may be none."""
        absent = set(steps)
        return cls({name: (text, absent)} if absent else {})

    def __bool__(self) -> bool:
        return bool(self.steps or self.reasons)

    def add(self, other: "Gaps") -> "Gaps":
        self.reasons |= other.reasons
        for name, (text, steps) in other.steps.items():
            self.steps.setdefault(name, (text, set()))[1].update(steps)
        return self

    def describe(self) -> list[str]:
        """Write a line for each input, the background first."""
        inputs = sorted(self.steps.items(), key=lambda item: item[0] != BACKGROUND)
        lines = [f"{name} for {listed(steps, text)}" for name, (text, steps) in inputs]
        return lines + sorted(self.reasons)


class Source(ABC):
    """Any input of a run. Planning and provenance know the inputs only by this interface."""

    @abstractmethod
    def gaps(self, needs: Needs) -> Gaps:
        """Tell what some days need of this input and do not find."""

    @abstractmethod
    def record(self, needs: Needs) -> dict[str, Any]:
        """Give this input's entries in one day's provenance. They change when its data do.

        Where two sources use one key, their lists are joined.
        """

    @abstractmethod
    def confirm(self, needs: Sequence[Needs]) -> None:
        """Open and check the files of some days, which so far are known only by their names."""

    @abstractmethod
    def catalogs(self) -> list[Catalog]:
        """List the catalogues of this input's files."""

    @abstractmethod
    def restricted(self, needs: Needs) -> Self:
        """Give a copy that knows only the files of some days, small enough to send to a worker."""

    @property
    def revision(self) -> int:
        """Rises when a release changes the values that this input gives, as `Method.revision`."""
        return 0

    def reaches(self, needs: Needs) -> bool:
        """Tell whether the input goes far enough for one day, whatever holes it has."""
        return True

    def begins_by(self, needs: Needs) -> bool:
        """Tell whether the input begins early enough for one day, or has not begun at all."""
        return True

    def holdings(self) -> list[str]:
        """Say, for an error message, which period the input holds."""
        return []
