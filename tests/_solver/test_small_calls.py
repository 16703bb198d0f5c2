"""The short routes of small calls, each beside the general one."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from twins import difference_matrix

from skspline import WhittakerRegressor, WhittakerSmoother, hp_filter, whittaker_smooth
from skspline._containers.batches import Timing
from skspline._containers.indexes import regular_timing
from skspline._time.parsing.times import Reading

FREQUENCIES = ["YS", "YE-JUN", "2YS", "QS", "QE-NOV", "MS", "ME", "5ME", "W-WED", "2W", "D", "B"]


def indexes():
    for frequency in FREQUENCIES:
        dates = pd.date_range("1999-03-28", periods=30, freq=frequency)
        yield pytest.param(dates, id=frequency)
        zoned = pd.date_range("1999-03-20", periods=30, freq=frequency, tz="Europe/Rome")
        yield pytest.param(zoned, id=f"{frequency} zoned")
        if frequency.lstrip("25")[0] in "YQM":
            yield pytest.param(pd.DatetimeIndex(dates.values), id=f"{frequency} without freq")
    for frequency in ["Y", "Q-MAR", "M", "W"]:
        yield pytest.param(
            pd.period_range("1999", periods=30, freq=frequency), id=f"{frequency} periods"
        )


@pytest.mark.parametrize("index", list(indexes()))
def test_a_regular_index_has_the_timing_that_a_search_finds(index):
    assert regular_timing(index) == Timing.of(Reading(index), "The index")._replace(axis=None)


@pytest.mark.parametrize("periods", [False, True])
@pytest.mark.parametrize("rows", [np.r_[:9, 10:30], np.r_[29:-1:-1], np.r_[0, 2, 1, 3:30]])
def test_holes_and_disorder_take_the_long_way(rng, rows, periods):
    index = pd.date_range("2000", periods=30, freq="QS")
    y = pd.Series(rng.normal(size=30), index.to_period() if periods else index)
    weights = np.isin(np.arange(30), rows) * 1.0
    D = difference_matrix(np.arange(30), 2)
    expected = np.linalg.solve(np.diag(weights) + 1600 * D.T @ D, weights * y)
    cycle, trend = hp_filter(y.iloc[rows])
    assert_allclose(trend, expected[rows])
    assert_allclose(cycle + trend, y.iloc[rows])


def test_remembered_options_keep_their_checks():
    y = np.arange(9.0) ** 2
    assert_allclose(whittaker_smooth(y, 1, order=3), y, atol=1e-12)
    with pytest.raises(TypeError, match="lam must be a number"):
        whittaker_smooth(y, True, order=3)
    with pytest.raises(TypeError, match="order must be an integer"):
        whittaker_smooth(y, 1, order=3.0)


@pytest.mark.parametrize(("value", "message"), [(1e101, "beyond"), (-np.inf, "infinity")])
def test_a_short_series_is_still_checked(value, message):
    with pytest.raises(ValueError, match=message):
        whittaker_smooth(np.array([1.0, value, 3.0]), 1)
    with pytest.raises(ValueError, match="below 1e-100"):
        whittaker_smooth(np.full(4000, 9e-101), 1)


@pytest.mark.parametrize("step", [1, 5, 0.5])
def test_forecasts_continue_numeric_times(step):
    times = -7 + step * np.arange(12)
    ahead = WhittakerRegressor(1).fit(times[:9, None], 2 * times[:9]).forecast(3)
    assert list(ahead.index) == list(times[9:])
    assert_allclose(ahead["mean"], 2 * times[9:])


@pytest.mark.filterwarnings("ignore::skspline.FitWarning")
@pytest.mark.parametrize("wander", [0.1, 1e-3, 0])
@pytest.mark.parametrize("holes", [0, 0.2])
def test_skipping_hopeless_lams_changes_no_choice(rng, wander, holes):
    y = wander * rng.normal(size=20_000).cumsum() + rng.normal(size=20_000)
    y[rng.random(len(y)) < holes] = np.nan
    with_whole_scan = WhittakerSmoother().fit(y[None]).lam_
    assert_allclose(whittaker_smooth(y), whittaker_smooth(y, with_whole_scan), atol=1e-9)
