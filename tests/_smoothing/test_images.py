"""whittaker_smooth along a pair of axes."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

from skspline import FitWarning, InputWarning, WhittakerSmoother, hp_filter, whittaker_smooth
from skspline._solver.two_d import conjugate_gradients, multigrid, routes
from skspline._solver.two_d.penalty import Eigenbasis, eigenvectors

smooth = partial(whittaker_smooth, axis=(0, 1))
close = partial(assert_allclose, rtol=0, atol=1e-8)


def twin(y, lam, order=2, weights=1.0):
    """Dense least squares on the stacked rows, with the heavy ones first."""
    lams, orders = np.broadcast_to(lam, 2), np.broadcast_to(order, 2)
    root = np.sqrt(np.where(np.isnan(y), 0, weights)).ravel()
    cells = np.eye(y.size).reshape(*y.shape, -1)
    rough = [np.sqrt(lams[k]) * np.diff(cells, orders[k], k).reshape(-1, y.size) for k in (0, 1)]
    rows = np.vstack([np.diag(root), *rough])
    target = np.r_[root * np.nan_to_num(y).ravel(), np.zeros(len(rows) - y.size)]
    heavy = np.argsort(-np.abs(rows).max(axis=1))
    rotated, r, pivots = linalg.qr_multiply(rows[heavy], target[heavy], pivoting=True)
    return linalg.solve_triangular(r, rotated)[np.argsort(pivots)].reshape(y.shape)


def scene(kind="scattered", shape=(11, 14)):
    random = np.random.default_rng(1)
    y, weights = random.normal(size=shape), None
    if kind == "scattered":
        y[random.random(shape) < 0.2] = np.nan
    if kind == "corner":
        y[: shape[0] // 2, : shape[1] // 2] = np.nan
    if kind == "exposures":
        weights = 10 ** random.uniform(-5, 5, shape)
    return y, weights


KINDS = ["complete", "scattered", "corner", "exposures"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "lam", [1e-6, 1, (3, 500), 1e8, 1e20, (1e20, 1), (1e-6, 1e20), (1e12, 1e-3)], ids=str
)
def test_agrees_with_the_dense_twin(kind, lam):
    y, weights = scene(kind)
    close(smooth(y, lam, weights=weights), twin(y, lam, 2, 1 if weights is None else weights))


@pytest.mark.parametrize("order", [(0, 2), (1, 2), (3, 2), (6, 2), (2, 0)], ids=str)
@pytest.mark.parametrize("kind", ["complete", "scattered"])
def test_orders(order, kind):
    y, _ = scene(kind, (12, 14))
    close(smooth(y, (2, 30), order=order), twin(y, (2, 30), order))
    close(smooth(y.T, (30, 2), order=order[::-1]).T, twin(y, (2, 30), order))


@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize("lam", [1e-6, (1e3, 0.1)], ids=str)
def test_multigrid(monkeypatch, kind, lam):
    monkeypatch.setattr(multigrid, "_LARGEST_FACTOR", 0)
    monkeypatch.setattr(multigrid, "_LARGEST_LAST_RESORT", 0)
    monkeypatch.setattr(multigrid, "_LARGEST_COARSE_FACTOR", 0)
    monkeypatch.setattr(routes, "_QUICK_STEPS", 0)
    monkeypatch.setattr(routes, "_MOST_STEPS", 0)
    y, weights = scene(kind, (18, 21))
    close(smooth(y, lam, weights=weights), twin(y, lam, 2, 1 if weights is None else weights))


@pytest.mark.parametrize("kind", ["corner", "exposures"])
def test_one_infinite_lam_needs_no_iteration(monkeypatch, kind):
    monkeypatch.setattr(routes, "_QUICK_STEPS", 0)
    monkeypatch.setattr(routes, "_MOST_STEPS", 0)
    y, weights = scene(kind)
    for lam in ((np.inf, 1e-3), (5, np.inf)):
        expected = twin(y, np.minimum(lam, 1e22), (3, 2), 1 if weights is None else weights)
        close(smooth(y, lam, order=(3, 2), weights=weights), expected)


def test_an_unconverged_solve_is_an_error(monkeypatch):
    monkeypatch.setattr(routes, "_QUICK_STEPS", 2)
    monkeypatch.setattr(routes, "_MOST_STEPS", 2)
    monkeypatch.setattr(conjugate_gradients, "_MOST_CYCLES", 1)
    with pytest.raises(ValueError, match="did not converge"):
        smooth(scene()[0], 1)


def test_small_eigenvalues_are_relatively_accurate():
    # The product of those that are not 0 is det(D D'), which has a closed form.
    n, order = 400, 5
    eigenvalues = np.sort(Eigenbasis.of(n, order).eigenvalues)
    assert_array_equal(eigenvalues[:order], 0)
    log_det = sum(
        np.log((n - order + i + j + 1) / (i + j + 1)) for i in range(order) for j in range(order)
    )
    assert np.log(eigenvalues[order:]).sum() == pytest.approx(log_det, abs=1e-7)


@pytest.mark.parametrize(("n", "order"), [(2, 2), (3, 3), (3, 2), (8, 1), (9, 4), (60, 4)])
def test_whole_eigenvectors_diagonalise_the_penalty(n, order):
    vectors = eigenvectors(n, order)
    rough = np.diff(vectors, order, axis=0)
    close(vectors.T @ vectors, np.eye(n), atol=1e-12)
    close(rough.T @ rough, np.diag(Eigenbasis.of(n, order).eigenvalues), atol=1e-11)


@pytest.mark.parametrize("kind", KINDS[:3])
def test_limits_of_lam(kind):
    y, _ = scene(kind)
    close(smooth(y, np.inf), twin(y, 1e18))
    close(smooth(y, (np.inf, 2)), twin(y, (1e18, 2)))
    close(smooth(y, 0), twin(y, 1e-14))
    close(smooth(y, (0, 5)), [twin(row[None], 5)[0] for row in y])
    close(smooth(y, (np.inf, 0)), twin(y, (1e18, 0)))


@pytest.mark.parametrize("shape", [(1, 9), (9, 1), (2, 9), (3, 9), (2, 2), (1, 1)], ids=str)
def test_thin_tables(shape):
    y, _ = scene("complete", shape)
    if y.size > 4:
        y.flat[4] = np.nan
    close(smooth(y, 7), twin(y, 7))


def test_too_few_points():
    diagonal = np.where(np.eye(6), 1.0, np.nan)  # row - column vanishes on it
    with pytest.raises(ValueError, match="too few points"):
        smooth(diagonal, 1)
    with pytest.warns(FitWarning, match="Images 1 stay NaN"):
        result = smooth(np.dstack([np.ones((6, 6)), diagonal]), 1)
    close(result, np.dstack([np.ones((6, 6)), diagonal]))
    with pytest.warns(FitWarning, match="nothing ties the lines"):
        assert_array_equal(smooth(diagonal, (0, 1)), diagonal)


def test_stacks_weights_and_cycle():
    y, _ = scene("scattered", (9, 3, 7))
    weights = np.random.default_rng(2).uniform(1, 3, (9, 7))
    expected = np.stack([twin(y[:, k], (1, 9), 2, weights) for k in range(3)], axis=1)
    close(smooth(y, (9, 1), axis=(-1, 0), weights=weights, n_jobs=2), expected)
    cycle = smooth(y, (1, 9), axis=(0, 2), weights=weights[:, None], component="cycle")
    close(cycle, y - expected)


def test_masks_and_types():
    y, _ = scene()
    masked = np.ma.array(np.nan_to_num(y, nan=99), mask=np.isnan(y), dtype=np.float32)
    result = smooth(masked, 3)
    assert result.dtype == np.float32
    close(result, twin(y, 3), atol=1e-6)
    counts = np.arange(30, dtype=np.uint8).reshape(5, 6) % 7
    close(smooth(counts, 3, weights=counts), twin(counts * 1.0, 3, 2, counts * 1.0))


def test_a_frame_keeps_its_calendar_and_matches_weights():
    y, weights = scene("exposures")
    months = pd.date_range("2020-01-01", periods=11, freq="MS")
    frame, exposure = (pd.DataFrame(a, months, range(40, 54)) for a in (y, weights))
    rows = [7, 0, 1, 2, 3, 5, 6, 8, 9, 10]
    result = smooth(frame.iloc[rows], 5, weights=exposure.iloc[::-1, ::-1])
    y = y.copy()
    y[4] = np.nan
    assert result.index.equals(months[rows])
    assert result.columns.equals(frame.columns)
    close(result, twin(y, 5, 2, weights)[rows])
    by_column = smooth(frame.iloc[rows], 5, weights=exposure.iloc[0, ::-1])
    close(by_column, twin(y, 5, 2, weights[0])[rows])
    dated = smooth(frame.iloc[rows].reset_index(names="date"), 5)
    close(dated.drop(columns="date"), twin(y, 5)[rows])


def test_numeric_labels():
    y, _ = scene("complete")
    columns = [0, 1, 2, 3, 7, 8, 9, 10, 11, 12, 13]
    frame = pd.DataFrame(y).iloc[:, columns]
    with pytest.warns(InputWarning, match="holes"):
        smooth(frame, 5)
    with pytest.warns(InputWarning, match="out of order"):
        smooth(pd.DataFrame(y, [1, 0, *range(2, 11)]), 5)
    y[:, 4:7] = np.nan
    close(smooth(frame, 5, step=(None, 1)), twin(y, 5)[:, columns])
    close(smooth(frame.to_numpy(), 5, positions=(None, columns)), twin(y, 5)[:, columns])


@pytest.mark.needs("dask")
def test_xarray_and_dask():
    import xarray as xr

    y, _ = scene("scattered", (2, 7, 9))
    cube = xr.DataArray(y, {"x": np.arange(9.0)}, ["band", "y", "x"], attrs={"units": "K"})
    weights = (cube.x + 1)[::-1]
    expected = np.stack([twin(image, (1, 9), 2, np.arange(1.0, 10)) for image in y])
    run = partial(whittaker_smooth, lam=(9, 1), dim=("x", "y"), weights=weights)
    assert run(cube).attrs == cube.attrs
    close(run(cube), expected)
    lazy = run(cube.chunk(band=1, x=4))
    assert lazy.chunks is not None
    close(lazy.compute(), expected)
    both = run(xr.Dataset({"a": cube, "b": cube.x * 2}))
    close(both.a, expected)
    assert_array_equal(both.b, cube.x * 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lam": "reml"}, "WhittakerSurface"),
        ({"lam": (1, 2, 3)}, "3 entries"),
        ({"lam": (1, -1)}, "lam must be in"),
        ({"axis": (0, -2)}, "one axis twice"),
        ({"dim": ("y", "x")}, "dim is for xarray"),
        ({"weights": np.ones(5)}, "weights has shape"),
        ({"weights": -np.ones((5, 5))}, "negative"),
        ({"positions": np.arange(5)}, "must be a pair"),
        ({"positions": ([0, 1, 1, 2, 3], None)}, "repeat"),
        ({"positions": ([0, 1, np.e, np.pi, 7.1], None)}, "uneven"),
        *[({name: True}, name) for name in ("drift", "one_sided", "robust", "per_series")],
        *[({name: 0.0}, name) for name in ("smoothness", "asymmetry")],
        ({"noise_cov": np.eye(5)}, "noise_cov"),
        ({"baseline": "arpls"}, "baseline"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        smooth(np.ones((5, 5)), **{"lam": 1, **options})


def test_limits_of_size():
    with pytest.raises(ValueError, match="too large: the limits"):
        smooth(np.broadcast_to(np.float32(1), (5001, 5001)), 1)
    with pytest.raises(ValueError, match="too large for order"):
        smooth(np.ones((500, 500)), 1, order=10)


def test_the_other_smoothers_refuse_a_pair():
    with pytest.raises(ValueError, match="use whittaker_smooth"):
        hp_filter(np.ones((8, 8)), axis=(0, 1))
    with pytest.raises(ValueError, match=r"axis .* not \(0, 1\)"):
        WhittakerSmoother(1, axis=(0, 1)).fit(np.ones((8, 8)))


def test_single_precision_coordinates_keep_their_grid(rng):
    table = pd.DataFrame(rng.normal(size=(6, 50)), columns=np.float32(10 + 0.1 * np.arange(50)))
    found = whittaker_smooth(table, 1, axis=(0, 1), step=(1, 0.1))
    assert_allclose(found, whittaker_smooth(table.to_numpy(), 1, axis=(0, 1)))
