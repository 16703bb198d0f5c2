"""WhittakerRegressor and HPSplineTrend, and the two papers behind them."""

import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.interpolate import BSpline, CubicSpline
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from sklearn.model_selection import GridSearchCV, KFold
from twins import Dense, difference_matrix, kriging, wavy

from skspline import (
    HPSplineTrend,
    WhittakerRegressor,
    hp_filter,
    lam_to_smoothness,
    smoothness_to_lam,
    whittaker_smooth,
)
from skspline.datasets import load_mexico_gdp, load_veracruz_temperature

arma_acf = optional("statsmodels.tsa.arima_process").arma_acf

GDP = np.log(load_mexico_gdp())


def column(times):
    return np.asarray(times, float)[:, None]


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        (0, [1, 1.5, 2.333, 4, 9]),
        (1, [0.765, 1.346, 2.614, 6.312, 27.425]),
        (2, [0.427, 0.970, 2.812, 13.506, 244.872]),
    ],
)
def test_guerreros_table(order, expected):
    assert_allclose(
        [smoothness_to_lam(s, 100, order) for s in (0.5, 0.6, 0.7, 0.8, 0.9)], expected, atol=5e-4
    )


def test_guerreros_smoothness():
    assert_allclose([lam_to_smoothness(1600, n) for n in (104, 20)], [0.9343, 0.8898], atol=5e-5)
    assert lam_to_smoothness(np.inf, 20) == pytest.approx(0.9)
    for order, lam in ((1, 1.3447), (2, 0.9669)):
        model = WhittakerRegressor(order=order, smoothness=0.6).fit(GDP)
        assert (model.lam_, model.smoothness_) == pytest.approx((lam, 0.6), abs=5e-5)


def test_guerreros_gdp():
    model = WhittakerRegressor(0.96, drift=True).fit(GDP)
    assert model.drift_ == pytest.approx(-8.98e-6, abs=5e-9)
    assert model.sigma_ == pytest.approx(0.007726, abs=5e-7)
    assert_allclose(model.trend_[-2:], [14.38319, 14.39315], rtol=0, atol=5e-6)
    assert_allclose(model.forecast(2)["mean"], [14.4030, 14.4129], rtol=0, atol=2e-4)
    assert_allclose(whittaker_smooth(GDP, 0.96, drift=True), model.trend_, rtol=1e-13)
    assert model.drift_pvalue_ > 0.9
    model = WhittakerRegressor(1.31, order=1, drift=True).fit(GDP)
    assert (model.drift_, model.sigma_) == pytest.approx((0.006342, 0.011820), abs=5e-7)
    assert model.trend_[-1] == pytest.approx(14.39125, abs=5e-6)
    assert model.drift_pvalue_ < 1e-4


def test_guerreros_orders(rng):
    assert WhittakerRegressor(order="auto").fit(GDP).order_ == 1
    model = WhittakerRegressor(order="auto", smoothness=0.6).fit(load_veracruz_temperature())
    assert model.order_ == 0 and model.drift_ == pytest.approx(load_veracruz_temperature().mean())
    assert (
        WhittakerRegressor(order="auto")
        .fit(pd.Series(rng.normal(size=200).cumsum().cumsum()))
        .order_
        == 2
    )


@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_drift_matches_dense_twin(rng, order):
    """Guerrero's (13), (17), (18) and (20), and the exact error of a prediction."""
    n, lam, y = 30, 4.0, wavy(rng, 30)
    model = WhittakerRegressor(lam, order=order, drift=True).fit(column(range(n)), y)
    K, B = difference_matrix(range(n + 3), order), np.eye(n + 3)[:n]
    cov, mean_of = (
        np.linalg.inv(B.T @ B + lam * K.T @ K),
        difference_matrix(range(n), order).mean(axis=0),
    )
    pull = lam * cov @ K.sum(axis=0)
    trend = cov @ B.T @ y + pull * (mean_of @ y)
    variance = (np.sum((y - trend[:n]) ** 2) + lam * np.sum((K @ trend - mean_of @ y) ** 2)) / (
        n - order - 1
    )
    found, std = model.trend(column(range(n + 3)), return_std=True)
    assert_allclose(found, trend, atol=1e-9)
    assert_allclose(std**2, variance * np.diag(cov), rtol=1e-8)
    of_drift = mean_of @ mean_of + 1 / (lam * (n - order))
    expected = variance * (cov + of_drift * np.outer(pull, pull) + np.eye(n + 3))
    assert_allclose(
        model.predict(column(range(n + 3)), return_cov=True)[1], expected, rtol=1e-7, atol=1e-10
    )


