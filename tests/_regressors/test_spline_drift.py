"""The spline forecaster whose slope is damped toward a drift."""

import pickle

import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from stored_estimators import label, read, stored_files
from twins import damped_cov, kriging, wavy

from skspline import CubicSplineForecaster
from skspline.datasets import load_mexico_gdp
from skspline.sktime import CubicSplineForecaster as SktimeForecaster

sm = optional("statsmodels.api")

GDP = load_mexico_gdp() / 1e6


class Twin:
    """Kriging of the trend at t, new observations at t, and the drift, stacked in that order."""

    def __init__(self, t, y, seen, lam, damping, X=None, season=0.0):
        n = len(t)
        X = np.empty((n, 0)) if X is None else X
        cov = np.zeros((2 * n + 1, 2 * n + 1))
        cov[:-1, :-1] = np.tile(damped_cov(t, damping) / lam, (2, 2))
        cov[n:-1, n:-1] += np.eye(n) + season
        line = np.column_stack([t**0, t])
        free = np.block([[0 * X, line], [X, line], [0 * X[0], np.array([0, 1])]])
        self.mean, cov, loglike, rss = kriging(cov, free, y[seen], n + seen)
        self.n_free = n_free = len(seen) - free.shape[1]
        self.cov = cov * rss / n_free
        self.loglike = loglike + (rss - n_free - n_free * np.log(rss / n_free)) / 2


def seasonal_parts(t, ratio):
    """Free directions and covariance of factors whose sums over four steps are shocks."""
    response = np.linalg.inv(np.tril(np.subtract.outer(t, t) < 4) * 1.0)
    return response[:, :3], ratio * response[:, 3:] @ response[:, 3:].T


@pytest.mark.filterwarnings("ignore:.*a curve through every point")
@pytest.mark.parametrize("seasonal", [None, "fixed", "stochastic"])
@pytest.mark.parametrize("damping", [0.3, 0.95])
def test_matches_dense_twin(rng, damping, seasonal):
    t = np.arange(46.0) if seasonal else np.r_[0, rng.uniform(0.2, 2, 45).cumsum()]
    x = rng.normal(size=46)
    seen = np.delete(np.arange(40), [5, 17, 18])
    y = wavy(rng, 46, 0.2) + 0.4 * t + x + bool(seasonal) * (1 + t / 20) * np.cos(np.pi * t / 2)
    options = {"seasonal": seasonal, "seasonal_period": 4} if seasonal else {"step": 1.0}
    table = np.column_stack([t, x])
    model = CubicSplineForecaster(damping=damping, drift=True, **options).fit(table[seen], y[seen])

    X, season = x[:, None], 0.0
    if seasonal:
        factors, season = seasonal_parts(t, (model.seasonal_sigma_ / model.sigma_) ** 2)
        X = np.hstack([X, factors])
    lams = model.lam_ * np.array([0.9, 1, 1.1])
    below, twin, above = (Twin(t, y, seen, lam, damping, X, season) for lam in lams)
    assert twin.loglike > max(below.loglike, above.loglike)
    std = np.sqrt(np.abs(np.diag(twin.cov)))

    assert_allclose([model.drift_, model.drift_std_], [twin.mean[-1], std[-1]], rtol=1e-7)
    assert_allclose(model.trend(t, return_std=True), [twin.mean[:46], std[:46]], atol=1e-7)
    assert_allclose(model.trend_, twin.mean[seen], atol=1e-7)
    assert model.coef_.shape == (1,)
    future = slice(86, 92)
    mean, cov = model.predict(table[40:], return_cov=True)
    assert_allclose(mean, twin.mean[future], rtol=1e-7)
    assert_allclose(cov, twin.cov[future, future], rtol=1e-6)
    assert_allclose(model.predict(table[40:], return_std=True), [mean, std[future]], rtol=1e-7)
    if not seasonal:
        assert model.loglike_ == pytest.approx(twin.loglike)
        assert_allclose(model.seasonal_, 0, atol=1e-9)


def test_slope_and_curvature_match_differences_of_the_twin(rng):
    gap = 0.01
    t = np.r_[np.arange(30.0), np.add.outer([12.5, 34.0], [-gap, 0, gap]).ravel()]
    y = wavy(rng, 36) + 0.4 * t
    model = CubicSplineForecaster(5.0, damping=0.8, drift=True).fit(y[:30])
    twin = Twin(t, y, np.arange(30), 5.0, 0.8)
    mean, cov = twin.mean[30:36], twin.cov[30:36, 30:36]
    first = np.kron(np.eye(2), [-1, 0, 1]) / (2 * gap)
    second = np.kron(np.eye(2), [1, -2, 1]) / gap**2

    slope, std = model.trend([12.5, 34.0], 1, return_std=True)
    assert_allclose(slope, first @ mean, rtol=1e-4)
    assert_allclose(std, np.sqrt(np.diag(first @ cov @ first.T)), rtol=1e-2)
    assert_allclose(model.trend([12.5, 34.0], 2), second @ mean, rtol=1e-3)
    assert_allclose(model.trend([500.0], 1), model.drift_)


