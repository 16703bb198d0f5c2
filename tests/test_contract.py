"""One contract for every estimator: any input gives the clean result, or a clear error."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone, is_regressor
from sklearn.exceptions import NotFittedError

import skspline
from skspline import bonds, hp_filter, whittaker_smooth
from skspline.datasets import make_bonds

pl = optional("polars")

SERIES = [
    skspline.WhittakerRegressor(),
    skspline.HPSplineTrend(),
    skspline.CubicSplineForecaster(),
    skspline.AutoSplineForecaster(),
]
CURVES = [
    skspline.FNZCurve(),
    skspline.MLESCurve(),
    skspline.McCullochCurve(),
    skspline.SvenssonCurve(),
]
SMOOTHER = skspline.WhittakerSmoother()
SURFACE = skspline.WhittakerSurface()


def whole_numbers(estimator):
    """X and y that every type can hold exactly."""
    rng = np.random.default_rng(0)
    if estimator is SMOOTHER:
        return np.rint(50 * np.sin(np.arange(30) / 4) + rng.normal(0, 9, (12, 30))), np.zeros(12)
    if estimator is SURFACE:
        X = np.mgrid[0:8, 0:5].reshape(2, -1).T.astype(float)
        return X, np.rint(50 * np.sin(X[:, 0] / 2) * np.cos(X[:, 1]) + rng.normal(0, 9, 40))
    if estimator in SERIES:
        X = np.column_stack([np.arange(40.0), rng.integers(0, 9, 40)])
        return X, np.rint(50 * np.sin(X[:, 0] / 5) + 3 * X[:, 1] + rng.normal(0, 9, 40))
    X = np.column_stack([np.arange(1.0, 31), rng.integers(1, 8, 30)])
    return X, np.rint(bonds.price_from_yield(X, 0.03 + 0.01 * np.sqrt(X[:, 0] / 30)))


def run(estimator, X, y):
    fitted = clone(estimator).fit(X, y)
    return apply(fitted, X)


def apply(fitted, X):
    return fitted.predict(X) if is_regressor(fitted) else fitted.transform(X)


def as_pandas(values):
    return pd.DataFrame(values).add_prefix("c") if values.ndim == 2 else pd.Series(values)


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


CONTAINERS = {
    "lists": np.ndarray.tolist,
    "integers": lambda values: values.astype(np.int16),
    "float32": lambda values: values.astype(np.float32),
    "big-endian": lambda values: values.astype(">f8"),
    "objects": lambda values: as_pandas(values).astype(object),
    "nullable": lambda values: as_pandas(values).astype("Int64"),
    "read-only": read_only,
    "Fortran order": np.asfortranarray,
    "strided": lambda values: np.repeat(values[::-1], 2, axis=0)[::-2],
    "pandas": as_pandas,
    "polars": lambda values: pl.DataFrame(values) if values.ndim == 2 else pl.Series(values),
}


@pytest.fixture(params=[SMOOTHER, SURFACE, *SERIES, *CURVES], ids=repr)
def estimator(request):
    return request.param


@pytest.mark.parametrize("container", CONTAINERS)
def test_containers(estimator, container):
    X, y = whole_numbers(estimator)
    given = [CONTAINERS[container](each) for each in (X, y)]
    assert_allclose(
        run(estimator, *given), run(estimator, X, y), rtol=1e-6 if container == "float32" else 1e-10
    )
    for after, before in zip(given, (X, y)):
        assert_array_equal(np.asarray(after, dtype=float), before)


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize(
    "function", [whittaker_smooth, lambda y: hp_filter(y)[1]], ids=["whittaker", "hp"]
)
def test_functions_give_the_container_back(function, container):
    y = whole_numbers(SERIES[0])[1]
    given = CONTAINERS[container](y)
    found = function(given)
    assert type(found) is (np.ndarray if container == "lists" else type(given))
    assert np.asarray(found).dtype == (np.float32 if container == "float32" else np.float64)
    assert_allclose(found, function(y), rtol=1e-6)


def test_row_order(estimator, rng):
    X, y = whole_numbers(estimator)
    order = rng.permutation(len(X))
    assert_allclose(run(estimator, X[order], y[order]), run(estimator, X, y)[order], rtol=1e-7)


def test_later_changes_to_the_input_do_not_reach_the_fit(estimator):
    X, y = whole_numbers(estimator)
    fitted, kept = clone(estimator).fit(X, y), X.copy()
    expected = apply(fitted, X)
    X[:], y[:] = 0, 0
    assert_array_equal(apply(fitted, kept), expected)


def test_refitting_pickling_and_threads(estimator):
    X, y = whole_numbers(estimator)
    expected = run(estimator, X, y)
    fitted = clone(estimator).fit(as_pandas(X[3:]), y[3:] + 1).fit(X, y)
    assert_array_equal(apply(pickle.loads(pickle.dumps(fitted)), X), expected)
    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(
            lambda i: apply(fitted, X) if i % 2 else run(estimator, X, y), range(8)
        ):
            assert_array_equal(found, expected)


def test_bad_data_is_refused(estimator):
    X, y = whole_numbers(estimator)
    first = (np.arange(len(X)) == 0)[:, None]
    cases = [
        ((X[:0], y[:0]), "empty"),
        ((np.where(first, np.inf, X), y), r"infinity.*rows 0"),
        ((np.where(first, "word", X.astype(str)), y), "word"),
        ((X * 1j, y), "Complex"),
        ((X[None], y), "2-D"),
    ]
    if is_regressor(estimator):
        cases += [
            ((X, np.where(first[:, 0], -np.inf, y)), "y contains infinity"),
            ((X, y[1:]), "inconsistent numbers"),
            ((X, y * np.nan), "no observed value|None of the"),
            ((X, y, np.where(first[:, 0], -1, 1)), r"sample_weight has negative.*rows 0"),
        ]
    for arguments, message in cases:
        model = clone(estimator)
        with pytest.raises((ValueError, TypeError), match=message):
            model.fit(*arguments)
        with pytest.raises(NotFittedError):
            apply(model, X)


@pytest.mark.parametrize("estimator", [SURFACE, *SERIES, *CURVES], ids=repr)
def test_a_missing_value_is_a_dropped_row(estimator):
    X, y = whole_numbers(estimator)
    kept = ~np.isin(np.arange(len(y)), [0, 7, len(y) - 1])
    expected = clone(estimator).fit(X[kept], y[kept]).predict(X)
    assert_allclose(
        run(estimator, X, pd.Series(y, dtype="Float64").where(kept, pd.NA)), expected, rtol=1e-9
    )
    assert_allclose(clone(estimator).fit(X, y, 1.0 * kept).predict(X), expected, rtol=1e-9)


@pytest.mark.parametrize("estimator", CURVES, ids=repr)
def test_dated_bonds_in_any_spelling(estimator):
    X, y = make_bonds(30, random_state=0)
    dates, expected = ["settlement", "maturity"], run(estimator, X, y)
    spellings = [
        lambda column: column.dt.strftime("%Y-%m-%d"),
        lambda column: column.dt.strftime("%d %b %Y"),
        lambda column: column.dt.date,
        lambda column: column.dt.tz_localize("Asia/Tokyo"),
        lambda column: column.astype("M8[ns]") + pd.Timedelta(hours=17),
    ]
    for spell in spellings:
        assert_allclose(
            run(estimator, X.assign(**{name: spell(X[name]) for name in dates}), y), expected
        )


@pytest.mark.parametrize("estimator", CURVES, ids=repr)
def test_dated_bonds_in_polars(estimator):
    X, y = make_bonds(30, random_state=0)
    dates, expected = ["settlement", "maturity"], run(estimator, X, y)
    polars = pl.DataFrame({name: X[name].tolist() for name in X}).with_columns(
        pl.col(dates).cast(pl.Date)
    )
    assert_allclose(run(estimator, polars, pl.Series(y.to_numpy())), expected)
