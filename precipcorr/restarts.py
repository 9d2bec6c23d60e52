"""When a running total starts anew, as ``--accumulation`` and ``--obs-accumulation`` spell it."""

import re
from typing import NamedTuple

RUN = 0  # in place of a period: the total starts anew only with a run of the model
_HOUR = 60  # minutes
_DAY = 1440  # minutes
_SPELLING = re.compile(r"(?P<period>\d{1,2})h(\+(?P<phase>\d{1,2}))?(?P<means>-mean)?")


class Restart(NamedTuple):
    """When a running total starts anew: every ``period`` minutes, from ``phase`` after 00:00."""

    period: int
    phase: int = 0
    means: bool = False  # whether a value is the mean rate since then, and not the total

    @classmethod
    def parse(cls, text: str) -> "Restart | None":
        """Read an option's value. "none" gives None.

        >>> Restart.parse("daily"), Restart.parse("24h+9")
        (Restart(period=1440, phase=0, means=False), Restart(period=1440, phase=540, means=False))
        """
        if text in ("none", "daily", "run"):
            return {"none": None, "daily": cls(_DAY), "run": cls(RUN)}[text]
        found = _SPELLING.fullmatch(text)
        period = _HOUR * int(found["period"]) if found else 0
        if not found or not period or _DAY % period:
            raise ValueError(
                "use none, daily or run; or the hours between two restarts, like 6h; or 24h+9 for "
                "a restart each day at 09:00; or 6h-mean for mean rates since the restart"
            )
        return cls(period, _HOUR * int(found["phase"] or 0) % period, bool(found["means"]))

    def __str__(self) -> str:
        """Spell it as the value of the option.

        >>> [str(Restart(*each)) for each in ((0,), (1440,), (360, 180), (360, 0, True))]
        ['run', 'daily', '6h+3', '6h-mean']
        """
        if self.period == RUN or self.period > _DAY:
            return "run"
        if self == Restart(_DAY):
            return "daily"
        phase = f"+{self.phase // _HOUR}" if self.phase else ""
        return f"{self.period // _HOUR}h{phase}{'-mean' if self.means else ''}"
