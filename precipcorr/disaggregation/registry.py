"""The disaggregators, by the word of ``--hours``. Members always take "stochastic"."""

from .base import Disaggregator, HoursSpec, ModelHours
from .reweighting import SmoothHours
from .stochastic import StochasticHours
from .timed_model import TimedModelHours

DISAGGREGATORS: dict[str, type[Disaggregator]] = {
    "model": ModelHours,
    "smooth": SmoothHours,
    "stochastic": StochasticHours,
}


def disaggregator_for(spec: HoursSpec) -> type[Disaggregator]:
    if spec.timed and not spec.member and spec.hours == "model":
        return TimedModelHours
    return DISAGGREGATORS["stochastic" if spec.member else spec.hours]
