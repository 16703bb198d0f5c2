"""A structural fit warns of estimates that have lost their meaning, and of no others."""

import numpy as np
import pytest
from scipy.signal import lfilter

from skspline import FitWarning, StructuralRegressor
from skspline import statespace as ss

pytestmark = pytest.mark.filterwarnings("error::skspline.FitWarning")

TIMES = np.arange(100)


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=len(TIMES))


def wave(period):
    return 3 * np.cos(2 * np.pi * TIMES / period) + 0.3 * noise()


@pytest.mark.parametrize(
    "fit", [lambda model, y: model.fit(y), lambda model, y: StructuralRegressor(model).fit(y)]
)
def test_a_unit_root_names_differencing(fit):
    with pytest.warns(FitWarning, match=r"ar ended at a unit root.*arima\(d=1\)") as caught:
        fit(ss.constant() + ss.arma([0]), (0.5 + noise()).cumsum())
    assert len(caught) == 1


def test_a_seasonal_unit_root_names_seasonal_differencing():
    with pytest.warns(FitWarning, match="seasonal_ar ended.*seasonal_d"):
        ss.arima(d=0, seasonal_ar=[0], period=4).fit(np.tile([90, -40, 20, -70], 25) + noise())


def test_a_root_that_an_ma_root_cancels_gives_no_warning():
    fit = ss.arma([0], [0]).fit(5 + noise())
    assert fit.params["ar"][0] > 0.9999


@pytest.mark.parametrize("seed", range(10))
def test_a_persistent_stationary_series_is_no_unit_root(seed):
    (ss.constant() + ss.arma([0])).fit(lfilter([1], [1, -0.85], noise(seed)))


def test_what_is_held_gives_no_warning():
    (ss.arma([0.999999]) + ss.cycle(500)).fit(wave(10), ["ar", "period"])


@pytest.mark.parametrize(
    ("period", "bounds", "fault"),
    [
        (2.2, None, "change of sign"),
        (400, None, "longer than the 100"),
        (20, (6, 18), "on a bound"),
    ],
)
def test_a_degenerate_period_names_its_bounds(period, bounds, fault):
    with pytest.warns(FitWarning, match=f"{fault}.*period_bounds"):
        (ss.cycle(10, period_bounds=bounds) + ss.noise()).fit(wave(period))


@pytest.mark.parametrize(("period", "bounds"), [(3, None), (40, None), (2.2, (2.1, 12))])
def test_a_period_that_the_data_show_gives_no_warning(period, bounds):
    fit = (ss.cycle(10, period_bounds=bounds) + ss.noise()).fit(wave(period))
    assert fit.params["period"] == pytest.approx(period, rel=0.02)


def test_a_trend_that_shows_no_damping():
    y = 0.5 * np.arange(150) + np.random.default_rng(0).normal(size=150)
    with pytest.warns(FitWarning, match="damping ended at 1"):
        ss.local_linear_trend(damping=0.9).fit(y)


def test_a_held_model_that_cannot_have_produced_y():
    with pytest.warns(FitWarning, match="can't have produced y"):
        ss.local_level().fit([1.0, 2.0, 4.0], fixed={"obs_var": 0, "level_var": 0})


@pytest.mark.parametrize(
    ("options", "error", "remedy"),
    [
        ({"bounds": [(0, 0.1)] * 2}, ValueError, "maximize_likelihood"),
        ({"constraints": {"type": "eq", "fun": sum}}, ValueError, "maximize_likelihood"),
        ({"X": [1.0, 2.0, 3.0]}, TypeError, "regression"),
        ({"maxiter": 5}, TypeError, "options="),
    ],
)
def test_options_that_fit_would_misapply_are_refused(options, error, remedy):
    with pytest.raises(error, match=remedy):
        ss.local_level().fit([1.0, 2.0, 4.0], **options)
