"""Searches that respect nested models, tests that hold their size, and intervals that cover."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.stats import ttest_1samp
from sklearn.exceptions import ConvergenceWarning
from sktime.datasets import load_airline
from sktime.forecasting.naive import NaiveForecaster
from twins import difference_matrix

from skspline import CubicSplineForecaster, FitWarning, HPSplineTrend, WhittakerRegressor
from skspline import sktime as ours
from skspline._solver.optimize import prior_parameters
from skspline.datasets import load_mexico_gdp

macrodata = optional("statsmodels.datasets.macrodata")
arma_acf = optional("statsmodels.tsa.arima_process").arma_acf

AIRLINE = load_airline()


@pytest.fixture
def us_gdp():
    return pd.Series(
        100 * np.log(macrodata.load_pandas().data["realgdp"].to_numpy()),
        pd.period_range("1959Q1", "2009Q3", freq="Q"),
    )


def times(n):
    return np.arange(float(n))[:, None]


def autoregression(rng, ar, n):
    """Of variance 1."""
    noise = lfilter([1.0], np.r_[1.0, -np.array(ar)], rng.normal(size=n + 2000))
    return noise[-n:] / noise.std()


def integrated(rng, order, n, scale=1.0):
    series = rng.normal(0, scale, n)
    for _ in range(order):
        series = series.cumsum()
    return series


def messages(call, *args, **kwargs):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*args, **kwargs)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.filterwarnings("ignore::skspline.FitWarning")
@pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(("lam", "orders"), [("reml", (0, 1, 2, 8, 24)), (1e4, (0, 2, 5, 12))])
def test_more_lags_are_never_less_likely(rng, lam, orders):
    y = np.sin(np.arange(200) / 30) + autoregression(rng, [1.2, -0.5], 200)
    fits = [WhittakerRegressor(lam, noise_ar=p).fit(times(200), y) for p in orders]
    assert (np.diff([fit.loglike_ for fit in fits]) > 0).all()
    assert_allclose(fits[-1].noise_ar_[:2], [1.2, -0.5], atol=0.2)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore::skspline.FitWarning")
@pytest.mark.parametrize("y", [np.sin(np.arange(60.0)), np.arange(60.0) % 4, np.ones(60)])
def test_noise_at_the_edge_of_stationarity(y):
    model = WhittakerRegressor(noise_ar=6).fit(times(60), y)
    assert np.isfinite(model.forecast(3)).all(axis=None)
    assert model.loglike_ >= WhittakerRegressor().fit(times(60), y).loglike_ or np.ptp(y) == 0


def test_a_failed_search_says_so_and_keeps_the_nested_model(rng, monkeypatch):
    def fail(objective, starts, **options):
        return prior_parameters.Optimum(starts[0] + 1, 1e100, False, "failed")

    monkeypatch.setattr(prior_parameters, "minimise_from", fail)
    with pytest.warns(ConvergenceWarning, match="noise_ar"):
        model = WhittakerRegressor(100.0, noise_ar=2).fit(times(50), rng.normal(size=50))
    assert_array_equal(model.noise_ar_, 0)


@pytest.mark.parametrize("options", [{}, {"damping": "auto"}, {"average": True}], ids=str)
def test_stochastic_seasons_nest_fixed_ones(rng, options):
    variances = []
    for _ in range(5):
        y = integrated(rng, 2, 48, 0.1) + np.tile([3, -1, 0, -2], 12) + rng.normal(size=48)
        fixed, moving = (
            CubicSplineForecaster(seasonal_period=4, seasonal=kind, **options).fit(times(48), y)
            for kind in ("fixed", "stochastic")
        )
        assert moving.loglike_ >= fixed.loglike_ - 1e-9
        variances.append(moving.seasonal_sigma_)
    assert min(variances) == 0


@pytest.mark.filterwarnings("ignore::skspline.FitWarning")
@pytest.mark.parametrize(("slope", "power"), [(0.02, 0.7), (0.1, 1), (0.5, 1)])
def test_automatic_order_continues_a_line(rng, slope, power):
    """The gentlest slope rises by only two standard deviations, and often passes for stationary."""
    model = WhittakerRegressor(order="auto")
    samples = slope * np.arange(100) + rng.normal(size=(40, 100))
    slopes = np.array([np.diff(model.fit(times(100), y).forecast(2)["mean"]) for y in samples])
    assert np.mean(slopes > 0) >= power
    assert np.median(slopes) == pytest.approx(slope, abs=0.01)


def test_automatic_order_keeps_only_a_significant_drift(us_gdp, rng):
    for gdp in (us_gdp, np.log(load_mexico_gdp())):
        model = WhittakerRegressor(order="auto", smoothness=0.6).fit(gdp)
        assert model.order_ == 1 and model.drift_ == pytest.approx(gdp.diff().mean())
    model = WhittakerRegressor(1.0, order="auto")
    kept = [model.fit(times(100), integrated(rng, 1, 100)).drift_ != 0 for _ in range(100)]
    assert np.mean(kept) <= 0.1


def drift_pvalue(rng, order, drift=0.0, noise=0.0, holes=0.0, weighted=False, covariate=False):
    X = times(104)
    weights = rng.uniform(0.3, 3, 104) if weighted else np.ones(104)
    y = integrated(rng, order, 104) + drift * X[:, 0] + noise * rng.normal(size=104) / weights**0.5
    if covariate:
        X = np.column_stack([X, integrated(rng, 1, 104)])
        y += X[:, 1]
    y[rng.random(104) < holes] = np.nan
    return WhittakerRegressor(30.0, order=order, drift=True).fit(X, y, weights).drift_pvalue_


@pytest.mark.parametrize(
    "case",
    [
        {"order": 0},
        {"order": 1},
        {"order": 1, "holes": 0.3},
        {"order": 1, "noise": 2.0, "weighted": True},
        {"order": 1, "covariate": True},
        {"order": 2},
        {"order": 2, "noise": 1.0, "holes": 0.2},
        {"order": 3, "noise": 1.0},
    ],
    ids=str,
)
def test_drift_test_holds_its_size_at_any_lam(rng, case):
    size = np.mean([drift_pvalue(rng, **case) < 0.05 for _ in range(300)])
    assert 0.02 <= size <= 0.09


def test_drift_test_keeps_its_power(rng):
    """The t-test of the differences, which is best here, has 86%."""
    assert np.mean([drift_pvalue(rng, 1, drift=0.3) < 0.05 for _ in range(200)]) > 0.8


def test_drift_of_a_walk_has_the_standard_error_of_its_mean_step(rng):
    model = WhittakerRegressor(order=1, smoothness=0.9, drift=True)
    for scale in (1.0, 5.0):  # the second fit must forget the first
        steps = np.arange(103.0)
        while not 0.05 < np.corrcoef(steps[1:], steps[:-1])[0, 1] < 0.15:  # REML finds no noise
            steps = scale * rng.normal(size=103)
        model.fit(times(104), np.r_[0, steps.cumsum()])
        assert model.drift_ / model.drift_std_ == pytest.approx(ttest_1samp(steps, 0)[0], rel=1e-4)


def test_drift_of_persistent_growth_has_the_standard_error_of_an_autoregression(rng):
    steps = autoregression(rng, [0.5], 3000)
    model = WhittakerRegressor(order=1, smoothness=0.9, drift=True).fit(steps.cumsum())
    assert model.drift_std_ == pytest.approx(steps.std() * np.sqrt(3 / 3000), rel=0.06)


@pytest.mark.parametrize("options", [{}, {"boost": 2}, {"lam": "gcv"}], ids=str)
@pytest.mark.filterwarnings("ignore:lam=:skspline.FitWarning")
def test_correlated_cycle_leaves_the_hp_trend_alone(us_gdp, options):
    plain, model = (HPSplineTrend(noise_ar=p, **options).fit(us_gdp) for p in (0, 2))
    assert_array_equal(model.trend_, plain.trend_)
    assert_array_equal(model.cycle_, plain.cycle_)
    assert_array_equal(model.spline_.c, plain.spline_.c)
    assert_allclose(pickle.loads(pickle.dumps(model)).forecast(3), model.forecast(3))
    assert_allclose(
        ours.HPSplineTrend(noise_ar=2, **options).fit(us_gdp).noise_ar_, model.noise_ar_
    )


def test_hp_bands_with_a_correlated_cycle_match_dense_twin(us_gdp):
    n, y = 60, us_gdp.to_numpy()[:60]
    model = HPSplineTrend(1600, noise_ar=2).fit(times(n), y)
    precision = np.linalg.inv(toeplitz(arma_acf(np.r_[1, -model.noise_ar_], [1], n)))
    D = difference_matrix(range(n), 2)
    cov = np.linalg.inv(precision + 1600 * D.T @ D)
    best = cov @ precision @ y
    variance = y @ precision @ (y - best) / (n - 2)
    trend, std = model.trend(times(n), return_std=True)
    assert_allclose(std**2, variance * np.diag(cov) + (trend - best) ** 2, rtol=1e-5)
    X = times(n + 4)[-8:]
    _, std = model.predict(X, return_std=True)
    assert_allclose(np.diag(model.predict(X, return_cov=True)[1]), std**2, rtol=1e-6)


def test_hp_intervals_cover_us_gdp(us_gdp):
    covered, widths = [], []
    for origin in range(60, len(us_gdp) - 7, 4):
        forecast = HPSplineTrend(noise_ar=2).fit(us_gdp[:origin]).forecast(8)
        covered.append(us_gdp[forecast.index].between(forecast.lower, forecast.upper).to_numpy())
        widths.append((forecast.upper - forecast.lower).iloc[0])
    assert np.mean(covered, axis=0).min() >= 0.88
    assert np.mean(widths) < 1.25 * 2 * 1.96 * us_gdp.diff().std()  # that of a walk with drift


def test_hp_bands_and_intervals_cover_under_an_autoregressive_cycle(rng):
    X, in_band, in_interval = times(208), [], []
    for _ in range(250):
        trend = integrated(rng, 2, 208, 1 / 40)
        y = trend + autoregression(rng, [0.7], 208)
        model = HPSplineTrend(1600, noise_ar=1).fit(X[:200], y[:200])
        found, std = model.trend(X[:200], return_std=True)
        in_band.append(np.abs(found - trend[:200]) < 1.96 * std)
        lower, upper = model.predict_interval(X[200:]).T
        in_interval.append((lower < y[200:]) & (y[200:] < upper))
    assert 0.92 <= np.mean(in_band) <= 0.98
    assert 0.92 <= np.mean(in_interval) <= 0.98


def test_only_white_bands_warn_of_a_correlated_cycle(us_gdp, rng):
    model = HPSplineTrend()
    assert not messages(lambda: (model.fit(us_gdp).cycle_, model.predict(us_gdp.index + 4)))
    for ask in (lambda: model.forecast(2), lambda: model.trend(us_gdp.index, return_std=True)):
        with pytest.warns(FitWarning, match="noise_ar"):
            ask()
    assert not messages(lambda: HPSplineTrend(noise_ar="auto").fit(us_gdp).forecast(2))
    samples = (integrated(rng, 2, 100, 1 / 40) + rng.normal(size=100) for _ in range(300))
    fits = (HPSplineTrend(1600).fit(times(100), y) for y in samples)
    assert np.mean([bool(messages(fit.forecast, 1)) for fit in fits]) < 0.02


@pytest.mark.parametrize("noise_ar", [-1, 25, 1.5, "aic", None, False])
def test_bad_orders_of_the_cycle(us_gdp, noise_ar):
    with pytest.raises((TypeError, ValueError), match="noise_ar"):
        HPSplineTrend(noise_ar=noise_ar).fit(us_gdp)


@pytest.mark.filterwarnings("ignore:lam=:skspline.FitWarning")
@pytest.mark.parametrize(
    "y",
    [AIRLINE, AIRLINE.reset_index(drop=True), AIRLINE.mask(np.arange(144) % 17 == 3)],
    ids=["months", "numbers", "holes"],
)
def test_forecasts_warn_of_a_season(y):
    for model in (CubicSplineForecaster(box_cox=0, bias_adjust=True), WhittakerRegressor()):
        assert "seasonal_period" not in messages(model.fit, y)
        assert not messages(model.predict, y.index, return_std=True)
        assert "seasonal_period=12" in messages(model.forecast, 24)
    for model in (ours.CubicSplineForecaster(), ours.WhittakerForecaster()):
        model.fit(y[:-2]).update(y[-2:], update_params=False)
        assert "seasonal_period=12" in messages(model.predict, [1])
    seasonal = CubicSplineForecaster(box_cox=0, seasonal_period=12).fit(y)
    assert not messages(seasonal.forecast, 24)


@pytest.mark.parametrize(("period", "n"), [(2, 60), (4, 40), (7, 5000), (24, 500), (52, 260)])
def test_the_warning_names_the_period(rng, period, n):
    season = rng.normal(size=period)
    y = integrated(rng, 2, n, 0.01) + np.resize(2 * season / season.std(), n) + rng.normal(size=n)
    model = CubicSplineForecaster(1e4).fit(times(n), y)
    assert f"seasonal_period={period})" in messages(model.forecast, 1)


@pytest.mark.filterwarnings("ignore:lam=:skspline.FitWarning")
@pytest.mark.parametrize("n", [24, 150])
def test_data_from_the_model_seldom_look_seasonal(rng, n):
    samples = (integrated(rng, 2, n, rng.uniform()) + rng.normal(size=n) for _ in range(300))
    fits = (WhittakerRegressor().fit(times(n), y) for y in samples)
    assert np.mean([bool(messages(fit.forecast, 1)) for fit in fits]) < 0.02


@pytest.mark.parametrize("box_cox", [0.5, "auto"])
@pytest.mark.parametrize("bias_adjust", [False, True])
def test_box_cox_takes_zeros(rng, box_cox, bias_adjust):
    y = rng.poisson(np.linspace(8, 0.1, 80)).astype(float)
    model = CubicSplineForecaster(box_cox=box_cox, bias_adjust=bias_adjust).fit(times(80), y)
    forecast = model.forecast(12)
    assert model.box_cox_ > 0 and forecast.min(axis=None) == 0 and (forecast.upper > 0).all()
    assert model.simulate(12, 50, random_state=0).min(axis=None) == 0
    plain = CubicSplineForecaster().fit(times(80), (y**model.box_cox_ - 1) / model.box_cox_)
    assert_allclose(model.trend_, plain.trend_, atol=1e-6)
    assert_allclose(model.fit(times(80), 0 * y).forecast(2), 0, atol=1e-9)


@pytest.mark.parametrize(("box_cox", "value"), [(0, 0.0), (-1, 0.0), (0.5, -1.0), ("auto", -1.0)])
def test_box_cox_refuses_what_it_cannot_take(box_cox, value):
    with pytest.raises(ValueError, match="positive y"):
        CubicSplineForecaster(box_cox=box_cox).fit(times(9), np.r_[1:9, value])


@pytest.mark.parametrize(
    "model", [WhittakerRegressor(9.0), CubicSplineForecaster(9.0), HPSplineTrend(9.0, noise_ar=1)]
)
def test_unidentified_covariates_have_infinite_errors(rng, model):
    t, (x, twin, y) = np.arange(50.0), rng.normal(size=(3, 50))
    expected = model.fit(np.column_stack([t, x, twin]), y).coef_std_[0]
    model.fit(np.column_stack([t, x, 0 * t, 3 + t, twin, 1e6 * twin]), y)
    assert_allclose(model.coef_std_, [expected, *[np.inf] * 4], rtol=1e-4)
    assert model.fit(np.column_stack([t, 0 * t]), y).coef_std_ == np.inf


def test_the_manuals_pipelines_allow_for_the_noise(rng):
    y = pd.Series(0.1 * np.arange(200) + rng.normal(0, 5, 200))
    detrended = ours.WhittakerSmoother(1600, component="cycle") * NaiveForecaster("mean")
    for model in (ours.WhittakerForecaster(), detrended):
        ((lower, upper),) = model.fit(y).predict_interval([1], coverage=0.9).to_numpy()
        assert upper - lower == pytest.approx(2 * 1.645 * 5, rel=0.15)


@pytest.mark.parametrize("seed", range(4))
def test_a_cycle_is_found_that_a_supple_trend_would_swallow(seed):
    shocks = np.random.default_rng(seed).normal(size=200)
    y = 0.02 * np.arange(200) + lfilter([1], [1, -1.5, 0.75], shocks)
    stiff = WhittakerRegressor(1e8, noise_ar=2).fit(y)
    for noise_ar in (2, "auto"):
        model = WhittakerRegressor(noise_ar=noise_ar).fit(y)
        assert model.loglike_ >= stiff.loglike_ - 1e-3
        assert model.noise_ar_[:2] == pytest.approx([1.5, -0.75], abs=0.25)


def test_the_drift_test_allows_for_growth_that_persists(rng):
    walks = lfilter([1], [1, -0.5], rng.normal(size=(200, 120))).cumsum(axis=1)
    model = WhittakerRegressor(order=1, smoothness=0.6, drift=True)
    assert np.mean([model.fit(walk).drift_pvalue_ < 0.05 for walk in walks]) < 0.1


def test_a_white_cycle_gives_the_slopes_and_curvatures_their_plain_errors(rng):
    t = np.arange(400)
    y = rng.normal(0, 0.1, 400).cumsum().cumsum() + rng.normal(size=400)
    plain, allowing = (HPSplineTrend(100, noise_ar=p).fit(t[:, None], y) for p in (0, 1))
    for derivative in (1, 2):
        _, expected = plain.trend(t[1:-1], derivative, return_std=True)
        _, std = allowing.trend(t[1:-1], derivative, return_std=True)
        assert std == pytest.approx(expected, rel=0.08)
