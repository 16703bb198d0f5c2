"""The sktime classes on calendars that sktime can't count, and on data that were not fitted."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.base import ForecastingHorizon
from sktime.forecasting.naive import NaiveForecaster
from twins import wavy

import skspline
from skspline import InputWarning, hp_filter, whittaker_smooth
from skspline import sktime as ours

pytestmark = pytest.mark.filterwarnings("error::skspline.InputWarning")

FORECASTERS = [ours.CubicSplineForecaster, ours.WhittakerForecaster]
TRANSFORMERS = [ours.HPSplineTrend, ours.WhittakerSmoother]
MONTHS = pd.period_range("1990-01", periods=84, freq="M")
YEARS = pd.period_range("1940", periods=84, freq="Y")
WEEKDAYS = pd.bdate_range("2021-01-04", periods=84)


def on(index):
    return pd.Series(wavy(np.random.default_rng(0), len(index)), index, name="y")


def without_freq(dates):
    return pd.DatetimeIndex(list(dates))


def spellings(periods):
    dates = periods.to_timestamp()
    yield "dates", dates
    yield "no freq", without_freq(dates)
    yield "ends", periods.to_timestamp(how="end").normalize()
    yield "zoned", dates.tz_localize("Europe/Paris")
    years = periods.year.rename("year")  # without a name they may be row labels
    yield "integers", years if periods is YEARS else 100 * periods.year + periods.month
    yield "coded days", 10_000 * dates.year + 100 * dates.month + 1


@pytest.mark.parametrize(
    ("periods", "index"),
    [
        pytest.param(periods, index, id=f"{periods.freqstr} {name}")
        for periods in (MONTHS, YEARS)
        for name, index in spellings(periods)
    ],
)
@pytest.mark.parametrize("dropped", [[], [5, 6, 70]])
def test_every_spelling_gives_the_result_of_periods(periods, index, dropped):
    rows = np.delete(np.arange(72), dropped) if dropped else slice(72)
    y, clean = on(index).iloc[rows], on(periods).iloc[rows]
    for kind in FORECASTERS:
        regressor = kind._regressor().fit(clean)
        found = kind().fit(y).predict([-1, 0, 1, 12])
        assert list(found.index) == list(index[[70, 71, 72, 83]])
        assert_allclose(found, regressor.predict(periods[[70, 71, 72, 83]]), atol=1e-7)
    assert_allclose(ours.HPSplineTrend().fit_transform(y), hp_filter(clean)[0], atol=1e-7)
    assert_allclose(ours.WhittakerSmoother().fit_transform(y), whittaker_smooth(clean), atol=1e-7)


def calendars():
    """Each with its dates, and the rows that are dropped."""
    days = pd.date_range("2018", "2022")
    hours = pd.date_range("2021-01-04", periods=24 * 16, freq="h")
    month_ends = pd.date_range("2012", periods=84, freq="BME")
    moved = month_ends.where(~np.isin(np.arange(84), [16, 69]), month_ends - pd.offsets.BDay())
    yield "weekdays", WEEKDAYS, [20]
    yield "six days", days[days.day_of_week < 6], []
    yield "dekads", days[days.day.isin([1, 11, 21])], []
    yield "composites", days[days.day_of_year % 16 == 1], []
    yield "trading hours", hours[(hours.day_of_week < 5) & hours.hour.isin(range(9, 16))], []
    yield "trading months", without_freq(moved), []
    yield "coded months", 100 * MONTHS.year + MONTHS.month, []
    yield "durations", pd.to_timedelta(np.arange(84), "h"), [3]


@pytest.mark.parametrize(
    "with_distribution", [False, pytest.param(True, marks=pytest.mark.needs("skpro"))]
)
@pytest.mark.parametrize(
    ("index", "dropped"), [pytest.param(*case, id=name) for name, *case in calendars()]
)
def test_a_relative_horizon_counts_steps_of_the_calendar(index, dropped, with_distribution):
    y = on(index[:84])
    plain = y.reset_index(drop=True)
    rows = np.delete(np.arange(70), dropped)
    fh = ForecastingHorizon([-3, 0, 1, 2, 7])
    model = ours.CubicSplineForecaster(30.0, seasonal_period=3).fit(y.iloc[rows], fh=fh)
    twin = model.clone().fit(plain.iloc[rows])
    assert model.step_ == skspline.WhittakerRegressor().fit(y.iloc[rows]).step_
    for start, stop, refit in [(0, 0, None), (70, 73, False), (73, 74, False), (74, 77, True)]:
        if stop:
            model.update(y.iloc[start:stop], update_params=refit)
            twin.update(plain.iloc[start:stop], update_params=refit)
        for method in ("predict", "predict_interval", "predict_quantiles", "predict_var"):
            found, expected = getattr(model, method)(fh), getattr(twin, method)([-3, 0, 1, 2, 7])
            assert list(found.index) == list(index[expected.index])
            assert_allclose(found, expected, atol=1e-8)
    if with_distribution:
        assert_allclose(model.predict_proba(fh).mean(), twin.predict_proba([-3, 0, 1, 2, 7]).mean())
    if not isinstance(index, pd.TimedeltaIndex):  # sktime has no absolute horizons of those
        assert_allclose(model.predict_residuals(y[60:75]), twin.predict_residuals(plain[60:75]))
    assert pickle.loads(pickle.dumps(model)).predict().equals(model.predict())


@pytest.mark.parametrize("fitted", [WEEKDAYS[:71], WEEKDAYS[:71].delete(20)])
@pytest.mark.parametrize("in_pipeline", [False, True])
def test_three_weekdays_do_not_make_a_series_daily(fitted, in_pipeline):
    model = ours.WhittakerForecaster(30.0)
    if in_pipeline:
        model = ours.HPSplineTrend(1e4) * model
    model.fit(on(fitted))
    model.update(on(without_freq(WEEKDAYS[71:74])), update_params=False)  # Tuesday to Thursday
    assert list(model.predict([1, 2]).index) == list(WEEKDAYS[74:76])


def test_a_frequency_that_was_given_keeps_its_meaning():
    model = ours.WhittakerForecaster(30.0)
    daily = model.fit(on(WEEKDAYS[:70].delete(20))).predict(ForecastingHorizon([1], freq="D"))
    assert daily.index[0] == pd.Timestamp("2021-04-10")  # a Saturday
    assert model.fit(on(np.arange(1950, 2020, 5))).predict([1]).index[0] == 2016
    weeks = pd.date_range("2021-01-03", periods=21, freq="W")
    for fitted in (weeks[:20], without_freq(weeks[:20])):
        assert model.clone().set_params(step="D").fit(on(fitted)).predict([1]).index == weeks[20]

    custom = pd.bdate_range("2021-01-04", periods=30, freq="C", holidays=["2021-02-02"])
    assert list(model.fit(on(custom[:20])).predict([1, 2]).index) == list(custom[20:22])
    assert model.update(on(without_freq(custom[20:21]))).predict([1]).index[0] == custom[21]


def test_an_update_keeps_the_step():
    weeks = pd.date_range("2021-01-03", periods=22, freq="7D")
    model = ours.WhittakerForecaster(30.0).fit(on(weeks[:20]))
    model.update(on(weeks[19:20] + pd.Timedelta(days=1)), update_params=False)
    assert model.get_fitted_params()["step"] == pd.offsets.Week(weekday=6)
    assert list(model.predict([1, 2]).index) == list(weeks[20:])


def test_update_predict_names_its_remedy():
    y = on(WEEKDAYS.delete([20, 75]))
    with pytest.raises(ValueError, match="asfreq"):
        ours.WhittakerForecaster(30.0).fit(y[:70]).update_predict(y[70:])


def test_covariates_are_matched_by_name_and_time(rng):
    dates = MONTHS.to_timestamp()
    X = pd.DataFrame(rng.normal(size=(84, 2)), dates, ["a", "b"])
    y = on(dates[:72]).drop(dates[9])
    model = ours.WhittakerForecaster(30.0).fit(y, X[:72])
    twin = model.clone().fit(y.to_period("M"), X[:72].to_period("M"))
    expected = twin.predict([0, 2, 5], X.to_period("M"))
    for future in (X[["b", "a"]], X[72:], X[72:].to_period("M")):
        assert_allclose(model.predict([0, 2, 5], future), expected)
    with pytest.raises(ValueError, match="no row for 1996-05-01"):
        model.predict([2, 5], X[72:75])


@pytest.mark.parametrize("kind", TRANSFORMERS)
@pytest.mark.parametrize("one_sided", [False, True])
def test_a_value_does_not_depend_on_the_other_times_asked_for(kind, one_sided):
    y = on(np.arange(1950, 2020, 5))
    model = kind(10.0, one_sided=one_sided, component="cycle")
    pipeline = (model * NaiveForecaster()).fit(y)
    cycle, _ = hp_filter(y.to_numpy(), 10.0, one_sided=one_sided)
    is_spline = kind is ours.HPSplineTrend and not one_sided
    regressor = skspline.HPSplineTrend if is_spline else skspline.WhittakerRegressor
    expected = regressor(10.0).fit(y).forecast(1)["mean"].item() + cycle[-1]
    for fh in ([5], [1, 5], [1, 2, 3, 4, 5], [5, 10, 13]):
        assert pipeline.predict(fh).loc[2020] == pytest.approx(expected)
    assert model.fit(y).step_ == 5
    alone = model.inverse_transform(pd.Series(0.0, [1982]))
    assert model.inverse_transform(pd.Series(0.0, range(1970, 2030)))[1982] == pytest.approx(
        alone.item()
    )


@pytest.mark.parametrize("kind", TRANSFORMERS)
@pytest.mark.parametrize("one_sided", [False, True])
def test_step_is_that_of_the_functions(kind, one_sided):
    y = on(MONTHS.to_timestamp()[::3])
    model = kind(50.0, one_sided=one_sided, component="trend", step="MS")
    padded = whittaker_smooth(y.asfreq("MS").to_numpy(), 50.0, one_sided=one_sided)
    assert_allclose(model.fit_transform(y), padded[::3], atol=1e-9)
    assert model.step_ == pd.offsets.MonthBegin()


@pytest.mark.parametrize("kind", TRANSFORMERS)
def test_a_one_sided_filter_never_revises_its_past(kind):
    weeks = pd.date_range("2020-01-05", periods=30, freq="W").delete(9)
    y = on(weeks.append(weeks[-1] + pd.to_timedelta(np.arange(1, 13), "D")))
    model = kind(100.0, one_sided=True, component="trend").fit(y[:29])
    past = model.transform(y[:29])
    live = [model.update(y[n : n + 1]).transform(y[n : n + 1]).item() for n in range(29, 41)]
    assert_allclose(model.transform(y), [*past, *live], atol=1e-9)
    assert model.step_ == pd.offsets.Week(weekday=6)


@pytest.mark.parametrize("kind", TRANSFORMERS)
def test_other_data_get_their_own_smooth(kind, rng):
    other = rng.normal(size=40)
    cycle, trend = hp_filter(other, 50.0)
    model = kind(50.0, component="trend")
    assert_allclose(model.fit(np.zeros(100)).transform(np.full(40, 100.0)), 100)
    for fitted in (np.zeros(100), on(MONTHS), on(YEARS.year)):
        assert_allclose(model.fit(fitted).transform(other).ravel(), trend, atol=1e-9)
        detrender = kind(50.0, component="cycle").fit(fitted)
        assert_allclose(detrender.transform(other).ravel(), cycle, atol=1e-9)

    y = on(MONTHS)
    model.fit(y)
    assert_allclose(model.transform(pd.Series(other, MONTHS[:40])), trend, atol=1e-9)
    assert_allclose(model.transform(y[10:50]), hp_filter(y, 50.0)[1][10:50], atol=1e-9)
    revised = hp_filter(np.append(y[:10], other), 50.0)[1][10:]
    assert_allclose(model.transform(pd.Series(other, MONTHS[10:50])), revised, atol=1e-9)
    detrended = kind(50.0, component="cycle").fit(y).transform(pd.Series(other, MONTHS[:40]))
    assert_allclose(detrended, other - hp_filter(y, 50.0)[1][:40], atol=1e-9)


@pytest.mark.parametrize("kind", TRANSFORMERS)
def test_the_two_sided_cycle_is_undone_exactly(kind, rng):
    array, panel = rng.normal(size=(30, 2)), rng.normal(size=(3, 1, 30))
    other = pd.Series(rng.normal(size=40), MONTHS[20:60])
    for fitted, X in [
        (array, array),
        (array[:20], array),
        (panel, panel),
        (on(MONTHS[:30]), other),
    ]:
        model = kind(50.0, component="cycle").fit(fitted)
        assert_allclose(model.inverse_transform(model.transform(X)), X, atol=1e-12)


@pytest.mark.parametrize("kind", TRANSFORMERS)
def test_arrays_of_another_number_of_series(kind, rng):
    fitted, other = rng.normal(size=(3, 2, 30)), rng.normal(size=(5, 2, 20))
    model = kind(50.0, component="trend")
    for data in (fitted, fitted[0, 0]):
        for X in (other, other[:3], other[:1, :1]):
            expected = whittaker_smooth(X, 50.0, axis=2)
            assert_allclose(model.fit(data).transform(X), expected, atol=1e-9)
    single = model.fit(fitted).transform(other[0, 0]).ravel()
    assert_allclose(single, whittaker_smooth(other[0, 0], 50.0), atol=1e-9)


@pytest.mark.parametrize("kind", TRANSFORMERS)
def test_a_panel_is_matched_by_id(kind, rng):
    series = {name: on(MONTHS[:30]) + rng.normal(size=30).cumsum() for name in "abc"}

    def panel(names, rows=slice(None)):
        return pd.concat({name: series[name][rows] for name in names}, names=["id"]).to_frame()

    model = kind(50.0, component="cycle").fit(panel("ab", slice(24)))
    found = model.transform(panel("cb"))
    assert_allclose(found.loc["c", "y"], hp_filter(series["c"], 50.0)[0], atol=1e-9)
    assert_allclose(found.loc["b", "y"], model.clone().fit(series["b"][:24]).transform(series["b"]))
    assert_allclose(model.inverse_transform(model.transform(panel("ba"))), panel("ba"))
    with pytest.raises(ValueError, match="'c' was not fitted"):
        model.inverse_transform(found)
    with pytest.raises(ValueError, match="levels and columns"):
        model.update(series["a"])
    model.update(panel("b", slice(24, None))).update(panel("ca"))
    assert_allclose(model.transform(panel("abc")), hp_filter(panel("abc"), 50.0)[0], atol=1e-9)


def test_warnings_come_once_and_only_for_labels(rng):
    ours.HPSplineTrend().fit_transform(rng.normal(size=(2, 1, 20)))
    assert ours.HPSplineTrend().fit(on(range(30))[7:]).lam_ == 1600
    y = on(pd.Index(np.arange(5, 65, 2), name="t"))
    with pytest.warns(InputWarning, match="1600") as caught:
        ours.HPSplineTrend().fit_transform(pd.concat({"a": y, "b": y}).to_frame())
    assert [each.category for each in caught].count(InputWarning) == 1


@pytest.mark.filterwarnings("ignore::skspline.InputWarning")
@pytest.mark.parametrize("kind", FORECASTERS)
def test_a_stray_last_date_under_a_frequency_that_pandas_kept(kind):
    fridays = pd.date_range("2020-01-03", periods=200, freq="W-FRI")
    dates = fridays.insert(200, fridays[-1] + pd.Timedelta(days=1))
    got = kind().fit(on(dates)).predict([1, 2])
    pd.testing.assert_series_equal(got, kind().fit(on(without_freq(dates))).predict([1, 2]))
    assert got.index[1] - got.index[0] == pd.Timedelta(days=7)
