"""The inputs of `decide`: the files of a source, and what the user says of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .accumulated import AccumulationVerdict
from .evidence import Evidence
from .timing import Timing

Behaviour = Callable[
    ["Stamps", Timing], AccumulationVerdict
]  # looks at the values of these files and steps

# A member's daily totals will do, spread over their hours. Short steps of timing need no stamp.
Role = Literal["background", "member", "timing"]


@dataclass(frozen=True)
class ReadOptions:
    """What a source is wanted for, and what the user says of it."""

    observed: bool = False
    stamp: str | None = None
    accumulation: str | None = None
    units: str | None = None
    rain: bool = True  # or else temperature
    role: Role = "background"  # of a source that is not ``observed``

    def option(self, name: str) -> str:
        """Spell an option for this kind of source, such as --obs-units for "units"."""
        if self.observed:
            return f"--obs-{name}"
        return "--background-units" if name == "units" else f"--{name}"


@dataclass(frozen=True)
class Stamps:
    """The files that were opened, and how much later than the first of them each other one is."""

    files: Sequence[Evidence]
    later: Sequence[int] = ()

    @property
    def first(self) -> Evidence:
        return self.files[0]

    def only(self, kept: Sequence[Evidence]) -> "Stamps":
        """Return the source with only some of its opened files.

        The unopened files are like the first two, and are dropped only if both of those are.
        """
        if kept[0] not in self.files[:2]:
            return Stamps(kept)
        shift = int(kept[0].stamps[0] - self.first.stamps[0])
        return Stamps(kept, [each - shift for each in self.later])

    def across(self, times: Callable[[Evidence], np.ndarray]) -> np.ndarray:
        """Return the distinct ``times`` of all steps of the source, unopened files too, sorted."""
        unopened = np.add.outer(np.array(self.later, int), times(self.first)).ravel()
        found = np.sort(np.concatenate([*map(times, self.files), unopened]))
        return found[np.diff(found, prepend=found[:1] - 1) > 0]  # np.unique takes far longer
