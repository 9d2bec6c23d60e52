"""How well predictions, and ensembles of them, agree with gauges. Amounts are in mm a step."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

BACKGROUND, GAUGES = "Background", "Gauges"
_HOURS_FOR_A_PEAK = 36 * 24  # the heaviest hours are one in so many
_SEED = 0


class Step(NamedTuple):
    name: str
    unit: str
    wet: float  # the least that counts as rain


DAY, HOUR = Step("day", "mm/day", 1.0), Step("hour", "mm/h", 0.15)


@dataclass(frozen=True)
class Score:
    """Pairs at gauges, each predicted by the cell that holds it."""

    name: str
    predicted: np.ndarray
    observed: np.ndarray
    step: Step = DAY

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean((self.predicted - self.observed) ** 2)))

    @property
    def bias(self) -> float:
        return float(np.mean(self.predicted - self.observed))

    @property
    def correlation(self) -> float:
        with np.errstate(invalid="ignore", divide="ignore"):
            return float(np.corrcoef(self.predicted, self.observed)[0, 1])

    @property
    def wet_day_skill(self) -> float:
        """Heidke's skill score: 1 if wet and dry days are all right, 0 if no better than chance."""
        said, was = self.predicted >= self.step.wet, self.observed >= self.step.wet
        chance = said.mean() * was.mean() + (1 - said.mean()) * (1 - was.mean())
        return float((np.mean(said == was) - chance) / (1 - chance)) if chance < 1 else np.nan

    @property
    def wet_ratio(self) -> float:
        wet = self.step.wet
        return _ratio((self.predicted >= wet).sum(), (self.observed >= wet).sum())

    @property
    def peak_ratio(self) -> float:
        count = max(self.observed.size // _HOURS_FOR_A_PEAK, 1)
        return _ratio(*(np.sort(each)[-count:].sum() for each in (self.predicted, self.observed)))


@dataclass(frozen=True)
class Ensemble:
    """Members as (member, pair), beside the single prediction that they are measured against."""

    single: Score
    members: np.ndarray

    @property
    def name(self) -> str:
        return self.single.name

    @property
    def crps(self) -> float:
        """The mean distance to the gauge, less half of that between any two members."""
        count = len(self.members)
        weights = (2 * np.arange(count) - count + 1) / count**2
        between = weights @ np.sort(self.members, axis=0).mean(axis=1, dtype=float)
        return float(np.abs(self.members - self.single.observed).mean() - between)

    @property
    def crps_ratio(self) -> float:
        return _ratio(self.crps, np.abs(self.single.predicted - self.single.observed).mean())

    @property
    def spread_ratio(self) -> float:
        spread, error = self.spread_and_error(1)
        return _ratio(spread[0], error[0])

    @property
    def inside(self) -> float:
        """The share of the gauges' wet steps that lie in the members' central 80 %."""
        observed = self.single.observed
        low, high = np.quantile(self.members, (0.1, 0.9), axis=0)
        wet = observed >= self.single.step.wet
        return _ratio(np.sum(wet & (low <= observed) & (observed <= high)), wet.sum())

    def spread_and_error(self, groups: int) -> np.ndarray:
        """The root mean squares of both in groups of rising spread. They should be equal."""
        count = len(self.members)
        variance = self.members.var(axis=0, ddof=1, dtype=float) * (count + 1) / count
        error = (self.members.mean(axis=0) - self.single.observed) ** 2
        order = np.argsort(variance, kind="stable")
        if groups > 1:  # or most groups would hold only dry steps
            order = order[variance[order] > 0]
        parts = [part for part in np.array_split(order, groups) if part.size]
        return np.sqrt([[each[part].mean() for part in parts] for each in (variance, error)])

    def ranks(self) -> np.ndarray:
        """How often the gauge takes each place among the members, where anything is wet.

        Ties are broken at random.
        """
        members, observed = self.members, self.single.observed
        wet = np.maximum(members.max(axis=0), observed) >= self.single.step.wet
        below, tied = (
            np.sum(each, axis=0)[wet] for each in (members < observed, members == observed)
        )
        places = below + np.random.default_rng(_SEED).integers(tied + 1)
        return np.bincount(places, minlength=len(members) + 1)


@dataclass
class Desroziers:
    """The errors that an analysis implies (Todling and El Akkraoui 2018, equation 10)."""

    count: int = 0
    sums: np.ndarray = field(default_factory=lambda: np.zeros(2))

    def add(self, observed: np.ndarray, background: np.ndarray, analysis: np.ndarray) -> None:
        """All three at the observations that were used."""
        products = np.array([analysis - background, observed - analysis]) * (observed - background)
        known = ~np.isnan(products).any(axis=0)
        self.count, self.sums = self.count + known.sum(), self.sums + products[:, known].sum(axis=1)

    def deviations(self) -> list[float]:
        """Of the background's errors, and of the observations'."""
        return np.sqrt(self.sums.clip(0) / max(self.count, 1)).tolist()


@dataclass(frozen=True)
class Scores:
    methods: list[Score]
    description: str
    ensembles: list[Ensemble] = field(default_factory=list)
    errors: dict[str, Desroziers] = field(default_factory=dict)

    @property
    def step(self) -> Step:
        return self.methods[0].step

    @property
    def measures(self) -> dict[str, str]:
        """The attributes of a score that are shown, with their headings."""
        unit = self.step.unit
        both = {"rmse": f"RMSE ({unit})", "bias": f"Bias ({unit})", "correlation": "Correlation"}
        if self.step == DAY:
            return both | {"wet_day_skill": "Wet-day skill"}
        return both | {"wet_ratio": "Wet / gauge's", "peak_ratio": "Peak / gauge's"}

    @property
    def ensemble_measures(self) -> dict[str, str]:
        return {
            "crps": f"CRPS ({self.step.unit})",
            "crps_ratio": "CRPS / MAE",
            "spread_ratio": "Spread / error",
            "inside": "Wet in 80 %",
        }


def _ratio(above: float, below: float) -> float:
    return float(above / below) if below else np.nan
