"""The priors' last states and forecasts, and knots of each series' own."""

import tracemalloc
from fractions import Fraction
from math import comb

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import KroghInterpolator
from twins import difference_matrix

from skspline._limits import MAX_STEPS
from skspline._solver.kalman.filter_kernel import Belief
from skspline._solver.kalman.recursions import run_filter
from skspline._solver.priors.ar_noise import AutoregressiveNoise
from skspline._solver.priors.differences import Differences, drift_curve, drift_functional
from skspline._solver.priors.interpolation import blended_weights, lagrange_weights
from skspline._solver.priors.seasons import StochasticSeasons
from skspline._solver.priors.spline import Spline
from skspline._solver.sweeps.jobs import Jobs

GRID = np.arange(40.0)
UNEVEN = GRID + 0.4 * np.sin(GRID)
LAMS = np.array([1e-30, 1e-12, 1e-3, 1.0, 1600.0, 1e12, 1e150, np.inf])
WHOLE_GAPS = np.array([7.0, 1, 2, 3, 1, 4, 5, 12, 13, 30])


def with_ar(order, *ar, knots=GRID):
    return AutoregressiveNoise(Differences(knots, order), np.array(ar), knots[-1])


PRIORS = {
    **{f"order {order}": Differences(GRID, order) for order in (0, 1, 2, 3)},
    "spline": Spline(GRID),
    "uneven spline": Spline(UNEVEN),
    "damped": Spline(UNEVEN, 0.1),
    "proper start": Spline(GRID, 0.0, (0.1, 0.01), 0.0),
    "white trend, AR(1)": with_ar(0, 0.6),
    "order 1, AR(3)": with_ar(1, 0.5, -0.3, 0.2),
    "order 2, AR(2)": with_ar(2, 1.2, -0.5),
    "two seasons": StochasticSeasons(Spline(GRID), 2, 0.3),
    "damped, four seasons": StochasticSeasons(Spline(GRID, 0.2), 4, 0.05),
}


def one_series(rng, n, lams):
    y = 50 + rng.normal(size=(1, n)).cumsum(axis=1)
    y[0, [5, 17]] = np.nan
    return Jobs(y, rng.uniform(0.5, 2, (1, n)), np.zeros(len(lams), np.intp), lams)


def forecast(prior, jobs, gaps):
    mean, cov = prior.last_state(jobs)
    rows, variance = prior.ahead(gaps, jobs.lams)
    return mean @ rows.T, np.einsum("ma,jab,mb->jm", rows, cov, rows) + variance


@pytest.mark.parametrize("name", PRIORS)
def test_ahead_agrees_with_smoothing_past_the_data(rng, name):
    prior = PRIORS[name]
    gaps = WHOLE_GAPS * 0.37 if isinstance(prior, Spline) else WHOLE_GAPS
    jobs = one_series(rng, len(GRID), LAMS)
    times = prior.knots[-1] + gaps
    probe = prior.probe(times)
    y, weights = np.zeros((2, 1, len(probe.prior.knots)))
    y[:, probe.old] = jobs.y
    weights[:, probe.old] = jobs.weights
    mean, variance = probe.prior.read(jobs._replace(y=y, weights=weights), probe, True, False)

    assert prior.looks_ahead(gaps)
    found_mean, found_variance = forecast(prior, jobs, gaps)
    assert_allclose(found_mean, mean, rtol=1e-10, atol=1e-10)
    assert_allclose(found_variance, variance + prior.noise_covariance(times, False), rtol=1e-10)


@pytest.mark.parametrize("name", [*PRIORS, *range(4, 11)])
def test_ahead_is_the_system_run_step_by_step(name):
    prior = PRIORS[name] if name in PRIORS else Differences(GRID, name)
    steps = np.arange(31.0)
    rows, variance = prior.ahead(steps[1:], LAMS)
    for lam, found in zip(LAMS, variance):
        Z, H, T, V = (each[0] for each in prior.system(steps, np.ones(len(steps)), lam))
        row, total = Z[0], H[0, 0]
        for step in range(len(found)):
            total += row @ V @ row
            row = row @ T
            assert_allclose(rows[step], row, rtol=1e-10, atol=1e-14)
            assert_allclose(found[step], total, rtol=1e-10)


