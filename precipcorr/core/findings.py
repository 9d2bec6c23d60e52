"""What is reported of single observations."""

import math
from typing import NamedTuple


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
