"""Every regressor over time forecasts by the same methods, and each agrees with a dense twin.

A twin takes only the fit's lam, variances and AR coefficients from the estimator. It gives the
joint distribution of the next steps on the model's scale, and the split of the past.
"""

import inspect
import pickle
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from public_api import public_names
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag, toeplitz
from scipy.special import expit
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from twins import difference_matrix, kriging, wiener_cov

from skspline import (
    AutoSplineForecaster,
    CubicSplineForecaster,
    HPSplineTrend,
    StructuralRegressor,
    WhittakerRegressor,
)
from skspline import statespace as ss

pytestmark = pytest.mark.filterwarnings("ignore::skspline.FitWarning")

N, H, PERIOD = 48, 5, 4
TIMES = pd.period_range("2001Q1", periods=N + H, freq="Q")
STEPS = np.arange(float(N + H))
LINE = np.column_stack([np.ones(N + H), STEPS])
SEASONS = np.eye(PERIOD)[np.arange(N + H) % PERIOD]
SEASONS = SEASONS[:, :-1] - SEASONS[:, -1:]  # effects that add up to 0
WALK = np.minimum.outer(STEPS, STEPS)
RNG = np.random.default_rng(0)
COVARIATES = pd.DataFrame(RNG.normal(size=(N + H, 2)), TIMES, ["price", "rain"])
SIGNAL = np.sin(STEPS / 7) + 0.02 * STEPS + COVARIATES.to_numpy() @ [0.3, -0.2]
Y = 10 + SIGNAL + SEASONS @ [0.5, -0.3, 0.1] + RNG.normal(0, 0.2, N + H)
EXPOSURE = RNG.integers(50, 200, N)
RATES = RNG.binomial(EXPOSURE, expit(SIGNAL[:N] - 2)) / EXPOSURE
Y[[7, 20]] = RATES[[7, 20]] = np.nan
SEEN = np.flatnonzero(~np.isnan(Y[:N]))
METHODS = ("forecast", "forecast_quantiles", "forecast_sum", "simulate", "components")


class Twin(NamedTuple):
    mean: np.ndarray  # of the next steps, like `cov`
    cov: np.ndarray
    parts: list[np.ndarray]  # the trend, the season and the covariates' effect at the fitted rows
    inverse: Callable = np.asarray  # to the unit of y


def gaussian_twin(
    y, X, trend_cov, noise_cov, free=LINE, seasons=SEASONS[:, :0], inverse=np.asarray
):
    """y is a trend, a season, the effect of X and noise; `free`, `seasons` and X are diffuse."""
    designs = [free, seasons, X]
    # Each part is asked for as further rows, which share only the trend's covariance with y.
    cov = np.kron(np.outer([1, 1, 0, 0], [1, 1, 0, 0]), trend_cov)
    cov[: N + H, : N + H] += noise_cov
    diffuse = np.vstack([np.hstack(designs), block_diag(*designs)])
    mean, cov, *_ = kriging(cov, diffuse, y[SEEN], SEEN)
    whole, *parts = mean.reshape(4, -1)
    return Twin(whole[N:], cov[N : N + H, N : N + H], [each[:N] for each in parts], inverse)


def whittaker_twin(model, X):
    twice_summed = np.linalg.pinv(difference_matrix(STEPS, 2))
    (ar,) = model.noise_ar_ if len(model.noise_ar_) else (0.0,)
    variance = model.sigma_**2
    trend_cov = variance / model.lam_ * twice_summed @ twice_summed.T
    return gaussian_twin(Y, X, trend_cov, variance * toeplitz(ar**STEPS))


def hp_twin(model, X):
    """Its line leaves the data at the slope of the natural spline, not of the last difference."""
    twin = whittaker_twin(model, X)
    trend = twin.parts[0]
    slope = CubicSpline(STEPS[:N], trend, bc_type="natural")(N - 1, 1)
    return twin._replace(mean=twin.mean + (slope - trend[-1] + trend[-2]) * np.arange(1, H + 1))


def spline_twin(model, X):
    y, inverse = (Y, np.asarray) if model.box_cox is None else (np.log(Y), np.exp)
    trend_cov = model.sigma_**2 / model.lam_ * wiener_cov(STEPS)
    noise_cov = model.sigma_**2 * np.eye(N + H)
    return gaussian_twin(y, X, trend_cov, noise_cov, seasons=SEASONS, inverse=inverse)


def structural_twin(model, X):
    trend_cov = model.params_["level_var"] * WALK
    noise_cov = model.params_["obs_var"] * np.eye(N + H)
    return gaussian_twin(Y, X, trend_cov, noise_cov, LINE[:, :1], SEASONS)


