"""The diffuse start is exact for slow waves and smooth regressors, or says what it loses."""

import numpy as np
import pytest
import regressor_draws
import statespace_draws
from kalman_twin import kalman_twin
from numpy.testing import assert_allclose
from twins import kriging

from skspline import (
    AutoSplineForecaster,
    CubicSplineForecaster,
    FitWarning,
    HPSplineTrend,
    StructuralRegressor,
    WhittakerRegressor,
)
from skspline import statespace as ss

pytestmark = pytest.mark.filterwarnings("error::skspline.FitWarning")


def waves(n, period, harmonics):
    turns = 2 * np.pi * np.arange(n) / period
    return np.column_stack(
        [f(j * turns) for j in range(1, harmonics + 1) for f in (np.sin, np.cos)]
    )


@pytest.mark.parametrize("seed", range(40))
def test_random_sums_of_builders(seed):
    """benchmarks/diffuse_start.py draws more, and longer ones."""
    errors = statespace_draws.errors_of(statespace_draws.draw(seed, longest=200))
    if inflation := errors.get("warned") or errors.get("refused"):
        assert inflation > 1e4  # by the twin: the alarm is no false one
    else:
        assert max(errors.values()) < 1e-6, errors


@pytest.mark.parametrize("seed", range(20))
def test_random_regressors_and_forecasters(seed):
    case = regressor_draws.draw(seed, longest=150)
    errors = regressor_draws.errors_of(case)
    if errors.keys() & {"warned", "refused"}:
        columns = np.column_stack([np.vander(np.arange(len(case.covariates)), 3), case.covariates])
        assert np.linalg.cond(columns / np.linalg.norm(columns, axis=0)) > 1e5
    else:
        assert all(v < (1e-3 if "search" in name else 1e-6) for name, v in errors.items()), errors


@pytest.mark.parametrize("method", ["exact", "augmented"])
def test_the_manuals_hourly_model(rng, method):
    y = 20 + np.sin(2 * np.pi * np.arange(672) / 24) + 0.3 * rng.normal(size=672)
    seasons = ss.trigonometric_seasonal(24, 4, 1e-6) + ss.trigonometric_seasonal(168, 6, 1e-6)
    model = ss.local_level(1e-4, 0.09) + seasons
    assert_allclose(model.smooth(y, method).state[:, 0], 20, atol=0.1)
    assert_allclose(model.filter(y, method).filtered_state[336:, 0], 20, atol=0.2)
    ahead = 20 + np.sin(2 * np.pi * np.arange(24) / 24)
    assert_allclose(model.forecast(y, 24, method).mean[:, 0], ahead, atol=0.25)


@pytest.mark.parametrize(
    ("period", "harmonics", "n"),
    [(52.18, 4, 260), (52.18, 6, 260), (168, 3, 672), (365.25, 2, 730), (365.25, 3, 730)],
)
def test_a_trend_and_a_long_season(rng, period, harmonics, n):
    y = 20 + 3 * waves(n, period, 1)[:, 0] + rng.normal(size=n)
    model = ss.local_linear_trend(0.01, 1e-5) + ss.trigonometric_seasonal(period, harmonics, 1e-3)
    twin = kalman_twin(model.matrices(), y, [0, n - 1])
    assert model.loglike(y) == pytest.approx(twin.loglike, abs=1e-8)
    smoothed = model.smooth(y)
    assert_allclose(smoothed.state[[0, -1]], twin.state, atol=1e-8)
    assert_allclose(smoothed.state_cov[[0, -1]], twin.state_cov, atol=1e-8)
    assert_allclose(model.estimate_initial_state(y).mean, twin.state[0], atol=1e-8)
    # From the first rows on, the one-step errors are of the size that their variances say.
    filtered = model.filter(y)
    scores = filtered.innovations[:, 0] / np.sqrt(filtered.innovation_cov[:, 0, 0])
    assert np.nanmax(np.abs(scores)) < 4.5 and np.isnan(scores).sum() < 2 * len(twin.state[0])

    draws = model.simulate(y, 2000, random_state=0)[:, [0, -1]]
    std = np.sqrt(np.diagonal(twin.state_cov, axis1=1, axis2=2))
    assert (np.abs(draws.mean(axis=0) - twin.state) < 4.5 * std / np.sqrt(2000)).all()
    assert_allclose(draws.std(axis=0), std, rtol=4.5 / np.sqrt(4000))


