"""The kernels that only large jobs get: their precision, and that size changes no answer."""

import tracemalloc
from functools import partial

import numpy as np
import pytest
from twins import difference_matrix, relative_error, wavy, whittaker_80_digits

from skspline import FitWarning, whittaker_smooth
from skspline._smoothing import batch
from skspline._solver.criteria.table import choose
from skspline._solver.fitting import likelihood
from skspline._solver.fitting.likelihood import Problem
from skspline._solver.priors.differences import Differences
from skspline._solver.reweighting import rounds
from skspline._solver.sweeps import fast_paths
from skspline._solver.sweeps.jobs import Jobs

LAMS = (1e-6, 1.0, 1600.0, 1e11, 1e16, 1e20)
TOLERANCE = 1e-10


def walks(rng, *shape):
    return 100 + rng.normal(size=shape).cumsum(axis=-1)


@pytest.fixture
def tiled(monkeypatch):
    """Send small batches the way of large ones, and list the types that arrive there."""
    taken, in_tiles = [], fast_paths._in_tiles

    def spy(out, y, *rest):
        taken.append(y.dtype)
        in_tiles(out, y, *rest)

    monkeypatch.setattr(fast_paths, "_in_tiles", spy)
    monkeypatch.setattr(fast_paths, "_WORTH_TILES", 0)
    monkeypatch.setattr(batch, "SCRATCH", 1000)
    return taken


@pytest.mark.parametrize(("order", "complete"), [(2, True), (6, True), (3, False)])
def test_tiles_against_80_digits(rng, tiled, order, complete):
    Y, weights = walks(rng, 19, 403), np.ones(403)
    if not complete:
        weights = rng.uniform(0.1, 10, 403)
        weights[:20] = 0
        Y[:, 100:220] = Y[:, -15:] = np.nan
    data = Y.T.copy()
    for lam in LAMS:
        found = whittaker_smooth(
            data, lam, order=order, axis=0, weights=None if complete else weights
        )
        exact = whittaker_80_digits(Y[-1], weights * ~np.isnan(Y[-1]), lam, order)
        assert relative_error(found[:, -1], exact) < TOLERANCE, lam
    assert len(tiled) == len(LAMS)


@pytest.mark.parametrize(("axis", "holes"), [(0, False), (0, True), (1, False), (1, True)])
def test_float32_is_rounded_only_once(rng, tiled, axis, holes):
    """Also where neither the series nor the times fill whole tiles, and on two threads."""
    for n_series, n, n_jobs in [(16, 64, 1), (131, 8, 1), (117, 9, 1), (37, 103, 2)]:
        Y = walks(rng, n_series, n).astype(np.float32)
        if holes:
            Y[:, 2:][rng.random((n_series, n - 2)) < 0.2] = np.nan
        tiled.clear()
        found = whittaker_smooth(Y if axis else Y.T.copy(), 1600, axis=axis, n_jobs=n_jobs)
        assert tiled == [np.float32] * n_jobs
        assert found.dtype == np.float32
        alone = np.array([whittaker_smooth(y.astype(float), 1600) for y in Y])
        assert np.abs(np.moveaxis(found, axis, 1) / alone - 1).max() < 1.0001 * 2.0**-24


