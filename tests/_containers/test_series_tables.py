"""How the regressors find the time in X, in `fit` and afterwards."""

import warnings

import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from twins import wavy

from skspline import CubicSplineForecaster, HPSplineTrend, InputWarning, WhittakerRegressor

pl = optional("polars")
xr = optional("xarray")

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MONTHS = pd.date_range("2018-01-01", periods=48, freq="MS")
STEPS = np.arange(48.0)


@pytest.fixture(params=[WhittakerRegressor, HPSplineTrend, CubicSplineForecaster])
def model(request):
    return request.param(30.0)


@pytest.fixture
def data(rng):
    price = 1900 + rng.integers(-99, 99, 48)  # these could pass for years
    return pd.DataFrame({"price": price, "y": wavy(rng, 48) + 0.01 * price}, MONTHS)


def on_arrays(model, y, *covariates, weights=None):
    X = np.column_stack([STEPS[: len(y)], *covariates])
    return type(model)(30.0).fit(X, np.asarray(y), weights)


@pytest.mark.parametrize("rising", [False, True])
def test_dates_in_the_index_are_the_time(model, data, rising):
    if rising:
        data["price"] = data["price"].cumsum()
    past, future = data[:44], data[44:]
    expected = on_arrays(model, past["y"], past["price"])
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # of the other reading
        model.fit(past[["price"]], past["y"])
    assert_allclose(model.coef_, expected.coef_)
    ahead = expected.forecast(4, future[["price"]].to_numpy())
    assert_allclose(model.predict(future[["price"]]), ahead["mean"])
    for X in (future[["price"]], future[["price"]][::-1], data[["price"]], future["price"].values):
        assert_frame_equal(model.forecast(4, X), ahead.set_axis(future.index), check_freq=False)
    for times in (past.index, past[["price"]], past["y"], list(past.index.astype(str))):
        assert_allclose(model.trend(times), expected.trend_)
    with pytest.raises(ValueError, match="each of the next 4 times"):
        model.forecast(4, past[["price"]][-4:])


@pytest.mark.parametrize(
    "counter",
    [
        STEPS,
        5 + 2 * STEPS,
        (MONTHS - MONTHS[0]).days,
        2018 + STEPS / 12,
        100 * MONTHS.year + MONTHS.month,
    ],
    ids=["steps", "scaled", "days", "decimal years", "code"],
)
def test_a_column_that_counts_the_steps_stays_the_time(model, data, counter):
    X = pd.DataFrame({"t": np.asarray(counter), "price": data["price"]}, MONTHS)
    assert model.fit(X, data["y"]).coef_.shape == (1,)
    assert_allclose(model.predict(X.reset_index(drop=True)), data["y"] - model.residuals_)


@pytest.mark.parametrize(
    "index", [MONTHS, MONTHS.astype(str), pd.RangeIndex(48), pd.RangeIndex(1970, 2018)], ids=repr
)
def test_a_series_is_asked_about_on_its_index(model, data, index):
    y = data["y"].set_axis(index)
    expected = on_arrays(model, y[:40]).predict(STEPS[:, None])
    model.fit(y.iloc[:40])
    assert_allclose(model.predict(y), expected)
    assert_allclose(model.trend(y.iloc[:40]), expected[:40])
    assert_allclose(model.predict(y.iloc[47:]), expected[47:])
    assert_allclose(model.predict(pd.Series(index[45:])), expected[45:])
    assert_allclose(model.predict(list(index[45:])), expected[45:])
    assert_allclose(model.predict(index[45]), expected[45:46])


def test_a_series_alone_in_any_container(model, data):
    y = data["y"]
    expected = on_arrays(model, y).forecast(2)
    for given in (y.to_numpy(), y.tolist(), y.to_frame()):
        assert_allclose(model.fit(given).forecast(2), expected)
    assert_allclose(model.fit(MONTHS.astype(str).tolist(), y).forecast(2), expected)


def test_a_series_alone_in_polars_or_xarray(model, data):
    y = data["y"]
    expected = on_arrays(model, y).forecast(2)
    dated = pl.DataFrame({"month": MONTHS.date.tolist(), "y": y.to_numpy()})
    for given in (pl.Series(y.to_numpy()), dated, xr.DataArray(y)):
        assert_allclose(model.fit(given).forecast(2), expected)


def test_row_labels_out_of_order_are_warned_of(model, data):
    frame = data[::-1].reset_index().sort_values("index")
    with pytest.warns(InputWarning, match="may be row labels"):
        model.fit(frame["y"])
    assert_allclose(
        model.fit(frame[["index"]], frame["y"]).trend_, on_arrays(model, data["y"]).trend_
    )


def test_a_panel_is_refused_by_name(model, data):
    with pytest.raises(ValueError, match="panel of 2 series"):
        model.fit(pd.concat({"a": data["y"], "b": data["y"]}))
    one = model.fit(pd.concat({"a": data["y"]}))
    assert_allclose(one.trend_, on_arrays(model, data["y"]).trend_)


def test_y_and_weights_are_matched_by_label(rng, model, data):
    weights = pd.Series(rng.uniform(0.1, 5, 48), MONTHS)
    expected = on_arrays(model, data["y"], data["price"], weights=weights.to_numpy())
    model.set_params(time_column="index")
    model.fit(data[["price"]], data["y"][::-1], weights.sample(frac=1, random_state=0))
    assert_allclose(model.trend_, expected.trend_)


def test_auto_warns_when_it_finds_no_calendar(data):
    assert HPSplineTrend().fit(STEPS[:, None], data["y"]).lam_ == 1600
    with pytest.warns(InputWarning, match="took 1600"):
        HPSplineTrend().fit(0.5 * STEPS[:, None], data["y"])
