"""Calendars and spellings one by one: their steps, forecast dates, seasons and limits."""

import pickle
from datetime import date

import numpy as np
import pandas as pd
import pytest
import spellings
from numpy.testing import assert_allclose
from pandas.tseries import offsets
from pandas.tseries.holiday import GoodFriday, USFederalHolidayCalendar
from twins import wavy

from skspline import (
    CubicSplineForecaster,
    HPSplineTrend,
    InputWarning,
    WhittakerRegressor,
    WhittakerSmoother,
    frequency_to_lam,
    hp_filter,
    whittaker_smooth,
)

# The test series are waves, which a forecast rightly warns of. Time is what is checked here.
pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:The cycle is autocorrelated", "ignore:The one-step residuals are strongly"
)

DAYS = pd.date_range("2017-01-01", "2024-12-31")
HOLIDAYS = USFederalHolidayCalendar().holidays(DAYS[0], DAYS[-1])
HOLIDAYS = HOLIDAYS.union(GoodFriday.dates(DAYS[0], DAYS[-1]))
TRADING_DAYS = DAYS[DAYS.day_of_week < 5].difference(HOLIDAYS)
HALF_HOURS = pd.date_range("2021-03-01", periods=48 * 60, freq="30min")
HOURS = HALF_HOURS[::2]


def bare(dates):
    return pd.DatetimeIndex(dates, freq=None)


def fit(times, step=None):
    y = np.cos(np.arange(len(times)))
    return WhittakerRegressor(20.0, step=step).fit(pd.DataFrame({"t": times}), y)


def trading_days(frequency, which):
    groups = TRADING_DAYS.to_series().groupby(TRADING_DAYS.to_period(frequency))
    return pd.DatetimeIndex(groups.agg(which).to_numpy())


def ranged(frequency, n=96, start="2017-01-02", **options):
    return pd.date_range(start, periods=n, freq=frequency, **options)


def weekdays_at(times, keeps):
    return times[(times.day_of_week < 5) & keeps]


# Dates that show their calendar: the period of its season, and its steps in a year.
SHOWN = {
    "Monday to Saturday": (DAYS[DAYS.day_of_week < 6][:96], 6, 312),
    "Sunday to Thursday": (DAYS[~DAYS.day_of_week.isin([4, 5])][:96], 5, 260),
    "Monday, Wednesday, Friday": (DAYS[DAYS.day_of_week.isin([0, 2, 4])][:96], 3, 156),
    "business hours": (ranged("bh", 120), 8, 2080),
    "seven trading hours": (
        weekdays_at(HOURS, HOURS.hour.isin(range(9, 16)))[:105] + pd.Timedelta("30min"),
        7,
        1820,
    ),
    "a lunch break": (
        weekdays_at(HALF_HOURS, HALF_HOURS.hour.isin([9, 10, 13, 14]))[:120],
        8,
        2080,
    ),
    "day and night on weekdays": (HOURS[HOURS.day_of_week < 5][:480], 24, 6240),
    "shop hours every day": (HOURS[HOURS.hour.isin(range(10, 16))][:96], 6, 2190),
    "every six hours by the wall": (ranged("6h", start="2021-03-20").tz_localize("CET"), 4, 1460),
    "dekads": (DAYS[DAYS.day.isin([1, 11, 21])][:111], 36, 36),
    "dekads by their ends": (DAYS[DAYS.day.isin([10, 20]) | DAYS.is_month_end][:111], 36, 36),
    "16-day composites": (DAYS[DAYS.day_of_year % 16 == 1][:72], 23, 23),
    "8-day composites": (DAYS[DAYS.day_of_year % 8 == 1][:141], 46, 46),
    "the 1st and the 15th": (ranged("SMS"), 24, 24),
    "the 1st and the 16th": (DAYS[DAYS.day.isin([1, 16])][:96], 24, 24),
    "the 15th and the last": (ranged("SME"), 24, 24),
    "last trading days": (trading_days("M", "last"), 12, 12),
    "first trading days": (trading_days("M", "first")[:-1], 12, 12),
    "last trading days of quarters": (trading_days("Q", "last"), 4, 4),
    "last trading days of weeks": (trading_days("W", "last")[:96], 4, 52),
    "third Fridays": (ranged("WOM-3FRI"), 12, 12),
    "last Wednesdays": (ranged(offsets.LastWeekOfMonth(weekday=2)), 12, 12),
    "the 30th": (pd.DatetimeIndex([DAYS[29] + pd.DateOffset(months=n) for n in range(40)]), 12, 12),
}


