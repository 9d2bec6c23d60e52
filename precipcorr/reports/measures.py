"""How well predictions, and ensembles of them, agree with gauges. Amounts are in mm a step."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

# The names of the two scores that are references, and not methods of correction.
BACKGROUND = "Background"
GAUGES = "Gauges"
_HOURS_FOR_A_PEAK = 36 * 24  # one hour in so many counts as a peak; chosen by judgement
GOOD_RATIOS = 0.7, 1.4  # of an ensemble's spread to its error; by judgement
_SEED = 0  # for breaking ties of rank, so that a report can be repeated


class Step(NamedTuple):
    """The time step of the amounts that are scored."""

    name: str
    unit: str
    wet: float  # the least that counts as rain


DAY = Step("day", "mm/day", 1.0)  # 1 mm is the customary threshold of a wet day
HOUR = Step("hour", "mm/h", 0.15)  # this threshold is chosen by judgement


@dataclass(frozen=True)
class Score:
    """One method's predictions, paired with gauges, and the measures of their agreement.

    A gauge is predicted by the cell that holds it.
    """

    name: str
    predicted: np.ndarray
    observed: np.ndarray
    step: Step = DAY
    gauge: np.ndarray | None = None  # the number of each pair's gauge; by default they have one

    @property
    def mean_rmse(self) -> float:
        """The RMSE of the gauges' means over the period. Each gauge counts by its pairs."""
        gauge = np.zeros(self.observed.size, int) if self.gauge is None else self.gauge
        sums, counts = np.bincount(gauge, self.predicted - self.observed), np.bincount(gauge)
        return float(np.sqrt(np.sum(sums**2 / np.maximum(counts, 1)) / counts.sum()))

    @property
    def rmse(self) -> float:
        """The root mean square of predicted minus observed, in mm a step."""
        return float(np.sqrt(np.mean((self.predicted - self.observed) ** 2)))

    @property
    def bias(self) -> float:
        """The mean of predicted minus observed, in mm a step."""
        return float(np.mean(self.predicted - self.observed))

    @property
    def correlation(self) -> float:
        """Pearson's correlation, or NaN if either side is constant."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return float(np.corrcoef(self.predicted, self.observed)[0, 1])

    @property
    def wet_day_skill(self) -> float:
        """Heidke's (1926) skill score for wet against dry, ``(right - chance) / (1 - chance)``.

        ``right`` is the share of pairs that agree, and ``chance = p o + (1 - p) (1 - o)``, where
        ``p`` and ``o`` are the predicted and observed shares of wet steps. It is 1 if all agree, 0
        if no more do than by chance, and NaN if all are wet or all are dry.
        """
        predicted_wet = self.predicted >= self.step.wet
        observed_wet = self.observed >= self.step.wet
        p, o = predicted_wet.mean(), observed_wet.mean()
        chance = p * o + (1 - p) * (1 - o)
        right = np.mean(predicted_wet == observed_wet)
        return float((right - chance) / (1 - chance)) if chance < 1 else np.nan

    @property
    def wet_ratio(self) -> float:
        """The number of predicted wet steps over that of observed ones."""
        wet = self.step.wet
        return _ratio((self.predicted >= wet).sum(), (self.observed >= wet).sum())

    @property
    def peak_ratio(self) -> float:
        """The sum of the heaviest predicted hours over that of the heaviest observed ones.

        Each side has its own heaviest hours, one in 36 days, so their timing does not count.
        """
        count = max(self.observed.size // _HOURS_FOR_A_PEAK, 1)
        return _ratio(*(np.sort(each)[-count:].sum() for each in (self.predicted, self.observed)))


@dataclass(frozen=True)
class Ensemble:
    """Members as (member, pair), with the single prediction that they are measured against."""

    single: Score
    members: np.ndarray

    @property
    def name(self) -> str:
        return self.single.name

    @property
    def crps(self) -> float:
        """The continuous ranked probability score, averaged over the pairs, in mm a step.

        ``CRPS = mean|x_i - y| - mean|x_i - x_j| / 2``, for the gauge ``y`` and all members ``i``
        and ``j``, with ``i = j`` included (Gneiting and Raftery 2007). The second term is computed
        from the sorted members. Lower is better.
        """
        count = len(self.members)
        weights = (2 * np.arange(count) - count + 1) / count**2
        between = weights @ np.sort(self.members, axis=0).mean(axis=1, dtype=float)
        return float(np.abs(self.members - self.single.observed).mean() - between)

    @property
    def crps_ratio(self) -> float:
        """The CRPS over the single prediction's mean absolute error. Under 1, the members gain."""
        return _ratio(self.crps, np.abs(self.single.predicted - self.single.observed).mean())

    @property
    def spread_ratio(self) -> float:
        """The members' spread over the RMSE of their mean. Ideally it is 1."""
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
        """Return spread and error as (2, group), in mm a step, for groups of rising spread.

        The spread of ``n`` members is ``sqrt(mean(variance) (n + 1) / n)``, with their unbiased
        variance. The error is the RMSE of their mean. In a reliable ensemble the two are equal.
        """
        count = len(self.members)
        variance = self.members.var(axis=0, ddof=1, dtype=float) * (count + 1) / count
        error = (self.members.mean(axis=0) - self.single.observed) ** 2
        order = np.argsort(variance, kind="stable")
        if groups > 1:  # or most groups would hold only dry steps
            order = order[variance[order] > 0]
        parts = [part for part in np.array_split(order, groups) if part.size]
        return np.sqrt([[each[part].mean() for part in parts] for each in (variance, error)])

    def ranks(self) -> np.ndarray:
        """Count how often the gauge takes each rank among the members, from the driest.

        This is the rank histogram. It counts only pairs in which the gauge or some member is wet,
        and breaks ties at random.
        """
        members, observed = self.members, self.single.observed
        wet = np.maximum(members.max(axis=0), observed) >= self.single.step.wet
        below, tied = (
            np.sum(each, axis=0)[wet] for each in (members < observed, members == observed)
        )
        places = below + np.random.default_rng(_SEED).integers(tied + 1)
        return np.bincount(places, minlength=len(members) + 1)