def test_float32_cube_is_not_copied_and_keeps_its_lonely_points(rng):
    cube = rng.normal(size=(60, 100, 101)).astype(np.float32)
    cube[1:, 7, 9] = np.nan
    with pytest.warns(FitWarning, match=r"\(7, 9\) stay NaN"):
        whittaker_smooth(cube, 10, axis=0)  # compiles
        tracemalloc.start()
        found = whittaker_smooth(cube, 10, axis=0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 1.2 * cube.nbytes
    np.testing.assert_array_equal(found[:, 7, 9], cube[:, 7, 9])
    np.testing.assert_allclose(found[:, -1, -1], whittaker_smooth(cube[:, -1, -1], 10), atol=1e-6)

    cube[5, 5, 5] = -np.inf
    with pytest.raises(ValueError, match="infinity"):
        whittaker_smooth(cube, 10, axis=0)


def test_very_long_series_agrees_with_the_plain_sweep(rng):
    """Too stiff a curve has no windows. A strided series is cut into them where it lies."""
    y = walks(rng, 1_100_001)
    for data, lam in [(y, 1.0), (y, 1600.0), (y, 1e11), (y, 1e20), (y[::2], 1600.0)]:
        prior = Differences(np.arange(float(len(data))), 2)
        plain = Problem(prior, data[None]).trend(np.zeros(1, np.intp), np.array([lam]))
        assert relative_error(whittaker_smooth(data, lam), plain) < TOLERANCE, lam


def test_likelihood_of_one_long_series(rng):
    """Explicit weights of 1 take the plain sweep."""
    y, prior = walks(rng, 1, 5000), Differences(np.arange(5000.0), 2)
    for lams in (np.array(LAMS), np.array(LAMS[:3])):
        series = np.zeros(len(lams), np.intp)
        found = prior.likelihood(Jobs(y, None, series, lams, complete=True))
        plain = prior.likelihood(Jobs(y, np.ones_like(y), series, lams))
        np.testing.assert_allclose(found, plain, rtol=TOLERANCE)


@pytest.mark.parametrize(("order", "uneven"), [(2, False), (3, True)])
def test_sums_in_the_sweep_against_80_digits(rng, order, uneven):
    n = 30
    times = rng.uniform(0.5, 1.5, n).cumsum() if uneven else np.arange(float(n))
    y, weights = walks(rng, n), rng.uniform(0.1, 10, n)
    weights[:2] = weights[12:17] = 0
    seen = np.flatnonzero(weights)
    prior = Differences(times, order, uneven)
    holed = np.where(weights > 0, y, np.nan)
    for lam in LAMS[1:]:
        jobs = Jobs(holed[None], weights[None], np.zeros(1, np.intp), np.array([lam]))

        def fit(values, lam=lam):
            return whittaker_80_digits(values, weights, lam, order, times if uneven else None)

        squares = (weights * (y - fit(y)) ** 2)[seen]
        leverages = np.array([fit(np.eye(n)[i])[i] for i in seen])
        press = (squares / (1 - leverages) ** 2).sum()
        np.testing.assert_allclose(
            np.ravel(prior.misfit(jobs)[:2]), [squares.sum(), leverages.sum()], rtol=TOLERANCE
        )
        np.testing.assert_allclose(
            np.ravel(prior.left_out(jobs)), [squares.sum(), press], rtol=TOLERANCE
        )


def test_misfit_near_interpolation(rng):
    """There the misfit is a millionth of the penalised sum from which it is derived."""
    y, lam = walks(rng, 60), 1e-6
    D = difference_matrix(np.arange(60), 2)
    residuals = lam * D.T @ D @ whittaker_80_digits(y, np.ones(60), lam, 2)
    jobs = Jobs(y[None], None, np.zeros(1, np.intp), np.array([lam]))
    (rss,), _, _ = Differences(np.arange(60.0), 2).misfit(jobs)
    assert rss == pytest.approx(residuals @ residuals, rel=1e-8, abs=0)


@pytest.mark.parametrize("criterion", ["gcv", "loocv", "aic", "bic"])
def test_a_series_gets_the_same_lam_alone_and_in_a_batch(rng, criterion):
    Y = np.array([wavy(rng, 230, noise) for noise in np.geomspace(1e-3, 10, 40)])
    Y[::2][rng.random((20, 230)) < 0.1] = np.nan
    Y[1] = 3 + 0.1 * np.arange(230)
    Y[3] = 0.0
    Y[5, 1:] = Y[7] = np.nan
    Y[9] = wavy(rng, 230, noise=0)
    assert Y[0].size < likelihood._WORTH_A_KERNEL <= Y.size
    prior = Differences(np.arange(230.0), 2)
    alone = [choose(Problem(prior, y[None]), criterion).lams[0] for y in Y]
    np.testing.assert_allclose(choose(Problem(prior, Y), criterion).lams, alone, rtol=1e-5)


@pytest.mark.parametrize("shape", [(5, 100), (40, 30_000)])
@pytest.mark.parametrize("holes", [0, 0.2])
def test_whole_series_in_lanes_agree_with_the_plain_sweep(rng, shape, holes):
    Y = walks(rng, *shape)
    Y[rng.random(shape) < holes] = np.nan
    prior = Differences(np.arange(float(shape[1])), 2)
    for lam in (1.0, 1e11):
        plain = [Problem(prior, y[None]).trend(np.zeros(1, np.intp), np.array([lam]))[0] for y in Y]
        assert relative_error(whittaker_smooth(Y, lam), np.array(plain)) < TOLERANCE


@pytest.mark.parametrize("options", [{"robust": True}, {"asymmetry": 0.01}, {"baseline": "arpls"}])
def test_direct_and_fused_rounds_agree_with_the_general_ones(rng, monkeypatch, options):
    Y = np.array([wavy(rng, 120, 0.1) for _ in range(20)])
    Y[rng.random(Y.shape) < 0.05] += 5
    Y[rng.random(Y.shape) < 0.1] = np.nan
    smooth = partial(whittaker_smooth, Y, 100, weights=rng.uniform(0.5, 2, Y.shape), **options)
    direct = smooth()
    monkeypatch.setattr(rounds, "_WORTH_FUSING", 0)
    fused = smooth()
    monkeypatch.setattr(rounds, "_is_direct", lambda problem: False)
    general = smooth()
    assert relative_error(direct, general) < TOLERANCE
    assert relative_error(fused, general) < TOLERANCE
