"""The same answers, and no warning from a library, under every version that we allow."""

import numpy as np
import pandas as pd
import pytest

from skspline import (
    AutoSplineForecaster,
    CubicSplineForecaster,
    HPSplineTrend,
    StructuralRegressor,
    WhittakerRegressor,
)

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore::skspline.FitWarning", "ignore::sklearn.exceptions.ConvergenceWarning"
)

N = 36
Y = 20 + 0.1 * np.arange(N) + np.random.default_rng(0).normal(size=N)
UNITS = ["s", "ms", "us", "ns"]
ZONES = [None, "UTC", "Europe/Berlin"]
FORECASTERS = [
    WhittakerRegressor(10.0),
    HPSplineTrend(10.0),
    CubicSplineForecaster(),
    AutoSplineForecaster(),
    StructuralRegressor(),
]


def following(times, count=3, **options):
    model = WhittakerRegressor(10.0, **options)
    return model.fit(pd.Series(Y, times)).forecast(count).index


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("freq", ["s", "15min", "h", "D", "B", "W-WED", "MS", "QE", "YS"])
def test_forecasts_keep_the_unit_and_zone(freq, unit, zone):
    dates = pd.date_range("2021-03-27", periods=N + 3, freq=freq, tz=zone, unit=unit)
    for times in (dates[:N], pd.DatetimeIndex(dates[:N], freq=None)):
        pd.testing.assert_index_equal(following(times), pd.DatetimeIndex(dates[N:], freq=None))


@pytest.mark.parametrize("zone", [*ZONES, "text"])
@pytest.mark.parametrize("model", FORECASTERS, ids=lambda model: type(model).__name__)
def test_every_forecaster_takes_dates(model, zone):
    dates = pd.date_range("2021-03-01", periods=N + 3, tz=None if zone == "text" else zone)
    times = dates.strftime("%d %b %Y") if zone == "text" else dates
    assert list(model.fit(pd.Series(Y, times[:N])).forecast(3).index) == list(dates[N:])


@pytest.mark.parametrize("zone", ZONES)
def test_forecasts_too_fine_for_the_unit_are_not_rounded(zone):
    dates = pd.date_range("2021-03-01", periods=N, freq="s", tz=zone, unit="s")
    ahead = following(dates, step="500ms") - dates[-1]
    assert list(ahead.total_seconds()) == [0.5, 1.0, 1.5]


def test_forecasts_too_late_for_the_unit_get_a_coarser_one():
    dates = pd.date_range(end="2261-01-01", periods=N, freq="YS", unit="ns")
    assert list(following(dates).year) == [2262, 2263, 2264]
