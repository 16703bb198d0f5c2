import pickle
import tracemalloc

import numpy as np
import pytest
from extras import optional
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from stored_estimators import label, read, stored_files
from stored_inputs import VALUES
from twins import kriging, relative_error, wavy

from skspline import CubicSplineForecaster, WhittakerRegressor, hp_filter
from skspline import statespace as ss
from skspline._solver.kalman import recursions as kalman
from skspline._solver.kalman.filter_kernel import STAY_AUGMENTED

sm = optional("statsmodels.api")

METHODS = ("exact", "augmented")


def close(found, expected, tolerance=1e-8):
    assert_allclose(found, expected, rtol=0, atol=tolerance * max(np.abs(expected).max(), 1e-300))


def dense_twin(model, y):
    """Condition the joint normal of all states, noises and shocks on y."""
    given, (n, p) = model.matrices(), y.shape
    Z, H, T, R, Q = (np.broadcast_to(M, (n, *M.shape[1:])) for M in list(given.values())[:5])
    m, r = R.shape[1:]
    sources = block_diag(given["initial_cov"], *H, *Q)
    eye = np.eye(len(sources))
    noise, shock = eye[m : m + n * p].reshape(n, p, -1), eye[m + n * p :].reshape(n, r, -1)
    state = [eye[:m]]
    for t in range(n - 1):
        state.append(T[t] @ state[-1] + R[t] @ shock[t])
    parts = [Z @ np.array(state) + noise, np.array(state), noise, shock]
    L = np.vstack([each.reshape(-1, len(eye)) for each in parts])
    values, vectors = np.linalg.eigh(given["diffuse_cov"])
    free = L[:, :m] @ (vectors * np.sqrt(np.abs(values)))[:, values > 1e-9]
    prior, seen = L[:, :m] @ given["initial_mean"], np.flatnonzero(~np.isnan(y))
    mean, cov, loglike, _ = kriging(L @ sources @ L.T, free, y.ravel()[seen] - prior[seen], seen)
    result, first = {"loglike": loglike}, n * p
    for name, size in (("state", m), ("obs_disturbance", p), ("state_disturbance", r)):
        at = first + np.arange(n * size).reshape(n, size)
        result[name], result[name + "_cov"] = (mean + prior)[at], cov[at[:, :, None], at[:, None]]
        first += n * size
    return result


def random_model(seed, n=14):
    rng = np.random.default_rng(seed)
    m, p = rng.integers(1, 5), rng.integers(1, 4)
    r, q = rng.integers(1, m + 1), rng.integers(0, m + 1)

    def draw(*shape):
        return rng.normal(size=(n if rng.random() < 0.5 else 1, *shape))

    def covariance(root):
        return root @ root.mT

    A, design = rng.normal(size=(m, q)), rng.normal(size=(n, p, m))
    design[1] *= seed % 2  # F_inf = 0 while P_inf is not
    model = ss.StateSpaceModel(
        design, covariance(draw(p, p + 1)), 0.95 * np.linalg.qr(draw(m, m))[0], draw(m, r),
        covariance(draw(r, r)), rng.normal(size=m), covariance(rng.normal(size=(m, 2))), A @ A.T,
    )  # fmt: skip
    y = np.where(rng.random((n, p)) < 0.25, np.nan, 3 * rng.normal(size=(n, p)))
    y[seed % 3] = np.nan
    return model, y


def assert_matches_twin(model, y, method):
    result = model.smooth(y, method)
    for name, expected in dense_twin(model, y.reshape(len(y), -1)).items():
        assert_allclose(getattr(result, name), expected, rtol=1e-8, atol=1e-8, err_msg=name)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(40))
def test_random_models_match_dense_twin(seed, method):
    assert_matches_twin(*random_model(seed), method)


@pytest.mark.parametrize("seed", range(20))
def test_filters_agree_with_each_other_and_the_twin(seed):
    model, y = random_model(seed)
    exact, other = (model.filter(y, method) for method in METHODS)
    for name, value in vars(exact).items():
        assert_allclose(getattr(other, name), value, rtol=1e-8, atol=1e-8, err_msg=name)
    twin = dense_twin(model, np.where(np.arange(len(y))[:, None] < 11, y, np.nan))
    close(exact.filtered_state[10], twin["state"][10])
    close(exact.predicted_cov[11], twin["state_cov"][11])
    assert model.loglike(y) == exact.loglike


