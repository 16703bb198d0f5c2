"""AutoSplineForecaster: its filter against a dense twin, and what users see of it."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skspline import AutoSplineForecaster, CubicSplineForecaster, FitWarning, InputWarning
from skspline import sktime as ours
from skspline._forecasting.candidates import RANDOM_WALK, TUNED, candidates
from skspline._forecasting.waves import MAX_WAVES, Waves
from skspline._solver.averaging.ensemble_filter import (
    SharedGains,
    filter_series,
    gains_after_first,
    smooth,
    student_fit,
)
from skspline._solver.averaging.family import FilterRows, signal_loadings
from skspline.datasets import load_mexico_gdp
from skspline.plotting import ForecastDisplay, TrendDisplay

plt = optional("matplotlib.pyplot")
co2 = optional("statsmodels.datasets.co2")
sunspots = optional("statsmodels.datasets.sunspots")

pytestmark = pytest.mark.filterwarnings(
    "error::skspline.FitWarning", "error::skspline.InputWarning"
)

WAVES = Waves.of((4.0, 5.5), None, None)
FAMILY = candidates(WAVES, 128).family.take(slice(11))  # a block and a part of one


def dated(values, freq="MS", **options):
    return pd.Series(values, pd.date_range("2021-01-04", periods=len(values), freq=freq, **options))


def monthly(rng, n=72):
    t = np.arange(n)
    return dated((100 + t) * (1 + 0.2 * np.sin(2 * np.pi * t / 12)) + rng.normal(0, 2, n))


def forecast(y, h=6, **options):
    return AutoSplineForecaster(**options).fit(y).forecast(h)


# The solver.


def dense_covariance(model, times):
    """Of the signal at times from 0 on, from the kernel of each of its processes."""
    _, level_rate, slope, decay, drift, swing, swing_decay, waves, rates = FAMILY.take(model)
    s, t = np.meshgrid(times, times)
    earlier, apart = np.minimum(s, t), np.abs(s - t)
    ends = np.exp(-decay * s) + np.exp(-decay * t) - np.exp(-decay * apart) - 1
    loadings = WAVES.at(times)
    return (
        level_rate * earlier
        + slope * (2 * decay * earlier + ends) / decay**2
        + drift * s * t
        + swing * np.exp(-swing_decay * apart)
        + (loadings * waves) @ loadings.T
        + earlier * ((loadings * rates) @ loadings.T)
    )


def kriging(model, times, noise, y, covariates):
    """Mean and covariance where the noise is infinite, and y's generalised sum of squares."""
    seen = np.isfinite(noise)
    K = dense_covariance(model, times)
    F = np.vstack([np.ones(len(times)), covariates])
    observed = K[np.ix_(seen, seen)] + np.diag(FAMILY.noise[model] * noise[seen])
    system = np.block([[observed, F[:, seen].T], [F[:, seen], np.zeros((len(F), len(F)))]])
    cross = np.vstack([K[np.ix_(seen, ~seen)], F[:, ~seen]])
    data = np.append(y[seen], np.zeros(len(F)))
    solved = np.linalg.solve(system, data)
    covariance = K[np.ix_(~seen, ~seen)] - cross.T @ np.linalg.solve(system, cross)
    return solved @ cross, covariance, solved @ data, np.linalg.slogdet(system).logabsdet


def problem(rng, n_covariates, asked):
    times = np.cumsum(np.append(0, rng.choice([0, 0.5, 1, 1, 4], 23)))
    noise = rng.uniform(0.5, 2, 24)
    noise[asked] = np.inf
    gaps = np.diff(times, prepend=0)
    rows = FilterRows(gaps, signal_loadings(WAVES.at(times)), noise, gaps)
    y = np.where(np.isfinite(noise), rng.normal(size=24).cumsum(), 0)
    return times, rows, y, rng.normal(size=(n_covariates, 24))


