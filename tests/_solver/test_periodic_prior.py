"""The sweeps round a circle, against 120 digits and against the Fourier transform."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from periodic_twin import by_fourier, circle, variance_of

from skspline._solver.priors.periodic import PeriodicDifferences
from skspline._solver.sweeps.jobs import Jobs

LAMS = np.array([1e-30, 1e-6, 1.0, 1e4, 1e10, 1e16, np.inf])


def at_every_lam(y, weights=None, complete=False):
    weights = None if weights is None else weights[None]
    return Jobs(y[None], weights, np.zeros(len(LAMS), np.intp), LAMS, complete)


def draw(n, holes):
    rng = np.random.default_rng(n)
    y = rng.normal(3, 1, n)
    missing = {
        "scattered": rng.random(n) < 0.4,
        "across the join": abs(np.arange(n) - n // 2) > n // 6,
        "all but one": np.ones(n, bool),
    }[holes]
    missing[n // 2] = False
    return np.where(missing, np.nan, y), 10 ** rng.uniform(-2, 2, n), rng


def check(prior, y, weights):
    n, order = len(y), prior.order
    jobs = at_every_lam(y, weights)
    (mean, variance), (rss, logdet) = prior.smooth_with_variance(jobs), prior.likelihood(jobs)
    assert_allclose((prior.whiten(jobs)[1] ** 2).sum(axis=1), rss, rtol=1e-12, atol=1e-20)
    between = prior.probe(np.linspace(-prior.period, prior.period, 23), derivative=1)
    rows = between.apply(np.eye(n)).T
    _, slope_variance = prior.read(jobs, between, True, True)
    constants = []
    for job, lam in enumerate(LAMS):
        twin = circle(y, weights, min(lam, 1e50), order, prior.knots, prior.period)
        assert_allclose(mean[job], twin.mean, rtol=0, atol=1e-11 * abs(twin.mean).max())
        assert_allclose(variance[job], np.diag(twin.cov).astype(float), rtol=1e-10)
        assert_allclose(rss[job], twin.rss, rtol=1e-10, atol=1e-20)
        if 1e-30 < lam < np.inf:
            assert_allclose(slope_variance[job], variance_of(twin, rows), rtol=1e-7, atol=1e-20)
        constants.append(logdet[job] - twin.logdet)
    assert np.ptp(constants) < 1e-9


@pytest.mark.parametrize("holes", ["scattered", "across the join", "all but one"])
@pytest.mark.parametrize("n", [1, 2, 5, 30])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_a_grid(order, n, holes):
    y, weights, _ = draw(n, holes)
    check(PeriodicDifferences(np.arange(float(n)), order, float(n)), y, weights)


@pytest.mark.parametrize("n", [1, 2, 3, 5, 30])
@pytest.mark.parametrize("order", [2, 3])
def test_uneven_times(order, n):
    y, weights, rng = draw(n, "scattered")
    knots = np.cumsum(rng.uniform(0.1, 2, n))
    check(PeriodicDifferences(knots, order, np.ptp(knots) + 3.3, True), y, weights)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_a_long_circle_keeps_its_digits_at_any_lam(order):
    n = 20_000
    y = np.random.default_rng(0).normal(3, 1, n) + np.sin(2 * np.pi * np.arange(n) / n)
    prior = PeriodicDifferences(np.arange(float(n)), order, float(n))
    expected = [by_fourier(y, min(lam, 1e200), order) for lam in LAMS]
    assert_allclose(prior.smooth_with_variance(at_every_lam(y))[0], expected, rtol=0, atol=1e-11)

    supple = at_every_lam(y, complete=True)._replace(lams=np.geomspace(0.1, 1e4, len(LAMS)))
    rss, logdet = prior.likelihood(supple)  # the join fades, and the gains settle
    eigenvalues = (2 * np.sin(np.pi * np.arange(1, n) / n)) ** (2 * order)
    exact = np.log(eigenvalues + 1 / supple.lams[:, None]).sum(axis=1)
    assert_allclose(logdet + (2 * order - 1) * np.log(n), exact, rtol=1e-11)
    assert_allclose(rss, [y @ (y - by_fourier(y, lam, order)) for lam in supple.lams], rtol=1e-10)
    variance = prior.smooth_with_variance(supple)[1]
    gains = 1 + (1 / (1 + supple.lams[:, None] * eigenvalues)).sum(axis=1, keepdims=True)
    assert_allclose(variance / gains * n, 1, rtol=1e-11)


@pytest.mark.parametrize("holes", ["scattered", "across the join"])
@pytest.mark.parametrize(("order", "uneven"), [(2, False), (3, True)])
def test_the_misfit_of_a_forward_sweep_is_that_of_the_residuals(order, uneven, holes):
    n = 3000
    y, weights, rng = draw(n, holes)
    knots = np.arange(n) + uneven * rng.uniform(0, 0.8, n)
    prior = PeriodicDifferences(knots, order, float(n), uneven)
    for lams in (np.geomspace(1e-2, 10, len(LAMS)), np.maximum(LAMS, 1e-2)):
        jobs = at_every_lam(y, weights)._replace(lams=lams)
        (mean, variance), misfit = prior.smooth_with_variance(jobs), prior.misfit(jobs)
        assert_allclose(misfit.rss, np.nansum(weights * (y - mean) ** 2, axis=1), rtol=1e-9)
        assert_allclose(misfit.edf, (jobs.observed_weights() * variance).sum(axis=1), rtol=1e-9)