def test_a_weekly_fit_reaches_what_the_truth_does(rng):
    y = 18 + 3 * waves(260, 52.18, 1)[:, 0] + rng.normal(size=260)
    fit = (ss.local_linear_trend() + ss.trigonometric_seasonal(52.18, 4)).fit(y)
    truth = ss.local_linear_trend(0, 0, 1) + ss.trigonometric_seasonal(52.18, 4, 0)
    assert fit.converged and fit.loglike >= kalman_twin(truth.matrices(), y, []).loglike
    _, lower, upper = fit.forecast(1).iloc[0]
    assert 15 < lower < 16.5 and 19 < upper < 21


@pytest.mark.parametrize(
    "X",
    [waves(730, 365.25, 3), np.vander(np.linspace(-1, 1, 730), 4)[:, :-1]],
    ids=["waves", "cubic"],
)
def test_a_regression_is_least_squares(rng, X):
    y = 20 + X @ rng.normal(size=X.shape[1]) + rng.normal(size=730)
    design = np.column_stack([np.ones(730), X])
    coef, (rss,), *_ = np.linalg.lstsq(design, y)
    variance = rss / (730 - len(coef))
    table = (ss.constant() + ss.regression(X) + ss.noise()).fit(y).estimates()
    assert_allclose(table["estimate"], [variance, *coef], rtol=1e-7)
    errors = np.sqrt(variance * np.diag(np.linalg.inv(design.T @ design)))
    assert_allclose(table["std_error"].iloc[1:], errors, rtol=1e-7)


def test_a_noiseless_first_row_with_a_tiny_regressor(rng):
    X = waves(100, 50, 1) + [1e-15, 0]
    y = rng.normal(size=100).cumsum()
    for obs_var in (0.0, 1e-14):
        model = ss.regression(X) + ss.local_level(1.0, obs_var)
        twin = kalman_twin(model.matrices(), y, [50])
        assert_allclose(model.smooth(y).state[50], twin.state[0], atol=1e-10)


@pytest.mark.parametrize("ma", [-3.0, 0.5, 1.0, 2.0])
def test_a_noiseless_model_that_is_not_invertible(rng, ma):
    """The regressor keeps the filter augmented to the end."""
    integrated = ss.StateSpaceModel([1, 0], 0, [[1, 1], [0, 0]], [[1], [ma]], state_cov=1)
    model = integrated + ss.regression(rng.normal(size=300))
    y = rng.normal(size=300).cumsum()
    twin = kalman_twin(model.matrices(), y, [0, 150])
    assert model.loglike(y) == pytest.approx(twin.loglike, abs=1e-9)
    assert_allclose(model.smooth(y).state[[0, 150]], twin.state, atol=1e-9)
    assert_allclose(model.smooth(y).state_cov[[0, 150]], twin.state_cov, atol=1e-9)


def test_states_are_known_while_others_stay_collinear(rng):
    """The regressor is a second level until it ends, which takes nothing from the season."""
    model = ss.local_level() + ss.seasonal(4) + ss.regression(np.arange(200) < 150)
    result = model.filter(rng.normal(size=200))
    assert result.n_diffuse == 151
    assert np.isnan(result.filtered_state[3:150]).tolist() == [[True, *[False] * 3, True]] * 147


