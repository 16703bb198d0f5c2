"""The same answers, and no warning from a library, under every version that we allow."""

import datetime

import numpy as np
import pandas as pd
import pytest

from skspline import (
    AutoSplineForecaster,
    CubicSplineForecaster,
    HPSplineTrend,
    StructuralRegressor,
    WhittakerRegressor,
    whittaker_smooth,
)
from skspline._stored.plain import zone_name
from skspline._time.parsing.dates import parse_date, to_days
from skspline.model_selection import forecast_many
from skspline.sktime import WhittakerForecaster

pytestmark = pytest.mark.filterwarnings(
    "error",
    "ignore::skspline.FitWarning",
    "ignore::DeprecationWarning:sktime",  # from its own calls into pandas
)

N = 36
Y = 20 + 0.1 * np.arange(N) + np.random.default_rng(0).normal(size=N)
UNITS = ["s", "ms", "us", "ns"]
ZONES = [None, "UTC", "Europe/Berlin"]
FORECASTERS = [
    WhittakerRegressor(10.0),
    HPSplineTrend(10.0),
    CubicSplineForecaster(),
    AutoSplineForecaster(),
    StructuralRegressor(),
]


def following(times, count=3, **options):
    model = WhittakerRegressor(10.0, **options)
    return model.fit(pd.Series(Y, times)).forecast(count).index


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("freq", ["s", "15min", "h", "D", "B", "W-WED", "MS", "QE", "YS"])
def test_forecasts_keep_the_unit_and_zone(freq, unit, zone):
    dates = pd.date_range("2021-03-27", periods=N + 3, freq=freq, tz=zone, unit=unit)
    for times in (dates[:N], pd.DatetimeIndex(dates[:N], freq=None)):
        pd.testing.assert_index_equal(following(times), pd.DatetimeIndex(dates[N:], freq=None))


@pytest.mark.parametrize("zone", [*ZONES, "text"])
@pytest.mark.parametrize("model", FORECASTERS, ids=lambda model: type(model).__name__)
def test_every_forecaster_takes_dates(model, zone):
    dates = pd.date_range("2021-03-01", periods=N + 3, tz=None if zone == "text" else zone)
    times = dates.strftime("%d %b %Y") if zone == "text" else dates
    assert list(model.fit(pd.Series(Y, times[:N])).forecast(3).index) == list(dates[N:])


@pytest.mark.parametrize("zone", ZONES)
def test_forecasts_too_fine_for_the_unit_are_not_rounded(zone):
    dates = pd.date_range("2021-03-01", periods=N, freq="s", tz=zone, unit="s")
    ahead = following(dates, step="500ms") - dates[-1]
    assert list(ahead.total_seconds()) == [0.5, 1.0, 1.5]


def test_forecasts_too_late_for_the_unit_get_a_coarser_one():
    dates = pd.date_range(end="2261-01-01", periods=N, freq="YS", unit="ns")
    assert list(following(dates).year) == [2262, 2263, 2264]


def test_days_of_the_year_go_on_in_their_code():
    codes = pd.date_range(end="2020-12-30", periods=N).strftime("%Y%j").astype(int)
    codes = codes.insert(0, 2019365)[:-1]
    assert list(following(codes)) == [2020365, 2020366, 2021001]


@pytest.mark.parametrize("freq", ["D", "h", "min", "s", "ms", "us"])
def test_a_step_counts_short_periods(freq):
    periods = pd.period_range("2021-03-01", periods=2 * (N + 3), freq=freq)[::2]
    assert list(following(periods[:N], step=2)) == list(periods[N:])


@pytest.mark.parametrize("zone", ZONES)
def test_dates_as_values_are_refused(zone):
    with pytest.raises(TypeError, match="must hold numbers"):
        whittaker_smooth(pd.Series(pd.date_range("2021", periods=N, tz=zone)), 10.0)


@pytest.mark.parametrize("freq", ["h", "D", "W-WED", "MS"])
def test_sktime_counts_the_frequency_that_dates_suggest(freq):
    dates = pd.date_range("2021-03-01", periods=N + 2, freq=freq)
    y = pd.Series(Y, pd.DatetimeIndex(dates[:N], freq=None))
    assert list(WhittakerForecaster(10.0).fit(y).predict([1, 2]).index) == list(dates[N:])
    assert y.index.freq is None


@pytest.mark.parametrize("name", ["price", "year"])
def test_a_covariate_may_have_the_name_of_the_index(name):
    X = pd.DataFrame({name: np.cos(np.arange(N))}, pd.Index(np.arange(1980, 1980 + N), name="year"))
    model = WhittakerForecaster(10.0).fit(3 * X[name] + np.arange(N), X)
    assert model.regressor_.feature_names_in_[1] == name
    np.testing.assert_allclose(model.regressor_.coef_, [3.0])


@pytest.mark.parametrize(
    "offset",
    [
        pd.offsets.CustomBusinessMonthEnd(holidays=["2021-04-30"]),
        pd.offsets.CustomBusinessHour(holidays=["2021-03-02"]),
        pd.offsets.FY5253Quarter(),
        pd.offsets.Easter(),
        pd.DateOffset(months=1, day=31),
    ],
    ids=str,
)
def test_offsets_that_pandas_walks_one_by_one(offset):
    dates = pd.date_range("2021-03-31 09:00", periods=N + 3, freq=offset)
    assert list(following(dates[:N])) == list(dates[N:])