def built_models(n):
    t = np.arange(n, dtype=float)
    late_dummy = np.column_stack([np.cos(t), t > 9])
    return {
        "seasonal": ss.local_linear_trend(0.3, 0.1, 1.0) + ss.seasonal(4, 0.2),
        "arma": ss.arma([0.5, -0.3], [0.4]) + ss.noise(0.5),
        "arima": ss.arima([0.5], 2, [0.4]),
        "regression with ARMA errors": ss.regression(late_dummy) + ss.arma([0.6], [0.2]),
        "late dummy": ss.local_level() + ss.regression(late_dummy) + ss.seasonal(3, 0.0),
        "no noise": ss.local_linear_trend(0.5, 0.1, 0.0),
        "spline with ties": ss.cubic_spline(np.sort(np.r_[t[:-2] ** 1.1, 0.0, 1.0])),
    }


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", built_models(20))
def test_builders_match_dense_twin(rng, name, method):
    y = rng.normal(size=20).cumsum()
    y[[2, 3, 12]] = np.nan
    assert_matches_twin(built_models(20)[name], y, method)
    assert_matches_twin(pickle.loads(pickle.dumps(built_models(20)[name])), y[::-1], method)


@pytest.mark.parametrize("method", METHODS)
def test_local_linear_trend_closed_form(method):
    """Sections 5.6.1 and 5.7.4."""
    s, a, b, y = 2.0, 0.3, 0.7, np.array([1.5, 4.0, 3.0])
    result = ss.local_linear_trend(s * a, s * b, s).filter(y, method)
    close(result.predicted_state[2], [2 * y[1] - y[0], y[1] - y[0]], 1e-14)
    expected = [[5 + 2 * a + b, 3 + a + b], [3 + a + b, 2 + a + 2 * b]]
    close(result.predicted_cov[2], s * np.array(expected), 1e-14)
    assert result.n_diffuse == 2


def test_intermediate_closed_forms():
    s, a, b, y = 2.0, 0.3, 0.7, np.array([1.5, 4.0])
    model = ss.local_linear_trend(s * a, s * b, s)
    filtered = kalman.run_filter(
        model._system, model._start, y[:, None, None], True, STAY_AUGMENTED
    )
    given = filtered.trace
    means = np.hstack([given.a[2], given.A[2] @ filtered.equations.origin.T])
    close(means, np.array([[a * y[1], 1, 2 + a], [0, 0, 1 + a]]) / (1 + a), 1e-14)
    close(given.P[2], s * np.array([[a + a / (1 + a) + b, b], [b, 2 * b]]), 1e-14)
    # Rosenberg's estimate, whose covariance is the inverse of the book's S.
    mean, cov = model.estimate_initial_state(y)
    close(mean, [y[0], y[1] - y[0]], 1e-14)
    close(cov, s * np.array([[1, -1], [-1, 2 + a]]), 1e-14)


def test_arma_closed_form():
    """Section 5.6.2."""
    phi, theta = 0.6, 0.3
    expected = [[(1 + theta**2 + 2 * phi * theta) / (1 - phi**2), theta], [theta, theta**2]]
    close(
        ss.arma([phi], [theta], 2.0).filter([0.0]).predicted_cov[0], 2 * np.array(expected), 1e-14
    )


@pytest.fixture(scope="module")
def nile():
    return sm.datasets.nile.load_pandas().data["volume"].to_numpy()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", ["nile", "seasonal", "arima"])
def test_agrees_with_statsmodels(nile, case, method):
    y = np.log(sm.datasets.macrodata.load_pandas().data["realgdp"].to_numpy()) * 100
    y[[30, 31, 100]] = np.nan
    if case == "nile":
        y, model, params = nile, ss.local_level(1469.1, 15099.0), [15099.0, 1469.1]
        peer = sm.tsa.UnobservedComponents(y, "llevel", use_exact_diffuse=True)
    elif case == "seasonal":
        model, params = (
            ss.local_linear_trend(0.3, 0.02, 0.1) + ss.seasonal(4, 0.01),
            [0.1, 0.3, 0.02, 0.01],
        )
        peer = sm.tsa.UnobservedComponents(y, "lltrend", seasonal=4, use_exact_diffuse=True)
    else:
        model, params = ss.arima([0.5, 0.2], 1, [-0.3], 0.8), [0.5, 0.2, -0.3, 0.8]
        peer = sm.tsa.SARIMAX(y, order=(2, 1, 1), use_exact_diffuse=True)
    peer.ssm.tolerance = 0  # or it freezes the variances early
    theirs, ours = peer.smooth(params), model.smooth(y, method)
    close(ours.loglike, theirs.llf_obs.sum())
    close(ours.state, theirs.smoothed_state.T)
    close(ours.state_cov, theirs.smoothed_state_cov.transpose(2, 0, 1))
    close(ours.state_disturbance, theirs.smoothed_state_disturbance.T)
    close(ours.state_disturbance_cov, theirs.smoothed_state_disturbance_cov.transpose(2, 0, 1))
    assert_allclose(ours.obs_disturbance, theirs.smoothed_measurement_disturbance.T, atol=1e-8)
    assert ours.n_diffuse == theirs.nobs_diffuse
    forecast, expected = model.forecast(y, 5, method), theirs.get_forecast(5)
    close(forecast.mean[:, 0], expected.predicted_mean)
    close(forecast.cov[:, 0, 0], expected.var_pred_mean)


