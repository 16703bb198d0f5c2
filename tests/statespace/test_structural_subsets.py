"""Holding single AR and MA coefficients, against Stata and statsmodels."""

import warnings

import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skspline import StructuralRegressor
from skspline import statespace as ss

sm = optional("statsmodels.api")

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")


def simulate(ar, ma, n=200, seed=0):
    shocks = np.random.default_rng(seed).normal(size=n + 100)
    return lfilter(np.r_[1, ma], np.r_[1, -np.array(ar)], shocks)[100:]


@pytest.mark.parametrize("fixed", [["ma[1]", "ma[2]"], {"ma[1]": 0, "ma[2]": 0}])
def test_wholesale_prices_as_in_stata(fixed):
    """`arima D.ln_wpi, ar(1) ma(1 4)`. Stata's mean is a parameter, so here it is taken off."""
    from statsmodels.tsa.statespace.tests.results.results_sarimax import wpi1_seasonal as stata

    changes = np.diff(np.log(stata["data"])) - stata["params_mean"][0]
    fit = ss.arma([0], [0, 0, 0, 0]).fit(changes, fixed)
    assert fit.loglike == pytest.approx(stata["loglike"], abs=1e-3)
    assert_allclose(fit.params["ar"], stata["params_ar"], atol=1e-3)
    assert_allclose(fit.params["ma"][[0, 3]], stata["params_ma"], atol=1e-3)
    assert fit.params["ma"][1:3].tolist() == [0, 0]
    errors = fit.estimates()["std_error"]
    assert list(errors.index) == ["ar[0]", "ma[0]", "ma[3]", "shock_var"]
    assert_allclose(errors[:3], stata["se_ar_oim"] + stata["se_ma_oim"], atol=1e-3)


@pytest.mark.parametrize("has_holes", [False, True])
def test_subset_autoregression_as_in_statsmodels(has_holes):
    y = simulate([0.5, 0, 0, 0.4], [0.3])
    if has_holes:
        y[[5, 90]] = np.nan
    fit = ss.arma([0.1] * 4, [0]).fit(y, {"ar[1]": 0, "ar[2]": 0})
    peer = sm.tsa.SARIMAX(y, order=((1, 0, 0, 1), 0, 1))
    found = [*fit.params["ar"][[0, 3]], *fit.params["ma"], fit.params["shock_var"]]
    assert fit.loglike == pytest.approx(peer.loglike(found))
    assert_allclose(found, peer.fit(disp=False).params, atol=1e-3)


def test_a_held_value_that_needs_the_other_lag_to_be_stationary():
    y = simulate([1.4, -0.6], [])
    fit = ss.arma([0, 0]).fit(y, {"ar[0]": 1.4})
    peer = sm.tsa.SARIMAX(y, order=(2, 0, 0), concentrate_scale=True)
    grid = np.linspace(-0.7, -0.5, 101)
    best = grid[np.argmax([peer.loglike([1.4, each]) for each in grid])]
    assert_allclose(fit.params["ar"], [1.4, best], atol=2e-3)


def test_a_partly_held_autoregression_stays_stationary():
    y = 1.03 ** np.arange(100) + 0.1 * simulate([], [], 100)
    with warnings.catch_warnings(action="ignore"):  # it ends at a unit root
        ar = ss.arma([0, 0, 0]).fit(y, ["ar[1]"]).params["ar"]
    assert np.abs(np.roots(np.r_[1, -ar])).max() < 1


def test_a_moving_average_on_the_unit_circle_converges():
    y = simulate([], [0, 0, 0, -1.0], 100)
    fit = ss.arma([], [0] * 4).fit(y, ["ma[0]", "ma[1]", "ma[2]"])
    seasonal = ss.arima(d=0, seasonal_ma=[0], period=4).fit(y)
    assert fit.loglike == pytest.approx(seasonal.loglike, abs=1e-6)


def test_seasonal_and_second_polynomials_have_their_names():
    model = ss.arma([0.2]) + ss.arima([0, 0], 0, seasonal_ar=[0, 0], period=4)
    fit = model.fit(simulate([0.5], [], 80), {"ar[0]": -0.3, "ar_2[1]": 0.1, "seasonal_ar[0]": 0})
    assert (fit.params["ar"][0], fit.params["ar_2"][1]) == (-0.3, 0.1)
    listed = [name for name in fit._series.estimated if name.startswith(("ar", "seasonal_ar"))]
    assert listed == ["ar_2[0]", "seasonal_ar[1]"]


def test_the_estimators_hold_single_coefficients():
    from skspline.sktime import StructuralForecaster

    y = pd.Series(simulate([], [0.5, 0, 0.3]), pd.period_range("2000-01", periods=200, freq="M"))
    model = ss.arma([], [0.1] * 3)
    peer = sm.tsa.SARIMAX(y.to_numpy(), order=(0, 0, (1, 0, 1))).fit(disp=False)
    regressor = StructuralRegressor(model, fixed={"ma[1]": 0}).fit(y)
    forecaster = StructuralForecaster(model, fixed={"ma[1]": 0}).fit(y)
    assert_allclose(regressor.forecast(3)["mean"], peer.forecast(3), atol=1e-3)
    assert_allclose(forecaster.predict([1, 2, 3]), peer.forecast(3), atol=1e-3)


@pytest.mark.parametrize(
    ("fixed", "cause"),
    [
        (["ar[2]"], r"single coefficients \['ar\[0\]', 'ar\[1\]'\]"),
        (["shock_var[0]"], "fixed names"),
        ({"ar[1]": 1.5}, "No stationary ar"),
        ({"ar[1]": np.nan}, r"ar\[1\] must be"),
        ({"ar": [0.1, 0.1], "ar[1]": 0}, "both ar and single"),
    ],
)
def test_bad_single_coefficients_are_refused(fixed, cause):
    with pytest.raises(ValueError, match=cause):
        ss.arma([0, 0]).fit(simulate([], [], 30), fixed)