@pytest.mark.parametrize(
    ("old", "new"), [("d", "D"), ("2d", "2D"), ("b", "B"), ("w", "W"), ("w-mon", "W-MON")]
)
def test_retired_names_of_steps_for_dates(old, new):
    dates = pd.date_range("2021-03-01", periods=N + 3, freq=new)
    assert list(following(dates[:N], step=old)) == list(dates[N:])


@pytest.mark.parametrize(("old", "new"), [("1d", "D"), ("2H", "2h"), ("5T", "5min"), ("3S", "3s")])
def test_retired_names_of_steps_for_durations(old, new):
    durations = pd.timedelta_range(0, periods=N + 3, freq=new)
    assert list(following(durations[:N], step=old)) == list(durations[N:])


@pytest.mark.parametrize(
    ("text", "date"),
    [
        ("05 JAN 2001", "2001-01-05T00:00:00"),
        ("FRI, JAN 5TH 2001 AT 10 PM", "2001-01-05T22:00:00"),
        ("10:00 05-JAN-2001", "2001-01-05T10:00:00"),
        ("2001-01-05T10:00:00.000000001Z", "2001-01-05T10:00:00.000000001+00:00"),
        ("05 Jan 2001 10:00 GMT", "2001-01-05T10:00:00+00:00"),
        ("05 Jan 2001 10:00 +0100 (CET)", "2001-01-05T10:00:00+01:00"),
        ("05 Jan 2001 10:00 CET +0100", "2001-01-05T10:00:00+01:00"),
        ("2001Q3", "2001-07-01T00:00:00"),
        ("4q-2001", "2001-10-01T00:00:00"),
    ],
)
@pytest.mark.parametrize("own_zone", [("UTC", "UTC"), ("GMT", "BST"), ("CET", "CEST")])
def test_dates_with_capitals(text, date, own_zone, monkeypatch):
    monkeypatch.setattr("time.tzname", own_zone)
    assert parse_date(text, dayfirst=False).isoformat() == date


@pytest.mark.parametrize(
    "layout",
    ["%d %b %Y %H:%M EST", "%Y-%m-%dT%H:%MEST", "%a %b %d %H:%M:%S EST %Y", "%d %b %Y %I %p EST"],
)
def test_a_zone_without_its_offset_is_refused(layout):
    with pytest.raises(ValueError, match="(?i)read as dates.*EST"):
        WhittakerRegressor(10.0).fit(pd.date_range("2021", periods=N).strftime(layout), Y)


def test_the_day_of_a_maturity_needs_no_zone():
    days = to_days(pd.Series(["2030-02-15 23:00 EST", "15 Aug 2030 11:00 PM EDT"]), "maturity")
    assert days.astype(str).tolist() == ["2030-02-15", "2030-08-15"]


@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_unit_root_test_is_quiet(order, rng):
    pytest.importorskip("statsmodels")
    y = rng.normal(size=300)
    for _ in range(order):
        y = y.cumsum()
    assert WhittakerRegressor(10.0, order="auto").fit(pd.Series(y)).order_ == order


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("/usr/share/zoneinfo/Europe/London", "Europe/London"),
        ("Europe/London", "dateutil/Europe/London"),
        ("C:\\zones\\London", "dateutil/C:\\zones\\London"),
    ],
)
def test_a_zone_from_an_older_dateutil_is_named_by_its_file(path, name):
    class File(datetime.tzinfo):
        def __repr__(self):
            return f"tzfile({path!r})"

    assert zone_name(File()) == name


@pytest.mark.parametrize("freq", ["M", "2M", "Q-FEB", "Y-JUN", "W-WED"])
def test_the_step_of_periods_is_their_frequency(freq):
    periods = pd.period_range("2001-01-01", periods=N, freq=freq)
    assert WhittakerRegressor(10.0).fit(pd.Series(Y, periods)).step_ == periods.freq


@pytest.mark.parametrize("zone", ZONES)
def test_dates_in_arrow_types(zone):
    pyarrow = pytest.importorskip("pyarrow")
    dates = pd.date_range("2021-03-01", periods=N + 3, tz=zone, unit="us")
    times = pd.Index(dates[:N], dtype=pd.ArrowDtype(pyarrow.timestamp("us", zone)))
    assert list(following(times)) == list(dates[N:])


@pytest.mark.parametrize(("count", "kind"), [(2, "Int8"), (100, "Int64")])
def test_whole_times_keep_their_type_while_it_holds_them(count, kind):
    polars = pytest.importorskip("polars")
    frame = polars.DataFrame({"id": ["a"] * N, "t": np.arange(N, dtype=np.int8), "y": Y})
    result = forecast_many(WhittakerRegressor(10.0), frame, count, time="t").forecasts
    assert result["t"].dtype == getattr(polars, kind)
    assert result["t"].to_list() == list(range(N, N + count))


def test_chunks_are_smoothed_quietly():
    pytest.importorskip("dask")
    xarray = pytest.importorskip("xarray")
    cube = xarray.DataArray([Y, 2 * Y], dims=["place", "time"])
    lazy = whittaker_smooth(cube.chunk(place=1), 10.0)
    np.testing.assert_allclose(lazy, whittaker_smooth(cube, 10.0))