def counts_twin(model, X):
    """Newton's steps, and Laplace's approximation where they end."""
    is_poisson = model.family == "poisson"
    inverse = np.exp if is_poisson else expit
    design = np.hstack([np.eye(N + H), X])
    D = difference_matrix(STEPS, 2) @ np.eye(N + H, design.shape[1])
    A, penalty = design[SEEN], model.lam_ * D.T @ D
    theta = np.r_[np.full(N + H, -1.0), np.zeros(X.shape[1])]
    for _ in range(30):
        rate = inverse(A @ theta)
        hessian = A.T * EXPOSURE[SEEN] * rate * (1 if is_poisson else 1 - rate) @ A + penalty
        gradient = A.T @ (EXPOSURE[SEEN] * (RATES[SEEN] - rate)) - penalty @ theta
        theta = theta + np.linalg.solve(hessian, gradient)
    ahead = design[N:]
    parts = [theta[:N], np.zeros(N), X[:N] @ theta[N + H :]]
    return Twin(ahead @ theta, ahead @ np.linalg.solve(hessian, ahead.T), parts, inverse)


LEVEL_AND_SEASON = ss.local_level() + ss.seasonal(PERIOD, seasonal_var=0.0)
WITH_TWINS = {
    "whittaker": (WhittakerRegressor(30.0), whittaker_twin),
    "whittaker-ar": (WhittakerRegressor(300.0, noise_ar=1), whittaker_twin),
    "poisson": (WhittakerRegressor(200.0, family="poisson"), counts_twin),
    "binomial": (WhittakerRegressor(200.0, family="binomial"), counts_twin),
    "hp": (HPSplineTrend(), hp_twin),
    "spline": (CubicSplineForecaster(30.0, seasonal_period=PERIOD), spline_twin),
    "spline-log": (CubicSplineForecaster(30.0, seasonal_period=PERIOD, box_cox=0), spline_twin),
    "structural": (StructuralRegressor(LEVEL_AND_SEASON, fixed=["seasonal_var"]), structural_twin),
}
ESTIMATORS = {name: estimator for name, (estimator, _) in WITH_TWINS.items()} | {
    "whittaker-drift": WhittakerRegressor(3.0, order=1, drift=True, robust=True),
    "hp-ar": HPSplineTrend(noise_ar=1, boost=2),
    "spline-drift": CubicSplineForecaster(30.0, damping=0.8, drift=True, seasonal_period=PERIOD),
    "structural-trend": StructuralRegressor(ss.local_linear_trend() + ss.seasonal(PERIOD)),
    "auto": AutoSplineForecaster(),
    "auto-linear": AutoSplineForecaster(box_cox=None),
}
# Their predictions in the sample hold a part of the correlated noise, which is in the remainder.
PREDICT_NOISE = {"whittaker-ar", "auto", "auto-linear"}

with_twins = pytest.mark.parametrize("name", WITH_TWINS)
every_estimator = pytest.mark.parametrize("name", ESTIMATORS)
with_and_without = pytest.mark.parametrize("k", [0, 2], ids=["alone", "covariates"])


def is_of_counts(estimator):
    return getattr(estimator, "family", "gaussian") != "gaussian"


def table(k):
    return COVARIATES.iloc[:, :k].reset_index(names="time")


def fit(estimator, k=0):
    if is_of_counts(estimator):
        return clone(estimator).fit(table(k)[:N], RATES, sample_weight=EXPOSURE)
    return clone(estimator).fit(table(k)[:N], Y[:N])


@cache
def fitted(name, k):
    """The model, and the covariates of its next steps."""
    return fit(ESTIMATORS[name], k), COVARIATES[N:] if k else None


def twin_of(name, k):
    return WITH_TWINS[name][1](fitted(name, k)[0], COVARIATES.to_numpy()[:, :k])