@pytest.mark.parametrize("name", SHOWN)
def test_calendars_that_the_dates_show(rng, name):
    dates, _, per_year = SHOWN[name]
    n = len(dates) - (1 if name == "first trading days" else 3)
    rows = np.delete(np.arange(n), [7, 20])
    y = pd.Series(wavy(rng, n)[rows], bare(dates[rows]))
    expected = whittaker_smooth(y.to_numpy(), 20.0, positions=rows)
    assert_allclose(whittaker_smooth(y, 20.0), expected)
    assert_allclose(hp_filter(y)[1], hp_filter(y.to_numpy(), 6.25 * per_year**4, positions=rows)[1])

    smoother = WhittakerSmoother(20.0).fit(y.to_frame())
    assert_allclose(whittaker_smooth(y, 20.0, step=smoother.step_), expected)
    for kind in (WhittakerRegressor, HPSplineTrend, CubicSplineForecaster):
        model = kind(20.0).fit(y)
        by_rows = kind(20.0).fit(rows[:, None], y.to_numpy()).forecast(len(dates) - n)
        assert model.step_ == smoother.step_
        for same in (model, kind(20.0, step=model.step_).fit(y), pickle.loads(pickle.dumps(model))):
            forecast = same.forecast(len(dates) - n)
            assert list(forecast.index) == list(dates[n:])
            assert_allclose(forecast, by_rows)
            assert_allclose(same.predict([dates[n]]), forecast["mean"].iloc[:1])


def assert_finds_the_season(rng, dates, seasons, period, seasonal, n_ahead=3, steps=None):
    """A line and a season, with hardly any noise, go on as they were."""
    steps = np.arange(len(dates)) if steps is None else steps
    y = 0.1 * steps + rng.normal(size=np.max(seasons) + 1)[seasons]
    noisy = pd.Series(y + 1e-5 * rng.normal(size=len(y)), dates).iloc[:-n_ahead]
    model = CubicSplineForecaster(1e4, seasonal_period=period, seasonal=seasonal).fit(noisy)
    for same in (model, pickle.loads(pickle.dumps(model))):
        assert_allclose(same.predict(dates), y, atol=1e-3)
    return model, y


@pytest.mark.parametrize("seasonal", ["fixed", "stochastic"])
@pytest.mark.parametrize("name", SHOWN)
def test_seasons_follow_the_calendar(rng, name, seasonal):
    dates, period, _ = SHOWN[name]
    if seasonal == "stochastic" and period > 24:
        period = 3  # a state of that size only costs time
    model, y = assert_finds_the_season(
        rng, bare(dates), np.arange(len(dates)) % period, period, seasonal
    )
    assert_allclose(model.forecast(3)["mean"], y[-3:], atol=1e-3)


@pytest.mark.parametrize("seasonal", ["fixed", "stochastic"])
@pytest.mark.parametrize(
    ("name", "period"), [("Monday to Saturday", 7), ("seven trading hours", 24)]
)
def test_a_period_may_count_the_closed_times(rng, name, period, seasonal):
    dates, n_open, _ = SHOWN[name]
    assert_finds_the_season(rng, dates, np.arange(len(dates)) % n_open, period, seasonal)


@pytest.mark.parametrize("seasonal", ["fixed", "stochastic"])
@pytest.mark.parametrize("closed", [[1], [1, 2], [12], [7, 8, 12]])
def test_a_season_that_never_occurs(rng, closed, seasonal):
    months = ranged("MS", 60)
    steps = np.flatnonzero(~months.month.isin(closed))
    assert_finds_the_season(rng, months[steps], steps % 12, 12, seasonal, steps=steps)


@pytest.mark.parametrize("seasonal", ["fixed", "stochastic"])
@pytest.mark.parametrize("start", ["2021-03-10", "2021-11-03"])
@pytest.mark.parametrize("n_ahead", [3, 100], ids=["in the data", "in the forecast"])
def test_seasons_follow_the_local_clock(rng, start, n_ahead, seasonal):
    hours = ranged("h", 24 * 7, start, tz="America/New_York")
    model, y = assert_finds_the_season(rng, hours, hours.hour, 24, seasonal, n_ahead)
    forecast = model.forecast(n_ahead)
    assert list(forecast.index) == list(hours[-n_ahead:])
    assert_allclose(forecast["mean"], y[-n_ahead:], atol=1e-3)


