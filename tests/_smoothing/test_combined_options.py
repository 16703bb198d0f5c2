"""Options that act together: one_sided with robust or drift, and shape with asymmetry."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from twins import Dense, difference_matrix

from skspline import FitWarning, WhittakerSmoother, whittaker_smooth
from skspline._solver.fitting.likelihood import Problem
from skspline._solver.priors.differences import Differences
from skspline._solver.reweighting.causal import causal_factors

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CAUSAL = {"robust": True, "one_sided": True}


def noisy(rng, n=200):
    return 5 * np.sin(np.arange(n) / 20) + rng.normal(size=n)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("drift", [False, True])
def test_a_later_point_never_changes_an_earlier_value(rng, order, uneven, drift):
    y, weights = noisy(rng, 120), rng.uniform(0.5, 2, 120)
    y[rng.random(120) < 0.1] += 25
    y[rng.random(120) < 0.1] = np.nan
    times = rng.uniform(0.5, 1.5, 120).cumsum() if uneven else np.arange(120.0)
    options = CAUSAL | {"order": order, "drift": drift, "step": 1.0}
    whole = whittaker_smooth(y, 30, positions=times, weights=weights, **options)
    for n in (9, 30, 77):
        early = whittaker_smooth(y[:n], 30, positions=times[:n], weights=weights[:n], **options)
        assert_allclose(early, whole[:n], atol=1e-8)
        other = np.r_[y[:n], 1e6 * y[n:]]
        changed = whittaker_smooth(other, 30, positions=times, weights=weights, **options)
        assert_array_equal(changed[:n], whole[:n])


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("lam", [1.0, 100.0])
def test_spikes_count_as_missing(rng, order, lam):
    y, spikes = noisy(rng), [30, 60, 61, 110, 111, 112, 199]
    without = y.copy()
    without[spikes] = np.nan
    y[spikes] += [40, -40, -40, 1e20, 1e20, 1e20, 40]
    expected = whittaker_smooth(without, lam, order=order, one_sided=True)
    errors = np.abs(whittaker_smooth(y, lam, order=order, nodata=False, **CAUSAL) - expected)
    assert errors[spikes].max() < 0.5
    assert errors.mean() < 0.05


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("lam", [1.0, 100.0, 1e4])
@pytest.mark.parametrize("shift", [15.0, -1e4])
def test_a_lasting_shift_is_followed(rng, order, lam, shift):
    y = rng.normal(size=200) + shift * (np.arange(200) >= 100)
    plain = whittaker_smooth(y, lam, order=order, one_sided=True)
    robust = whittaker_smooth(y, lam, order=order, **CAUSAL)
    assert np.abs(robust - plain)[115:].max() < 0.1 * abs(shift)


def test_exact_data_keep_a_step_and_lose_a_spike():
    y = np.r_[np.zeros(20), 9.0, np.zeros(20), np.ones(40)]
    trend = whittaker_smooth(y, 1.0, **CAUSAL)
    assert_array_equal(trend[:44], 0.0)
    assert_allclose(trend[55:], 1.0, atol=0.01)


def test_each_value_ends_a_dense_fit_under_the_factors(rng):
    y = noisy(rng, 60)
    y[[20, 33, 45]] += [30, 7, -6]
    problem = Problem(Differences(np.arange(60.0), 2), y[None])
    (factors,) = causal_factors(problem, np.array([50.0]))
    assert factors[20] == 0
    trend = whittaker_smooth(y, 50, **CAUSAL)
    for n in range(3, 61):
        D = difference_matrix(range(n), 2)
        assert_allclose(trend[n - 1], Dense(y[:n], D.T @ D, 50, 2, factors[:n]).trend[-1])


def test_batches_and_the_transformer_stay_causal(rng):
    y = np.array([noisy(rng) for _ in range(3)])
    y[:, 70] += 30
    y[1, 5:9] = np.nan
    times = rng.uniform(0.5, 1.5, 200).cumsum()
    options = CAUSAL | {"positions": times, "step": 1.0}
    alone = [whittaker_smooth(each, 40, **options) for each in y]
    assert_allclose(whittaker_smooth(y, 40, **options), alone, atol=1e-9)
    smoother = WhittakerSmoother(**CAUSAL).fit(y)
    assert_allclose(smoother.transform(y), whittaker_smooth(y, smoother.lam_, **CAUSAL))
    assert_allclose(smoother.transform(y), whittaker_smooth(y, **CAUSAL))
    with pytest.raises(ValueError, match="order=1 or more"):
        whittaker_smooth(y, 1.0, order=0, **CAUSAL)


@pytest.mark.parametrize("order", [0, 1, 2, 3])
@pytest.mark.parametrize("uneven", [False, True])
def test_a_one_sided_drift_ends_the_fit_to_the_data_so_far(rng, order, uneven):
    y, weights = noisy(rng, 40) + np.arange(40), rng.uniform(0.5, 2, 40)
    y[[0, 9, 10, 25]] = np.nan
    times = rng.uniform(0.5, 1.5, 40).cumsum() if uneven else np.arange(40.0)
    options = {"order": order, "drift": True, "step": 1.0}
    trend = whittaker_smooth(y, 20, positions=times, weights=weights, one_sided=True, **options)
    for n in range(order + 2, 41):
        early = {"positions": times[:n], "weights": weights[:n]}
        with warnings.catch_warnings(action="ignore", category=FitWarning):  # of the first hole
            so_far = whittaker_smooth(y[:n], 20, **early, **options)
        assert_allclose(trend[n - 1], so_far[-1], atol=1e-7)


@pytest.mark.parametrize("asymmetry", [0.02, 0.9])
def test_an_asymmetric_fit_with_a_shape_is_the_minimum(rng, asymmetry):
    y = np.arange(30) / 5 + 2 * np.sin(np.arange(30) / 2) + rng.normal(0, 0.3, 30)
    D, sums = difference_matrix(range(30), 2), np.tri(30)

    def loss(rises):
        trend = sums @ rises
        pull = np.where(y > trend, asymmetry, 1 - asymmetry) * (y - trend)
        value = pull @ (y - trend) + 0.5 * np.sum((D @ trend) ** 2)
        return value, sums.T @ (D.T @ D @ trend - 2 * pull)

    bounds = [(None, None)] + [(0, None)] * 29
    best = minimize(loss, np.zeros(30), jac=True, bounds=bounds, tol=1e-15)
    trend = whittaker_smooth(y, 0.5, asymmetry=asymmetry, shape="increasing")
    assert_allclose(trend, sums @ best.x, atol=1e-4)
