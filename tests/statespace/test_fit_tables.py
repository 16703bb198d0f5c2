"""The estimates, one-step forecasts and summaries of structural fits and of users' own models."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.signal import lfilter
from scipy.stats import norm
from stored_estimators import read

from skspline import FitWarning, StructuralRegressor
from skspline import statespace as ss

sm = optional("statsmodels.api")

pytestmark = pytest.mark.filterwarnings("error")

N = 80
MONTHS = pd.period_range("2001-01", periods=N, freq="M")
SHOCKS = np.random.default_rng(0).normal(size=(3, N))
WALK = pd.Series(SHOCKS[0].cumsum() + 2 * SHOCKS[1], MONTHS)
AR = lfilter([1], [1, -0.6], SHOCKS[0])


def log_level(params):
    return ss.StateSpaceModel(1, np.exp(params[0]), 1, state_cov=np.exp(params[1]))


def level_peer(y, variances):
    model = sm.tsa.UnobservedComponents(np.asarray(y), "llevel", use_exact_diffuse=True)
    return model.smooth(variances, cov_type="approx")


def peer_forecasts(peer, coverage=0.95):
    prediction = peer.get_prediction()
    return np.column_stack([prediction.predicted_mean, prediction.conf_int(alpha=1 - coverage)])


def test_a_coefficient_has_a_wald_test_and_a_variance_has_none():
    fit = ss.arma([0]).fit(AR)
    table = fit.estimates(coverage=0.9)
    assert list(table) == ["estimate", "std_error", "z", "p_value", "lower", "upper"]
    peer = sm.tsa.SARIMAX(AR, order=(1, 0, 0)).smooth(table["estimate"], cov_type="approx")
    expected = [peer.bse[0], peer.zvalues[0], *peer.conf_int(0.1)[0]]
    assert_allclose(table.loc["ar[0]", ["std_error", "z", "lower", "upper"]], expected, rtol=1e-3)
    assert table.loc["ar[0]", "p_value"] == pytest.approx(2 * norm.sf(table.loc["ar[0]", "z"]))
    assert table.loc["shock_var", ["z", "p_value"]].isna().all()
    assert "nan" not in fit.summary().lower()
    with pytest.raises(ValueError, match="coverage"):
        fit.estimates(95)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e12])
def test_limits_of_a_small_sample_in_any_unit(unit):
    """With 3 degrees of freedom, a symmetric interval for the variance would reach below zero."""
    y = unit * np.array([1.0, 2.0, 6.0, 3.0])
    table = (ss.constant() + ss.noise()).fit(y).estimates()
    either_way = norm.ppf([0.025, 0.975])
    variance, log_error = y.var(ddof=1), np.sqrt(2 / 3)
    limits = variance * np.exp(either_way * log_error)
    expected = [variance, variance * log_error, np.nan, np.nan, *limits]
    assert_allclose(table.loc["obs_var"], expected, rtol=2e-3)
    error = np.sqrt(variance / 4)
    z = y.mean() / error
    expected = [y.mean(), error, z, 2 * norm.sf(z), *(y.mean() + either_way * error)]
    assert_allclose(table.loc["constant"], expected, rtol=1e-4)


def test_a_damping_and_a_period_keep_to_their_ranges():
    y = lfilter([1], [1, -1.8 * np.cos(2 * np.pi / 7), 0.81], SHOCKS[0]) + SHOCKS[2]
    table = (ss.cycle(7) + ss.noise()).fit(y).estimates(1 - 1e-9).loc[["period", "damping"]]
    assert table[["z", "p_value"]].isna().all(axis=None)
    assert (table["lower"] > [2, 0]).all() and table.loc["damping", "upper"] <= 1
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()


def test_a_wave_that_never_fades_is_on_the_edge():
    y = np.cos(2 * np.pi * np.arange(40) / 7) + 0.5 * SHOCKS[2, :40]
    errors = (ss.cycle(7) + ss.noise()).fit(y).estimates()["std_error"]
    assert np.isnan(errors["damping"]) and errors[["period", "obs_var"]].notna().all()


def test_single_coefficients_may_be_the_estimated_ones():
    peer = sm.tsa.SARIMAX(AR, order=(0, 0, [1, 0, 0, 1]))
    peer = peer.fit(disp=False, cov_type="approx", pgtol=1e-9, factr=10)
    first, last, variance = peer.params
    model = ss.arma(ma=[first, 0, 0, last], shock_var=variance)
    held = model.fit(AR, fixed=list(model.params))
    fit = replace(held, _series=replace(held._series, estimated=["ma[0]", "ma[3]", "shock_var"]))
    assert list(fit.estimates().index) == ["ma[0]", "ma[3]", "shock_var"]
    assert_allclose(fit.estimates()["std_error"], peer.bse, rtol=1e-3)
    assert_allclose([fit.n_params, fit.aic], [3, peer.aic])


def test_fitted_values_at_missing_rows_holes_and_in_any_order():
    full = WALK.copy()
    full.iloc[[0, 10, 11, 30, -1]] = np.nan
    y = full.drop(MONTHS[30])[::-1]
    fit = ss.local_level().fit(y)
    peer = level_peer(full, [fit.params["obs_var"], fit.params["level_var"]])
    expected = pd.DataFrame(peer_forecasts(peer, 0.8), MONTHS, ["mean", "lower", "upper"])
    expected.iloc[:2] = np.nan
    assert_frame_equal(fit.fitted_values(0.8), expected.loc[y.index])


def test_a_forecast_is_given_while_other_states_are_diffuse():
    """A fixed season's forecast is its mean so far, though the fourth quarter comes only last."""
    y = np.array([1, 5, 3, np.nan, 3, np.nan, 7, np.nan, np.nan, 6, 8, 2])
    model = ss.constant() + ss.seasonal(4, seasonal_var=0) + ss.noise()
    found = model.fit(y, fixed=["obs_var"]).fitted_values()
    nan = np.nan
    assert_allclose(found["mean"], [nan, nan, nan, nan, 1, 5, 3, nan, 2, 5, 5, nan])
    counts = np.array([nan, nan, nan, nan, 1, 1, 1, nan, 2, 1, 2, nan])
    assert_allclose(found["upper"] - found["mean"], norm.ppf(0.975) * np.sqrt(1 + 1 / counts))


