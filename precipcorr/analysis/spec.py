"""The settings that the analysis needs, apart from all others."""

from dataclasses import dataclass

from ..settings import Settings
from .pattern import DailyErrors

NEARLY_STRONG = 0.01  # an --obs-error below this is solved as the strong constraint is


@dataclass(frozen=True)
class Limits:
    """Where scaling stops."""

    dry_threshold: float  # mm/day; a background up to this is not scaled
    max_factor: float | None = None


@dataclass(frozen=True)
class RegriddingSpec:
    """How amounts go between the background's grid and the observations."""

    weighting: str  # "area" or "simple"
    regridder: str  # "exchange" or "xesmf"
    gauge_gridding: str  # "barnes" or "cressman"
    gauge_radius: float  # km


@dataclass(frozen=True)
class VariationalSpec:
    """The settings of method V's solver. What is None is estimated in each window."""

    strong: bool = False  # whether every observation is to be met
    dry_limit: float | None = None  # mm/day; cells up to this can take no water, for lack of M
    ensemble_share: float = 0.0  # of the covariance
    length_scale: float | None = None  # km
    obs_error: float | None = None  # its variance over that of the background's error
    is_corrected: bool = False  # whether the background is an earlier product
    least_scale: float = 1e-3  # of `ErrorModel.scale`, for a background that fits exactly
    fitted: DailyErrors = DailyErrors()  # noqa: RUF009 - a tuple; it serves for what is None

    @property
    def is_nearly_strong(self) -> bool:
        """Whether the cells must meet the observations, or all but meet them."""
        return self.strong or (self.obs_error is not None and self.obs_error < NEARLY_STRONG)


@dataclass(frozen=True)
class MembersSpec:
    """How method V draws the totals of its members."""

    count: int
    seed: int
    scheme: str | None  # "filter" or "filter-free"; None leaves the choice to the method
    has_prior_ensemble: bool


@dataclass(frozen=True)
class AnalysisSpec:
    """A method with its options."""

    letter: str  # a key of `METHODS`
    limits: Limits
    adds_rain: bool  # option M
    taper: tuple[float, float] | None  # option T: latitudes in degrees
    regridding: RegriddingSpec
    variational: VariationalSpec
    members: MembersSpec

    @classmethod
    def of(cls, settings: Settings) -> "AnalysisSpec":
        adds_rain = settings.uses("M")
        return cls(
            letter=settings.method[0],
            limits=Limits(settings.dry_threshold, settings.max_factor),
            adds_rain=adds_rain,
            taper=settings.taper if settings.uses("T") else None,
            regridding=RegriddingSpec(
                settings.weighting,
                settings.regridder,
                settings.gauge_gridding,
                settings.gauge_radius,
            ),
            variational=VariationalSpec(
                strong=settings.constraint == "strong",
                dry_limit=None if adds_rain else settings.dry_threshold,
                ensemble_share=settings.ensemble_share,
                length_scale=settings.length_scale,
                obs_error=settings.obs_error,
                is_corrected=bool(settings.background_product),
            ),
            members=MembersSpec(
                settings.members, settings.seed, settings.member_totals, bool(settings.ensemble)
            ),
        )
