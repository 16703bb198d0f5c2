"""Fits that are held to a shape, beside a general quadratic programme."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import solve_triangular
from scipy.optimize import LinearConstraint, isotonic_regression, minimize, nnls
from sklearn.base import clone
from twins import difference_matrix, wavy

from skspline import InputWarning, WhittakerRegressor, WhittakerSmoother, sktime, whittaker_smooth

RULES = {
    "nonnegative": (0, 1),
    "increasing": (1, 1),
    "decreasing": (1, -1),
    "convex": (2, 1),
    "concave": (2, -1),
}
SHAPES = [
    *([word] for word in RULES),
    ["increasing", "concave"],
    ["nonnegative", "convex"],
    ["nonnegative", "decreasing", "convex"],
]


def restricted(times, values, shape):
    rules = (RULES[word] for word in shape)
    return np.concatenate([sign * difference_matrix(times, k) @ values for k, sign in rules])


def quadratic_programme(times, y, weights, lam, order, shape):
    """By SLSQP, in coordinates that make the objective a distance."""
    n = len(y)
    design = np.vstack([np.diag(np.sqrt(weights)), np.sqrt(lam) * difference_matrix(times, order)])
    Q, R = np.linalg.qr(design)
    free = Q[:n].T @ (np.sqrt(weights) * np.nan_to_num(y))
    rows = restricted(times, solve_triangular(R, np.eye(n)), shape)
    rows /= np.linalg.norm(rows, axis=1)[:, None]
    found = minimize(
        lambda z: ((z - free) @ (z - free) / 2, z - free),
        np.zeros(n),
        jac=True,
        method="SLSQP",
        constraints=LinearConstraint(rows, 0, np.inf),
        options={"ftol": 1e-14},
    )
    # SLSQP's last digits are rough, so the point is projected anew on the faces that it found.
    active = rows[rows @ found.x < 1e-9]
    exact = free - np.linalg.pinv(active, 1e-11) @ (active @ free)
    assert_allclose(exact, found.x, atol=1e-5)
    return solve_triangular(R, exact)


@pytest.mark.parametrize("shape", SHAPES, ids="+".join)
@pytest.mark.parametrize("order", range(5))
def test_agrees_with_a_quadratic_programme(rng, shape, order):
    n = 30
    for lam, uneven in product([0.01, 3.0, 1e4], [False, True]):
        y = wavy(rng, n) + np.linspace(-0.5, 0.5, n) * rng.normal()
        weights = rng.uniform(0.2, 3, n)
        times = np.arange(n) + uneven * rng.uniform(-0.3, 0.3, n)
        if not uneven:
            y[[0, 7, 8, 9, 28, 29]] = np.nan
        options = {"order": order, "weights": weights, "positions": times, "step": 1}
        found = whittaker_smooth(y, lam, shape=shape, **options)
        expected = quadratic_programme(times, y, weights * ~np.isnan(y), lam, order, shape)
        assert_allclose(found, expected, atol=1e-7)
        assert restricted(times, found, shape).min() > -1e-12


def test_without_a_penalty_it_is_isotonic_regression(rng):
    y = np.round(wavy(rng, 20_000) + np.linspace(0, 4, 20_000), 1)
    weights = rng.uniform(0.1, 10, len(y))
    found = whittaker_smooth(y, 0, weights=weights, shape="increasing")
    assert_allclose(found, isotonic_regression(y, weights=weights).x, atol=1e-8)
    assert (np.diff(found) >= 0).all()


@pytest.mark.parametrize("lam", [1e30, np.inf])
def test_the_stiffest_fit_is_the_best_line_with_the_shape(rng, lam):
    y = np.linspace(1, -0.6, 5000) + rng.normal(size=5000)
    assert_allclose(whittaker_smooth(y, lam, shape="increasing"), y.mean(), atol=1e-9)
    ends = np.c_[np.linspace(1, 0, 5000), np.linspace(0, 1, 5000)]
    expected = ends @ nnls(ends, y)[0]
    assert_allclose(whittaker_smooth(y, lam, shape="nonnegative"), expected, atol=1e-9)


def test_a_fit_that_has_the_shape_is_left_alone(rng):
    y = np.arange(50) + rng.normal(size=50)
    assert_allclose(whittaker_smooth(y, shape=["increasing"]), whittaker_smooth(y), rtol=1e-13)


def test_units_and_company_change_nothing(rng):
    batch = np.array([wavy(rng, 60) for _ in range(5)])
    batch[1, 10:30] = np.nan
    batch[2] = np.arange(60.0) ** 2
    batch[3] = 0.0
    alone = np.array([whittaker_smooth(row, 5, shape="convex") for row in batch])
    assert_allclose(WhittakerSmoother(5, shape="convex").fit_transform(batch), alone, atol=1e-9)
    for unit in (1e-40, 1e40):
        found = whittaker_smooth(unit * (batch + 1e3), 5e9, weights=[1e9] * 60, shape="convex")
        assert_allclose(found / unit - 1e3, alone, atol=1e-8)


def test_missing_rows_at_uneven_times_keep_the_shape_and_change_nothing(rng):
    times = np.sort(rng.uniform(0, 40, 40))
    y = pd.Series(wavy(rng, 40))
    y[[0, 1, 15, 16, 38, 39]] = np.nan
    options = {"lam": 2, "order": 3, "step": 1, "shape": ["decreasing", "convex"]}
    found = whittaker_smooth(y, positions=times, **options)
    assert restricted(times, found, options["shape"]).min() > -1e-9
    seen = y.notna()
    assert_allclose(found[seen], whittaker_smooth(y[seen], positions=times[seen], **options))


def test_zeros_are_exact_and_outliers_go(rng):
    y = np.exp(-0.5 * (np.arange(-50, 50) / 4) ** 2) + rng.normal(-0.05, 0.02, 100)
    y[10] = 5.0
    found = whittaker_smooth(y, 1, robust=True, shape="nonnegative")
    assert_array_equal(found[:30], 0.0)
    assert found.max() == pytest.approx(0.95, abs=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": "monotone"}, "shape must be one of"),
        ({"shape": ("increasing", "decreasing")}, "a constant"),
        ({"shape": ("convex", "concave")}, "a straight line"),
        ({"shape": "convex", "drift": True}, "combined with drift"),
        ({"shape": "convex", "one_sided": True}, "combined with one_sided"),
        ({"shape": "convex", "baseline": "arpls"}, "combined with baseline"),
        ({"shape": "convex", "baseline": "arpls"}, "combined with baseline"),
        ({"shape": "convex", "noise_cov": np.eye(9)}, "combined with noise_cov"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        whittaker_smooth(np.arange(9.0), 1, **options)


@pytest.mark.parametrize("shape", SHAPES, ids="+".join)
@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_regressor_agrees_and_keeps_the_shape_at_any_time(rng, shape, order):
    y = wavy(rng, 40) + np.linspace(-0.5, 0.5, 40) * rng.normal()
    y[[0, 7, 8, 38, 39]] = np.nan
    model = WhittakerRegressor(2, order=order, shape=shape).fit(y)
    assert_allclose(model.trend_, whittaker_smooth(y, 2, order=order, shape=shape), atol=1e-9)
    assert_allclose(model.residuals_, y - model.trend_)
    times = np.arange(-30, 80, 0.25)
    found = model.predict(times)
    assert restricted(times, found, shape).min() > -1e-9
    assert_allclose(model.predict(times[[3, 300]]), found[[3, 300]], atol=1e-12)
    assert_allclose(model.forecast(5)["mean"], model.predict(np.arange(40, 45)))
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(times), found)


def test_errors_add_the_distance_from_the_free_fit(rng):
    y, times = wavy(rng, 40), np.arange(45)
    free, free_std = WhittakerRegressor().fit(y).trend(times, return_std=True)
    model = WhittakerRegressor(shape="decreasing").fit(y)
    trend, std = model.trend(times, return_std=True)
    assert_allclose(std, np.hypot(free_std, trend - free))
    assert_allclose(model.trend(times[1:-1], 1), (trend[2:] - trend[:-2]) / 2, atol=1e-12)
    assert_allclose(model.trend(times[1:-1], 2), np.diff(trend, 2), atol=1e-12)


def test_sktime_takes_a_shape_and_keeps_it_through_updates(rng):
    y = pd.Series(wavy(rng, 40))
    expected = whittaker_smooth(y, 2, shape="concave")
    assert_allclose(sktime.WhittakerSmoother(2, shape="concave").fit_transform(y), expected)
    forecaster = sktime.WhittakerForecaster(2, shape="concave").fit(y[:30])
    forecaster.update(y[30:], update_params=False)
    assert_allclose(forecaster.predict([1]), 2 * expected[39] - expected[38])


@pytest.mark.parametrize("lam", [0.1, 30])
def test_monotone_rates_maximise_the_penalised_likelihood(rng, lam):
    exposure = rng.uniform(20, 200, 25)
    deaths = rng.poisson(exposure * np.exp(-4 + np.linspace(0, 2, 25) + np.sin(np.arange(25) / 2)))
    D = difference_matrix(np.arange(25), 2)
    rises = np.tril(np.ones((25, 25)))

    def cost(steps):
        eta = rises @ steps
        expected = exposure * np.exp(eta)
        value = expected.sum() - deaths @ eta + lam / 2 * np.sum((D @ eta) ** 2)
        return value, rises.T @ (expected - deaths + lam * D.T @ D @ eta)

    bounds = [(None, None)] + [(0, None)] * 24
    tight = {"ftol": 0, "gtol": 1e-10}
    best = minimize(cost, np.r_[-4, [0.05] * 24], jac=True, bounds=bounds, options=tight)
    model = WhittakerRegressor(lam, family="poisson", shape=["increasing", "nonnegative"])
    model.fit(np.arange(25)[:, None], deaths / exposure, exposure)
    assert_allclose(model.trend_, rises @ best.x, atol=1e-6)

    free = (
        clone(model).set_params(shape=None).fit(np.arange(25)[:, None], deaths / exposure, exposure)
    )
    assert_allclose([model.loglike_, model.edf_], [free.loglike_, free.edf_])
    _, free_std = free.trend(np.arange(25), return_std=True)
    _, std = model.trend(np.arange(25), return_std=True)
    assert_allclose(std, np.hypot(free_std, model.trend_ - free.trend_))


def test_the_slope_at_zero_ignores_the_stop_before_it():
    model = WhittakerRegressor(0.1, shape=["concave", "nonnegative"])
    model.fit([[0], [1], [2], [4], [8], [16]], [0.1, 1, 1.6, 2.2, 2.6, 2.7])
    assert_allclose(model.trend([-5, 0], 1), [0, np.diff(model.trend([0, 1])).item()])
    assert model.trend(np.linspace(0, 16), 2).max() < 1e-12


def test_falling_labels_are_warned_of():
    y = pd.Series([9.0, 7, 4, 2, 1], index=[40, 30, 20, 10, 0])
    with pytest.warns(InputWarning, match="falling numbers"):
        assert_allclose(whittaker_smooth(y, 1, shape="increasing"), y.mean())


@pytest.mark.parametrize("option", [{"drift": True}, {"noise_ar": 1}, {"order": "auto"}, {}])
def test_the_regressor_refuses_by_name(rng, option):
    X = np.c_[np.arange(30), rng.normal(size=30)]
    with pytest.raises(ValueError, match=f"combined with {next(iter(option), 'covariates')}"):
        WhittakerRegressor(shape="convex", **option).fit(X[:, : 1 if option else 2], X[:, 1])
