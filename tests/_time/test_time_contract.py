"""Every entry gives, for every spelling and container of times, what it gives for a PeriodIndex.

The data are monthly and annual: the lam of quarters is also the one for times without a calendar.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import spellings
from numpy.testing import assert_allclose
from spellings import values_of
from twins import wavy

from skspline import (
    CubicSplineForecaster,
    HPSplineTrend,
    WhittakerRegressor,
    WhittakerSmoother,
    hp_filter,
    whittaker_smooth,
)

# The test series are waves, which a forecast rightly warns of. Time is what is checked here.
pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:The cycle is autocorrelated", "ignore:The one-step residuals are strongly"
)

# Newest first, with holes and across 2000, so that taking the rows as equal steps shows.
ROWS = np.delete(np.arange(30), [4, 5, 17])[::-1]
Y = wavy(np.random.default_rng(0), 30)[ROWS]
PERIODS = {
    "monthly": pd.period_range("1998-11", periods=30, freq="M")[ROWS],
    "annual": pd.period_range("1985", periods=30, freq="Y")[ROWS],
}
SPELLINGS = {
    "monthly": spellings.DAYS | spellings.MONTHS,
    "annual": spellings.DAYS | spellings.YEARS,
}
CASES = [(frequency, name) for frequency, named in SPELLINGS.items() for name in named]


def regressor(model):
    def numbers(data):
        model.fit(data)
        return [model.lam_], model.trend_, model.forecast(2)

    return numbers


def smoother(data):
    table = data.to_frame() if isinstance(data, pd.Series) else data
    table = table.expand_dims("series", 1) if hasattr(table, "expand_dims") else table
    return [WhittakerSmoother(20.0).fit_transform(table)]


# An entry takes one series in a container with its times, and returns some arrays of numbers.
ENTRIES = {
    "whittaker_smooth": lambda data: [values_of(whittaker_smooth(data, 20.0))],
    "hp_filter": lambda data: [values_of(part) for part in hp_filter(data)],
    "one-sided hp_filter": lambda data: [values_of(hp_filter(data, one_sided=True)[1])],
    "WhittakerSmoother": smoother,
    "WhittakerRegressor": regressor(WhittakerRegressor(20.0)),
    "HPSplineTrend": regressor(HPSplineTrend()),
    "CubicSplineForecaster": regressor(CubicSplineForecaster(20.0, seasonal_period=3)),
}


def flat(arrays):
    return np.concatenate([np.ravel(each) for each in arrays])


@cache
def clean(entry, frequency):
    return flat(ENTRIES[entry](pd.Series(Y, PERIODS[frequency])))


def spelled(frequency, name):
    return SPELLINGS[frequency][name](PERIODS[frequency].to_timestamp())


def assert_clean(data, frequency):
    for entry, numbers in ENTRIES.items():
        assert_allclose(flat(numbers(data)), clean(entry, frequency), atol=1e-8, err_msg=entry)


@pytest.mark.parametrize(("frequency", "lam"), [("monthly", 129_600), ("annual", 6.25)])
def test_the_clean_result_is_that_of_a_dense_solve(frequency, lam):
    picks, differences = np.eye(30)[ROWS], np.diff(np.eye(30), 2, axis=0)
    trend = np.linalg.solve(picks.T @ picks + lam * differences.T @ differences, picks.T @ Y)[ROWS]
    assert_allclose(clean("hp_filter", frequency), [*(Y - trend), *trend], atol=1e-8)


@pytest.mark.parametrize(("frequency", "name"), CASES)
@pytest.mark.parametrize("container", [spellings.in_a_series, spellings.in_a_frame])
def test_every_spelling_in_pandas(container, frequency, name):
    assert_clean(container(spelled(frequency, name), Y), frequency)


IN_ANY_LIBRARY = ["%Y-%m-%d", "{m}/{d}/%Y", "date objects", "datetime64[ns]", "zoned", "20190430"]


@pytest.mark.parametrize(
    ("frequency", "name"),
    [
        *((frequency, name) for frequency in PERIODS for name in IN_ANY_LIBRARY),
        *(("monthly", name) for name in ("%YM%m", "196012", "1990.01", "decimal years")),
        *(("annual", name) for name in ("%Y", "1990/91", "integers", "floats")),
    ],
)
@pytest.mark.parametrize("container", [spellings.in_polars, spellings.in_xarray])
def test_other_libraries(container, frequency, name):
    times = spelled(frequency, name)
    if container is spellings.in_polars and name == "zoned":
        times = list(times.to_pydatetime())
    assert_clean(container(times, Y), frequency)


@pytest.mark.parametrize(
    "container",
    [
        spellings.in_a_series,
        spellings.in_a_frame,
        spellings.in_xarray,
        spellings.in_polars,
    ],
)
def test_predict_takes_the_container_that_was_fitted(container):
    data = container(spelled("monthly", "%Y-%m-%d"), Y)
    trend = clean("hp_filter", "monthly")[len(Y) :]
    assert_allclose(HPSplineTrend().fit(data).predict(data), trend)


@pytest.mark.parametrize(("frequency", "name"), CASES)
def test_times_apart_from_the_values(frequency, name):
    """As `positions`, and as X; and then one of them alone, which shows no calendar by itself."""
    times = spelled(frequency, name)
    assert_allclose(flat(hp_filter(Y, positions=times)), clean("hp_filter", frequency), atol=1e-8)

    X = pd.DataFrame({"t": spellings.as_column(times)})
    model = HPSplineTrend().fit(X.iloc[1:], Y[1:])
    expected = HPSplineTrend().fit(pd.Series(Y, PERIODS[frequency]).iloc[1:]).forecast(1)
    assert_allclose(model.predict(X.iloc[:1]), expected["mean"])
    again = HPSplineTrend(step=model.step_).fit(X.iloc[1:], Y[1:])
    assert_allclose(again.forecast(1), expected)
    assert again.forecast(1).index.equals(model.forecast(1).index)