@pytest.mark.parametrize("period", [4, 12])
def test_a_wave_that_is_seen_only_at_its_zeros_is_refused(rng, period):
    y = np.where(np.arange(240) % (period // 2), np.nan, rng.normal(size=240))
    with pytest.raises(ValueError, match="never pin down"):
        (ss.local_level() + ss.trigonometric_seasonal(period, 1)).smooth(y)


@pytest.mark.parametrize("apart", 3 * 10.0 ** np.arange(-17, -2))
def test_twin_regressors_are_exact_or_warned_of_or_refused(rng, apart):
    x, other, y = rng.normal(size=(3, 80))
    model = ss.local_level() + ss.regression(np.column_stack([x, x + apart * other]))
    if apart < 1e-10:
        with pytest.raises(ValueError, match=r"never pin down.*\(x0, x1\)"):
            model.smooth(y)
    elif apart < 1e-6:
        with pytest.warns(FitWarning, match=r"\(x0, x1\) are nearly collinear.*Centre"):
            model.smooth(y)
    else:
        twin = kalman_twin(model.matrices(), y, [40])
        assert_allclose(model.smooth(y).state[40], twin.state[0], rtol=1e-8)


@pytest.mark.parametrize(
    "estimator",
    [
        WhittakerRegressor(1e4),
        WhittakerRegressor(1e4, noise_ar=1),
        HPSplineTrend(1e4),
        CubicSplineForecaster(1e4),
        AutoSplineForecaster(None),
        StructuralRegressor(),
    ],
    ids=lambda each: type(each).__name__,
)
def test_estimators_warn_of_nearly_collinear_covariates(rng, estimator):
    x, other, y = rng.normal(size=(3, 80))
    with pytest.warns(FitWarning, match="nearly collinear"):
        estimator.fit(np.column_stack([np.arange(80), x, x + 1e-9 * other]), y)
    estimator.fit(np.column_stack([np.arange(80), x, x + 1e-4 * other]), y)
    if not isinstance(estimator, StructuralRegressor):  # the others share an effect out
        estimator.fit(np.column_stack([np.arange(80), x, other, x + other]), y)


@pytest.mark.parametrize(
    "model",
    [
        ss.local_linear_trend(0.1, 1.0, 1.0) + ss.seasonal(4, 0.1),
        ss.arima([0.3], 2, [-0.2]),
        ss.arima(d=2) + ss.arma([0.7]),
    ],
    ids=["season", "arima", "ar noise"],
)
def test_variances_keep_nine_digits_around_a_gap_of_ten_thousand(rng, model):
    y = np.r_[rng.normal(size=40), np.full(10_000, np.nan), rng.normal(size=40)]
    times = [38, 41, 5000, 10_037, 10_045]
    twin = kalman_twin(model.matrices(), y, times)
    found = np.diagonal(model.smooth(y).state_cov[times], axis1=1, axis2=2)
    assert_allclose(found, np.diagonal(twin.state_cov, axis1=1, axis2=2), rtol=1e-9, atol=1e-10)
    variances = model.filter(y).innovation_cov[-45:, 0, 0]
    assert_allclose(variances, twin.predicted[-45:, 1], rtol=1e-9)


def test_a_covariance_of_more_than_a_thousand_past_times(rng):
    """Under a level and a regressor, the signal's prior covariance is known in closed form."""
    t = np.arange(1300.0)
    X = np.column_stack([t, np.sin(t / 200)])
    y = rng.normal(size=1200).cumsum()
    y[300:340] = np.nan
    model = ss.local_level(0.3, 2.0)
    fitted = StructuralRegressor(model, fixed=list(model.params)).fit(X[:1200], y)
    asked = rng.permutation(1300)[:1100]
    _, found = fitted.predict(X[asked], return_cov=True)

    seen = np.flatnonzero(~np.isnan(y))
    prior = 0.3 * np.minimum.outer(t, t)
    free = np.column_stack([t**0, X[:, 1]])
    both = np.block([[prior + 2 * np.eye(1300), prior], [prior, prior]])
    _, cov, _, _ = kriging(both, np.vstack([free, free]), y[seen], seen)
    assert_allclose(found, cov[1300 + asked][:, 1300 + asked] + 2 * np.eye(1100), atol=1e-8)
    with pytest.raises(ValueError, match="limited to 5,000"):
        fitted.predict(X[np.zeros(5001, int)], return_cov=True)