def test_average_on_the_log_scale_matches_dense_twins(rng):
    t = np.arange(34.0)
    y = 0.1 * wavy(rng, 34) + 0.03 * t
    model = CubicSplineForecaster(20.0, damping="auto", average=True, box_cox=0, drift=True)
    model.fit(np.exp(y[:30]))
    dampings = (0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98)
    twins = [Twin(t, y, np.arange(30), 20.0, damping) for damping in dampings]
    shares = np.exp([twin.loglike for twin in twins])
    shares /= shares.sum()
    mean = shares @ [twin.mean for twin in twins]
    std = np.sqrt(np.abs(shares @ [np.diag(twin.cov) + (twin.mean - mean) ** 2 for twin in twins]))

    assert_allclose([model.drift_, model.drift_std_], [mean[-1], std[-1]], rtol=1e-7)
    assert_allclose(model.trend(t, return_std=True), [mean[:34], std[:34]], atol=1e-8)
    quantiles = stats.t.ppf([0.5, 0.025, 0.975], twins[0].n_free)
    expected = np.exp(mean[-5:-1, None] + std[-5:-1, None] * quantiles)
    assert_allclose(model.forecast(4), expected, rtol=1e-7)


def test_sums_and_paths_have_the_twins_distribution(rng):
    t = np.arange(32.0)
    y = wavy(rng, 32) + 0.4 * t
    model = CubicSplineForecaster(5.0, damping=0.7, drift=True).fit(y[:20])
    twin = Twin(t, y, np.arange(20), 5.0, 0.7)
    expected = [twin.mean[-13:-1].sum(), np.sqrt(twin.cov[-13:-1, -13:-1].sum())]
    assert_allclose(model.forecast_sum(12)[["mean", "std"]], expected, rtol=1e-7)
    totals = model.simulate(12, 20_000, random_state=0).sum()
    assert_allclose([totals.mean(), totals.std()], expected, rtol=0.02)


def test_infinite_lam_is_the_least_squares_line_per_step(rng):
    y = wavy(rng, 30) + 0.4 * np.arange(30)
    line = sm.OLS(y, sm.add_constant(np.arange(30.0))).fit()
    model = CubicSplineForecaster(np.inf, damping=0.8, drift=True)
    model.fit(5.0 * np.arange(30)[:, None], y)
    assert_allclose([model.drift_, model.drift_std_], [line.params[1], line.bse[1]])
    assert_allclose(model.trend([70.0], 1), line.params[1] / 5)


def test_mexican_gdp_is_forecast_to_grow():
    model = CubicSplineForecaster(damping="auto", average=True, box_cox=0, drift=True).fit(GDP)
    mean_growth = np.log(GDP).diff().mean()
    growth = np.log(model.forecast(20)["mean"]).diff().dropna()
    assert growth.between(0.7 * mean_growth, 1.3 * mean_growth).all()
    assert model.drift_ > 2 * model.drift_std_


@pytest.mark.parametrize("new", [[30, 31, 32, 33], [31, 33], [12, 33]])
def test_sktime_update_estimates_the_drift_anew(rng, new):
    t = np.arange(37.0)
    y = pd.Series(wavy(rng, 37) + 0.02 * t**2)
    model = SktimeForecaster(5.0, damping=0.8, seasonal_period=4, drift=True).fit(y[:30])
    model.update(y[new], update_params=False)
    twin = Twin(t, y.to_numpy(), np.union1d(range(30), new), 5.0, 0.8, seasonal_parts(t, 0.0)[0])
    for each in (model, pickle.loads(pickle.dumps(model))):
        assert_allclose(each.predict([1, 2, 3]), twin.mean[-4:-1], rtol=1e-8)


def test_pickles_keep_the_drift():
    model = CubicSplineForecaster(damping=0.8, drift=True).fit(GDP)
    opened = pickle.loads(pickle.dumps(model))
    assert_allclose([opened.drift_, opened.drift_std_], [model.drift_, model.drift_std_])
    assert_allclose(opened.forecast(8), model.forecast(8))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", stored_files("*CubicSpline*.pickle.gz", "0.1.0*"), ids=label)
def test_earlier_pickles_clone_without_a_drift(path):
    assert clone(read(path)).get_params()["drift"] is False


def test_without_drift():
    model = CubicSplineForecaster(damping=0.8).fit(GDP)
    assert_allclose([model.drift_, model.drift_std_], [0, np.nan])


def test_a_straight_covariate_hides_the_drift_but_spoils_no_forecast():
    t = np.arange(104.0)
    model = CubicSplineForecaster(1.0, damping=0.8, drift=True)
    expected = model.fit(GDP).forecast(2)
    model.fit(np.column_stack([t, 3 * t]), GDP.to_numpy())
    assert model.drift_std_ == np.inf
    assert_allclose(model.forecast(2, [312.0, 315.0]), expected)


@pytest.mark.parametrize(
    "options, error, message",
    [
        ({"drift": True}, ValueError, "drift=True needs damping"),
        ({"drift": True, "damping": 1}, ValueError, "drift=True needs damping"),
        ({"drift": True, "prior_scale": 100}, ValueError, "prior_scale can't be .* with drift"),
        ({"drift": 0.1, "damping": 0.9}, TypeError, "drift must be True or False"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        CubicSplineForecaster(**options).fit(GDP)
