"""A set of whole numbers that lie mostly side by side, as the hours of an archive do."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Set
from itertools import chain

from .calendar import stretches


class Stretches(Set[int]):
    """A set of whole numbers, held as unbroken ranges.

    Its size in memory, and the time of a look-up, depend only on the number of gaps.

    >>> held = Stretches([range(5, 8), range(0, 3), range(2, 4)])
    >>> held.ranges, 4 in held, list(held.within(range(3, 7)))
    ([range(0, 4), range(5, 8)], False, [range(3, 4), range(5, 7)])
    """

    def __init__(self, ranges: Iterable[range]) -> None:
        self.ranges: list[range] = []
        for each in sorted(filter(None, ranges), key=lambda each: each.start):
            if self.ranges and (last := self.ranges[-1]).stop >= each.start:
                self.ranges[-1] = range(last.start, max(last.stop, each.stop))
            else:
                self.ranges.append(each)
        self._stops = [each.stop for each in self.ranges]

    def __contains__(self, number: object) -> bool:
        at = bisect_right(self._stops, number)  # type: ignore[call-overload]
        return at < len(self._stops) and self.ranges[at].start <= number

    def __iter__(self) -> Iterator[int]:
        return chain.from_iterable(self.ranges)

    def __len__(self) -> int:
        return sum(map(len, self.ranges))

    def within(self, part: range) -> Iterator[range]:
        """Yield the pieces of a range that are in the set."""
        for at in range(bisect_right(self._stops, part.start), len(self.ranges)):
            if (each := self.ranges[at]).start >= part.stop:
                return
            yield range(max(each.start, part.start), min(each.stop, part.stop))

    def covers(self, part: range) -> bool:
        """Whether all the numbers of a range are in the set."""
        at = bisect_right(self._stops, part.start)
        if at == len(self._stops):
            return not part
        return self.ranges[at].start <= part.start and part.stop <= self._stops[at]


def as_ranges(numbers: Iterable[int]) -> list[range]:
    """Return numbers as unbroken ranges; without a pass over them if they are ranges already."""
    if isinstance(numbers, range):
        return [numbers] if numbers else []
    return numbers.ranges if isinstance(numbers, Stretches) else stretches(numbers)
