"""What is reported of single observations."""

import math
from typing import NamedTuple


class Finding(NamedTuple):
    """An observation that was "rejected", or that a strong constraint left "unmet"."""

    kind: str
    station: str
    lat: float
    lon: float
    value: float
    reason: str

    def __str__(self) -> str:
        amount = "" if math.isnan(self.value) else f" with {self.value:g} mm"
        return f"{self.station or f'{self.lat:g}, {self.lon:g}'}{amount}; {self.reason}"
