"""`periodic`, in the function, the transformer and the regressor."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from periodic_twin import by_fourier, circle

from skspline import WhittakerRegressor, WhittakerSmoother, whittaker_smooth

N = 36
TIMES = np.arange(float(N))


def wave(times, period=N, seed=0):
    noise = np.random.default_rng(seed).normal(0, 0.2, np.shape(times))
    return 5 + np.sin(2 * np.pi * times / period + 1) + noise


def with_holes(y, seed=0):
    return np.where(np.random.default_rng(seed).random(y.shape) < 0.25, np.nan, y)


def close(actual, expected, tolerance=1e-10):
    assert_allclose(actual, expected, rtol=0, atol=tolerance)


def penalty(order=2):
    differences = np.linalg.matrix_power(np.eye(N) - np.roll(np.eye(N), 1, axis=1), order)
    return differences.T @ differences


@pytest.mark.parametrize("lam", [0.1, 1e4, 1e16])
def test_a_batch_with_weights_and_holes(lam):
    y = with_holes(wave(np.tile(TIMES, (3, 1))))
    weights = np.random.default_rng(1).uniform(0.1, 3, y.shape)
    expected = [circle(*each, lam, 2).mean for each in zip(y, weights)]
    close(whittaker_smooth(y, lam, weights=weights, periodic=True, axis=1), expected)
    smoother = WhittakerSmoother(lam, periodic=True, axis=1)
    close(pickle.loads(pickle.dumps(smoother.fit(y))).transform(y, weights=weights), expected)


def test_the_limits_of_lam():
    y = wave(TIMES)
    close(whittaker_smooth(y, np.inf, periodic=True), y.mean(), 1e-13)
    close(whittaker_smooth(y, 0, periodic=True), y, 1e-13)


def test_one_point_is_enough_and_none_is_not():
    y = np.full(N, np.nan)
    with pytest.raises(ValueError, match="at least 1 observed"):
        whittaker_smooth(y, 10, periodic=True)
    y[7] = 2.0
    close(whittaker_smooth(y, 10, periodic=True), 2.0)


@pytest.mark.parametrize(
    "options",
    [{"lam": name} for name in ("reml", "gcv", "loocv", "aic", "bic", "vcurve")]
    + [{"smoothness": 0.8}, {"lam": 50, "asymmetry": 0.3}, {"lam": 50, "robust": True}],
)
def test_no_place_on_the_circle_is_special(options):
    y = with_holes(wave(TIMES))
    y[0] = 9.0 if "robust" in options else y[0]
    trend = whittaker_smooth(y, periodic=True, **options)
    turned = whittaker_smooth(np.roll(y, 11), periodic=True, **options)
    close(turned, np.roll(trend, 11), 0.02 if "robust" in options else 1e-5)
    assert np.std(trend - np.sin(2 * np.pi * TIMES / N + 1)) < 0.2  # the noise
    if "asymmetry" not in options:
        close(
            WhittakerRegressor(periodic=True, **options).fit(TIMES[:, None], y).trend_, trend, 1e-6
        )


@pytest.mark.parametrize("criterion", ["gcv", "loocv"])
def test_cross_validation_scores_what_the_twin_does(criterion):
    y = with_holes(wave(TIMES))
    seen = ~np.isnan(y)
    curve = WhittakerSmoother(criterion, periodic=True).fit(y[:, None]).criterion_curve_
    for lam, score in curve[::4].items():
        twin = circle(y, np.ones(N), lam, 2)
        left = (1 - np.diag(twin.cov)).astype(float)[seen]
        errors = (y - twin.mean)[seen] / (left.mean() if criterion == "gcv" else left)
        assert_allclose(score, np.mean(errors**2), rtol=1e-6)


def test_reml_finds_the_dense_minimum():
    y = wave(TIMES)

    def deviance(lam):
        twin = circle(y, np.ones(N), lam, 2)
        return (N - 1) * np.log(twin.rss) + twin.logdet

    lam = WhittakerRegressor(periodic=True).fit(TIMES[:, None], y).lam_
    assert deviance(lam) < min(deviance(0.99 * lam), deviance(1.01 * lam))


@pytest.mark.parametrize("period", [360.0, 2 * np.pi, 1.0])
def test_several_turns_and_missing_last_rows(period):
    steps = np.r_[0:30, 36:66, 72, -20]
    y, phase = wave(steps), steps % N
    counts = np.bincount(phase, minlength=N)
    means = np.bincount(phase, y, N) / np.where(counts, counts, np.nan)
    expected = circle(means, counts, 30, 2).mean
    times = steps * period / N
    close(whittaker_smooth(y, 30, positions=times, periodic=period), expected[phase])
    model = WhittakerRegressor(30, periodic=period).fit(times[:, None], y)
    close(model.predict((TIMES[:, None] / N - 3) * period), expected)


def test_a_period_of_dates_counts_steps():
    y = pd.Series(wave(TIMES, 12), pd.date_range("2020", periods=N, freq="MS"))
    expected = by_fourier(y.to_numpy().reshape(3, 12).mean(axis=0), 2 / 3, 2)
    close(whittaker_smooth(y, 2, periodic=12), np.tile(expected, 3))
    close(WhittakerRegressor(2, periodic=12).fit(y).forecast(12)["mean"], expected)


def test_a_period_that_is_no_whole_number_of_steps():
    y, order = wave(TIMES, 12.3), np.argsort(TIMES % 12.3)
    expected = circle(y[order], np.ones(N), 5, 2, TIMES[order] % 12.3, 12.3).mean
    close(whittaker_smooth(y, 5, periodic=12.3)[order], expected)


@pytest.mark.parametrize("periodic", [True, 100.0])
@pytest.mark.parametrize("lam", [20, "reml"])
def test_at_uneven_times_each_series_is_as_it_would_be_alone(periodic, lam):
    times = np.random.default_rng(2).uniform(0, 100, N)
    y = with_holes(wave(np.tile(times, (3, 1)), 100))
    options = {"positions": times, "periodic": periodic, "per_series": lam == "reml"}
    for row, trend in zip(y, whittaker_smooth(y, lam, axis=1, **options)):
        close(whittaker_smooth(row, lam, **options), trend, 1e-5)
        model = WhittakerRegressor(lam, periodic=periodic).fit(times[:, None], row)
        close(model.predict(times[:, None]), trend, 1e-5)


def test_labels_that_are_not_read_as_times_are_asked_about():
    y = pd.Series(wave(TIMES), 10 * TIMES)
    with pytest.raises(ValueError, match="Pass the labels as positions"):
        whittaker_smooth(y, 5, periodic=360)
    close(whittaker_smooth(y, 5, positions=y.index, periodic=360), by_fourier(y.values, 5, 2))
    assert len(whittaker_smooth(y, 5, periodic=12, time=False)) == N
    assert len(whittaker_smooth(y.reset_index(drop=True), 5, periodic=12)) == N


@pytest.mark.parametrize("periodic", [True, 40])
def test_a_long_table(periodic):
    days = [np.arange(36), np.delete(np.arange(40), [5, 6]), np.arange(33)]
    frames = [pd.DataFrame({"id": k, "day": t, "y": wave(t, seed=k)}) for k, t in enumerate(days)]
    table = pd.concat(frames, ignore_index=True)
    alone = [whittaker_smooth(f.y, 9, positions=f.day, periodic=periodic) for f in frames]
    together = whittaker_smooth(table, 9, id="id", time="day", periodic=periodic)
    close(together.y, np.concatenate(alone))
    assert whittaker_smooth(table, id="id", time="day", periodic=periodic).y.notna().all()


def test_ids_with_different_steps_are_not_given_one_anothers():
    table = pd.DataFrame({"id": np.repeat([0, 1], N), "angle": np.r_[10 * TIMES, 9 * TIMES]})
    with pytest.raises(ValueError, match="one step for all the ids"):
        whittaker_smooth(table.assign(y=1.0), 9, id="id", time="angle", periodic=360)


@pytest.mark.needs("dask")
def test_a_lazy_cube():
    import xarray as xr

    y = wave(np.tile(TIMES, (2, 3, 1)))
    cube = xr.DataArray(y, dims=("y", "x", "time")).chunk({"x": 2})
    trend = whittaker_smooth(cube, 9, dim="time", periodic=True)
    assert trend.chunks is not None
    close(trend, by_fourier(y, 9, 2))


def test_max_gap_measures_holes_round_the_circle():
    y = wave(TIMES)
    y[[0, 1, 10, 11, 12, 34, 35]] = np.nan
    trend = whittaker_smooth(y, 9, periodic=True, max_gap=3)
    assert_array_equal(np.flatnonzero(np.isnan(trend)), [0, 1, 34, 35])
    assert not np.isnan(whittaker_smooth(y, 9, periodic=True, max_gap=4)).any()


@pytest.mark.filterwarnings("ignore::skspline.FitWarning")  # of the values in the long gap
@pytest.mark.parametrize("gap", [0, 20, 700])
def test_the_fast_path_of_a_long_series_is_the_general_fit(gap):
    times = np.arange(30_000.0)
    y = wave(times, 500) if gap == 0 else with_holes(wave(times, 500))
    y[:gap] = y[len(y) - gap :] = np.nan
    general = whittaker_smooth(y[::-1], 100, positions=times[::-1], periodic=True)[::-1]
    close(whittaker_smooth(y, 100, periodic=True), general)


def test_the_regressor_with_covariates_against_dense_algebra():
    rng = np.random.default_rng(3)
    steps = rng.choice(3 * N, 60, replace=False)
    X = np.c_[steps, steps / 50, rng.normal(size=60)]  # a slope is no longer the trend's
    y = wave(steps) + X[:, 1:] @ [0.5, -1]
    model = WhittakerRegressor(7, periodic=N, time_column=0, step=1).fit(X, y)
    model = pickle.loads(pickle.dumps(model))

    def design(X):
        return np.c_[np.eye(N)[X[:, 0].astype(int) % N], X[:, 1:]]

    cov = np.linalg.inv(design(X).T @ design(X) + np.pad(7 * penalty(), (0, 2)))
    mean = cov @ design(X).T @ y
    noise = y @ (y - design(X) @ mean) / (60 - 3)
    close(model.coef_, mean[N:])
    close(model.edf_, np.trace(design(X) @ cov @ design(X).T))
    new = np.c_[[-40, 0, 35, 500, 536], rng.normal(size=(5, 2))]
    expected = noise * (design(new) @ cov @ design(new).T + np.eye(5))
    close(model.predict(new), design(new) @ mean)
    close(model.predict(new, return_cov=True)[1], expected)
    close(model.predict(new, return_std=True)[1] ** 2, np.diag(expected))


@pytest.mark.parametrize("derivative", [0, 1, 2])
def test_the_trend_and_its_band_pass_smoothly_through_the_join(derivative):
    y, times = with_holes(wave(TIMES)), np.linspace(-3, 3, 20)[:, None]
    model = WhittakerRegressor(20, periodic=True).fit(TIMES[:, None], y)
    turned = WhittakerRegressor(20, periodic=True).fit(TIMES[:, None], np.roll(y, 15))
    close(model.trend(times, derivative, True), turned.trend(times + 15 + N, derivative, True))


def test_counts():
    counts = np.random.default_rng(4).poisson(np.exp(wave(TIMES) - 3)).astype(float)
    model = WhittakerRegressor(30, family="poisson", periodic=True).fit(TIMES[:, None], counts)
    rates = model.predict(TIMES[:, None] + N)
    close(counts - rates, 30 * penalty() @ np.log(rates), 1e-7)
    for dispersion in (1.0, "auto"):
        model.set_params(lam="reml", dispersion=dispersion).fit(TIMES[:, None], counts)
        close(model.forecast(3), model.forecast(N + 3)[N:])


@pytest.mark.parametrize(
    "options",
    [
        {"drift": True},
        {"one_sided": True},
        {"shape": "convex"},
        {"noise_cov": np.eye(N)},
        {"extrapolate": False},
        {"order": 0},
        {"axis": (0, 1)},
    ],
)
def test_what_the_function_refuses(options):
    with pytest.raises(ValueError, match="can't be combined"):
        whittaker_smooth(np.ones((N, N)), 1, periodic=True, **options)


@pytest.mark.parametrize(
    "options", [{"drift": True}, {"noise_ar": 1}, {"shape": "convex"}, {"order": "auto"}]
)
def test_what_the_regressor_refuses(options):
    with pytest.raises(ValueError, match="periodic can't be combined"):
        WhittakerRegressor(periodic=True, **options).fit(TIMES[:, None], wave(TIMES))


@pytest.mark.parametrize("periodic", [0, 1, -3, np.nan, np.inf, 1e12, "year", None])
def test_bad_periods(periodic):
    with pytest.raises((TypeError, ValueError), match="periodic"):
        whittaker_smooth(wave(TIMES), 1, periodic=periodic)


@pytest.mark.parametrize("noise", [0.01, 30.0])
def test_a_long_search_that_skips_stiff_lam_chooses_as_the_whole_one(noise):
    angles = np.linspace(0, 2 * np.pi, 120_000, endpoint=False)
    y = np.sin(5 * angles) + noise * np.random.default_rng(0).normal(size=len(angles))
    whole = WhittakerSmoother(periodic=True).fit(y[None])  # it keeps the criterion's curve
    assert_allclose(whittaker_smooth(y, periodic=True), whole.transform(y[None])[0], atol=1e-6)