def moments_in_unit_of_y(twin):
    """By a quadrature over each pair of steps."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    weights = weights / weights.sum()
    std = np.sqrt(np.diag(twin.cov))
    values = twin.inverse(twin.mean[:, None] + std[:, None] * nodes)
    mean, cov = values @ weights, np.empty((H, H))
    for i, j in np.ndindex(H, H):
        rho = min(twin.cov[i, j] / std[i] / std[j], 1.0)
        other = twin.mean[j] + std[j] * np.add.outer(rho * nodes, np.sqrt(1 - rho**2) * nodes)
        cov[i, j] = (weights * (values[i] - mean[i])) @ (twin.inverse(other) - mean[j]) @ weights
    return mean, cov


def test_every_regressor_that_forecasts_is_here_with_the_same_arguments():
    kinds = {
        each
        for (module, _), each in public_names().items()
        if module == "skspline" and hasattr(each, "forecast")
    }
    assert kinds == set(map(type, ESTIMATORS.values()))
    for method in METHODS:
        assert len({str(inspect.signature(getattr(kind, method))) for kind in kinds}) == 1


@with_twins
@with_and_without
def test_quantiles_are_the_twins(name, k):
    (model, X), twin, levels = fitted(name, k), twin_of(name, k), [0.01, 0.3, 0.5, 0.9]
    found = model.forecast_quantiles(H, levels, X)
    normal = stats.norm(twin.mean[:, None], np.sqrt(np.diag(twin.cov))[:, None])
    assert_allclose(found, twin.inverse(normal.ppf(levels)), rtol=1e-7)
    assert found.index.equals(TIMES[N:]) and list(found) == levels


@every_estimator
@with_and_without
def test_quantiles_are_the_forecast_and_its_limits(name, k):
    model, X = fitted(name, k)
    found = model.forecast_quantiles(H, [0.5, 0.1, 0.9], X)
    assert_allclose(found, model.forecast(H, X, coverage=0.8), rtol=1e-12)


@with_twins
@with_and_without
def test_the_total_is_the_twins(name, k):
    (model, X), twin = fitted(name, k), twin_of(name, k)
    total = model.forecast_sum(H, X, coverage=0.8)
    mean, cov = moments_in_unit_of_y(twin)
    mean, std = mean.sum(), np.sqrt(cov.sum())
    simulation_error = 0.015 * std if name == "binomial" else 0.0
    assert_allclose(total[["mean", "std"]], [mean, std], rtol=1e-7, atol=simulation_error)
    limits = total[["lower", "upper"]].to_numpy()
    if twin.inverse is np.asarray:
        assert_allclose(limits, stats.norm(mean, std).interval(0.8), rtol=1e-7)
        return
    draws = np.random.default_rng(1).multivariate_normal(twin.mean, twin.cov, 100_000)
    below = (twin.inverse(draws).sum(axis=1)[:, None] < limits).mean(axis=0)
    assert_allclose(below, [0.1, 0.9], atol=0.005)  # 4 standard errors of two simulations


@with_twins
@with_and_without
def test_paths_have_the_twins_moments(name, k):
    model, X = fitted(name, k)
    paths = model.simulate(H, 100_000, X, random_state=2).to_numpy()
    mean, cov = moments_in_unit_of_y(twin_of(name, k))
    std = np.sqrt(np.diag(cov))
    assert_allclose((paths.mean(axis=1) - mean) / std, 0, atol=0.015)
    assert_allclose((np.cov(paths) - cov) / np.outer(std, std), 0, atol=0.04)


@every_estimator
@with_and_without
def test_paths_fill_the_quantiles_and_add_up_to_the_total(name, k):
    (model, X), levels = fitted(name, k), np.array([0.1, 0.5, 0.9])
    paths = model.simulate(H, 100_000, X, random_state=3)
    assert paths.index.equals(TIMES[N:])
    for level, quantile in model.forecast_quantiles(H, levels, X).items():
        assert_allclose(paths.lt(quantile, axis=0).mean(axis=1), level, atol=0.007)
    total, totals = model.forecast_sum(H, X, coverage=0.8), paths.sum()
    assert_allclose(total[["mean", "std"]], [totals.mean(), totals.std()], atol=0.02 * total["std"])
    below = [(totals < total[side]).mean() for side in ("lower", "upper")]
    assert_allclose(below, [0.1, 0.9], atol=0.005)


@with_twins
@with_and_without
def test_components_are_the_twins(name, k):
    twin = twin_of(name, k)
    found = fitted(name, k)[0].components().drop(columns="remainder").cumsum(axis=1)
    expected = twin.inverse(np.cumsum(twin.parts[: found.shape[1]], axis=0))
    assert_allclose(found, expected.T, rtol=1e-7)


@every_estimator
@with_and_without
def test_components_add_up_to_the_prediction_and_the_data(name, k):
    model, _ = fitted(name, k)
    found = model.components()
    assert list(found) == ["trend", "season", *["covariates"][:k], "remainder"]
    assert found.index.equals(TIMES[:N])
    y = RATES if is_of_counts(model) else Y[:N]
    assert_allclose(found.sum(axis=1, skipna=False), y, atol=1e-12)
    if name not in PREDICT_NOISE:
        fit = found.drop(columns="remainder").sum(axis=1)
        assert_allclose(fit, model.predict(table(k)[:N]), rtol=1e-9)


def test_structural_components_follow_varying_effects_and_leave_a_cycle_in_the_remainder():
    model = ss.local_level() + ss.trigonometric_seasonal(PERIOD) + ss.arma([0.5])
    shuffled = np.random.default_rng(4).permutation(N)
    estimator = StructuralRegressor(model, fixed=["ar"], coef_var=0.01)
    estimator.fit(table(2).iloc[shuffled], Y[shuffled])
    found, each = estimator.components(), estimator.result_.components()
    assert_allclose(found[["trend", "season"]], each[["level", "season"]], atol=1e-9)
    assert_allclose(found["covariates"], each["price"] + each["rain"], atol=1e-9)
    seen = ~np.isnan(Y[shuffled])
    assert_allclose(found["remainder"][seen], (each["arma"] + each["irregular"])[seen], atol=1e-9)


def asking(model):
    """Each method that looks ahead, as a function of X."""
    simulate = partial(model.simulate, n_paths=3, random_state=0)
    methods = (model.forecast, model.forecast_quantiles, model.forecast_sum, simulate)
    return [partial(method, H) for method in methods]


@every_estimator
def test_future_covariates_are_taken_in_one_way(name):
    model, X = fitted(name, 2)
    by_position, by_label, with_times = X.to_numpy(), COVARIATES.iloc[::-1, ::-1], table(2)[N:]
    for ask in asking(model):
        expected = ask(X=X)
        for form in (by_position, by_label, with_times):
            assert_array_equal(ask(X=form), expected)
        with pytest.raises(ValueError, match="2 covariates, so X must be their next values"):
            ask()
        with pytest.raises(ValueError, match=r"must have shape \(5, 2\)"):
            ask(X=by_position[1:])
    for ask in asking(fitted(name, 0)[0]):
        with pytest.raises(ValueError, match="X must be None"):
            ask(X=X)


def test_future_covariates_in_xarray_are_matched_by_their_labels():
    import xarray as xr

    dated = COVARIATES.to_timestamp()
    model = WhittakerRegressor(30.0).fit(dated[:N], Y[:N])
    found = model.forecast(H, xr.DataArray(dated.iloc[::-1, ::-1]))
    assert_array_equal(found, model.forecast(H, dated[N:].to_numpy()))


@every_estimator
def test_a_stored_fit_answers_the_same(name):
    model, X = fitted(name, 2)
    stored = pickle.loads(pickle.dumps(model))
    assert_allclose(stored.forecast_sum(H, X), model.forecast_sum(H, X), rtol=1e-6)
    assert_allclose(stored.components(), model.components(), atol=1e-9)


@every_estimator
def test_bad_questions_are_refused(name):
    unfitted, (model, _) = clone(ESTIMATORS[name]), fitted(name, 0)
    for ask in (*asking(unfitted), unfitted.components):
        with pytest.raises(NotFittedError):
            ask()
    for match, ask in {
        "levels": partial(model.forecast_quantiles, H, [0.5, 1.0]),
        "coverage": partial(model.forecast_sum, H, coverage=1.0),
        "n_paths": partial(model.simulate, H, 0),
        "limited to 5,000": partial(model.forecast_sum, 5001),
    }.items():
        with pytest.raises(ValueError, match=match):
            ask()


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_fit_with_a_shape_has_all_but_paths(family):
    model = fit(WhittakerRegressor(30.0, family=family, shape="decreasing"))
    assert_allclose(model.forecast_quantiles(H, [0.5, 0.025, 0.975]), model.forecast(H))
    trend = model.components()["trend"]
    assert_allclose(trend, model.predict(TIMES[:N]))
    assert np.diff(trend).max() < 1e-9
    with pytest.raises(ValueError, match="with a shape has no random paths"):
        model.simulate(H)
    limits = ["lower", "upper"]
    assert_allclose(model.forecast_sum(1)[limits], model.forecast(1)[limits].iloc[0], rtol=0.03)


def test_the_total_with_a_shape_has_the_error_of_the_free_fit_widened_by_their_gap():
    model, twin = fit(WhittakerRegressor(30.0, shape="decreasing")), twin_of("whittaker", 0)
    mean = model.forecast(H)["mean"].sum()
    std = np.sqrt(twin.cov.sum() + (mean - twin.mean.sum()) ** 2)
    assert_allclose(model.forecast_sum(H)[["mean", "std"]], [mean, std], rtol=1e-7)


def test_a_poisson_total_far_ahead_is_that_of_lognormal_rates():
    model = fit(WhittakerRegressor(200.0, family="poisson"))
    log_rate, std = model.trend(pd.period_range(TIMES[N], periods=40), return_std=True)
    rates, total = stats.lognorm(std, scale=np.exp(log_rate)), model.forecast_sum(40)
    assert_allclose(total["mean"], rates.mean().sum(), rtol=1e-6)
    assert rates.std().max() * (1 - 1e-6) < total["std"] < rates.std().sum()
    assert model.forecast_sum(1000)[["mean", "std"]].tolist() == [np.inf, np.inf]
