"""The shortcuts for long seasons and long queries, against the general routes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skspline import CubicSplineForecaster, SvenssonCurve
from skspline._curves import term_structure
from skspline._regressors import fitted_trend
from skspline._regressors.base import fitted_trend_of
from skspline._solver.fitting.covariates import Regression
from skspline._solver.fitting.fixed_effects import FixedSeasons, Query
from skspline._solver.fitting.posterior import blend
from skspline._solver.priors.kalman_prior import KalmanPrior
from skspline._solver.priors.seasons import StochasticSeasons
from skspline._solver.priors.spline import Spline
from skspline._solver.sweeps.jobs import Jobs
from skspline._time.seasons import Seasons

PERIOD, N = 25, 110
STEPS = np.arange(float(N))
LAMS = np.array([1e-3, 1.0, 1e3, 1e7])


def series(period=PERIOD):
    rng = np.random.default_rng(0)
    return np.resize(rng.normal(size=period), N) + rng.normal(size=N).cumsum() + rng.normal(size=N)


@pytest.mark.parametrize("decay", [0.0, 0.02, 1.2])
@pytest.mark.parametrize("ratio", [0.0, 0.3])
@pytest.mark.parametrize("layout", ["full", "holes", "unseen"])
def test_a_long_season_agrees_with_the_general_filter(decay, ratio, layout):
    y = series()
    weights = np.full(N, 2.5)
    if layout != "full":
        weights = np.linspace(0.5, 2, N)
        y[[1, 7, 8, 32, 60]] = np.nan
    unseen = (4,) if layout == "unseen" else ()
    if unseen:
        y[4::PERIOD] = np.nan
    prior = StochasticSeasons(Spline(STEPS, decay), PERIOD, ratio, unseen)
    jobs = Jobs(y[None], weights[None], np.zeros(len(LAMS), np.intp), LAMS)
    for method in ("likelihood", "one_step", "last_state"):
        general = getattr(KalmanPrior, method)(prior, jobs)
        for actual, expected in zip(getattr(prior, method)(jobs), general):
            assert_allclose(actual, expected, rtol=1e-8, atol=1e-8, err_msg=method)


@pytest.mark.parametrize("decay", [0.0, 0.2])
def test_fixed_seasons_score_as_their_dummies_do(decay):
    arguments = (Spline(STEPS, decay), series()[None], np.full((1, N), 2.5))
    dummies = Seasons(PERIOD).dummies(STEPS)
    quick = FixedSeasons(*arguments, covariates=dummies)
    expected = Regression(*arguments, covariates=dummies).estimate(LAMS)
    assert quick.scores_quickly
    assert_allclose(quick.likelihood(np.zeros(len(LAMS), np.intp), LAMS), expected[:2], rtol=1e-9)


@pytest.mark.parametrize(("period", "kind"), [(2, "stochastic"), (5, "stochastic"), (5, "fixed")])
@pytest.mark.parametrize("options", [{}, {"damping": 0.8, "drift": True, "average": True}])
def test_joint_forecasts_from_the_last_state_are_those_of_the_smoother(period, kind, options):
    y = series(period) + np.cos(2 * np.pi * STEPS / period) * 4 * np.sin(STEPS / 15)
    model = CubicSplineForecaster(seasonal_period=period, seasonal=kind, **options).fit(y)
    assert (model.seasonal_sigma_ > 0) == (kind == "stochastic")
    trend = fitted_trend_of(model)
    times = N + np.array([3.0, 0, 1, 2, 5, 6, 11, 12])
    nothing = np.empty((0, len(times)))
    designed = Query(times, trend.model.design(times, nothing))
    parts = [part.moments(designed, "covariance") for part in trend.mixture.parts]
    expected = blend(trend.parameters.shares, parts)
    actual = trend.moments(Query(times, nothing), "covariance")
    assert_allclose(actual.mean, expected.mean, rtol=1e-8)
    assert_allclose(actual.spread, expected.spread, rtol=1e-7)


def test_forecasts_in_batches_are_the_same(monkeypatch):
    model = CubicSplineForecaster(damping="auto", average=True, seasonal_period=PERIOD)
    expected = model.fit(series()).forecast(9)
    monkeypatch.setattr(fitted_trend, "_NUMBERS_AT_ONCE", 10_000)
    assert_allclose(model.forecast(9), expected, rtol=1e-11)
    assert_allclose(model.predict(N + np.arange(9.0)[:, None]), expected["mean"], rtol=1e-11)


def test_par_yields_in_batches_price_their_bonds_at_par(monkeypatch):
    monkeypatch.setattr(term_structure, "_COUPONS_AT_ONCE", 25)
    curve = SvenssonCurve.from_parameters([0.04, -0.02, 0.01, 0.02], [1.5, 9.0])
    years = np.arange(1.0, 31)
    discount = curve.discount(years)
    assert_allclose(curve.par_yield(years, 1), (1 - discount) / discount.cumsum(), rtol=1e-12)