def test_bands_and_drift_test_hold_their_level(rng):
    X, covered, rejected = column(range(100)), [], []
    for _ in range(300):
        trend = rng.normal(0, 0.1, 100).cumsum().cumsum()
        y = trend + rng.normal(size=100)
        found, std = WhittakerRegressor().fit(X, y).trend(X, return_std=True)
        covered.append(np.abs(found - trend) < 1.96 * std)
        rejected.append(WhittakerRegressor(100.0, drift=True).fit(X, y).drift_pvalue_ < 0.1)
    assert 0.93 <= np.mean(covered) <= 0.97
    assert 0.04 <= np.mean(rejected) <= 0.15


@pytest.mark.parametrize("criterion", ["reml", "gcv", "loocv", "bic"])
@pytest.mark.parametrize("uneven", [False, True])
def test_covariates_ties_and_weights_match_dense_twin(rng, criterion, uneven):
    knots = rng.uniform(0.5, 1.5, 40).cumsum() if uneven else np.arange(40.0)
    index = rng.permutation(np.r_[0:40, 3, 3, 17, 39])
    X, weights = rng.normal(size=(44, 2)) * [1, 1e4], rng.uniform(0.5, 2, 44)
    y = np.sin(knots[index] / 5) + X @ [2, 1e-4] + 0.2 * rng.normal(size=44)
    table = np.column_stack([knots[index], X])
    model = WhittakerRegressor(criterion).fit(table, y, weights)
    D = difference_matrix(knots / np.median(np.diff(knots)), 2)

    def twin(lam):
        return Dense(y, D.T @ D, lam, 2, weights, X, np.eye(40)[index])

    fit = twin(model.lam_)
    assert fit.criteria[criterion] < min(
        twin(model.lam_ * k).criteria[criterion] for k in (0.99, 1.01)
    )
    assert_allclose(model.coef_, fit.coef, rtol=1e-8)
    assert_allclose(model.coef_std_**2, fit.variance * np.diag(fit.cov)[40:], rtol=1e-8)
    assert_allclose([model.edf_, model.sigma_**2], [fit.edf, fit.variance], rtol=1e-8)
    assert_allclose(model.trend_, fit.trend[index], atol=1e-8)
    assert_allclose(model.residuals_, y - fit.fitted, atol=1e-8)
    expected = fit.variance * (fit.hat / weights + np.eye(44))
    assert_allclose(model.predict(table, return_cov=True)[1], expected, atol=1e-9)
    assert_allclose(model.predict(table, return_std=True)[1] ** 2, np.diag(expected), rtol=1e-8)


def test_collinear_covariates_get_the_least_norm(rng):
    t, x = np.arange(50.0), rng.normal(size=50)
    y = wavy(rng, 50) + 5 * x
    alone = WhittakerRegressor(20).fit(np.column_stack([t, x]), y)
    model = WhittakerRegressor(20).fit(np.column_stack([t, x, 2 * x, 3 * t + 1]), y)
    assert_allclose(model.coef_, alone.coef_[0] * np.array([0.2, 0.4, 0]), atol=1e-9)


@pytest.mark.parametrize("derivative", [0, 1, 2])
@pytest.mark.parametrize(
    "make",
    [
        lambda: WhittakerRegressor(3.0, order=1),
        lambda: WhittakerRegressor(3.0, order=3),
        lambda: HPSplineTrend(3.0),
    ],
)
def test_standard_errors_between_knots(rng, make, derivative):
    """The trend anywhere is linear in the trend at the knots, which lam = 0 reproduces."""
    knots = rng.uniform(0.5, 1.5, 70).cumsum()
    at, model = (
        column(rng.uniform(knots[3], knots[-4], 9)),
        make().fit(column(knots), wavy(rng, 70)),
    )
    order = getattr(model, "order", 2)
    D = difference_matrix(knots / np.median(np.diff(knots)), order)
    C = np.array(
        [
            make().set_params(lam=0).fit(column(knots), unit).trend(at, derivative)
            for unit in np.eye(70)
        ]
    ).T
    expected = model.sigma_**2 * C @ np.linalg.inv(np.eye(70) + 3 * D.T @ D) @ C.T
    assert_allclose(
        model.trend(at, derivative, return_std=True)[1] ** 2,
        np.diag(expected),
        rtol=1e-7,
        atol=1e-14,
    )
    if derivative:
        slope = (
            model.trend(at + 1e-6, derivative - 1) - model.trend(at - 1e-6, derivative - 1)
        ) / 2e-6
        assert_allclose(model.trend(at, derivative), slope, atol=1e-7)
    else:
        assert_allclose(
            model.predict(at, return_cov=True)[1], expected + model.sigma_**2 * np.eye(9), atol=1e-9
        )