@pytest.mark.parametrize("order", range(1, 11))
def test_differences_far_ahead_in_exact_arithmetic(order):
    # The sum of squares is a polynomial in the gap, so its first values determine it.
    nodes = range(2 * order)
    sums = [sum(comb(j + order - 1, j) ** 2 for j in range(gap)) for gap in nodes]
    exact = 0
    for node, term in zip(nodes, sums):
        for other in set(nodes) - {node}:
            term *= Fraction(MAX_STEPS - other, node - other)
        exact += term
    rows, variance = Differences(GRID, order).ahead(np.array([float(MAX_STEPS)]), np.array([4.0]))
    newton = [float((-1) ** k * comb(MAX_STEPS + k - 1, k)) for k in reversed(range(order))]
    assert_allclose(rows[0], newton, rtol=1e-14)
    assert_allclose(variance, float(exact / 4 + 1), rtol=1e-14)


@pytest.mark.parametrize("ar", [0.0, -0.5, 0.999, 1 - 1e-9])
def test_autoregressive_noise_far_ahead(ar):
    gaps = np.array([1.0, 511, 512, 513, 5000, 100_000 if ar > 0.999 else MAX_STEPS])
    prior = with_ar(1, ar)
    rows, variance = prior.ahead(gaps, np.array([np.inf]))
    assert_allclose(rows[:, 1], ar**gaps, rtol=1e-10, atol=1e-39)
    # The sum of the squared responses, over its first term.
    geometric = np.expm1(2 * gaps * np.log(abs(ar))) / np.expm1(2 * np.log(abs(ar))) if ar else 1.0
    assert_allclose(variance[0] / variance[0, 0], geometric, rtol=1e-10)
    assert_allclose(variance[0, 0], 1 - ar**2, rtol=1e-10)


def test_only_a_spline_looks_off_the_grid():
    for prior in PRIORS.values():
        assert prior.looks_ahead(np.array([1.0, MAX_STEPS]))
        for gap in (1.5, MAX_STEPS + 1):
            assert prior.looks_ahead(np.array([1.0, gap])) == isinstance(prior, Spline)
    assert not Differences(UNEVEN, 2, uneven=True).looks_ahead(WHOLE_GAPS)
    assert not StochasticSeasons(Spline(np.union1d(GRID, 2.5)), 4, 0.1).looks_ahead(WHOLE_GAPS)


KALMAN_PRIORS = [
    lambda knots: with_ar(2, 0.5, 0.2, knots=knots),
    lambda knots: StochasticSeasons(Spline(knots), 4, 0.1),
    lambda knots: StochasticSeasons(Spline(knots / 2), 4, 0.1),
]


@pytest.mark.parametrize("build", KALMAN_PRIORS)
@pytest.mark.parametrize("n", [20, 4097, 4098, 9000])
def test_last_state_is_the_end_of_the_whole_filter(rng, build, n):
    prior = build(np.arange(float(n)))
    jobs = one_series(rng, n, np.array([30.0, 2.0, 30.0]))
    jobs = Jobs(jobs.y * [[1], [-2]], jobs.weights.repeat(2, 0), np.array([0, 1, 1]), jobs.lams)
    for row, lam, mean, cov in zip(jobs.series, jobs.lams, *prior.last_state(jobs)):
        P, diffuse = prior.start(lam)
        start = Belief(np.zeros((len(P), 1)), P, diffuse)
        system = prior.system(prior.knots, jobs.weights[0], lam)
        trace = run_filter(system, start, jobs.y[row, :, None, None]).trace
        assert_allclose(mean, trace.filtered_a[-1, :, 0], rtol=1e-12)
        assert_allclose(cov, trace.filtered_P[-1], rtol=1e-12)


