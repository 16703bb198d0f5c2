"""Fill values: named, read from attributes, or evident."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skspline import InputWarning, WhittakerSmoother, hp_filter, whittaker_smooth

pytestmark = pytest.mark.filterwarnings("error")


def filled(fill, dtype, shape=(4, 5, 60), low=10, high=90):
    """Data with fills, and the same with NaN."""
    rng = np.random.default_rng(0)
    wave = (1 + np.sin(np.arange(shape[-1]) / 9)) / 2
    y = (low + (high - low) * (0.8 * wave + 0.2 * rng.random(shape))).astype(dtype)
    missing = rng.random(shape) < 0.08
    with_nan = np.where(missing, np.nan, y.astype(np.float32 if dtype == "f4" else float))
    y[missing] = fill
    return y, with_nan


@pytest.mark.parametrize(
    ("stored", "dtype", "named"),
    [
        (-32768, "i2", -32768),
        (-32768, ">i2", np.int16(-32768)),
        (255, "u1", [254, 255]),
        (0, "u2", 0),
        (-99.99, "f4", -99.99),
        (-99.99, "f8", np.float32(-99.99)),
        (np.float32(-99.99), "f8", -99.99),
        (np.finfo("f4").min, "f4", -3.4e38),
        (9.96921e36, "f4", 9.97e36),
        (np.finfo("f8").min, "f8", np.finfo("f8").min),
        (-np.inf, "f8", np.array([-np.inf, np.nan])),
    ],
)
def test_a_named_fill_is_nan(stored, dtype, named):
    y, with_nan = filled(stored, dtype)
    before = y.copy()
    for options in ({"lam": 30.0}, {"lam": 9.0, "component": "cycle"}, {"lam": 9.0, "max_gap": 0}):
        result = whittaker_smooth(y, axis=2, nodata=named, **options)
        assert result.dtype == with_nan.dtype
        assert_allclose(whittaker_smooth(y[0, 0], nodata=named, **options), result[0, 0], atol=1e-4)
        assert_allclose(result, whittaker_smooth(with_nan, axis=2, **options), atol=1e-4)
    assert_allclose(whittaker_smooth(y[0, 0], nodata=named), whittaker_smooth(with_nan[0, 0]))
    assert_allclose(
        WhittakerSmoother(nodata=named).fit_transform(y[0]), whittaker_smooth(with_nan[0])
    )
    for component in ("trend", "cycle"):
        options = {"lam": 3.0, "axis": (1, 2), "component": component}
        expected = whittaker_smooth(with_nan, **options)
        assert_allclose(whittaker_smooth(y, nodata=named, **options), expected, atol=1e-4)
    assert_array_equal(y, before)


def test_fills_in_a_long_panel():
    y, with_nan = filled(-9999, "i4", (3, 60))
    index = pd.MultiIndex.from_product([list("abc"), pd.period_range("2000", periods=60, freq="Q")])
    results = hp_filter(pd.Series(y.ravel(), index), nodata=-9999)
    assert_allclose(results, hp_filter(pd.Series(with_nan.ravel(), index)))


def test_a_cube_of_integers_is_not_copied():
    y, _ = filled(-32768, "i2", (200, 400, 100), low=3000, high=8000)
    whittaker_smooth(y[:20], 30.0, axis=2, nodata=-32768)
    tracemalloc.start()
    result = whittaker_smooth(y, 30.0, axis=2, nodata=-32768)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * result.nbytes


@pytest.mark.parametrize("attribute", ["_FillValue", "missing_value", "nodata", "nodatavals"])
@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_dataarray_names_its_own(attribute, is_lazy):
    xr = pytest.importorskip("xarray")
    y, with_nan = filled(0, "u1")
    cube = xr.DataArray(y, dims=("y", "x", "time"), attrs={attribute: np.uint8(0), "units": "%"})
    if is_lazy:
        pytest.importorskip("dask")
        cube = cube.chunk(y=2)
    cycle, trend = hp_filter(cube, 30.0)
    assert_allclose([cycle, trend], hp_filter(with_nan, 30.0, axis=2), atol=1e-10)
    assert cycle.attrs == {"units": "%"}
    assert attribute in cube.attrs
    assert_allclose(whittaker_smooth(cube.to_dataset(name="v"), 30.0).v, trend)
    assert_allclose(WhittakerSmoother(30.0, dim="time").fit_transform(cube[0]), trend[0])
    images = whittaker_smooth(cube, 3.0, dim=("x", "time"))
    assert_allclose(images, whittaker_smooth(with_nan, 3.0, axis=(1, 2)))
    for otherwise in (False, 7):
        result = whittaker_smooth(cube, 30.0, nodata=otherwise)
        assert_allclose(result, whittaker_smooth(y, 30.0, axis=2), atol=1e-10)


@pytest.mark.parametrize(
    ("fill", "dtype", "low", "high", "shown"),
    [
        (-32768, "i2", -2000, 10_000, "-32768"),
        (-9999, "f8", -2000, 10_000, "-9999"),
        (-99.99, "f8", 315, 420, "-99.99"),
        (-99.99, "f4", -30, 35, "-99.99"),
        (-99, "i8", 0, 400, "-99"),
        (255, "u1", 0, 100, "255"),
        (65535, "u2", 0, 10_000, "65535"),
        (9.96921e36, "f4", 250, 300, "9.97e+36"),
        (np.finfo("f4").min, "f4", 0, 1, "-3.4e+38"),
    ],
)
@pytest.mark.parametrize("shape", [(300,), (3, 300)])
def test_an_evident_fill_gets_the_only_warning(fill, dtype, low, high, shown, shape):
    y, with_nan = filled(fill, dtype, shape, low, high)
    with pytest.warns(InputWarning) as caught:
        whittaker_smooth(y)
    assert [f"nodata={shown}." in str(each.message) for each in caught] == [True]
    assert_allclose(whittaker_smooth(y, 9, nodata=float(shown)), whittaker_smooth(with_nan, 9))
    whittaker_smooth(y, 9.0, nodata=False)


def test_a_fill_of_weight_zero_needs_no_name():
    xr = pytest.importorskip("xarray")
    y = filled(-9999, "i2", (6, 60))[0]
    good = y != -9999
    whittaker_smooth(y, 9.0, weights=good)
    whittaker_smooth(pd.Series(y[0]), 9.0, weights=good[0])
    whittaker_smooth(xr.DataArray(y), 9.0, weights=good, axis=(0, 1))
    with pytest.warns(InputWarning, match="nodata=-9999"):
        whittaker_smooth(y, 9.0, weights=good + 0.5)


def test_a_second_fill_is_named_beside_the_first():
    y, _ = filled(-9999, "i2", (100,))
    y[50] = 32767
    for named in (None, -9999):
        with pytest.warns(InputWarning, match=r"nodata=\[-9999, 32767\]"):
            whittaker_smooth(y, 9.0, nodata=named)


@pytest.mark.parametrize(
    "y",
    [
        np.arange(-99.0, 100),
        np.arange(256, dtype="u1"),
        np.linspace(-99, 1000, 10),
        np.linspace(-9999, 9999, 7),
        np.tile(np.uint8([0, 255]), 30),
        np.minimum(np.random.default_rng(0).normal(200, 40, 500), 255).astype("u1"),
        np.clip(np.sin(np.arange(900) / 20) * 40_000, -32768, 32767).astype("i2"),
        np.repeat([499.0, 999.0, 449.0], 20),
        np.linspace(1e19, 1e20, 50),
        np.full(20, 255.0),
    ],
)
def test_an_ordinary_value_is_no_fill(y):
    with warnings.catch_warnings(action="error"):
        whittaker_smooth(y, 9.0)


@pytest.mark.parametrize("bad", ["-9999", True, [None], {"a": 1}, 1j])
def test_a_bad_nodata_is_named(bad):
    with pytest.raises(TypeError, match="nodata"):
        whittaker_smooth(np.arange(9.0), 1.0, nodata=bad)
