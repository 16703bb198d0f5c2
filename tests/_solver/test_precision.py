"""Every code path against 80-digit arithmetic."""

import numpy as np
import pytest
from twins import relative_error, spline_80_digits, whittaker_80_digits

from skspline import CubicSplineForecaster, WhittakerRegressor, whittaker_smooth
from skspline._regressors.base import fitted_trend_of
from skspline._solver.sweeps import fast_paths as routes

ORDERS = range(1, 7)
LAMS = (1e-6, 1.0, 1600.0, 1e11, 1e16, 1e20)
TOLERANCE = 1e-10


def walk(rng, n):
    return 100 + rng.normal(size=n).cumsum()


def gappy_weights(rng, n):
    weights = rng.uniform(0.1, 10, n)
    weights[:40] = weights[200:450] = weights[-30:] = 0
    return weights


@pytest.mark.parametrize("order", ORDERS)
def test_weights_and_long_gaps(rng, order):
    y, weights = walk(rng, 800), gappy_weights(rng, 800)
    batch = np.tile(np.where(weights > 0, y, np.nan), (11, 1))
    for lam in LAMS:
        exact = whittaker_80_digits(y, weights, lam, order)
        paths = {
            "one series": whittaker_smooth(y, lam, order=order, weights=weights),
            "lanes": whittaker_smooth(batch, lam, order=order, weights=weights + (weights == 0)),
            "columns": whittaker_smooth(
                batch.T.copy(), lam, order=order, weights=weights, axis=0
            ).T,
        }
        model = WhittakerRegressor(lam, order=order).fit(np.arange(800)[:, None], y, weights)
        paths["variances"] = model.trend(np.arange(800), return_std=True)[0]
        for name, found in paths.items():
            assert relative_error(found, exact) < TOLERANCE, (name, lam)


@pytest.mark.parametrize("order", ORDERS)
def test_constant_gains(rng, order):
    y = walk(rng, 1500)
    for lam in LAMS:
        found = whittaker_smooth(np.tile(y, (9, 1)), lam, order=order)
        assert relative_error(found, whittaker_80_digits(y, np.ones(1500), lam, order)) < TOLERANCE


@pytest.mark.parametrize("order", ORDERS)
def test_uneven_times(rng, order):
    times = rng.uniform(0.2, 1.8, 600).cumsum()
    times[500:] += 150
    y, weights = walk(rng, 600), gappy_weights(rng, 600)
    knots = weights > 0  # a time without an observation is no knot
    steps = times / np.median(np.diff(times[knots]))
    knots[:40] = knots[-30:] = True  # but beyond the data it makes no difference
    for lam in LAMS:
        exact = whittaker_80_digits(y[knots], weights[knots], lam, order, steps[knots])
        for data in (y, np.tile(y, (3, 1))):
            found = whittaker_smooth(data, lam, order=order, weights=weights, positions=times)
            assert relative_error(found[..., knots], exact) < TOLERANCE, lam


@pytest.mark.parametrize("order", ORDERS)
def test_one_sided(rng, order):
    y, weights = walk(rng, 500), gappy_weights(rng, 500)
    for lam in LAMS:
        found = whittaker_smooth(y, lam, order=order, weights=weights, one_sided=True)
        for n in (120, 460):
            exact = whittaker_80_digits(y[:n], weights[:n], lam, order)
            assert abs(found[n - 1] / exact[-1] - 1) < TOLERANCE


@pytest.mark.parametrize(
    ("order", "lam"),
    [(1, 1e-6), (1, 100.0), (2, 1600.0), (3, 1e4), (4, 1.0), (5, 1e-6), (6, 1600.0)],
)
@pytest.mark.parametrize("weighted", [False, True])
def test_long_series_in_windows(rng, monkeypatch, order, lam, weighted):
    y = walk(rng, 20_011)
    weights = rng.uniform(0.5, 2, len(y)) * (rng.random(len(y)) > 0.1) if weighted else None
    taken, in_windows = [], routes._in_windows
    monkeypatch.setattr(routes, "_in_windows", lambda *a: taken.append(in_windows(*a)) or taken[0])
    found = whittaker_smooth(y, lam, order=order, weights=weights)
    exact = whittaker_80_digits(y, np.ones(len(y)) if weights is None else weights, lam, order)
    assert taken == [True]
    assert relative_error(found, exact) < TOLERANCE


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("holes", ["none", "scattered", "long"])
def test_windows_agree_with_one_sweep(rng, order, holes):
    """The same series through the plain sweep, which the tests above hold to 80 digits."""
    y = walk(rng, 400_003)
    if holes != "none":
        y[rng.random(len(y)) < 0.2] = np.nan
    if holes == "long":
        y[45_000:56_000] = np.nan
    for lam in LAMS:
        plain = WhittakerRegressor(lam, order=order).fit(np.arange(len(y))[:, None], y).trend_
        assert relative_error(whittaker_smooth(y, lam, order=order), plain) < TOLERANCE, lam


@pytest.mark.parametrize("lam", LAMS)
def test_cubic_spline(rng, lam):
    gaps = rng.exponential(1, 600) + 1e-5
    gaps[[100, 400]] = 300, 5000
    times, y, weights = gaps.cumsum(), walk(rng, 600), rng.uniform(0.1, 10, 600)
    model = CubicSplineForecaster(lam, step=1.0).fit(times[:, None], y, weights)
    exact = spline_80_digits(times, y, weights, lam)
    assert relative_error(model.trend_, exact) < TOLERANCE
    among_others = model.trend(np.r_[times, np.linspace(-50, 7000, 3000)], return_std=True)[0]
    assert relative_error(among_others[:600], exact) < TOLERANCE
    regression, lams = fitted_trend_of(model).mixture.parts[0].regression, np.full(3, lam)
    assert relative_error(regression.fitted(np.zeros(3, np.intp), lams), exact) < TOLERANCE


@pytest.mark.parametrize("order", [7, 10])
def test_highest_orders(rng, order):
    y = walk(rng, 300)
    for lam in (1.0, 1e20):
        exact = whittaker_80_digits(y, np.ones(300), lam, order)
        assert relative_error(whittaker_smooth(y, lam, order=order), exact) < TOLERANCE


@pytest.mark.parametrize("order", ORDERS)
def test_likelihood_with_settled_gains(rng, order):
    """Explicit weights of 1 take the plain sweep."""
    times, y = np.arange(5000)[:, None], walk(rng, 5000)
    settled, plain = (
        WhittakerRegressor(order=order).fit(times, y, w) for w in (None, np.ones(5000))
    )
    assert relative_error(settled.criterion_curve_, plain.criterion_curve_) < TOLERANCE
    assert settled.lam_ == pytest.approx(plain.lam_, rel=1e-6)
