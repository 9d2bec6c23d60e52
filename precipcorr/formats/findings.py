"""What is reported of single values, and the limit above which rain is impossible."""

import math
from typing import NamedTuple

WORLD_RECORD = 1825.0  # mm: the most rain that has been measured in 24 hours
IMPOSSIBLE = "range: above the world record"


class Finding(NamedTuple):
    """A value that was "rejected", or an observation that a strong constraint left "unmet"."""

    kind: str
    station: str
    lat: float
    lon: float
    value: float
    reason: str

    def __str__(self) -> str:
        amount = f" with {self.value:g} mm" if math.isfinite(self.value) else ""
        return f"{self.station or f'{self.lat:g}, {self.lon:g}'}{amount}; {self.reason}"


def most_rain(hours: float) -> float:
    """Return the mm that no place has passed in this time: an envelope of the world's records.

    It is ``1825 (hours / 24) ** p``, with ``p = 0.4`` below a day and ``p = 0.75`` from there on.

    It allows 512 mm in an hour, where 401 fell, and 5,160 in four days, where 4,936 did.

    >>> round(most_rain(1)), most_rain(24)
    (512, 1825.0)
    """
    return WORLD_RECORD * (hours / 24) ** (0.4 if hours < 24 else 0.75)
