"""From rows of soundings or profilers to checked values on the analysis's times and levels."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import FileError
from ..grids.base import Points
from ..windows.calendar import minute_text
from . import quality
from .array import near
from .interpolation import nearest_times
from .physics import edges_between
from .tables import QUANTITIES, Measurements

# All of these are chosen by judgement.
_NEXT_LAUNCH = 1800  # seconds; rows of one station that follow sooner are one ascent
_ONE_ROUND = 3 * 3600  # seconds within which launches from different places are taken as one time
_FURTHEST = {"lat": 6.0, "lon": 15.0}  # degrees from a station's usual place; beyond any drift
_MOST_SHARED_LEVELS = 80  # if the soundings share more, even steps are used instead
_TOP_HPA = 50.0  # the highest level of the analysis
_WIDEST_GAP_HPA = 160.0  # across which a sounding is interpolated
_EXTENSION_BELOW_HPA = 50.0  # by which a sounding is carried below its lowest value


@dataclass(frozen=True)
class Profiles:
    """The rows of a table, sorted into profiles, and within each by rising pressure."""

    file: str
    names: list[str]
    station: np.ndarray  # by profile: an index into names
    launch: np.ndarray  # by profile: seconds since 1970
    profile: np.ndarray  # by row: the number of its profile
    values: dict[str, np.ndarray]  # with lat, lon, p_hpa and seconds

    @classmethod
    def of(cls, rows: Measurements, ascents: bool = True) -> "Profiles":
        """Sort a table's rows into profiles.

        With ``ascents``, a station's rows that follow within half an hour are one profile; without,
        each time is one. Dropsondes have no station: each launch counts as one, and each circle as
        one time.
        """
        values = dict(rows.values)
        labels, seconds = rows.station, rows.seconds
        if not any(labels):
            places = pd.Series(values["lat"] + values["lon"]).groupby([seconds, values["p_hpa"]])
            if (places.max() - places.min()).median() > 0.1:
                raise FileError(
                    rows.file, "has launches at one time but no column station. Add it."
                )
            labels = np.char.add("launch ", np.datetime_as_string(seconds.astype("M8[s]"), "m"))
        if "circle" in values:
            which = np.unique(values.pop("circle"), return_inverse=True)[1]
            mean_minutes = np.bincount(which, seconds) / np.bincount(which) / 60
            seconds = mean_minutes.round().astype(int)[which] * 60
        kept = ~quality.out_of_range("p_hpa", values["p_hpa"]) & ~np.isnan(values["p_hpa"])
        if not (kept & ~np.isnan(values["lat"] + values["lon"])).any():
            raise FileError(rows.file, "has no row with a pressure and a place. Fill them in.")
        names, station = np.unique(labels[kept], return_inverse=True)
        order = np.lexsort((seconds[kept], station))
        station, seconds = station[order], seconds[kept][order]
        begins = np.r_[
            True, (np.diff(station) != 0) | (np.diff(seconds) >= (_NEXT_LAUNCH if ascents else 1))
        ]
        values = {key: each[kept][order] for key, each in values.items()} | {
            "seconds": seconds * 1.0
        }
        values["lon"] = near(values["lon"], values["lon"][~np.isnan(values["lon"])][0])
        profile = begins.cumsum() - 1
        order = np.lexsort((values["p_hpa"], profile))
        ordered = {key: each[order] for key, each in values.items()}
        return cls(
            rows.file, names.tolist(), station[begins], seconds[begins], profile[order], ordered
        )

    def sites(self) -> tuple[list[str], Points]:
        """Return the stations' names and places, each the median of its profiles' lowest rows.

        Of dropsondes, only those of the fullest circle are returned.
        """
        placed = np.flatnonzero(~np.isnan(self.values["lat"] + self.values["lon"]))
        lowest = placed[np.r_[np.diff(self.profile[placed]) != 0, True]]
        if self.are_one_off:
            times, counts = np.unique(self.launch, return_counts=True)
            if counts.max() >= 3:
                lowest = lowest[self.launch[self.profile[lowest]] == times[counts.argmax()]]
        owners = self.station[self.profile[lowest]]
        numbers = np.unique(owners)
        lat, lon = (
            np.array([np.median(self.values[k][lowest[owners == n]]) for n in numbers])
            for k in ("lat", "lon")
        )
        return [self.names[number] for number in numbers], Points(lat, lon)

    @property
    def are_one_off(self) -> bool:
        """Whether each station has only one profile, as with dropsondes."""
        return len(self.names) == self.station.size

    @property
    def interval(self) -> int:
        """The usual seconds between a station's launches, or 0 if none has two."""
        if not (gaps := np.diff(self.launch)[np.diff(self.station) == 0]).size:
            return 0
        usual = float(np.quantile(gaps, 0.4, method="lower"))
        return int(usual if np.all(gaps % usual == 0) else max(round(usual / 1800), 1) * 1800)

    def times(self, step: int | None) -> np.ndarray:
        """Choose the analysis times, in seconds since 1970.

        They are ``step`` seconds apart, or else `interval`, at the usual time of launching. If each
        station has only one profile, they are the times of the rounds.
        """
        distinct, counts = np.unique(self.launch, return_counts=True)
        if self.are_one_off and counts.min() >= 3:
            return distinct
        if self.are_one_off and np.ptp(distinct) > _ONE_ROUND:
            raise FileError(
                self.file,
                "has each station only once, over more than three hours. Name the stations, or "
                "number the rounds of launches in a column circle.",
            )
        if self.are_one_off:
            return np.array([round(self.launch.mean() / 60) * 60])
        usual = self.interval
        step = step or usual
        phases = (self.launch - distinct[0]) % usual
        turn = np.angle(np.exp(2j * np.pi * phases / usual).sum()) / (2 * np.pi)
        start = round((distinct[0] + turn * usual) / 1800) * 1800 if phases.any() else distinct[0]
        slack = min(usual, step) / 2
        starts = start + usual * np.arange(max(step // usual, 1))
        met = np.sum((self.launch - starts[:, None] + slack) % step < 2 * slack, axis=1)
        start = starts[np.argmax(met >= 0.8 * met.max())]  # the first that meets most launches
        first = math.ceil((distinct[0] - slack - start) / step)
        return np.arange(start + first * step, int(distinct[-1] + slack) + 1, step)

    def levels(self, step: float | None) -> np.ndarray:
        """Choose the analysis levels, in hPa, from the top down.

        They are the levels that the soundings share, if those are few and no ``step`` is given.
        Otherwise they are even steps, over the median extent of the soundings.
        """
        pressure = self.values["p_hpa"]
        distinct, counts = np.unique(pressure, return_counts=True)
        shared = distinct[counts >= 0.5 * self.station.size]
        if step or not (
            shared.size <= _MOST_SHARED_LEVELS and np.isin(pressure, shared).mean() > 0.8
        ):
            step = step or 10.0
            ends = np.flatnonzero(np.diff(self.profile, prepend=-1, append=-1))
            top, bottom = np.median(pressure[ends[:-1]]), np.median(pressure[ends[1:] - 1])
            shared = step * np.arange(np.ceil(top / step), np.floor(bottom / step) + 1)
        return shared[shared >= _TOP_HPA]

    def screened(self, rejected: list[str]) -> "Profiles":
        """Return a copy with NaN for misplaced rows, impossible values and spikes.

        A line for each is appended to ``rejected``.
        """
        values = dict(self.values)

        def reject(heading: str, rows: np.ndarray, reason: str) -> None:
            for row, profile in zip(rows, self.profile[rows], strict=True):
                where = self.names[self.station[profile]], self.launch[profile]
                hpa, value = values["p_hpa"][row], values[heading][row]
                rejected.append(_finding(*where, hpa, heading, value, reason))
            values[heading] = values[heading].copy()
            values[heading][rows] = np.nan

        measured = sorted(values.keys() & quality.LIMITS.keys())
        for axis in ("lat", "lon"):
            usual = pd.Series(values[axis]).groupby(self.station[self.profile]).transform("median")
            stray = np.abs(values[axis] - usual.to_numpy()) > _FURTHEST[axis]
            reject(axis, np.flatnonzero(stray), "is far from the station's other rows")
            values |= {key: np.where(stray, np.nan, values[key]) for key in measured}
        for heading in measured:
            impossible = np.flatnonzero(quality.out_of_range(heading, values[heading]))
            reject(heading, impossible, f"is no possible value in {QUANTITIES[heading].unit}")
            jumps = quality.spikes(own := values[heading], self.profile, quality.LIMITS[heading])
            suspects = np.flatnonzero(jumps).tolist()
            lone = [row for row in suspects if not self._is_shared(own, row, jumps[row])]
            reject(heading, np.array(lone, int), "stands out from the levels around it")
        return replace(self, values=values)

    def _is_shared(self, values: np.ndarray, row: int, jump: float) -> bool:
        """Tell whether another profile of about that time has such a value there, as in a jet."""
        pressure, own = self.values["p_hpa"], self.profile[row]
        for other in np.flatnonzero(np.abs(self.launch - self.launch[own]) <= _ONE_ROUND):
            rows = np.arange(*self.profile.searchsorted([other, other + 1]))
            if other != own and (rows := rows[~np.isnan(values[rows])]).size:
                theirs = np.interp(pressure[row], pressure[rows], values[rows], np.nan, np.nan)
                if abs(theirs - values[row]) < jump / 2:
                    return True
        return False

    def gridded(
        self, times: np.ndarray, levels: np.ndarray, rejected: list[str]
    ) -> dict[str, np.ndarray]:
        """Put the profiles on (time, level, station), by heading, and reject outliers there.

        Each profile goes to its nearest time, and several at one time are averaged. ``levels`` are
        in hPa. A line for each outlier is appended to ``rejected``.
        """
        slots = nearest_times(times, self.launch)
        reach = np.diff(times).max() / 2 if times.size > 1 else _ONE_ROUND
        shape = times.size, levels.size, len(self.names)
        starts = np.flatnonzero(np.diff(self.profile, prepend=-1, append=-1))
        headings = [key for key in self.values if key != "p_hpa"]
        sums, counts = np.zeros((2, len(headings), *shape))
        for number in np.flatnonzero(np.abs(times[slots] - self.launch) <= reach):
            rows = slice(starts[number], starts[number + 1])
            for at, key in enumerate(headings):
                found = _on_levels(self.values["p_hpa"][rows], self.values[key][rows], levels, key)
                sums[at, slots[number], :, self.station[number]] += np.nan_to_num(found)
                counts[at, slots[number], :, self.station[number]] += ~np.isnan(found)
        result = dict(zip(headings, sums / np.where(counts, counts, np.nan), strict=True))
        for heading in sorted(result.keys() & quality.LIMITS.keys()):
            for reason, bad in list(quality.outliers(heading, own := result[heading])):
                for time, level, station in np.argwhere(bad & ~np.isnan(own)):
                    where = self.names[station], times[time], levels[level]
                    rejected.append(_finding(*where, heading, own[time, level, station], reason))
                own[bad] = np.nan
        return result


def _on_levels(
    pressure: np.ndarray, values: np.ndarray, levels: np.ndarray, heading: str
) -> np.ndarray:
    """Put one profile's values on the levels, with NaN where it has too wide a gap.

    A level gets the mean of its layer if three or more rows are centred on it. Otherwise, and
    always for height, place and time, the interpolation is linear in the logarithm of pressure.
    """
    known = ~np.isnan(values)
    if not known.any():
        return np.full(levels.size, np.nan)
    pressure, values = pressure[known], values[known]
    found = np.interp(np.log(levels), np.log(pressure), values)
    if heading not in quality.LIMITS:  # the place and the time, which a table may give only once
        return found
    layer = np.searchsorted(edges_between(levels), pressure)
    counts, sums, middles = (
        np.bincount(layer, each, levels.size + 2)[1:-1] for each in (None, values, pressure)
    )
    dense = (counts >= 3) & (heading != "height_m")
    dense &= np.abs(middles - counts * levels) <= 0.1 * counts * np.diff(edges_between(levels))
    found[dense] = sums[dense] / counts[dense]
    below = pressure.searchsorted(levels - 1e-6)
    above = pressure.searchsorted(levels + 1e-6) - 1
    spans = np.r_[pressure, np.inf][below] - np.r_[pressure, -np.inf][above]
    carried = (
        (levels > pressure[-1])
        & (levels <= pressure[-1] + _EXTENSION_BELOW_HPA)
        & (heading != "height_m")
    )
    return np.where((spans <= _WIDEST_GAP_HPA) | carried, found, np.nan)


def _finding(
    station: str, seconds: int, hpa: float, heading: str, value: float, reason: str
) -> str:
    return (
        f"{station}, {minute_text(int(seconds) // 60)}, {hpa:g} hPa: {heading} {value:.4g} {reason}"
    )