class Scale(NamedTuple):
    """An ensemble's means over areas of one size, or over spells of one length."""

    name: str
    key: str  # for the name of a column
    means: Ensemble


@dataclass
class Desroziers:
    """Desroziers's estimates of the errors of the background and of the observations.

    With ``o``, ``b`` and ``a`` the observed, background and analysed values (Todling and El
    Akkraoui 2018, equation 10)::

        background variance = mean((a - b) (o - b))
        observation variance = mean((o - a) (o - b))
    """

    count: int = 0
    sums: np.ndarray = field(default_factory=lambda: np.zeros(2))

    def add(self, observed: np.ndarray, background: np.ndarray, analysis: np.ndarray) -> None:
        """Add values at the observations that were used. Those with any NaN are left out."""
        products = np.array([analysis - background, observed - analysis]) * (observed - background)
        known = ~np.isnan(products).any(axis=0)
        self.count = self.count + known.sum()
        self.sums = self.sums + products[:, known].sum(axis=1)

    def deviations(self) -> list[float]:
        """Return the standard deviations of the background's and the observations' errors.

        They are in the units of the values. A negative variance gives 0.
        """
        return np.sqrt(self.sums.clip(0) / max(self.count, 1)).tolist()


@dataclass(frozen=True)
class Scores:
    """All the scores of one report, for its table and its picture."""

    methods: list[Score]
    description: str
    ensembles: list[Ensemble] = field(default_factory=list)
    errors: dict[str, Desroziers] = field(default_factory=dict)
    scales: dict[str, list[Scale]] = field(default_factory=dict)  # by the ensemble's name

    @property
    def step(self) -> Step:
        return self.methods[0].step

    @property
    def measures(self) -> dict[str, str]:
        """The attributes of a score that are shown, with their headings."""
        unit = self.step.unit
        both = {"rmse": f"RMSE ({unit})", "bias": f"Bias ({unit})", "correlation": "Correlation"}
        of_mean = {"mean_rmse": "RMSE of mean"}
        if self.step == DAY:
            return both | {"wet_day_skill": "Wet-day skill"} | of_mean
        return both | {"wet_ratio": "Wet / gauge's", "peak_ratio": "Peak / gauge's"} | of_mean

    @property
    def ensemble_measures(self) -> dict[str, str]:
        """The attributes of an ensemble that are shown, with their headings."""
        return {
            "crps": f"CRPS ({self.step.unit})",
            "crps_ratio": "CRPS / MAE",
            "spread_ratio": "Spread / error",
            "inside": "Wet in 80 %",
        }


def _ratio(above: float, below: float) -> float:
    return float(above / below) if below else np.nan
