"""Each shortcut of the state space code beside the long way round."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skspline import _limits
from skspline import statespace as ss
from skspline._solver.kalman import recursions
from skspline._solver.optimize.batched_bfgs import batched_bfgs
from skspline.statespace._likelihood import Likelihood
from skspline.statespace._parameters import Coordinates, Place
from skspline.statespace._structural_model import StructuralModel

MODELS = {
    "level": ss.local_level(0.3),
    "seasonal": ss.local_linear_trend(0.5, 0.1) + ss.seasonal(4, 0.7),
    "arima": ss.arima([0.5, -0.2, 0.1], 2, [0.4]),
    "moving average": ss.arma([], [0.4, 0.2]),
    "sum": ss.arma([0.5], [0.3, -0.2]) + ss.local_level(0.1) + ss.arma([-0.6]),
}


def assert_same(ours, theirs, tolerance=1e-10):
    for name, expected in vars(theirs).items():
        size = np.abs(np.nan_to_num(expected, posinf=0)).max(initial=1.0)
        assert_allclose(getattr(ours, name), expected, 0, tolerance * size, err_msg=name)


@pytest.mark.parametrize("name", MODELS)
def test_the_search_sees_the_models_likelihood(rng, name):
    model = MODELS[name]
    components = model._components
    free = [Place(i, key) for i, each in enumerate(components) for key in each.params]
    y = rng.normal(size=120).cumsum()
    coordinates = Coordinates(components, free, {}, ~np.isnan(y))
    likelihood = Likelihood(coordinates, y.reshape(-1, 1, 1))
    points = rng.uniform(-1, 1, (4, len(coordinates.given)))
    for point in points:
        built = StructuralModel(*coordinates.components_at(point))
        assert likelihood.objective(point) == pytest.approx(-built.loglike(y) / len(y), rel=1e-10)
    exact = [likelihood.profile(point) for point in points]
    assert_allclose(np.diff(likelihood.quick_profiles(points)), np.diff(exact), atol=1e-9)


@pytest.mark.parametrize("name", MODELS)
def test_a_settled_filter_equals_one_that_cannot_settle(rng, name):
    y = rng.normal(size=2000).cumsum()
    y[[700, 1400, 1401, 1999]] = np.nan
    matrices = MODELS[name].matrices()
    matrices["transition"] = matrices["transition"].repeat(len(y), axis=0)
    varying = ss.StateSpaceModel(**matrices)
    assert_same(MODELS[name].filter(y), varying.filter(y))
    assert_same(MODELS[name].smooth(y), varying.smooth(y))


@pytest.mark.parametrize("period", [4, 33])
def test_stretches_equal_one_pass(rng, monkeypatch, period):
    y = rng.normal(size=300).cumsum()
    y[100:180] = np.nan
    model = ss.cubic_spline(rng.uniform(0.5, 2, 300).cumsum(), 0.1) + ss.seasonal(period)
    monkeypatch.setattr(recursions, "STRETCH_NUMBERS", 10**9)
    whole = model.smooth(y)
    ahead = model.forecast(y[:250], 50, "augmented")
    filtered = model.filter(y)
    draws = model.simulate(y, 3, random_state=0)
    monkeypatch.setattr(recursions, "_SHORTEST", 2)
    monkeypatch.setattr(recursions, "STRETCH_NUMBERS", 20 * (period + 1) ** 2)
    monkeypatch.setattr(recursions, "_WORK_AT_ONCE", 10**4)
    assert_same(model.smooth(y), whole, 1e-9)
    assert_same(model.filter(y), filtered)
    assert_allclose(model.simulate(y, 3, random_state=0), draws, atol=1e-7)
    for ours, expected in zip(model.forecast(y[:250], 50), ahead):
        assert_allclose(ours, expected, rtol=1e-7)


def test_a_forecast_keeps_no_history(rng):
    model = ss.local_level() + ss.seasonal(52)
    y = rng.normal(size=3000)
    model.forecast(y[:60], 1)
    tracemalloc.start()
    model.forecast(y, 12)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(y) * 52**2 * 8 / 10


def test_many_series_with_diagonal_noise_act_as_their_weighted_mean(rng):
    variances = rng.uniform(0.5, 2, 400)
    y = rng.normal(size=(30, 400))
    many = ss.StateSpaceModel(np.ones((400, 1)), np.diag(variances), 1.0, state_cov=0.1)
    one = ss.local_level(0.1, 1 / np.sum(1 / variances))
    mean = np.average(y, axis=1, weights=1 / variances)
    assert_allclose(many.forecast(y, 1).mean[0], one.forecast(mean, 1).mean.item())


def test_the_size_guard_counts_the_covariances_of_y():
    model = ss.StateSpaceModel(np.ones((400, 1)), np.eye(400), 1.0, state_cov=0.1)
    with pytest.raises(ValueError, match="the limit is"):
        model.smooth(np.zeros((7000, 400)))


@pytest.mark.parametrize("call", ["filter", "smooth", "simulate"])
def test_little_is_held_beyond_the_result(rng, call):
    model = ss.local_level() + ss.seasonal(40)
    y = rng.normal(size=4000)
    getattr(model, call)(y[:60])
    tracemalloc.start()
    result = getattr(model, call)(y)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert result is not None and peak - kept < len(y) * 40**2 * 8  # one stack of covariances


@pytest.mark.parametrize("call", ["filter", "smooth"])
def test_the_memory_guard_counts_what_is_held(rng, monkeypatch, call):
    run = getattr(ss.local_level() + ss.seasonal(30), call)
    y = rng.normal(size=30_000)
    run(y[:60])
    tracemalloc.start()
    run(y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    monkeypatch.setattr(_limits, "_SPARE", 0)
    monkeypatch.setattr(_limits, "memory_left", lambda: 1.2 * peak)
    run(y)
    monkeypatch.setattr(_limits, "memory_left", lambda: 0.8 * peak)
    with pytest.raises(ValueError, match="GB of memory.*fewer times"):
        run(y)


def test_batched_descents_reach_the_minima_of_their_own_basins():
    def two_valleys(points):
        x, y = points.T
        return np.where(x > 1.2, np.nan, (x**2 - 1) ** 2 + 10 * (y - x**3) ** 2)

    starts = np.array([[0.9, 1.5], [-0.6, -1.0], [0.5, 3.0]])
    moving = np.array([[True, True], [True, True], [False, True]])
    found = batched_bfgs(two_valleys, starts, moving)
    assert_allclose(found, [[1, 1], [-1, -1], [0.5, 0.125]], atol=1e-3)