def test_polynomials_are_kept_at_any_time():
    at = np.array([-7.5, 0.2, 11.0, 19.9, 60.3])
    model = WhittakerRegressor(1e5, order=4).fit(
        column(range(0, 40, 2)), np.arange(0, 40.0, 2) ** 3
    )
    for derivative, expected in enumerate((at**3, 3 * at**2, 6 * at)):
        assert_allclose(model.trend(at, derivative), expected, rtol=1e-8, atol=1e-7)


def test_autoregressive_noise_finds_the_sine(rng):
    X, sine = column(range(600)), 2 * np.sin(np.arange(600) / 40)
    y = sine + lfilter([1], [1, -0.8], rng.normal(0, 0.3, 600))
    white, model = WhittakerRegressor().fit(X, y), WhittakerRegressor(noise_ar=1).fit(X, y)
    assert model.noise_ar_[0] == pytest.approx(0.8, abs=0.07)
    assert np.std(model.trend_ - sine) < 0.6 * np.std(white.trend_ - sine)
    assert np.std(model.trend_ - sine) < 0.7 * np.std(model.trend_ - y)


def test_autoregressive_noise_matches_dense_twin(rng):
    t, x = np.arange(84.0), rng.normal(size=84)
    y = wavy(rng, 84, 0) + x + lfilter([1], [1, -0.5, 0.3], rng.normal(0, 0.3, 84))
    seen = np.flatnonzero((t % 11 != 4) & (t < 80))
    table = np.column_stack([t, x])
    model = WhittakerRegressor(noise_ar=2).fit(table[seen], y[seen])
    walk = np.tril(np.subtract.outer(t, t))

    def twin(lam, ar):
        cov = walk @ walk.T / lam + toeplitz(arma_acf(np.r_[1, -ar], [1], 84))
        mean, cov, loglike, rss = kriging(cov, np.column_stack([t**0, t, x]), y[seen], seen)
        n_free = len(seen) - 3
        return (
            mean,
            cov * rss / n_free,
            loglike + (rss - n_free - n_free * np.log(rss / n_free)) / 2,
        )

    mean, cov, best = twin(model.lam_, model.noise_ar_)
    assert model.loglike_ == pytest.approx(best, abs=1e-6)
    for change in np.vstack([np.eye(3), -np.eye(3)]) * 0.02:
        assert twin(model.lam_ * (1 + change[0]), model.noise_ar_ + change[1:])[2] < best
    found = model.predict(table[80:], return_cov=True)
    assert_allclose(found[0], mean[80:], atol=1e-7)
    assert_allclose(found[1], cov[80:, 80:], atol=1e-7)
    V, D = toeplitz(arma_acf(np.r_[1, -model.noise_ar_], [1], 84)), difference_matrix(t, 2)
    fit = Dense(
        y[seen],
        D.T @ D,
        model.lam_,
        2,
        np.linalg.inv(V[np.ix_(seen, seen)]),
        x[seen, None],
        np.eye(84)[seen],
    )
    central = (np.eye(86)[[11, 41]] - np.eye(86)[[9, 39]])[:, :85] / 2
    slope, std = model.trend(np.array([10, 40]), 1, return_std=True)
    assert_allclose(slope, central[:, :84] @ fit.trend, atol=1e-8)
    assert_allclose(std**2, fit.variance * np.diag(central @ fit.cov @ central.T), rtol=1e-6)
    assert model.edf_ == pytest.approx(fit.edf, rel=1e-6)


@pytest.mark.parametrize(
    "grid",
    [
        {"lam": [1e-3, 100.0, 1e9]},
        {"smoothness": [0.05, 0.85, 0.96]},
        {"order": [0, 2], "lam": [100.0]},
    ],
)
def test_grid_search_finds_the_sensible_setting(rng, grid):
    search = GridSearchCV(WhittakerRegressor(), grid, cv=KFold(4, shuffle=True, random_state=0))
    assert search.fit(column(range(100)), wavy(rng, 100)).best_index_ == 1