@pytest.mark.parametrize("n_covariates", [0, 2])
def test_filter_update_and_forecast_match_the_dense_twin(rng, n_covariates):
    times, rows, y, covariates = problem(rng, n_covariates, slice(20, None))
    gains = gains_after_first(FAMILY, rows.take(slice(16)))
    filtered = filter_series(gains, y[None, :16], covariates[:, :16])
    likelihood = student_fit(filtered, n_covariates, 5.0)
    wide = rows._replace(loadings=np.hstack([rows.loadings, covariates.T]))
    states = filtered.states.updated(FAMILY, wide.take(slice(16, 20)), y[None, 16:20])
    means, variances = states.forecast(FAMILY, wide.take(slice(20, None)))
    for model in range(FAMILY.size):
        mean, covariance, _, _ = kriging(model, times, rows.noise, y, covariates)
        assert_allclose(means[model, 0], mean, rtol=1e-7)
        assert_allclose(variances[model], np.diag(covariance), rtol=1e-7)
        *_, squares, logdet = kriging(
            model, times[:16], rows.noise[:16], y[:16], covariates[:, :16]
        )
        assert_allclose(likelihood.variance[model], squares / (15 - n_covariates), rtol=1e-7)
        assert_allclose(filtered.logdet[model], logdet, rtol=1e-7)


def test_likelihood_is_students_near_its_best_scale(rng):
    _, rows, y, covariates = problem(rng, 0, [])
    # The random walk can't explain tied rows, so its scale is held at the floor instead.
    family = FAMILY.take(np.arange(FAMILY.size) != RANDOM_WALK)
    filtered = filter_series(gains_after_first(family, rows), y[None], covariates)
    found = student_fit(filtered, 0, 5.0).loglike[:, 0]
    for loglike, (errors,), std in zip(found, filtered.errors, np.sqrt(filtered.variances)):
        *_, scale = stats.t.fit(errors / std, fdf=5, floc=0)
        best = stats.t.logpdf(errors, 5, scale=scale * std).sum()
        assert best - 0.05 < loglike < best + 1e-6