@pytest.mark.parametrize("build", KALMAN_PRIORS)
def test_last_state_needs_no_more_memory_for_a_longer_history(rng, build):
    peaks = []
    for n in (20, 10_000, 100_000):  # the first loads the kernels
        prior, jobs = build(np.arange(float(n))), one_series(rng, n, np.array([30.0]))
        tracemalloc.start()
        prior.last_state(jobs)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.parametrize(("order", "n_jobs"), [(0, 11), (2, 1), (2, 11), (3, 11)])
def test_knots_of_each_series_own(rng, order, n_jobs):
    n_series, n = 5, 25
    knots = rng.uniform(0.3, 2, (n_series, n)).cumsum(axis=1)
    y = rng.normal(size=(n_series, n))
    weights = rng.uniform(0.5, 2, y.shape)
    weights[:, 9] = 0.0
    jobs = Jobs(y, weights, (3 + 2 * np.arange(n_jobs)) % n_series, rng.uniform(1, 9, n_jobs))
    prior = Differences(knots, order, uneven=True)
    smoothed = prior.smooth(jobs)
    mean, variance = prior.smooth_with_variance(jobs)
    rss, logdet = prior.likelihood(jobs)
    one_sided = prior.one_sided(jobs)
    one_step = prior.one_step(jobs)

    def dense(row, lam, weights):
        stop = len(weights)
        D = difference_matrix(knots[row, :stop], order)
        cov = np.linalg.inv(np.diag(weights) + lam * D.T @ D)
        return cov @ (weights * y[row, :stop]), cov

    for job, (row, lam) in enumerate(zip(jobs.series, jobs.lams)):
        exact, cov = dense(row, lam, weights[row])
        assert_allclose(smoothed[job], exact, atol=1e-10)
        assert_allclose(mean[job], exact, atol=1e-10)
        assert_allclose(variance[job], np.diag(cov), rtol=1e-10)
        assert_allclose(rss[job], weights[row] * y[row] @ (y[row] - exact), rtol=1e-10)
        assert_allclose(one_sided[job, 14], dense(row, lam, weights[row, :15])[0][14], atol=1e-10)
        predicted, _ = dense(row, lam, np.r_[weights[row, :14], 0.0])
        assert_allclose(one_step.prediction[job, 14], predicted[14], atol=1e-10)
        shared = Differences(knots[row], order, uneven=True)
        assert_allclose(logdet[job], shared.likelihood(jobs)[1][job], rtol=1e-13)


@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_drift_on_knots_of_each_series_own(rng, order):
    knots = rng.uniform(0.3, 2, (4, 12)).cumsum(axis=1)
    weights = rng.uniform(0.5, 2, knots.shape)
    weights[0, 0] = weights[1, -2] = 0.0
    curves = drift_curve(knots, order, knots)
    coefficients, counts = drift_functional(knots, order, weights)
    assert_allclose((coefficients * curves).sum(axis=1), 1.0)
    assert drift_curve(knots, order, knots, order + 1).shape == knots.shape
    for row, times in enumerate(knots):
        assert_allclose(curves[row], drift_curve(times, order, times))
        alone, count = drift_functional(times, order, weights[row, None])
        assert_allclose(coefficients[row], alone[0])
        assert_allclose(counts[row], count[0])


@pytest.mark.parametrize("derivative", [0, 1, 2])
@pytest.mark.parametrize("reach", [0, 1, 2])
def test_interpolation_weights(rng, reach, derivative):
    knots = rng.uniform(0.5, 2, (6, 2 * reach + 2)).cumsum(axis=1)
    times = rng.uniform(knots[:, reach], knots[:, reach + 1])
    nodes = knots - times[:, None]
    for found, own in zip(lagrange_weights(nodes, derivative), nodes):
        exact = KroghInterpolator(own, np.eye(len(own))).derivative(0.0, derivative)
        assert_allclose(found, exact, atol=1e-12)
    curve = np.polynomial.Polynomial(rng.normal(size=max(2 * reach, 1) + 1))
    found = (blended_weights(nodes, reach, derivative) * curve(knots)).sum(axis=1)
    assert_allclose(found, curve.deriv(derivative)(times), rtol=1e-10, atol=1e-10)