def test_hp_spline_is_the_natural_spline_through_the_trend(rng):
    t, y = 1990 + np.arange(40) / 4, wavy(rng, 40)
    model, spline = (
        HPSplineTrend().fit(column(t), y),
        CubicSpline(t, hp_filter(y)[1], bc_type="natural"),
    )
    at = np.linspace(t[0], t[-1], 111)
    for derivative in range(3):
        assert_allclose(model.trend(at, derivative), spline(at, derivative), atol=1e-9)
        assert_allclose(model.spline_(at, derivative), spline(at, derivative), atol=1e-9)
    assert model.spline_.integrate(1991.1, 1997) == pytest.approx(spline.integrate(1991.1, 1997))
    far = t[-1] + np.array([0.1, 5, 500])
    mean, std = model.predict(column(far), return_std=True)
    assert_allclose(mean, spline(t[-1]) + spline(t[-1], 1) * (far - t[-1]), atol=1e-8)
    assert_allclose(model.spline_(far[:2]), mean[:2], atol=1e-8)
    assert std[2] ** 2 > model.sigma_**2 * 2000**3 / 3 / 1600


def test_min_norm_boundary_is_the_papers(rng):
    y, at = wavy(rng, 25), np.linspace(0, 24, 200)
    basis = BSpline(np.arange(-3.0, 28), np.eye(27), 3)
    expected = basis(at) @ np.linalg.pinv(basis(np.arange(25))) @ hp_filter(y)[1]
    assert_allclose(
        HPSplineTrend(boundary="min_norm").fit(column(range(25)), y).spline_(at),
        expected,
        atol=1e-11,
    )
    swing = (
        HPSplineTrend(boundary="min_norm")
        .fit(column(range(25)), np.full(25, 100.0))
        .predict(column(np.linspace(0, 24, 2000)))
    )
    assert (swing.min(), swing.max()) == pytest.approx((98.5, 105.8), abs=0.05)


@pytest.mark.parametrize("lam", [1.0, 30.0])
def test_the_spline_minimises_the_papers_functional(rng, lam):
    """(3.2), with W = alpha I - lam inv(R)."""
    n, alpha, y = 12, 100.0, wavy(rng, 12)
    basis = BSpline(np.arange(-3.0, n + 3), np.eye(n + 2), 3)
    B, P = basis(np.arange(n)), difference_matrix(range(n), 2)
    G = np.array(
        [
            [
                quad(
                    lambda t, i=i, j=j: basis(t, 2)[i] * basis(t, 2)[j], 0, n - 1, points=range(n)
                )[0]
                for i in range(n + 2)
            ]
            for j in range(n + 2)
        ]
    )
    W = alpha * np.eye(n - 2) - lam * np.linalg.inv(toeplitz(np.r_[4, 1, np.zeros(n - 4)]) / 6)
    control = np.linalg.solve(lam * G + B.T @ (np.eye(n) + P.T @ W @ P) @ B, B.T @ y)
    at = np.linspace(0, n - 1, 100)
    assert_allclose(
        HPSplineTrend(alpha).fit(column(range(n)), y).predict(column(at)),
        basis(at) @ control,
        atol=1e-10,
    )


def test_ddr_estimator(rng):
    def sample(n):
        return pd.Series(rng.normal(0, 10**-0.5, n).cumsum().cumsum() + rng.normal(size=n))

    y = sample(100_000)
    xi, n = np.diff(y, 2), len(y)
    expected = -0.25 / (1.5 + (n - 3) * (xi @ xi) / ((n - 2) * (xi[1:] @ xi[:-1])))
    assert HPSplineTrend("ddr").fit(y).lam_ == pytest.approx(expected)
    assert expected == pytest.approx(10, rel=0.3)
    assert_allclose(hp_filter(y, "ddr")[1], hp_filter(y, expected)[1])
    with pytest.warns(UserWarning, match="came out as 0") as caught:
        zeros = sum(HPSplineTrend("ddr").fit(sample(250)).lam_ == 0 for _ in range(600))
    assert len(caught) == zeros and zeros / 600 == pytest.approx(0.37, abs=0.06)


@pytest.mark.parametrize(
    "model",
    [
        WhittakerRegressor("gcv", noise_ar=1),
        WhittakerRegressor(noise_ar=1, robust=True),
        WhittakerRegressor(noise_ar=1, smoothness=0.5),
        HPSplineTrend(100.0, smoothness=0.5),
    ],
)
def test_options_that_do_not_combine(model):
    with pytest.raises(ValueError, match="can't be combined"):
        model.fit(GDP)