@pytest.mark.parametrize("n_covariates", [0, 2])
def test_smoother_matches_the_dense_twin(rng, n_covariates):
    times, rows, y, covariates = problem(rng, n_covariates, [0, 1, 7, 8, 15, 23])
    shares = rng.uniform(size=FAMILY.size)
    found = smooth(FAMILY, rows, np.tile(y, (FAMILY.size, 1)), covariates, True, shares)
    twins = [kriging(model, times, rows.noise, y, covariates) for model in range(FAMILY.size)]
    means, covariances, _, _ = map(np.array, zip(*twins))
    assert_allclose(found.means, means, rtol=1e-6)
    assert_allclose(found.variances, np.einsum("mii->mi", covariances), rtol=1e-6)
    assert_allclose(found.covariance, np.tensordot(shares, covariances, 1), rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("n", [3, 17, 18, 40, 64])
def test_shared_gains_are_the_same_to_the_last_bit(n):
    ones = np.ones(64)
    rows = FilterRows(ones, signal_loadings(WAVES.at(np.arange(64.0))), ones, ones)
    shared = SharedGains(FAMILY, rows).up_to(n)
    own = gains_after_first(FAMILY, rows.take(slice(n)))
    assert_array_equal(shared.covariance, own.covariance)
    assert_array_equal(shared.variances, own.variances)
    assert_array_equal(shared.tapes[:, : own.tapes.shape[1]], own.tapes)


def test_constants_are_few_and_those_of_the_tuning():
    path = Path(__file__).parents[2] / "benchmarks" / "auto_constants.json"
    assert json.loads(path.read_text())["all"] == json.loads(json.dumps(TUNED._asdict()))
    assert sum(map(len, TUNED)) <= 30


# Seasons.


@pytest.mark.parametrize(
    ("freq", "n", "periods"),
    [
        ("YS", 20, ()),
        ("QS", 20, (4,)),
        ("MS", 17, ()),
        ("MS", 18, (12,)),
        ("SMS", 40, (24,)),
        ("W", 80, (365.25 / 7,)),
        ("2W", 40, (365.25 / 14,)),
        ("D", 30, (7,)),
        ("D", 550, (7, 365.25)),
        ("B", 400, (5, 365.25 * 5 / 7)),
        ("6h", 50, (4, 28)),
        ("h", 260, (24, 168)),
        ("bh", 70, (8, 40)),
    ],
)
def test_the_calendar_gives_the_seasons(rng, freq, n, periods):
    y = dated(rng.normal(size=n), freq)
    assert AutoSplineForecaster().fit(y).seasonal_periods_ == pytest.approx(periods)


def test_weekly_periods_have_the_long_year(rng):
    y = dated(rng.normal(size=80), "W").to_period()
    assert AutoSplineForecaster().fit(y).seasonal_periods_ == pytest.approx((365.25 / 7,))


@pytest.mark.parametrize("periods", [7.3, [5, 17.5]])
def test_fractional_and_several_seasons(rng, periods):
    t = np.arange(220)
    truth = sum(np.sin(2 * np.pi * t / each) for each in np.ravel(periods))
    found = forecast(truth[:200] + rng.normal(0, 0.1, 200), 20, seasonal_period=periods)
    assert_allclose(found["mean"], truth[200:], atol=0.15)


def test_a_long_season_keeps_its_strong_harmonics(rng):
    t = np.arange(3000.0)
    y = np.sin(2 * np.pi * t * 77 / 1000) + rng.normal(0, 0.3, 3000)
    waves = Waves.of((100.0, 1000.0), t, y)
    assert 0.077 in waves.frequencies
    assert len(set(waves.frequencies.round(9))) == len(waves.orders) <= MAX_WAVES


def test_hours_follow_the_local_clock(rng):
    times = pd.date_range("2021-03-18", "2021-03-30", freq="h", tz="Europe/Berlin")
    truth = pd.Series(np.where(times.hour == 8, 20.0, 10.0), times)
    found = forecast(truth[:-72] + rng.normal(0, 0.1, len(times) - 72), 72, seasonal_period=24)
    assert_allclose(found["mean"], truth[-72:], atol=0.5)


def test_a_season_without_enough_data_is_named(rng):
    with pytest.warns(FitWarning, match="seasonal_period of 30 or more is left out"):
        model = AutoSplineForecaster([4, 30]).fit(rng.normal(size=40))
    assert model.seasonal_periods_ == (4,)


def christmas_sales(rng):
    weeks = pd.date_range("2015", periods=313, freq="W")
    truth = pd.Series(100.0, weeks)
    truth[(weeks.month == 12) & (weeks.day >= 18) & (weeks.day <= 24)] = 250.0
    return truth + rng.normal(0, 3, len(weeks)), truth


@pytest.mark.parametrize("n", [157, 261])
def test_a_peak_of_one_week_a_year_is_forecast(rng, n):
    y, truth = christmas_sales(rng)
    model = AutoSplineForecaster().fit(y[:n])
    assert_allclose(model.forecast(52)["mean"], truth[n : n + 52], rtol=0.1)
    assert_allclose(pickle.loads(pickle.dumps(model)).forecast(52), model.forecast(52))


def test_52_weeks_are_said_to_slip_against_a_peak(rng):
    y, _ = christmas_sales(rng)
    with pytest.warns(FitWarning, match="52 slips against the calendar's 52.18"):
        AutoSplineForecaster(52).fit(y[:261])


def test_outliers_at_odd_weeks_are_no_peak(rng):
    y = dated(rng.normal(100, 3, 261), "W")
    y.iloc[[30, 100, 230]] += 150
    assert_allclose(forecast(y, 52)["mean"], 100, rtol=0.1)


def test_a_dominant_cycle_is_found_without_a_calendar(rng):
    y = sunspots.load_pandas().data.set_index("YEAR").iloc[:, 0]
    model = AutoSplineForecaster().fit(y)
    assert model.seasonal_periods_ == pytest.approx((11,), abs=0.2)
    found = model.forecast(22)
    assert found["mean"].mean() == pytest.approx(y.mean(), rel=0.3)
    assert found["upper"].max() < 1.5 * y.max()
    assert model.forecast_sum(22)["mean"] == pytest.approx(found["mean"].sum(), rel=0.2)
    assert AutoSplineForecaster(None).fit(y).seasonal_periods_ == ()
    for noise in rng.normal(size=(10, 60)):
        assert AutoSplineForecaster().fit(noise).seasonal_periods_ == ()
        assert AutoSplineForecaster().fit(noise.cumsum()).seasonal_periods_ == ()


@pytest.mark.parametrize("step", [None, "h"])
def test_jittered_hours_keep_their_season(rng, step):
    y = dated(100 + 30 * np.sin(2 * np.pi * np.arange(120) / 24) + rng.normal(0, 2, 120), "h")
    jittered = y.set_axis(y.index + pd.to_timedelta(rng.integers(0, 5, 120), "s"))
    found, expected = forecast(jittered, step=step), forecast(y)
    assert_allclose(found, expected)
    assert found.index.equals(expected.index)
    assert_allclose(
        ours.AutoSplineForecaster(step=step).fit(jittered).predict([1]), found.iat[0, 0]
    )


# Awkward data.


@pytest.mark.parametrize("offset", [0, -120])
@pytest.mark.parametrize("unit", [1e-30, 3.7, 1e30])
def test_the_unit_does_not_matter(rng, unit, offset):
    y = monthly(rng) + offset
    assert_allclose(forecast(unit * y), unit * forecast(y), rtol=1e-8)


@pytest.mark.parametrize("value", [0.0, 7.0, -3.0])
def test_a_constant_stays(value):
    assert_allclose(forecast(dated(np.full(30, value))), value, atol=1e-9)


def test_three_points_do_and_two_do_not():
    found = forecast([3.0, 4.0, 6.0])
    assert (found["lower"] < found["mean"]).all() and (found["mean"] < found["upper"]).all()
    assert 4 < found["mean"].iloc[0] < 9
    with pytest.raises(ValueError, match="3 or more distinct times"):
        forecast([3.0, 4.0])


@pytest.mark.parametrize("box_cox", ["auto", None, 0.5])
@pytest.mark.parametrize("end", [0.0, 0.5])
def test_what_was_never_negative_stays_so(rng, box_cox, end):
    y = np.append(np.linspace(60, 3, 30) + rng.uniform(-2, 2, 30), end)
    model = AutoSplineForecaster(box_cox=box_cox).fit(y)
    assert model.forecast(20).min(axis=None) >= 0
    assert model.forecast(3).max(axis=None) < 60
    assert model.simulate(20, 50, random_state=0).min(axis=None) >= 0


def test_intermittent_demand_is_forecast_at_its_rate(rng):
    demand = rng.poisson(0.3, (60, 220))
    totals = pd.DataFrame(AutoSplineForecaster().fit(y[:200]).forecast_sum(20) for y in demand)
    actual = demand[:, 200:].sum(axis=1)
    assert totals["mean"].mean() == pytest.approx(6, abs=1)
    assert totals["lower"].min() >= 0 and totals["upper"].mean() < 20
    assert np.mean((totals["lower"] <= actual) & (actual <= totals["upper"])) > 0.88


@pytest.mark.parametrize("rate", [0.05, 0.3])
def test_a_steady_rate_is_forecast_as_well_as_by_the_mean(rng, rate):
    demand = rng.poisson(rate, (20, 365))
    totals = [AutoSplineForecaster().fit(dated(y, "D")).forecast_sum(28)["mean"] for y in demand]
    of_the_mean = np.linalg.norm(28 * (demand.mean(axis=1) - rate))
    assert np.linalg.norm(np.array(totals) - 28 * rate) < 1.2 * of_the_mean


@pytest.mark.parametrize("regressor", [AutoSplineForecaster, CubicSplineForecaster])
def test_a_covariate_that_never_varied_is_named_when_it_does(rng, regressor):
    y = pd.Series(rng.normal(size=30).cumsum())
    X = pd.DataFrame({"t": np.arange(33), "promotion": np.repeat([0.0, 1.0], [31, 2])})
    model = regressor().fit(X[:30], y)
    wrapped = getattr(ours, regressor.__name__)().fit(y, X[["promotion"]][:30])
    model.forecast(1, X[30:31])
    for ask in (
        lambda: model.forecast(3, X[30:]),
        lambda: model.predict(X[30:]),
        lambda: wrapped.predict([1, 2, 3], X[["promotion"]][30:]),
    ):
        with pytest.warns(FitWarning, match="never varied in the fit"):
            ask()


def test_holes_and_a_light_outlier_change_little(rng):
    y = monthly(rng)
    expected = forecast(y)["mean"]
    holed = y.drop(y.index[[5, 6, 7, 30, 70]])
    assert_allclose(forecast(holed)["mean"], expected, rtol=0.02)
    weights = np.ones(72)
    weights[70] = 1e-8
    y.iloc[70] *= 3
    found = AutoSplineForecaster().fit(y, sample_weight=weights).forecast(6)
    assert_allclose(found["mean"], expected, rtol=0.02)


def test_covariates(rng):
    X = pd.DataFrame({"t": np.arange(90), "price": rng.normal(size=90), "fixed": 1.0})
    truth = 0.2 * X["t"] - 3 * X["price"]
    model = AutoSplineForecaster().fit(X[:80], truth[:80] + rng.normal(0, 0.2, 80))
    assert model.coef_ == pytest.approx([-3, 0], abs=0.08)
    assert 0.01 < model.coef_std_[0] < 0.05 and model.coef_std_[1] == np.inf
    assert_allclose(model.forecast(10, X[80:])["mean"], truth[80:], atol=0.4)
    effect = -3 * (X["price"][:80] - X["price"][:80].mean())
    assert_allclose(model.components()["covariates"], effect, atol=0.25)


def test_uneven_times_point_to_the_other_forecaster(rng):
    times = np.sort(rng.uniform(0, 50, 60))
    with pytest.warns(InputWarning, match="CubicSplineForecaster"):
        model = AutoSplineForecaster().fit(times[:, None], np.sin(times / 5))
    assert_allclose(model.predict(times), np.sin(times / 5), atol=0.05)


def test_a_long_series_is_smoothed_in_stretches(rng):
    truth = np.sin(np.arange(13_000) / 200)
    model = AutoSplineForecaster().fit(truth + rng.normal(0, 0.1, len(truth)))
    assert np.abs(model.trend_ - truth).max() < 0.12
    assert model.forecast(1)["mean"].iloc[0] == pytest.approx(truth[-1], abs=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seasonal_period": "weekly"}, "seasonal_period must be 'auto', a number"),
        ({"seasonal_period": "12"}, "a number such as 12, .* not the string '12'"),
        ({"seasonal_period": 1.5}, "2 or more steps"),
        ({"seasonal_period": [12, 0]}, "seasonal_period must be in"),
        ({"box_cox": 2}, "box_cox must be in"),
        ({"box_cox": 0}, "needs positive y"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        forecast(np.arange(20.0), **options)


# Answers.


def test_real_series():
    gdp = forecast(load_mexico_gdp(), 12)["mean"].to_numpy()
    assert (gdp[4:] > 1.01 * gdp[:-4]).all()
    y = co2.load_pandas().data["co2"].resample("MS").mean()
    assert abs(forecast(y[:-60], 60)["mean"][-12:].mean() - y[-12:].mean()) < 3.5


def test_intervals_cover_random_walks(rng):
    covered = []
    for walk in rng.normal(size=(150, 66)).cumsum(axis=1):
        _, lower, upper = forecast(walk[:60]).to_numpy().T
        covered.append((lower < walk[60:]) & (walk[60:] < upper))
    assert 0.9 < np.mean(covered) < 0.99


@pytest.mark.parametrize(("freq", "n"), [("D", 200), ("MS", 120), ("YS", 40)])
@pytest.mark.parametrize("is_walk", [False, True])
def test_plain_series_are_covered_at_every_step(rng, freq, n, is_walk):
    coverages = []
    for noise in rng.normal(size=(30, n)):
        y = 100 + (noise.cumsum() if is_walk else noise)
        truth = stats.norm(y[-1], np.sqrt(np.arange(1, 15))) if is_walk else stats.norm(100)
        found = forecast(dated(y, freq), 14)
        coverages.append(truth.cdf(found["upper"]) - truth.cdf(found["lower"]))
    assert_allclose(np.mean(coverages, axis=0), 0.95, atol=0.03)


def test_components_and_the_trends_slope(rng):
    y = monthly(rng)
    y.iloc[9] = np.nan
    model = AutoSplineForecaster().fit(y)
    parts = model.components()
    t = np.arange(72)
    assert list(parts) == ["trend", "season", "remainder"] and parts.index.equals(y.index)
    assert_allclose(parts.sum(axis=1, skipna=False), y)
    assert_allclose(parts["trend"], 100 + t, atol=4)
    assert_allclose(parts["season"], 0.2 * (100 + t) * np.sin(2 * np.pi * t / 12), atol=5)
    assert_array_equal(parts["trend"], model.trend_)
    assert_array_equal(parts["season"], model.seasonal_)
    slope, std = model.trend(y.index, derivative=1, return_std=True)
    assert (np.abs(slope - 1) < 2 * std).all() and slope.mean() == pytest.approx(1, abs=0.1)
    assert 2 < model.edf_ < 71


@pytest.mark.parametrize("offset", [0, -200])
def test_paths_quantiles_sums_and_covariances_agree(rng, offset):
    model = AutoSplineForecaster().fit(monthly(rng) + offset)
    paths = model.simulate(6, 100_000, random_state=0)
    quantiles = model.forecast_quantiles(6, [0.5, 0.025, 0.975])
    assert_allclose(quantiles, model.forecast(6))
    assert_allclose(paths.quantile([0.5, 0.025, 0.975], axis=1).T, quantiles, atol=0.3)
    totals = paths.sum()
    expected = [totals.mean(), totals.std(), *totals.quantile([0.025, 0.975])]
    assert_allclose(model.forecast_sum(6), expected, atol=0.03 * totals.std())
    _, covariance = model.predict(paths.index, return_cov=True)
    assert_allclose(np.cov(paths), covariance, atol=0.08 * covariance.max())
    assert_allclose(np.diag(covariance), model.predict(paths.index, return_std=True)[1] ** 2)


def test_displays(rng):
    y = monthly(rng)
    model = AutoSplineForecaster().fit(y)
    data = ForecastDisplay.from_estimator(model, 6).data
    assert_array_equal(data["y"].dropna(), y)
    assert_array_equal(data["upper 95%"].dropna(), model.forecast(6)["upper"])
    assert_allclose(TrendDisplay.from_estimator(model).data["trend"], model.trend_)
    plt.close("all")


def test_an_update_is_a_pass_over_all_rows_at_the_same_weights(rng, monkeypatch):
    y = monthly(rng).to_period()
    X = pd.DataFrame({"x": rng.normal(size=72)}, y.index)
    model = ours.AutoSplineForecaster().fit(y[:60], X[:60])
    with monkeypatch.context() as patch:
        patch.delattr("skspline._forecasting.averaged_trend.filter_series")
        patch.delattr("skspline._forecasting.ensemble.filter_series")
        model.update(y[60:63], X[60:63], update_params=False)
        model.update(y[64:68], X[64:68], update_params=False)
        found = model.predict_interval([1, 2], X[68:70])
    stored = pickle.dumps(model)  # which holds the rows, and no state
    assert_allclose(pickle.loads(stored).predict_interval([1, 2], X[68:70]), found, rtol=1e-9)
    assert len(stored) < 100_000


def test_an_update_takes_up_a_season_once_it_is_usable(rng):
    y = monthly(rng, 36).to_period()
    model = pickle.loads(pickle.dumps(ours.AutoSplineForecaster().fit(y[:16])))
    model.update(y[16:17], update_params=False)
    with pytest.warns(FitWarning, match="long enough for a further season"):
        model.update(y[17:30], update_params=False)
    assert_allclose(model.predict([1, 2]), forecast(y[:30], 2)["mean"])
    model.update(y[30:], update_params=False)  # with no further warning


def test_an_update_past_zero_weighs_anew(rng):
    y = pd.Series(np.linspace(20, -2, 30) + rng.normal(0, 0.2, 30))
    model = ours.AutoSplineForecaster().fit(y[:24])
    with pytest.warns(FitWarning, match="weighed anew"):
        model.update(y[24:], update_params=False)
    assert_allclose(model.predict([1, 2]), forecast(y, 2)["mean"])


def test_a_counter_that_hides_the_calendar_is_warned_of(rng):
    X = pd.DataFrame({"trend": np.arange(48.0)}, pd.date_range("2015", periods=48, freq="MS"))
    y = 10 + rng.normal(size=48)
    with pytest.warns(InputWarning, match="give no season"):
        AutoSplineForecaster().fit(X, y)
    assert AutoSplineForecaster(12).fit(X, y).seasonal_periods_ == (12,)