def test_the_regressor_gives_one_step_fits_of_a_pure_arima():
    y = WALK.drop(MONTHS[[20, 21]])
    fitted = StructuralRegressor(ss.arima([0], d=1)).fit(y)
    assert_allclose(fitted.predict(y.index), y)
    peer = sm.tsa.SARIMAX(y.reindex(MONTHS).to_numpy(), order=(1, 1, 0), use_exact_diffuse=True)
    peer = peer.smooth([*fitted.params_["ar"], fitted.params_["shock_var"]])
    found = fitted.result_.fitted_values()
    assert found.index.equals(y.index) and found.iloc[0].isna().all()
    assert_allclose(found[1:], np.delete(peer_forecasts(peer), [20, 21], axis=0)[1:], atol=1e-9)


def test_a_tied_row_is_forecast_from_those_before_it_too():
    times = np.array([3, 0, 1, 1, 6, 3, 7, 3])
    y = WALK.to_numpy()[:8]
    fitted = StructuralRegressor(ss.local_level(0.5, 2), fixed=["level_var", "obs_var"])
    found = fitted.fit(times[:, None], y).result_.fitted_values()
    assert list(found.index) == list(times)
    cov = 1e8 + 0.5 * np.minimum.outer(times, times) + 2 * np.eye(8)
    order = np.argsort(times, kind="stable")
    for count, row in enumerate(order[1:], 1):
        past = order[:count]
        weights = np.linalg.solve(cov[np.ix_(past, past)], cov[past, row])
        spread = np.sqrt(cov[row, row] - weights @ cov[past, row])
        expected = weights @ y[past] + spread * norm.ppf([0.5, 0.025, 0.975])
        assert_allclose(found.iloc[row], expected, atol=1e-5)


def test_an_own_model_has_the_tables_of_statsmodels():
    fit = ss.maximize_likelihood(log_level, WALK, [0, 0], names=["noise", "level"])
    peer = level_peer(WALK, np.exp(fit.params))
    table = fit.estimates()
    assert list(table.index) == ["noise", "level"] and table["z"].isna().all()
    assert_allclose(table["std_error"], peer.bse / peer.params, rtol=1e-3)
    assert_allclose([fit.aic, fit.bic, fit.n_params, fit.n_observed], [peer.aic, peer.bic, 3, N])
    assert_allclose(fit.fitted_values()[1:], peer_forecasts(peer)[1:], atol=1e-9)
    residuals = fit.standardized_residuals()
    assert residuals.index.equals(MONTHS)
    assert_allclose(residuals[1:], peer.standardized_forecasts_error[0, 1:])
    assert_allclose(fit.diagnostics().loc["normality"], peer.test_normality("jarquebera")[0, :2])
    assert "noise" in fit.summary() and "normality" in fit.summary()


