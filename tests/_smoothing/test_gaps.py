"""`max_gap` and `extrapolate`, and the warning about filled values."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skspline import FitWarning, WhittakerSmoother, hp_filter, whittaker_smooth

pytestmark = pytest.mark.filterwarnings("error")
unreviewed = pytest.mark.usefixtures("ignoring_fit_warnings")
LATE = np.array([np.nan] * 10 + [5.0, 7, 9, 11, 13])


@pytest.fixture
def ignoring_fit_warnings():
    warnings.simplefilter("ignore", FitWarning)


def twin(trend, seen, times, max_gap, extrapolate, step=1.0):
    """One point at a time."""
    result, known = trend.copy(), times[seen]
    for i, t in enumerate(times):
        before, after = known[known <= t], known[known >= t]
        if len(before) and len(after):
            if max_gap is not None and after.min() - before.max() - step > max_gap + 1e-9:
                result[i] = np.nan
        elif extrapolate is not True:
            nearest = before.max() if len(before) else after.min()
            result[i] = trend[times == nearest][0] if extrapolate else np.nan
    return result


def holed(rng, shape):
    y = rng.normal(size=shape).cumsum(axis=-1)
    y[rng.random(shape) < 0.55] = np.nan
    y[..., [10, 20, 25]] = 1.0, -2.0, 0.5
    return y


@unreviewed
@pytest.mark.parametrize("seed", range(30))
def test_arrays_at_any_times_agree_with_a_loop(seed):
    rng = np.random.default_rng(seed)
    y = holed(rng, (3, 40)).astype([np.float64, np.float32][seed % 2])
    times = [
        np.arange(40.0),
        rng.permutation(70)[:40].astype(float),  # dropped rows, in any order
        np.r_[rng.integers(0, 10, 10), 10:40].astype(float),  # ties
        rng.uniform(0, 40, 40),
        np.arange(40.0)[::-1],
    ][seed % 5]
    rules = {"max_gap": [None, 0, 1, 2.5][seed % 4], "extrapolate": [False, "flat", True][seed % 3]}
    options = {"lam": 5.0, "positions": times, "step": 1}
    full, seen = whittaker_smooth(y, **options), ~np.isnan(y)
    expected = [twin(*each, times, **rules) for each in zip(full, seen)]
    result = whittaker_smooth(y, **options, **rules)
    assert result.dtype == y.dtype
    assert_array_equal(result, expected)
    by_weights = whittaker_smooth(np.nan_to_num(y), weights=seen, **options, **rules)
    assert_allclose(by_weights, expected, atol=1e-5)
    assert_allclose(WhittakerSmoother(**options, **rules).fit_transform(y), expected)
    cycle, trend = hp_filter(np.nan_to_num(y).T, weights=seen.T, **options, **rules)
    assert_array_equal(np.isnan(trend.T), np.isnan(expected))
    assert_allclose(cycle, np.nan_to_num(y).T - trend, atol=1e-5)


@unreviewed
def test_at_uneven_times_a_series_in_a_batch_is_as_alone():
    rng = np.random.default_rng(0)
    y, times = holed(rng, (4, 60)), np.sort(rng.uniform(0, 9, 60))
    together = whittaker_smooth(y, 3.0, positions=times, max_gap=1)
    assert np.isnan(together).any()
    assert_allclose(together, [whittaker_smooth(e, 3.0, positions=times, max_gap=1) for e in y])


@unreviewed
@pytest.mark.parametrize("extrapolate", [False, "flat"])
def test_a_large_batch_of_float32_is_mended_in_place(extrapolate):
    y = holed(np.random.default_rng(1), (30_000, 40)).astype(np.float32).T.copy()
    full = whittaker_smooth(y, 5.0, axis=0)
    result = whittaker_smooth(y, 5.0, axis=0, max_gap=2, extrapolate=extrapolate, n_jobs=2)
    for k in range(0, 30_000, 997):
        expected = twin(full[:, k], ~np.isnan(y[:, k]), np.arange(40.0), 2, extrapolate)
        assert_array_equal(result[:, k], expected)


@pytest.mark.parametrize(
    ("index", "gap"),
    [
        (pd.date_range("2020-01-01", periods=30), "3D"),
        (pd.date_range("2020-01-01", periods=30), pd.Timedelta(hours=80)),
        (pd.date_range("2020-01-01", periods=30), np.timedelta64(3, "D")),
        (pd.date_range("2020-03-20", periods=30, tz="Europe/Berlin"), "3D"),
        (pd.date_range("2020-01-01", periods=30, freq="10min"), "30min"),
        (pd.date_range("2020-01-01", periods=30, freq="B"), "3B"),
        (pd.date_range("2020-01-01", periods=30, freq="B"), "3D"),
        (pd.date_range("2020-01-01", periods=30, freq="W"), "3W"),
        (pd.date_range("2020-01-01", periods=30, freq="MS"), "90D"),
        (pd.date_range("2020-01-01", periods=30, freq="ME"), "3MS"),
        (pd.date_range("2020-01-01", periods=30, freq="MS"), pd.DateOffset(months=3)),
        (pd.period_range("2020", periods=30, freq="Q"), "9MS"),
        (pd.period_range("2020", periods=30, freq="D"), "3 days"),
        (pd.period_range("2020", periods=30, freq="M"), "3M"),
        (pd.Index(range(1990, 2020), name="year"), "3YS"),
        (pd.timedelta_range(0, periods=30, freq="2s"), "6s"),
    ],
)
def test_a_duration_is_so_many_steps(index, gap):
    y = pd.Series(np.arange(30.0), index)
    y.iloc[[5, 6, 7, 15, 16, 17, 18]] = np.nan
    result = whittaker_smooth(y, 10.0, max_gap=gap)
    assert np.flatnonzero(result.isna()).tolist() == [15, 16, 17, 18]


@unreviewed
@pytest.mark.parametrize("gap", [2, "2D"])
@pytest.mark.parametrize("extrapolate", [False, "flat"])
def test_each_id_of_a_panel_has_its_own_holes_and_ends(gap, extrapolate):
    rng = np.random.default_rng(2)
    dates = pd.date_range("2021-01-01", periods=40)
    parts = [pd.DataFrame({"id": k, "date": dates, "y": holed(rng, 40)})[k:] for k in range(4)]
    table = pd.concat(parts, ignore_index=True).sample(frac=0.9, random_state=0)
    options = {"id": "id", "time": "date", "step": "D"}
    full = whittaker_smooth(table, 5.0, **options)
    result = whittaker_smooth(table, 5.0, max_gap=gap, extrapolate=extrapolate, **options)
    for _, own in table.groupby("id"):
        times = (own.date - dates[0]).dt.days.to_numpy()
        expected = twin(full.y[own.index].to_numpy(), own.y.notna(), times, 2, extrapolate)
        assert_array_equal(result.y[own.index], expected)


@unreviewed
def test_a_lazy_cube_is_as_one_in_memory():
    xr = pytest.importorskip("xarray")
    pytest.importorskip("dask")
    time = pd.date_range("2020", periods=40, freq="8D")
    cube = xr.DataArray(holed(np.random.default_rng(3), (4, 3, 40)), dims=("y", "x", "time"))
    cube = cube.assign_coords(time=time)
    rules = {"max_gap": "16D", "extrapolate": False}
    for lazy, eager in zip(hp_filter(cube.chunk(y=2), 9, **rules), hp_filter(cube, 9, **rules)):
        assert lazy.chunks is not None
        assert_allclose(lazy, eager, atol=1e-12)
    assert_array_equal(eager, whittaker_smooth(cube.values, 9, axis=2, **rules | {"max_gap": 2}))
    with pytest.raises(ValueError, match="no calendar"):
        whittaker_smooth(cube.drop_vars("time").chunk(y=2), 9, **rules)


@unreviewed
def test_one_sided_never_looks_at_where_a_hole_ends():
    y = holed(np.random.default_rng(4), 40)
    options = {"lam": 5.0, "one_sided": True, "max_gap": 1}
    whole = whittaker_smooth(y, **options)
    for n in range(21, 40):
        assert_allclose(whittaker_smooth(y[:n], **options), whole[:n])


@pytest.mark.parametrize(
    "bad",
    [
        {"max_gap": -1},
        {"max_gap": True},
        {"max_gap": "3"},
        {"max_gap": "soon"},
        {"max_gap": "-3D"},
        {"max_gap": np.nan},
        {"max_gap": [1]},
        {"max_gap": "3D"},  # there are no dates
        {"extrapolate": "linear"},
        {"extrapolate": None},
        {"extrapolate": 0},
    ],
)
def test_bad_options_are_named(bad):
    with pytest.raises((TypeError, ValueError), match=next(iter(bad))):
        whittaker_smooth(np.arange(9.0), 1.0, **bad)


@pytest.mark.parametrize("rule", [{"extrapolate": False}, {"extrapolate": "flat"}, {"max_gap": 0}])
def test_a_pair_of_axes_refuses_them(rule):
    with pytest.raises(ValueError, match=f"pair of axes.*{next(iter(rule))}"):
        whittaker_smooth(np.eye(5), 1.0, axis=(0, 1), **rule)


def test_a_late_start_warns_and_the_options_mend_it():
    with pytest.warns(FitWarning, match="reaches -15.*from 5 to 13.*extrapolate.*max_gap"):
        assert_allclose(hp_filter(LATE)[1][0], -15)
    assert_allclose(hp_filter(LATE, extrapolate=False)[1], LATE)
    assert_allclose(hp_filter(LATE, extrapolate="flat")[1], np.nan_to_num(LATE, nan=5))
    whittaker_smooth(LATE, 10.0, component="cycle")  # which shows no filled value


def test_a_trend_below_zero_warns_though_it_is_not_far():
    y = np.r_[[np.nan] * 6, 300 + 100 * np.arange(50.0)]
    with pytest.warns(FitWarning, match="reaches -300"):
        hp_filter(y, 6.25)
    hp_filter(y - 400, 6.25)


def test_a_winter_gap_warns():
    y = np.tile(np.r_[0.2, 0.5, 0.8, 0.9, 0.8, 0.5, 0.2, [np.nan] * 12], 3)[:-12]
    with pytest.warns(FitWarning, match="max_gap"):
        assert whittaker_smooth(y, 0.1).min() < -0.5
    assert np.nanmin(whittaker_smooth(y, 0.1, max_gap=4)) > 0.1


def test_one_wild_end_is_found_in_a_large_batch():
    y = np.random.default_rng(5).normal(9, 1, (20_000, 15))
    y[12_345] = LATE
    with pytest.warns(FitWarning, match="reaches -15"):
        whittaker_smooth(y, 10.0)


@pytest.mark.parametrize("lam", [1.0, 100.0, 1e4])
def test_ordinary_holes_are_quiet(lam):
    rng = np.random.default_rng(6)
    shape, t = (20, 200), np.arange(200)
    for y in (
        rng.normal(size=shape).cumsum(axis=1),
        0.55 + 0.3 * np.sin(t / 8) + rng.normal(0, 0.02, shape),
        np.exp(t / 40 + rng.normal(0, 0.05, shape)),
        rng.poisson(2.0, shape).astype(float),
        np.full(shape, 0.1, np.float32),
    ):
        y[rng.random(shape) < 0.1] = np.nan
        whittaker_smooth(y, lam)
    whittaker_smooth([1.0, 2.0, 3.0, np.nan, np.nan], lam)


def test_a_walk_that_happens_to_stay_positive_is_quiet():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(3000, 200)).cumsum(axis=1)
    y[rng.random(y.shape) < 0.2] = np.nan
    for part in np.array_split(y, 20):  # so that every series is read
        whittaker_smooth(part, 1600)


def test_dropped_rows_of_a_panel_are_not_reviewed():
    days = np.r_[0:4, 40:44]
    dates = pd.Timestamp("2020") + pd.to_timedelta(days, "D")
    one = pd.DataFrame({"date": dates, "y": [4.0, 3, 2, 1, 1, 2, 3, 4]})
    whittaker_smooth(pd.concat([one.assign(id="a"), one.assign(id="b")]), 0.1)