@pytest.mark.parametrize("unit", [1.0, 1e-6, 1e6])
def test_nile_estimates_are_the_books(nile, unit):
    fit = ss.local_level().fit(nile * unit)
    assert fit.converged
    assert fit.params == pytest.approx(
        {"level_var": 1469.1 * unit**2, "obs_var": 15099 * unit**2}, rel=2e-4, abs=0
    )


def test_estimates_match_statsmodels(rng):
    x = rng.normal(size=300)
    errors = sm.tsa.arma_generate_sample([1, -0.7], [1, 0.4], 300, distrvs=rng.standard_normal)
    ours = ss.arma([0.0], [0.0]).fit(errors)
    theirs = sm.tsa.SARIMAX(errors, order=(1, 0, 1)).fit(disp=False)
    assert_allclose(np.hstack(list(ours.params.values())), theirs.params, atol=2e-4)
    fit = (ss.regression(x) + ss.arma([0.0], [0.4])).fit(2 * x + errors, fixed=["ma"])
    assert fit.params["ma"] == [0.4]
    assert fit.model.smooth(2 * x + errors).state[0, 0] == pytest.approx(2, abs=0.1)


def test_draws_have_the_smoothers_moments():
    model, y = random_model(7)
    smoothed, k = model.smooth(y), 20_000
    draws = dict(
        zip(("obs_disturbance", "state_disturbance"), model.simulate_disturbances(y, k, 0))
    )
    draws["state"] = model.simulate(y, k, 0)
    for name, each in draws.items():
        variance = np.diagonal(getattr(smoothed, name + "_cov"), axis1=1, axis2=2)
        assert (
            np.abs(each.mean(axis=0) - getattr(smoothed, name)) < 4.5 * np.sqrt(variance / k)
        ).all()
        assert_allclose(each.var(axis=0), variance, rtol=4.5 * np.sqrt(2 / k))


def test_links_to_the_smoothers(rng):
    y, times = wavy(rng, 80), np.sort(rng.uniform(0, 80, 80))
    close(ss.local_linear_trend(0, 1 / 1600, 1).smooth(y).state[:, 0], hp_filter(y, 1600)[1], 1e-10)
    spline = CubicSplineForecaster(30.0, step=1.0).fit(times[:, None], y)
    close(ss.cubic_spline(times, 1, 30).smooth(y).state[:, 0], spline.trend_, 1e-10)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("y_unit", "x_unit"), [(1e-8, 1.0), (1e8, 1e-9), (1.0, 1e12)])
def test_units_do_not_matter(rng, method, y_unit, x_unit):
    y, X = wavy(rng, 40), np.column_stack([rng.normal(size=40), np.arange(40) > 20])

    def smooth(y_unit, x_unit):
        model = ss.local_linear_trend(*[y_unit**2] * 3) + ss.regression(X * [x_unit, 1 / x_unit])
        return model.smooth(y * y_unit, method)

    plain, scaled = smooth(1.0, 1.0), smooth(y_unit, x_unit)
    units = y_unit * np.array([1, 1, 1 / x_unit, x_unit])
    assert scaled.n_diffuse == plain.n_diffuse == 22
    close(scaled.state / units, plain.state)
    close(scaled.state_cov / np.outer(units, units), plain.state_cov)


