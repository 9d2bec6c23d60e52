"""The members' spread over areas and months: the measure by hand, and V on real data."""

import numpy as np
import pandas as pd
import pytest
import shapely

import precipcorr
from benchmarks import members as bench
from precipcorr.grids.base import Points
from precipcorr.reports.measures import DAY, HOUR, Ensemble, Score
from precipcorr.reports.scales import Pairs, by_scale


def table_of(times):
    """Twelve gauges in two groups. Three members and the truth, with a tenth of the rows gone."""
    random = np.random.default_rng(0)
    lat, lon = np.tile([-0.2, 0.3, 0.4, 0.45], 3), np.repeat([-1.9, -1.8, -1.2], 4)
    rows = pd.MultiIndex.from_product([range(12), times], names=["gauge", "time"])
    table = pd.DataFrame(random.gamma(2, 3, (len(rows), 4)), rows, [*"abc", "truth"]).reset_index()
    table = table[random.random(len(table)) > 0.1]
    groups = np.arange(12) // 9
    pairs = Pairs(Points(lat, lon), groups, table.gauge.values, table.time.values)
    return table.assign(group=groups[table.gauge], north=lat[table.gauge] > 0), pairs


def ratios(table, pairs, step):
    members = table[[*"abc"]].values.T
    ensemble = Ensemble(Score("", members[0], table.truth.values, step), members)
    return {each.key: each.means.spread_ratio for each in by_scale(ensemble, pairs)}


def by_hand(table, keys, fewest):
    groups = table.groupby(keys)
    means = groups.mean()[groups.size() >= fewest]
    members = means[[*"abc"]]
    error = (members.mean(axis=1) - means.truth) ** 2
    return pytest.approx(np.sqrt(4 / 3 * members.var(axis=1).mean() / error.mean()))


def test_boxes_keep_the_groups_apart_and_short_months_are_left_out():
    table, pairs = table_of(range(20, 95))  # 21 January to 5 April 1970
    found = ratios(table, pairs, DAY)
    assert found["1deg"] == by_hand(table, ["time", "group", "north"], 4)
    assert found["5d"] == by_hand(table.assign(spell=table.time // 5), ["gauge", "spell"], 4)
    month = pd.to_datetime(table.time, unit="D").dt.month
    assert found["month"] == by_hand(table.assign(month=month), ["gauge", "month"], 20)


def test_hours_are_joined_in_whole_spells_and_a_short_record_has_no_month():
    table, pairs = table_of(range(12))
    expected = by_hand(table.assign(spell=table.time // 3), ["gauge", "spell"], 3)
    assert ratios(table, pairs, HOUR)["3h"] == expected
    assert "month" not in ratios(table, pairs, DAY)


def test_on_the_musi_day_every_member_lies_within_the_gauges(real):
    gauges = pd.read_csv(real / "telangana/gauges.csv")
    era5 = next(real.glob("telangana/era5*"))
    model = precipcorr.open_background(era5, start="2023-07-17", end="2023-07-20")
    day = bench.daily_members(model, gauges, 3).sel(time="2023-07-19")[:, 0]
    musi = shapely.Polygon([(77.9, 17.3), (79.2, 16.9), (79.7, 16.7), (79.6, 17.3), (79.1, 17.7)])
    inside = gauges[shapely.contains_xy(musi, gauges.lon, gauges.lat)]
    read = inside[inside.date == "2023-07-19"].precip_mm
    means = day.values[:, shapely.contains_xy(musi, *np.meshgrid(day.lon, day.lat))].mean(axis=1)
    assert len(read) == 58 and read.min() < means.min() and means.max() < read.max()
    assert 0.65 < means.std(ddof=1) < 2.6  # two halves of the network show an error of 1.3


def test_in_boxes_the_spread_is_the_difference_between_two_halves_of_telangana(real):
    assert 0.7 < bench.halves(real / "telangana", splits=2)[0] < 1.4


def test_where_stage_iv_is_the_truth(cases):
    for ratio in bench.twin(*bench.radar_days(cases / "projected")["hurricane"], 100, networks=2):
        assert 0.7 < ratio < 1.4


def test_months_in_the_andes(cases):
    files = (cases / "mountains/peru" / name for name in ("background.nc", "gauges.csv"))
    found = precipcorr.score(*files, "VM", eod=12, grid=0.08, folds=3, members=20).loc["VM"]
    assert 0.7 < found.spread_ratio < 1.4 and 0.7 < found.spread_ratio_month < 1.4