@pytest.mark.parametrize("seasonal", ["fixed", "stochastic"])
@pytest.mark.parametrize("period", [5, 7])
def test_weekdays_keep_their_season_across_holidays(rng, period, seasonal):
    days = ranged(offsets.CDay(holidays=HOLIDAYS), 120)
    model, y = assert_finds_the_season(rng, days, days.day_of_week, period, seasonal, 30)
    assert_allclose(model.forecast(30)["mean"], y[-30:], atol=1e-3)


@pytest.mark.parametrize("zone", [None, "Europe/London"])
@pytest.mark.parametrize(
    "frequency",
    [
        *("bh", "3bh", "2B", "SMS", "CBME", "WOM-3FRI", "2W-TUE", "BQE", "YE-JUN", "24h", "10ns"),
        offsets.CDay(holidays=["2021-04-02"]),
        offsets.CustomBusinessHour(holidays=["2021-02-03"]),
        offsets.BusinessHour(start="22:00", end="04:00"),
        offsets.BusinessHour(start="09:30", end="16:00"),
        offsets.FY5253Quarter(),
        offsets.Easter(),
        pd.DateOffset(days=3),
    ],
    ids=str,
)
def test_any_offset_that_the_index_carries_or_step_names(rng, frequency, zone):
    dates, y = ranged(frequency, 73, "2021-01-31", tz=zone), wavy(rng, 70)
    carried = pd.Series(y, dates[:70])
    for series, step in (
        (carried, None),
        (carried[::-1], None),
        (carried.iloc[rng.permutation(70)], frequency),
    ):
        model = pickle.loads(pickle.dumps(WhittakerRegressor(20.0, step=step).fit(series)))
        assert model.to_steps(dates).tolist() == list(range(73))
        assert list(model.forecast(3).index) == list(dates[70:])
        assert_allclose(model.predict(dates[:70]), whittaker_smooth(y, 20.0))


@pytest.mark.parametrize("frequency", ["CBME", offsets.FY5253Quarter(), offsets.Easter()], ids=str)
def test_an_offset_counts_back_from_the_fit(frequency):
    dates = ranged(frequency, 20)
    assert fit(dates[10:], frequency).to_steps(dates).tolist() == list(range(-10, 10))


def test_step_makes_rough_months_whole(rng):
    starts = ranged("MS", 37)
    dates = starts[:36] + pd.to_timedelta(rng.integers(-4, 5, 36), "D")
    model, y = assert_finds_the_season(rng, dates, np.arange(36) % 12, 12, "fixed")
    model = CubicSplineForecaster(20.0, seasonal_period=12, step="MS").fit(pd.Series(y, dates))
    assert model.forecast(1).index[0] == starts[36]
    assert_allclose(model.predict(starts[36:]), model.forecast(1)["mean"])
    assert fit(dates[:4], "MS").to_steps(dates[:4]).tolist() == [0, 1, 2, 3]


def test_the_step_of_uneven_months_can_be_passed_back():
    dates = ranged("MS")[np.cumsum([0, 2, 3, 2, 3, 5, 2])]
    model = fit(dates)
    assert model.step_ == "2.5 months"
    assert_allclose(fit(dates, model.step_).trend_, model.trend_)


