"""State space models on series with a calendar. The expected values come from plain arrays."""

import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose, assert_array_equal
from twins import wavy

import skspline
from skspline import InputWarning
from skspline import statespace as ss
from skspline._time.axis import TimeAxis

pl = optional("polars")
xr = optional("xarray")

pytestmark = pytest.mark.filterwarnings("error::skspline.InputWarning")

N = 48
VALUES = wavy(np.random.default_rng(0), N)
KEPT = np.delete(np.arange(N), [1, 7, 8, 30])
PADDED = np.where(np.isin(np.arange(N), KEPT), VALUES, np.nan)
MONTHS = pd.period_range("1990-01", periods=N, freq="M")
YEARS = pd.period_range("1960", periods=N, freq="Y")
MODEL = ss.local_linear_trend(0.0, 0.01, 1.0)
ORDERS = {
    "sorted": KEPT,
    "reversed": KEPT[::-1],
    "shuffled": np.random.default_rng(1).permutation(KEPT),
}


def spellings(periods):
    dates = periods.to_timestamp()
    yield "periods", periods
    yield "dates", dates
    yield "ends", periods.to_timestamp(how="end").normalize()
    yield "zoned", dates.tz_localize("America/New_York")
    yield "text", dates.strftime("%Y-%m-%d")
    yield "date objects", pd.Index(dates.date)
    yield "categories", pd.CategoricalIndex(periods.astype(str))
    if periods is YEARS:
        yield "integers", periods.year
        yield "floats", periods.year.astype(float)
    else:
        yield "decimal", periods.year + (periods.month - 1) / 12
        yield "coded", 100 * periods.year + periods.month
        yield "labels", dates.strftime("%YM%m")
        yield "levels", pd.MultiIndex.from_arrays([periods.year, periods.month])


def containers(periods):
    for name, index in spellings(periods):
        yield name, lambda rows, index=index: pd.Series(VALUES, index).iloc[rows]
    dates = periods.to_timestamp()
    frame = pd.DataFrame({"date": dates, "y": VALUES})

    def array(rows):
        return xr.DataArray(VALUES, {"time": dates})[rows]

    yield "frame", lambda rows: frame.set_index("date").iloc[rows]
    yield "date column", lambda rows: frame.iloc[rows]
    yield "polars", lambda rows: pl.DataFrame({"date": dates.values[rows], "y": VALUES[rows]})
    yield "xarray", array
    yield "xarray, time last", lambda rows: array(rows).expand_dims("gauge")
    yield "xarray, other coordinate", lambda rows: array(rows).swap_dims(time="row")
    yield "dataset", lambda rows: array(rows).to_dataset(name="y")


@pytest.mark.parametrize(
    "make",
    [
        pytest.param(make, id=f"{periods.freqstr} {name}")
        for periods in (MONTHS, YEARS)
        for name, make in containers(periods)
    ],
)
def test_every_spelling_gives_the_result_of_the_full_grid(make):
    filtered, smoothed = MODEL.filter(PADDED), MODEL.smooth(PADDED)
    for rows in ORDERS.values():
        y = make(rows)
        assert MODEL.loglike(y) == MODEL.loglike(PADDED)
        assert_array_equal(MODEL.filter(y).filtered_state, filtered.filtered_state[rows])
        assert_array_equal(MODEL.smooth(y).state, smoothed.state[rows])
        assert_array_equal(MODEL.forecast(y, 3).mean, MODEL.forecast(PADDED, 3).mean)
        assert_array_equal(MODEL.simulate(y, 2, 0), MODEL.simulate(PADDED, 2, 0)[:, rows])


@pytest.mark.parametrize("rows", ORDERS.values(), ids=ORDERS)
@pytest.mark.parametrize("method", ["exact", "augmented"])
def test_all_results_are_on_the_rows_given(rows, method):
    y = pd.Series(VALUES, MONTHS).iloc[rows]
    for call in (MODEL.filter, MODEL.smooth):
        found, full = call(y, method), call(PADDED, method)
        assert (found.n_diffuse, full.n_diffuse) == (2, 3)  # the second month is missing
        for name in vars(full).keys() - {"loglike", "n_diffuse"}:
            wanted = [*rows, N] if name.startswith("predicted") else rows
            assert_array_equal(getattr(found, name), getattr(full, name)[wanted])
    for found, full in zip(*(MODEL.simulate_disturbances(each, 2, 0) for each in (y, PADDED))):
        assert_array_equal(found, full[:, rows])
    assert_array_equal(*(MODEL.estimate_initial_state(each).mean for each in (y, PADDED)))


def test_same_numbers_as_the_regressors():
    y = pd.Series(VALUES, MONTHS).iloc[KEPT[::-1]]
    regressor = skspline.WhittakerRegressor(100.0).fit(y)
    assert_allclose(MODEL.smooth(y).signal[:, 0], regressor.trend_, atol=1e-9)
    assert_allclose(MODEL.forecast(y, 3).mean[:, 0], regressor.forecast(3)["mean"], atol=1e-9)


