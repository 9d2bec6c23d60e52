"""Telling whether the stored days of some members form one ensemble."""

from typing import Any

from .provenance import Provenance


class EnsembleCheck:
    """Accepts the days of members that fit the product and each other.

    The first day that it accepts in a segment sets the seed, scheme and size for the others.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._draws: dict[int, tuple[Any, ...]] = {}  # by segment

    def fault(self, own: Provenance | None, central: Provenance) -> str | None:
        """Say what is wrong with a member's day, given the central product's record of it."""
        if own is None or own.origin != central.origin:
            return "is absent or out of date"
        same_size = own.settings[0].get("members", self._size) == self._size
        if (
            not same_size
            or self._draws.setdefault(own.segment, own.ensemble_settings) != own.ensemble_settings
        ):
            return "was made with another seed or size"
        return None