@pytest.mark.parametrize(
    ("times", "following"),
    [
        ([196010, 196011, 196012], 196101),
        ([20190428, 20190429, 20190430], 20190501),
        ([2019043021, 2019043022, 2019043023], 2019050100),
        ([1990.11, 1990.12, *np.round(1991 + np.arange(1, 13) / 100, 2)], 1992.01),
        ([19904, 19911, 19912, 19913, 19914], 19921),
        ([1990.4, 1991.1, 1991.2, 1991.3, 1991.4], 1992.1),
        ([19901, 19902, 19911, 19912], 19921),
        ([202052, 202053, 202101], 202102),
        ([2019364, 2019365, 2020001], 2020002),
        ([1990, 1991, 1992], 1993),
        (["1950-1955", "1955-1960", "1960-1965"], 1965),
        (["2008-09", "2009-10", "2010-11"], 2011),
        (["98/99", "99/00", "00/01"], 2001),
        (["2010-10", "2010-11", "2010-12"], pd.Timestamp("2011-01-01")),
        (["1990:02", "1990:03", "1990:04"], pd.Period("1990-05")),
        (["1990:04", "1991:01", "1991:02"], pd.Period("1991Q3")),
        (["1990 II", "1990 III", "1990 IV"], pd.Period("1991Q1")),
        (["1990 OCT", "1990 NOV", "1990 DEC"], pd.Timestamp("1991-01-01")),
        (["2019-W51", "2019-W52", "2020-W01"], pd.Period("2020-01-06", "W")),
        (["2010-S1", "2010-S2", "2011-S1"], pd.Timestamp("2011-07-01")),
        (spellings.written("15-%b-%y")(ranged("MS", 120, "1995")), pd.Timestamp("2005-01-15")),
        (spellings.written("%y-%m-%d")(ranged("D", 59, "2021")), pd.Timestamp("2021-03-01")),
        (spellings.written("{m}/1/%Y")(ranged("MS", 24, "1990")), pd.Timestamp("1992-01-01")),
        (spellings.written("1/{m}/%Y")(ranged("MS", 24, "1990")), pd.Timestamp("1992-01-01")),
        (
            ["2021-03-14 00:00-05:00", "2021-03-14 01:00-05:00", "2021-03-14 03:00-04:00"],
            pd.Timestamp("2021-03-14 04:00", tz="America/New_York"),
        ),
    ],
)
def test_the_time_that_follows(times, following):
    model = fit(times)
    assert model.to_steps(pd.DataFrame({"t": times})).tolist() == list(range(len(times)))
    assert model.forecast(1).index[0] == following


@pytest.mark.parametrize(
    ("times", "step", "steps"),
    [
        ([199011, 199101, 199103], 1, [0, 2, 4]),
        ([199001, 199101, 199301], 100, [0, 1, 3]),
        ([1990.11, 1991.01, 1991.03], 0.01, [0, 2, 4]),
        ([20190101, 20190201, 20190301], 1, [0, 31, 59]),
        ([2019043020, 2019043022, 2019050100], 1, [0, 2, 4]),
        ([1990.0, 1990.17, 1990.33], "MS", [0, 2, 4]),
        (pd.to_timedelta([0, 2, 4], "D"), "D", [0, 2, 4]),
        (pd.period_range("2020", periods=5, freq="h")[::2], 1, [0, 2, 4]),
    ],
)
def test_step_in_the_unit_of_the_times(times, step, steps):
    assert fit(times, step).to_steps(pd.DataFrame({"t": times})).tolist() == steps


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (["1990", "1991", "1990 Q1", "1990 Q2", "1990 JAN"], "mix quarters"),
        (["1990 M11", "1990 M12", "1990 M13"], "'1990 M13' is no month"),
        (["2019-W51", "2019-W52", "2019-W53"], "no ISO week"),
        (["13/01/2020", "01/14/2020", "15/01/2020"], "mix day-first and month-first"),
        (["01/07/1990", "01/07/1991", "01/07/1992"], "ambiguous"),
        (["2020-01-01 00:00Z", "2020-01-02 00:00", "2020-01-03 00:00"], "time zone"),
        (["2020-01-01 00:00 EST", "2020-01-02 00:00 EST", "2020-01-03 00:00 EST"], "EST"),
        (spellings.written("%d-%b")(ranged("D", 70)), "days without a year"),
        (spellings.written("%b-%y")(ranged("MS", 1300, "1900")), "span a century"),
    ],
)
def test_unreadable_times_name_their_cause(times, cause):
    with pytest.raises(ValueError, match=cause):
        fit(times)
    with pytest.warns(InputWarning, match=cause):
        whittaker_smooth(pd.Series(np.cos(np.arange(len(times))), times), 20.0)


def test_two_readings_of_short_years_are_named():
    with pytest.warns(InputWarning, match="could be year-first"):
        model = fit([f"21-01-{day}" for day in range(10, 20)])
    assert model.forecast(1).index[0] == pd.Timestamp("2020-01-21")


def test_an_order_that_the_fit_did_not_settle_is_not_guessed_later():
    model = fit(["01/01/1990", "01/01/1991", "01/01/1992"])
    assert model.to_steps(["01/01/1995"]) == 5
    with pytest.raises(ValueError, match="ambiguous"):
        model.predict(["01/07/1995"])


@pytest.mark.parametrize("form", ["Decile {}0", "Q{}_10", "T1{}00", "x1{}00", "market{}2"])
def test_names_are_no_times(rng, form):
    y = pd.Series(rng.normal(size=4), [form.format(number) for number in (3, 1, 4, 2)])
    assert_allclose(hp_filter(y, 5.0)[1], hp_filter(y.to_numpy(), 5.0)[1])