@pytest.mark.parametrize("method", METHODS)
def test_diffuse_predictions_are_nan(method):
    result = ss.local_linear_trend().filter([np.nan, 1e6, 1e6 + 1, 1e6 + 2], method)
    assert np.isnan(result.innovations[:3]).all() and np.isnan(result.predicted_state[:3]).all()
    assert_allclose(result.filtered_state[1], [1e6, np.nan])
    assert abs(result.innovations[3, 0]) < 1e-8


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("obs_var", [1e-8, 1.0, 0.0])
def test_tiny_variances_stay_positive(rng, method, obs_var):
    model = ss.local_linear_trend(1e-8, 1e-8, obs_var) + ss.seasonal(12, 1e-8)
    y = wavy(rng, 150)
    for result in (model.smooth(y, method), model.filter(y, method)):
        for name, value in vars(result).items():
            if name.endswith("cov"):
                assert (np.diagonal(value, axis1=1, axis2=2) >= 0).all(), name
    assert np.diagonal(model.smooth(y, method).state_cov, axis1=1, axis2=2).min() > 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("gap", "tolerance"), [(100, 1e-10), (3000, 1e-10), (10_000, 1e-10)])
def test_long_gaps_keep_their_variances(rng, method, gap, tolerance):
    y = np.r_[np.full(gap, np.nan), wavy(rng, 60), np.full(gap, np.nan), wavy(rng, 60)]
    times = np.arange(len(y))[:, None]
    swept = WhittakerRegressor(1.0).fit(times, y)
    trend, std = swept.trend(times, return_std=True)
    result = ss.local_linear_trend(0, 1, 1).smooth(y, method)
    close(result.state[:, 0], trend)
    assert_allclose(result.state_cov[:, 0, 0], (std / swept.sigma_) ** 2, rtol=tolerance)


def test_likelihood_memory_is_constant(rng):
    model, y = ss.local_linear_trend(), rng.normal(size=400_000)
    model.loglike(y[:10])
    tracemalloc.start()
    model.loglike(y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "model",
    [
        ss.local_level() + ss.local_level(),
        ss.local_level() + ss.regression(np.full(9, 0.1)),
        ss.seasonal(12),
    ],
)
def test_unidentified_start_is_refused(model, method):
    with pytest.raises(ValueError, match="never pin down"):
        model.smooth(np.arange(9.0), method)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: ss.StateSpaceModel([1, 0, 0], 1, np.eye(2), state_cov=np.eye(2)),
            "design has shape",
        ),
        (
            lambda: ss.StateSpaceModel([1, 0], 1, np.eye(2), state_cov=[[1, 2], [2, 1]]),
            "semi-definite",
        ),
        (lambda: ss.StateSpaceModel(1, -1e-20, 1, state_cov=1), "obs_cov is not positive"),
        (lambda: ss.StateSpaceModel(np.nan, 1, 1, state_cov=1), "design contains NaN"),
        (lambda: ss.arma([0.5, 0.6]), "not stationary"),
        (lambda: ss.arma([1.0]), "not stationary"),
        (lambda: ss.local_level().filter(np.ones((4, 2))), "y has shape"),
        (lambda: ss.regression(np.ones(5)).filter(np.ones(4)), "y has 4 times"),
        (lambda: ss.local_level().filter([1.0], "kappa"), "method"),
        (lambda: ss.local_level().fit([1.0, 2.0], fixed=["slope_var"]), "fixed names"),
        (lambda: ss.regression(np.ones(5)) + ss.regression(np.ones(4)), "same shape and length"),
    ],
)
def test_errors_name_the_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_pickles_keep_every_bit_and_a_users_attributes():
    direction = np.array([[1.0], [0.3], [-0.7]])
    model = ss.StateSpaceModel(
        design=[1.0, 0.5, 0.2],
        obs_cov=0.3,
        transition=np.diag([1.0, 0.9, 0.1]),
        state_cov=np.eye(3) / 7,
        diffuse_cov=direction @ direction.T,
    )
    model.source = "a note"
    y = np.sin(np.arange(12))
    loaded = pickle.loads(pickle.dumps(model))
    assert loaded.source == "a note"
    assert loaded.loglike(y) == model.loglike(y)
    for name, matrix in model.matrices().items():
        np.testing.assert_array_equal(loaded.matrices()[name], matrix, err_msg=name)


@pytest.mark.parametrize("path", stored_files("statespace.sum.*"), ids=label)
def test_a_stored_sum_has_the_covariance_of_its_dense_twin(path):
    model = read(path)
    expected = dense_twin(model, VALUES[:, None])["state_cov"]
    assert relative_error(model.smooth(VALUES).state_cov[0], expected[0]) < 1e-9
    assert_allclose(model.smooth(VALUES).state_cov[0], expected[0], rtol=1e-8, atol=1e-11)