@pytest.mark.parametrize("unit", [1e-8, 1, 1e12])
def test_errors_of_parameters_on_any_scale(unit):
    """Uncentred years leave the two coefficients with a correlation of -0.9999."""
    X = np.column_stack([np.ones(N), 1940.0 + np.arange(N)])
    y = unit * (0.05 * X[:, 1] + SHOCKS[2])

    def build(params):
        still = np.zeros((2, 2))
        return ss.StateSpaceModel(X[:, None], params[2], np.eye(2), None, still, params[:2], still)

    fit = ss.maximize_likelihood(build, y, [0, 0, 1], bounds=[(None, None)] * 2 + [(0, None)])
    peer = sm.OLS(y, X).fit()
    variance = peer.ssr / N
    errors = np.append(peer.bse * np.sqrt((N - 2) / N), variance * np.sqrt(2 / N))
    table = fit.estimates()
    assert_allclose((table["estimate"] - [*peer.params, variance]) / errors, 0, atol=2e-3)
    assert_allclose(table["std_error"], errors, rtol=1e-3)
    assert_allclose(table["z"], [*(peer.params / errors[:2]), np.nan], atol=2e-2)


@pytest.mark.parametrize("to_variances", [np.exp, np.square, np.abs])
def test_a_flat_direction_has_no_errors_and_spoils_no_others(to_variances):
    def build(params):
        one, other, level_var = to_variances(params[:3])
        return ss.StateSpaceModel(1, one + 2 * other, 1, state_cov=level_var)

    fit = ss.maximize_likelihood(build, WALK, [1, 0.5, 1, 7])
    assert fit.converged
    with pytest.warns(FitWarning, match="flat in some combination"):
        errors = fit.estimates()["std_error"].to_numpy()
    variances = [fit.model.matrices()[name].item() for name in ("obs_cov", "state_cov")]
    slope = np.diff(to_variances(fit.params[2] + np.array([0, 1e-6]))).item() / 1e-6
    expected = level_peer(WALK, variances).bse[1] / abs(slope)
    assert_allclose(errors, [np.nan, np.nan, expected, np.nan], rtol=2e-3)


def test_several_series_keep_their_labels():
    def two_gauges(params):
        noise, level = np.exp(params)
        return ss.StateSpaceModel([[1], [1]], noise * np.eye(2), 1, state_cov=level)

    y = pd.DataFrame({"north": WALK, "south": SHOCKS[0].cumsum() + 2 * SHOCKS[2]})
    y.iloc[5:9, 0] = np.nan
    fit = ss.maximize_likelihood(two_gauges, y[::-1], [0, 0])
    peer = sm.tsa.statespace.MLEModel(y.to_numpy(), 1, initialization="diffuse")
    for name, matrix in fit.model.matrices().items():
        if matrix.ndim == 3:
            peer[name] = matrix[0]
    peer = peer.ssm.filter()
    spread = np.sqrt(np.diagonal(peer.forecasts_error_cov))
    mean = pd.DataFrame(np.repeat(peer.predicted_state[:, :-1].T, 2, axis=1), MONTHS, y.columns)
    mean.iloc[0] = np.nan
    assert_frame_equal(fit.fitted_values()["mean"], mean[::-1])
    assert_frame_equal(fit.standardized_residuals(), ((y - mean) / spread)[::-1])
    whole = y.notna().all(axis=1)
    upper = mean + norm.ppf(0.975) * spread
    assert_frame_equal(fit.fitted_values()["upper"][::-1][whole], upper[whole])
    assert fit.n_observed == 2 * N - 4
    assert list(fit.diagnostics().index.unique(0)) == ["north", "south"]
    assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()


def test_a_fit_keeps_its_own_copy_of_y():
    y = WALK.to_numpy(copy=True)
    fit = ss.maximize_likelihood(lambda params: log_level(params), y, [0, 0])
    before = fit.summary()
    y[:] = 0
    assert pickle.loads(pickle.dumps(fit)).summary() == before
    assert fit == ss.FitResult(fit.model, fit.params, fit.loglike, fit.converged)


@pytest.mark.parametrize("folder", [None, "0.1.0-options", "0.2.0"])
def test_a_result_without_its_series_says_so(folder):
    fit = ss.FitResult(ss.local_level(), [1.0], -3.0, True)
    if folder:
        fit = read(
            Path(__file__).parents[1] / "stored" / folder / "statespace.FitResult-own.pickle.gz"
        )
    for name in ("aic", "bic", "n_params", "n_observed"):
        with pytest.raises(ValueError, match="Fit the model again"):
            getattr(fit, name)
    for name in ("estimates", "fitted_values", "standardized_residuals", "diagnostics", "summary"):
        with pytest.raises(ValueError, match="Fit the model again"):
            getattr(fit, name)()
