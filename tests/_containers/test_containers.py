"""Cubes, xarray, long panels and frames: each series comes out as it would by itself."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from twins import Dense, difference_matrix, wavy

from skspline import FitWarning, InputWarning, WhittakerSmoother, hp_filter, whittaker_smooth

dask = optional("dask")
pl = optional("polars")
xr = optional("xarray")

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MONTHS = pd.date_range("2000-01-01", periods=40, freq="MS")


def twin(y, lam, weights=1.0):
    """The dense solution along the last axis."""
    D = difference_matrix(range(y.shape[-1]), 2)
    weights = np.broadcast_to(np.where(np.isnan(y), 0.0, weights), y.shape).reshape(-1, y.shape[-1])
    rows = np.nan_to_num(np.asarray(y, float)).reshape(weights.shape)
    return np.reshape([Dense(v, D.T @ D, lam, 2, w).trend for v, w in zip(rows, weights)], y.shape)


@pytest.fixture
def cube(rng):
    """(time, row, column), with holes."""
    values = wavy(rng, 40, 0)[:, None, None] + 0.3 * rng.normal(size=(40, 3, 5))
    return np.where(rng.random(values.shape) < 0.1, np.nan, values)


def along_time(cube, lam, weights=1.0):
    weights = np.moveaxis(np.broadcast_to(weights, cube.shape), 0, -1)
    return np.moveaxis(twin(np.moveaxis(cube, 0, -1), lam, weights), -1, 0)


@pytest.mark.parametrize("axis", [0, 1, 2, -1, -2])
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_any_axis_of_a_cube(rng, cube, axis, order, dtype):
    def arranged(array):
        return np.array(np.moveaxis(array, 0, axis), dtype, order=order)

    weights = rng.uniform(0.5, 2, cube.shape)
    found = whittaker_smooth(arranged(cube), 9, axis=axis, weights=arranged(weights))
    assert found.dtype == dtype
    assert_allclose(found, arranged(along_time(cube, 9, weights)), atol=1e-6)
    cycle, trend = hp_filter(arranged(cube), 9, axis=axis, weights=weights[:, 0, 0])
    assert_allclose(trend, arranged(along_time(cube, 9, weights[:, :1, :1])), atol=1e-6)
    assert_allclose(cycle, arranged(cube) - trend, atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"lam": "gcv"}, {"smoothness": 0.7}, {"robust": True}])
def test_a_lam_pooled_over_parts(monkeypatch, cube, options):
    expected = whittaker_smooth(cube.reshape(40, -1), axis=0, **options).reshape(cube.shape)
    monkeypatch.setattr("skspline._smoothing.batch.SCRATCH", 160)
    monkeypatch.setattr("skspline._smoothing.batch._KEPT_FOR_A_SEARCH", 0)
    found = whittaker_smooth(cube.transpose(1, 0, 2).copy(), axis=1, **options)
    assert_allclose(found.transpose(1, 0, 2), expected, atol=1e-7)


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("dtype", [np.float32, np.int16])
def test_a_cube_is_never_copied_whole(rng, axis, dtype):
    data = rng.integers(0, 100, (200, 200, 200)).astype(dtype)
    whittaker_smooth(data[:20, :20], 9, axis=axis)
    tracemalloc.start()
    found = whittaker_smooth(data, 9, axis=axis)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak - found.nbytes < 0.3 * 8 * data.size


def test_a_cube_needs_its_axis_and_names_its_empty_pixels(cube):
    with pytest.raises(ValueError, match="3 dimensions.*Pass the axis"):
        whittaker_smooth(cube, 9)
    cube[:, 1, 2] = np.nan
    with pytest.warns(FitWarning, match=r"Series \(1, 2\) stay NaN"):
        whittaker_smooth(cube, 9, axis=0)


@pytest.fixture
def raster(cube):
    coords = {"time": MONTHS, "lat": [10.0, 11, 12], "lon": np.arange(5.0)}
    return xr.DataArray(cube, coords, name="ndvi", attrs={"units": "1"})


@pytest.mark.parametrize("chunks", [None, {"lat": 2, "lon": 2}, {"time": 7, "lon": 3}])
def test_xarray_keeps_its_labels(rng, raster, chunks):
    weights = raster.copy(data=rng.uniform(0.5, 2, raster.shape))
    expected = raster.copy(data=along_time(raster.values, 129_600, weights.values))
    shuffled = weights.isel(time=rng.permutation(40), lat=[2, 0, 1]).transpose("lon", "time", "lat")
    y = raster.transpose("lat", "time", "lon")
    cycle, trend = hp_filter(y if chunks is None else y.chunk(chunks), weights=shuffled)
    assert (trend.name, trend.attrs, trend.dims) == ("ndvi", {"units": "1"}, y.dims)
    assert (trend.chunks is None) == (chunks is None)
    xr.testing.assert_allclose(trend, expected.transpose(*y.dims), atol=1e-8)
    xr.testing.assert_allclose(cycle, y - trend)


@pytest.mark.parametrize("as_array", [False, True])
def test_one_weight_for_each_time_of_a_lazy_array(rng, raster, as_array):
    weights = raster["time"].copy(data=rng.uniform(0.5, 2, 40))
    found = whittaker_smooth(
        raster.chunk(lon=2), 9, weights=weights.values if as_array else weights
    )
    assert_allclose(found, along_time(raster.values, 9, weights.values[:, None, None]), atol=1e-9)


def test_a_dataset(raster):
    data = xr.Dataset({"a": raster, "b": 2 * raster[:, 0], "height": raster[0]}, attrs={"by": "us"})
    found = whittaker_smooth(data.drop_vars("lat").rename(time="when"), 9)
    assert found.attrs == data.attrs
    assert_allclose(found["b"], 2 * along_time(raster.values, 9)[:, 0], atol=1e-9)
    assert_allclose(found["height"], raster[0])


def test_the_dimension_of_time_is_asked_for(raster):
    plain = xr.DataArray(raster.values, dims=["band", "y", "x"])
    with pytest.raises(ValueError, match="Pass dim"):
        whittaker_smooth(plain, 9)
    assert_allclose(whittaker_smooth(plain, 9, dim="band"), along_time(raster.values, 9), atol=1e-9)
    with pytest.raises(ValueError, match="dim is for xarray"):
        whittaker_smooth(raster.values, 9, dim="time")


def test_chunks_stay_lazy(raster):
    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    lazy = raster.astype(np.float32).chunk(lon=1, lat=1)
    with dask.config.set(scheduler=refuse):
        found = whittaker_smooth(lazy, per_series=True)
        with pytest.raises(ValueError, match="Give lam.*per_series=True"):
            whittaker_smooth(lazy)
    assert found.dtype == found.compute().dtype == np.float32
    assert_allclose(found, whittaker_smooth(lazy.compute(), per_series=True), atol=1e-6)


def test_a_cube_on_a_cluster(raster, dask_client):
    found = whittaker_smooth(raster.chunk(lon=3), 9).compute(scheduler=dask_client)
    assert_allclose(found, along_time(raster.values, 9), atol=1e-9)


@pytest.fixture
def countries(rng):
    """Of unequal lengths and frequencies, with a dropped row."""
    indexes = {
        "long": MONTHS,
        "late": MONTHS[22:].delete(4),
        "quarterly": pd.date_range("1990", periods=19, freq="QS"),
        "uneven": pd.Timestamp("2000") + pd.to_timedelta(rng.integers(20, 45, 15).cumsum(), "D"),
    }
    return {
        name: pd.Series(100 * number + wavy(rng, len(index)), index.rename("date"))
        for number, (name, index) in enumerate(indexes.items())
    }


@pytest.mark.parametrize(
    "smooth",
    [
        lambda y: hp_filter(y)[0],
        lambda y: hp_filter(y, one_sided=True)[1],
        lambda y: whittaker_smooth(y, 9),
        lambda y: whittaker_smooth(y, per_series=True),
    ],
    ids=["hp", "one-sided", "fixed", "per_series"],
)
def test_each_id_of_a_long_panel_by_itself(rng, countries, smooth):
    panel = pd.concat(countries, names=["id"])
    expected = pd.concat({name: smooth(y) for name, y in countries.items()}, names=["id"])
    assert_series_equal(smooth(panel), expected, atol=1e-6)
    rows = rng.permutation(len(panel))
    found = smooth(panel.iloc[rows].swaplevel().to_frame("a").assign(b=lambda frame: -frame["a"]))
    assert_allclose(found, np.outer(expected.iloc[rows], [1, -1]), atol=1e-6)


def test_a_long_panel_pools_lam_as_a_wide_one_does(rng):
    wide = pd.DataFrame({name: wavy(rng, 40) for name in "abc"}, MONTHS)
    wide.iloc[:25, 1] = np.nan
    panel = wide.unstack().dropna()
    expected = whittaker_smooth(wide, axis=0, extrapolate=False).unstack()[panel.index]
    assert_series_equal(whittaker_smooth(panel), expected, atol=1e-7)
    assert_allclose(WhittakerSmoother().fit_transform(panel)[:, 0], expected, atol=1e-7)


def test_a_panel_that_counts_its_rows(rng):
    parts = {name: pd.Series(wavy(rng, n)) for name, n in (("a", 20), ("b", 1), ("c", 33))}
    expected = pd.concat({name: hp_filter(y)[1] for name, y in parts.items()})
    assert_series_equal(hp_filter(pd.concat(parts))[1], expected)


@pytest.mark.parametrize("names", [["year", "month"], ["date", "date"], [None, None]])
def test_years_and_months_are_one_series(rng, names):
    y = pd.Series(
        wavy(rng, 40), pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month], names=names)
    )
    assert_allclose(hp_filter(y)[1], twin(y.to_numpy(), 129_600), atol=1e-8)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    "spell", [lambda dates: dates.date.tolist(), lambda dates: list(map(str, dates.date))]
)
def test_a_date_column_is_the_time(rng, library, spell):
    y = np.array([wavy(rng, 40), wavy(rng, 40)])
    frame = library({"a": y[0, ::-1], "day": spell(MONTHS[::-1]), "b": y[1, ::-1]})
    for found, lam in ((hp_filter(frame)[1], 129_600), (whittaker_smooth(frame, 9), 9)):
        assert type(found) is library and list(found.columns) == ["a", "day", "b"]
        assert list(found["day"]) == list(frame["day"])
        assert_allclose([found["a"], found["b"]], twin(y, lam)[:, ::-1], atol=1e-8)
    smoother = WhittakerSmoother(9).fit(frame)
    assert list(smoother.get_feature_names_out()) == ["a", "b"]
    assert_allclose(smoother.transform(frame).T, twin(y, 9)[:, ::-1], atol=1e-8)


def test_a_long_polars_frame(rng):
    y = np.array([wavy(rng, 30), 50 + wavy(rng, 30)])
    years = np.tile(np.arange(1990, 2020), 2)
    frame = pl.DataFrame({"country": np.repeat(["a", "b"], 30), "year": years, "gdp": y.ravel()})
    assert_allclose(hp_filter(frame)[1]["gdp"], twin(y, 6.25).ravel(), atol=1e-9)


@pytest.mark.parametrize("labels", [range(1990, 2020), [str(year) for year in range(1990, 2020)]])
def test_labelled_time_decides_the_axis(rng, labels):
    wide = pd.DataFrame([wavy(rng, 30) for _ in range(8)], list("abcdefgh"), labels)
    wide = wide.rename_axis(columns="year")
    assert_allclose(hp_filter(wide)[1], twin(wide.to_numpy(), 6.25), atol=1e-9)
    assert_allclose(hp_filter(wide.T)[1].T, twin(wide.to_numpy(), 6.25), atol=1e-9)
    with pytest.raises(ValueError, match="Pass axis=0"):
        whittaker_smooth(wide.T)


def test_weights_are_matched_by_label(rng):
    frame = pd.DataFrame({name: wavy(rng, 40) for name in "abc"}, MONTHS)
    weights = pd.DataFrame(rng.uniform(0.1, 5, frame.shape), MONTHS, frame.columns)
    expected = whittaker_smooth(frame, 9, axis=0, weights=weights.to_numpy())
    for given in (
        weights[["c", "a", "b"]][::-1],
        weights.set_axis(MONTHS.astype(str)).add_suffix("_qa"),
    ):
        assert_frame_equal(whittaker_smooth(frame, 9, axis=0, weights=given), expected)
    with pytest.raises(ValueError, match="different labels"):
        whittaker_smooth(frame, 9, axis=0, weights=weights.rename(columns={"a": "z"}))


def test_weights_are_matched_by_label_in_polars(rng):
    frame = pd.DataFrame({name: wavy(rng, 40) for name in "abc"}, MONTHS)
    weights = pd.DataFrame(rng.uniform(0.1, 5, frame.shape), MONTHS, frame.columns)
    expected = whittaker_smooth(frame, 9, axis=0, weights=weights.to_numpy())
    in_polars = [pl.DataFrame(each.to_dict("list")) for each in (frame, weights[["c", "a", "b"]])]
    assert_allclose(whittaker_smooth(in_polars[0], 9, axis=0, weights=in_polars[1]), expected)


def test_an_index_of_plain_numbers_is_ignored_with_a_word(rng):
    y = pd.Series(wavy(rng, 40)).drop([7, 8])
    with pytest.warns(InputWarning) as caught:
        _, trend = hp_filter(y)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert "holes" in str(caught[0].message) and "took 1600" in str(caught[0].message)
    assert_allclose(trend, twin(y.to_numpy(), 1600), atol=1e-9)
    bridged = twin(y.reindex(range(40)).to_numpy(), 9)[y.index]
    assert_allclose(whittaker_smooth(y, 9, step=1), bridged, atol=1e-9)


def test_a_step_gives_an_array_its_calendar(rng):
    y = wavy(rng, 40)
    assert_allclose(hp_filter(y, step="MS")[1], twin(y, 129_600), atol=1e-8)
    with pytest.raises(ValueError, match="has no times to measure"):
        whittaker_smooth(y, 9, step="MS")


def test_a_transformer_keeps_its_step(rng):
    y = pd.Series(wavy(rng, 40), MONTHS)
    smoother = WhittakerSmoother(9).fit(y)
    assert smoother.step_ == pd.offsets.MonthBegin()
    alternate = y.where(np.arange(40) % 2 == 0).to_numpy()
    assert_allclose(smoother.transform(y[::2])[:, 0], twin(alternate, 9)[::2], atol=1e-9)


@pytest.fixture
def long_frame(rng):
    values = np.array([wavy(rng, 40), 50 + wavy(rng, 40)])
    columns = {"geo": np.repeat(["A", "B"], 40), "date": np.tile(MONTHS, 2), "v": values.ravel()}
    return pd.DataFrame(columns), twin(values, 129_600).ravel()


@pytest.mark.parametrize(
    "arrange",
    [
        lambda frame: frame.set_index("geo"),
        lambda frame: frame.set_index("date"),
        lambda frame: frame.assign(geo=np.repeat([7, 3], 40)),
        lambda frame: frame.assign(flag=([None] * 37 + ["p"] * 3) * 2, unit="euro"),
        lambda frame: frame.assign(year=frame["date"].dt.year, month=frame["date"].dt.month).drop(
            columns="date"
        ),
        lambda frame: frame.assign(date=frame["date"].dt.strftime("%Y%m")).rename(
            columns={"date": "x"}
        ),
    ],
    ids=["id as index", "date as index", "id as number", "flags", "year and month", "melted"],
)
def test_ids_and_times_wherever_a_file_has_them(long_frame, arrange):
    frame, expected = long_frame
    given = arrange(frame)
    _, trend = hp_filter(given)
    assert_allclose(trend["v"], expected, atol=1e-7)
    assert_frame_equal(trend.drop(columns="v"), given.drop(columns="v"))


@pytest.mark.parametrize(
    "extra", [{"code": [4, 8, 12]}, {"name": list("abc"), "Unnamed: 68": np.nan}]
)
def test_a_wide_table_keeps_its_other_columns(rng, extra):
    years = [str(year) for year in range(1990, 2020)]
    wide = pd.DataFrame([wavy(rng, 30) for _ in range(3)], columns=years).assign(**extra)
    for found in (hp_filter(wide)[1], whittaker_smooth(wide, 6.25)):
        assert_allclose(found[years], twin(wide[years].to_numpy(), 6.25), atol=1e-9)
        assert_frame_equal(found[list(extra)], wide[list(extra)])


def test_years_that_repeat_are_not_the_whole_time(rng):
    y = pd.Series(wavy(rng, 40), MONTHS.year.rename("year"))
    with pytest.warns(InputWarning, match="each year several times"):
        assert_allclose(whittaker_smooth(y, 9), twin(y.to_numpy(), 9), atol=1e-9)
    _, trend = hp_filter(y.to_frame("v").assign(month=MONTHS.month))
    assert_allclose(trend["v"], twin(y.to_numpy(), 129_600), atol=1e-8)


@pytest.mark.parametrize(
    "labels",
    [
        lambda y, q: 100 * y + q,
        lambda y, q: y + q / 100,
        lambda y, q: y.astype(str) + "-" + q.astype(str),
    ],
)
def test_quarters_by_their_number(rng, labels):
    quarters = pd.period_range("1995Q1", periods=40, freq="Q")
    y = pd.Series(wavy(rng, 40), labels(quarters.year, quarters.quarter))
    assert_allclose(hp_filter(y)[1], twin(y.to_numpy(), 1600), atol=1e-9)


def test_daily_closes_in_utc_keep_their_business_days(rng):
    closes = (pd.bdate_range("2023-01-02", periods=200) + pd.Timedelta("16h")).tz_localize(
        "America/New_York"
    )
    y = pd.Series(wavy(rng, 200), closes.tz_convert("UTC"))
    assert_allclose(whittaker_smooth(y, 9), twin(y.to_numpy(), 9), atol=1e-9)


def test_a_slice_of_row_labels_is_no_years(rng):
    frame = pd.DataFrame(rng.normal(size=(2000, 20)))[1800:]
    assert_allclose(whittaker_smooth(frame, 9), twin(frame.to_numpy(), 9), atol=1e-9)


def test_a_lazy_frame_must_be_collected():
    with pytest.raises(TypeError, match="collect"):
        whittaker_smooth(pl.LazyFrame({"v": [1.0, 2.0, 4.0]}))


def test_what_is_no_table_of_numbers_says_why():
    with pytest.raises(ValueError, match=r"Drop the columns.*\['note'\]"):
        hp_filter(pd.DataFrame({"v": [1.0, 2.0, 4.0], "note": list("abc")}))


def test_a_tall_table_of_named_columns_warns_that_its_rows_are_smoothed(rng):
    readings = pd.DataFrame(rng.normal(size=(200, 8))).add_prefix("sensor")
    with pytest.warns(InputWarning, match="8 named columns"):
        found = whittaker_smooth(readings, 10)
    with warnings.catch_warnings(action="error"):
        assert_allclose(found, whittaker_smooth(readings, 10, axis=1))
        whittaker_smooth(readings.set_axis([str(400 + 2 * j) for j in range(8)], axis=1), 10)