def test_a_line_across_missing_years_has_no_cycle():
    years = np.r_[1990:2000, 2010:2020]
    assert_allclose(hp_filter(pd.Series(2.0 * years, years))[0], 0, atol=1e-8)


@pytest.mark.parametrize("row", [0, 100, 199])
@pytest.mark.parametrize("days", [-1, 1, 3])
def test_a_stray_leaves_the_step_a_week(rng, row, days):
    weeks = ranged("W-FRI", 201)
    dates = weeks[:200].insert(200, weeks[row] + pd.Timedelta(days=days))
    model = WhittakerRegressor(20.0).fit(pd.Series(wavy(rng, 201), dates))
    assert model.step_ == offsets.Week(weekday=4)
    assert_allclose(model.to_steps(dates), [*range(200), row + days / 7])
    assert_allclose(model.predict(dates), model.trend_)
    assert model.forecast(1).index[0] == weeks[200]


def test_strays_are_for_durations_but_not_for_plain_numbers():
    days = np.append(7 * np.arange(50), 344)
    assert fit(pd.to_timedelta(days, "D")).step_ == pd.Timedelta(weeks=1)
    assert fit(days).step_ == 1


def test_a_fitted_smoother_keeps_its_step(rng):
    dates = ranged("W", 20).append(ranged("D", 40, "2017-06-01"))
    y = pd.DataFrame({"y": wavy(rng, 60)}, dates)
    smoother = WhittakerSmoother(20.0, one_sided=True).fit(y[:20])
    assert_allclose(smoother.transform(y)[:20], smoother.transform(y[:20]))


@pytest.mark.parametrize(
    ("frequency", "start"),
    [("YS", "2250"), ("QE", "2258"), ("W", "2261"), ("B", "2262"), ("h", "2262-04-01")],
)
def test_forecasts_pass_2262(frequency, start):
    dates = ranged(frequency, 410, start, unit="s")
    model = fit(bare(dates[:10].as_unit("ns")))
    forecast = model.forecast(400)
    assert list(forecast.index) == list(dates[10:])
    assert_allclose(model.predict(forecast.index), forecast["mean"])


@pytest.mark.parametrize(
    "times",
    [
        ["2300-01-01", "2300-01-02", "2300-01-03"],
        [date(2300, 1, day) for day in (1, 2, 3)],
        pd.period_range("2300-01-01", periods=3, freq="D"),
    ],
)
def test_times_past_2262(times):
    assert str(fit(times).forecast(1).index[0]).startswith("2300-01-04")


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_the_last_year_is_a_named_limit(zone):
    with pytest.raises(ValueError, match="limit"):
        fit(ranged("YS", 5, tz=zone)).forecast(400_000 if zone is None else 9000)


@pytest.mark.parametrize(
    ("frequencies", "per_year"),
    [
        (["Y", "A", "YE-JUN", "A-DEC", "BYS"], 1),
        (["Q", "Q-DEC", "QS-OCT", "BQ", "3MS", pd.DateOffset(months=3)], 4),
        (["M", "ME", "BM", "CBMS", "WOM-3FRI"], 12),
        (["16-day composite"], 23),
        (["SMS", "SM", "semi-month"], 24),
        (["dekad"], 36),
        (["W", "W-FRI", "7D", pd.Timedelta(weeks=1)], 52),
        (["B", "C"], 260),
        (["D", "24h"], 365),
        (["bh"], 2080),
        (["h", "H", "60min"], 8760),
    ],
)
def test_frequency_to_lam(frequencies, per_year):
    for frequency in frequencies:
        assert frequency_to_lam(frequency) == pytest.approx(6.25 * per_year**4), frequency


def test_real_dates(data):
    ndvi = pd.read_csv(data / "series/ndvi_modis.csv").query("site == 'AT-Neu'")
    model = CubicSplineForecaster(1e3, seasonal_period=23).fit(ndvi[["date"]], ndvi["ndvi"])
    assert model.step_ == "16-day composite"
    assert (model.forecast(30).index.day_of_year % 16 == 1).all()
    beer = pd.read_csv(data / "series/ausbeer.csv", index_col=0)["megalitres"]
    assert HPSplineTrend().fit(beer).forecast(1).index[0] == pd.Period(beer.index[-1]) + 1