def test_a_fit_reads_the_time_once(monkeypatch):
    readings = []
    fit_axis = TimeAxis.fit
    monkeypatch.setattr(TimeAxis, "fit", lambda *args: readings.append(args) or fit_axis(*args))
    y = pd.Series(VALUES, MONTHS).iloc[KEPT[::-1]]
    assert ss.local_level().fit(y).params == ss.local_level().fit(PADDED).params
    assert len(readings) == 1

    def build(params):
        return ss.local_level(*np.exp(params))

    found, full = (ss.maximize_likelihood(build, each, [0, 0]) for each in (y, PADDED))
    assert_array_equal(found.params, full.params)
    assert len(readings) == 2


def test_step_pins_the_grid():
    every_other = np.where(np.arange(N - 1) % 2, np.nan, VALUES[:-1])
    y = pd.Series(VALUES, MONTHS.to_timestamp())[::2]
    assert MODEL.loglike(y) == MODEL.loglike(VALUES[::2])
    assert MODEL.loglike(y, step="MS") == MODEL.loglike(every_other)
    assert MODEL.fit(y, step="MS").params == MODEL.fit(every_other).params
    assert MODEL.loglike(pd.Series(VALUES).iloc[KEPT[::-1]], step=1) == MODEL.loglike(PADDED)
    assert MODEL.loglike(pd.Series(VALUES[::2]), step=0.5) == MODEL.loglike(every_other)
    with pytest.raises(ValueError, match="between the steps"):
        MODEL.loglike(y, step="QS")
    with pytest.raises(ValueError, match="no times to measure"):
        MODEL.loglike(VALUES, step="MS")


def test_matrices_that_vary_by_row(rng):
    y = pd.Series(VALUES, MONTHS)
    x = pd.Series(rng.normal(size=N), MONTHS)
    model = MODEL + ss.regression(x)
    assert model.loglike(y) == model.loglike(VALUES)
    with pytest.raises(ValueError, match="not in the order of time.*design varies by row"):
        model.smooth(y[::-1])
    with pytest.raises(ValueError, match=r"skips some times \(before rows 1, 6, 27\)"):
        (MODEL + ss.regression(x.iloc[KEPT])).fit(y.iloc[KEPT])
    with pytest.warns(InputWarning, match="X is not in the order of time"):
        ss.regression(x[::-1])


@pytest.mark.parametrize("index", [MONTHS, 100 * MONTHS.year + MONTHS.month, pd.RangeIndex(N)])
def test_a_spline_accounts_for_its_own_gaps_and_ties(index):
    rows = np.sort([*KEPT, 20])
    y = pd.Series(VALUES, index).iloc[rows]
    expected = ss.cubic_spline(rows).smooth(VALUES[rows]).state
    assert_array_equal(ss.cubic_spline(rows).smooth(y).state, expected)
    assert_array_equal(ss.cubic_spline(y.index).smooth(y).state, expected)
    with pytest.raises(ValueError, match="not in the order of time"):
        ss.cubic_spline(rows).smooth(y[::-1], step=1)


def test_ties_and_panels_are_refused():
    y = pd.Series(VALUES, MONTHS)
    with pytest.raises(ValueError, match=r"ties.*rows 2, 3"):
        MODEL.filter(y.iloc[[0, 1, 2, 2, 3]])
    with pytest.raises(ValueError, match="panel of 2 series"):
        MODEL.fit(pd.concat({"a": y, "b": y}))


def test_times_without_a_grid_are_consecutive_steps_with_one_warning(rng):
    uneven = pd.Timestamp("2020") + pd.to_timedelta(rng.uniform(1, 9, N).cumsum(), "D").round("s")
    weeks = pd.date_range("2020-01-05", periods=N - 1, freq="W")
    with_stray = weeks.append(weeks[-1:] + pd.Timedelta(days=1))
    cases = [
        (pd.Series(VALUES, uneven), "keep no grid"),
        (pd.Series(VALUES, uneven)[::-1], "keep no grid"),
        (pd.Series(VALUES, with_stray), r"stray times \(rows 47\)"),
        (pd.Series(VALUES, np.arange(N)[::-1]), "out of order"),
        (pd.Series(VALUES, np.delete(np.arange(N + 1), 5)), "holes"),
    ]
    expected = ss.local_level().fit(VALUES).params
    for y, message in cases:
        with pytest.warns(InputWarning, match=message) as caught:
            assert ss.local_level().fit(y).params == expected
        assert [each.filename for each in caught] == [__file__]


def test_a_column_that_the_design_calls_for_is_no_time():
    model = ss.StateSpaceModel([[1], [1]], np.eye(2), 1, state_cov=1)
    frame = pd.DataFrame({"year": YEARS.year, "y": VALUES})
    assert model.loglike(frame) == model.loglike(frame.to_numpy())
    assert MODEL.loglike(frame.iloc[KEPT]) == MODEL.loglike(PADDED)
