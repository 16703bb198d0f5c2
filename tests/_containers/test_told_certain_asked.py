"""Each rule that reads a table, on an input that it is for and on one where it would be wrong.

The expected trends are dense solves of the known series. Any warning that is not expected fails.
"""

import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from skspline import (
    AutoSplineForecaster,
    CubicSplineForecaster,
    HPSplineTrend,
    InputWarning,
    WhittakerRegressor,
    WhittakerSmoother,
    describe_input,
    hp_filter,
    whittaker_smooth,
)
from skspline.model_selection import forecast_many

pl = optional("polars")
xr = optional("xarray")

pytestmark = pytest.mark.filterwarnings(
    "error::skspline.InputWarning", "ignore::skspline.FitWarning"
)

LAM = 20.0
DAYS = pd.date_range("2023-12-10", periods=40)
HOURS = pd.date_range("2023-03-21", periods=96, freq="h")
MONTHS = pd.date_range("2019-04-01", periods=48, freq="MS")


def walk(n, seed=0):
    return 50 + np.random.default_rng(seed).normal(size=n).cumsum()


def dense(y, lam=LAM):
    differences = np.diff(np.eye(len(y)), 2, axis=0)
    return np.linalg.solve(np.eye(len(y)) + lam * differences.T @ differences, np.asarray(y, float))


def by_group(table, ids, value="y", lam=LAM):
    return table.groupby(ids)[value].transform(dense, lam).to_numpy()


def trends(table, value="y", **told):
    """By the two functions, which must agree, and leave all but the values as they were."""
    found = whittaker_smooth(table, LAM, **told)
    assert_frame_equal(hp_filter(table, LAM, **told)[1], found)
    assert_frame_equal(found.drop(columns=value), table.drop(columns=value))
    return found[value].to_numpy()


def asks(match):
    return pytest.warns(InputWarning, match=match)


def panel(**ids):
    table = pd.MultiIndex.from_product([*ids.values(), DAYS], names=[*ids, "date"]).to_frame(False)
    return table.assign(y=walk(len(table)))


def next_values(table, **told):
    return forecast_many(WhittakerRegressor(LAM), table, 1, **told).forecasts


# Ids.


@pytest.mark.parametrize("first", [[1, 2, 3], list("abc"), [0.5, 1.5], [True, False]], ids=str)
@pytest.mark.parametrize("names", [("store", "item"), ("a", "b")])
def test_several_ids_of_any_type(first, names):
    table = panel(**dict(zip(names, [first, [10, 20]])))
    assert_allclose(trends(table), by_group(table, list(names)))
    assert len(next_values(table)) == 2 * len(first)
    found = WhittakerSmoother(LAM).fit_transform(table)
    assert_allclose(found[:, 0], by_group(table, list(names)))


def test_counts_and_dummies_are_no_ids(rng):
    table = panel(a=[1, 2, 3], b=[1, 2]).drop(columns="y")
    table = table.assign(
        sold=rng.poisson(3, 240), offer=rng.integers(0, 2, 240), region=table.a // 2
    )
    found = trends(table, ["sold", "offer"])
    assert_allclose(found[:, 0], by_group(table, ["a", "b"], "sold"))


def test_repeated_measurements_are_pooled_unless_a_column_could_part_them(rng):
    table = pd.DataFrame({"date": DAYS.repeat(2), "y": walk(80), "z": walk(80, 1)})
    pooled = dense(table["y"].to_numpy().reshape(-1, 2).mean(axis=1), LAM / 2).repeat(2)
    assert_allclose(trends(table, ["y", "z"])[:, 0], pooled)
    table["z"] = rng.permutation(80)
    with asks("'z' may tell series apart. Pass id='z' if it does, or id=False"):
        hp_filter(table, LAM)
    assert_allclose(trends(table, ["y", "z"], id=False)[:, 0], pooled)


def test_one_repeated_day_makes_no_id_of_counts(rng):
    table = pd.DataFrame(rng.poisson(4, (41, 2)), columns=["a", "b"]).assign(
        date=DAYS.insert(9, DAYS[9])
    )
    table.loc[9:10, ["a", "b"]] = [[1, 2], [3, 4]]
    with asks("may tell series apart"):
        hp_filter(table, LAM)
    assert describe_input(table).id == []


@pytest.mark.parametrize("gap", [0, 30])
@pytest.mark.parametrize("labels", [list("abc"), [7, 8, 9]], ids=str)
def test_stores_whose_dates_never_overlap(gap, labels):
    days = np.arange(60) + gap * (np.arange(60) // 20)
    dates = DAYS[0] + pd.to_timedelta(days, "D")
    table = pd.DataFrame({"date": dates, "store": np.repeat(labels, 20), "y": walk(60)})
    assert_allclose(trends(table), by_group(table, "store"))
    assert next_values(table)["store"].tolist() == labels


def test_a_label_on_stretches_of_one_series_is_asked_about():
    table = pd.DataFrame({"date": DAYS, "regime": np.repeat(["peg", "float"], 20), "y": walk(40)})
    with asks("'regime' may tell series apart"):
        assert_allclose(trends(table), dense(table["y"]))
    assert_allclose(trends(table, id=False), dense(table["y"]))
    assert_allclose(trends(table, id="regime"), by_group(table, "regime"))


def test_labels_that_come_and_go_are_no_ids(rng):
    table = pd.DataFrame({"date": DAYS, "name": DAYS.day_name(), "y": walk(40)})
    table = table.assign(sky=rng.choice(["sun", "rain"], 40), flag=[None] * 36 + ["p"] * 4)
    assert_allclose(trends(table), dense(table["y"]))
    assert len(next_values(table)) == 1


def test_counts_named_like_an_id_are_values(rng):
    table = pd.DataFrame({"date": DAYS, "store": rng.poisson(2, 40), "online": rng.poisson(2, 40)})
    assert_allclose(trends(table, ["store", "online"]), dense(table[["store", "online"]]))


# A time in several fields.


def split_years(months):
    return [f"{year}/{year - 1999}" for year in months.year - (months.month < 4)]


SEVERAL = {
    "clock": (HOURS, lambda t: {"Date": t.strftime("%d/%m/%Y"), "Time": t.strftime("%H:%M")}),
    "12 hours": (HOURS, lambda t: {"Date": t.date, "Time": t.strftime("%I:%M %p")}),
    "dots": (HOURS, lambda t: {"Date": t.normalize(), "Time": t.strftime("%H.%M.%S")}),
    "spans": (HOURS, lambda t: {"Date": t.normalize(), "Slot": t.strftime("%H:00-%H:59")}),
    "buoy": (HOURS, lambda t: {"#YY": t.year, "MM": t.month, "DD": t.day, "hh": t.hour}),
    "split years": (MONTHS, lambda t: {"FY": split_years(t), "Month": t.strftime("%b")}),
    "time objects": (HOURS, lambda t: {"day": t.normalize(), "at": t.time}),
    "hour": (HOURS, lambda t: {"date": t.normalize(), "hour": t.hour}),
    "hour ending": (HOURS, lambda t: {"date": t.normalize(), "Hour Ending": t.hour + 1}),
    "four": (HOURS, lambda t: {"year": t.year, "month": t.month, "day": t.day, "hour": t.hour}),
    "German": (MONTHS, lambda t: {"Jahr": t.year, "Monat": t.month}),
    "labels": (MONTHS, lambda t: {"year": t.year, "period": t.strftime("M%m")}),
    "month names": (MONTHS, lambda t: {"mes": t.strftime("%b"), "año": t.year}),
    "fiscal": (MONTHS, lambda t: {"FY": t.year + (t.month > 3), "month": t.month}),
}


@pytest.mark.parametrize("name", SEVERAL)
def test_a_time_in_several_columns_or_levels(name):
    times, spell = SEVERAL[name]
    keys = spell(times)
    table = pd.DataFrame(keys).assign(y=walk(len(times)))
    expected = dense(table["y"])
    assert_allclose(trends(table), expected)
    assert_allclose(trends(table[::-1], time=list(keys)), expected[::-1])
    series = table.set_index(list(keys))["y"]
    assert_allclose(whittaker_smooth(series, LAM), expected)
    assert_allclose(WhittakerRegressor(LAM).fit(series).trend_, expected)
    assert_allclose(WhittakerRegressor(LAM).fit(table).trend_, expected)
    # Later times come back in the same columns.
    found = forecast_many(WhittakerRegressor(LAM), table[:-14], 14).forecasts
    assert found[list(keys)].to_numpy().tolist() == table[list(keys)][-14:].to_numpy().tolist()


@pytest.mark.parametrize("name", [None, "t"])
def test_grouping_by_day_and_hour_leaves_one_series(name):
    t = HOURS.rename(name)
    y = pd.Series(walk(96), t).groupby([t.normalize(), t.hour]).mean()
    assert_allclose(hp_filter(y, LAM)[1], dense(y))


def test_a_few_numbered_columns_that_were_stacked_stay_a_panel():
    wide = pd.DataFrame(walk(120).reshape(40, 3), DAYS)
    assert_allclose(whittaker_smooth(wide.stack(), LAM).unstack(), dense(wide))


def test_the_time_of_sunrise_is_no_part_of_the_time():
    table = pd.DataFrame({"date": DAYS, "sunrise": [f"7:{n:02}" for n in range(40)], "y": walk(40)})
    assert_allclose(trends(table), dense(table["y"]))


@pytest.mark.parametrize(
    "parts",
    [
        ["winter", "spring", "summer", "autumn"],
        [1, 2, 3, 4],
        range(1, 13),
        ["S1", "S2"],
        ["I", "II", "III", "IV"],
    ],
    ids=str,
)
def test_an_id_that_may_be_a_part_of_the_year_is_asked_about(parts):
    table = pd.MultiIndex.from_product([range(2000, 2012), parts], names=["year", "k"]).to_frame(
        False
    )
    table["y"] = walk(len(table))
    with asks(r"time=\['year', 'k'\] for one series, or time='year'"):
        assert_allclose(trends(table), by_group(table, "k"))
    assert_allclose(trends(table, time="year"), by_group(table, "k"))
    assert_allclose(trends(table.rename(columns={"k": "firm"})), by_group(table, "k"))
    ordered = table.assign(k=pd.Categorical(table["k"], parts, ordered=True))
    assert_allclose(trends(ordered, time=["year", "k"]), dense(table["y"]))


def test_a_thirteenth_month_is_refused():
    table = pd.DataFrame({"year": np.repeat([2020, 2021], 13), "y": walk(26)})
    with pytest.raises(ValueError, match="month 13.*average"):
        hp_filter(
            table.assign(period=[f"M{n:02}" for n in range(1, 14)] * 2), time=["year", "period"]
        )


@pytest.mark.parametrize("names", [("F", "M"), ("w", "q"), ("month", "week")])
@pytest.mark.parametrize("in_index", [False, True])
def test_measurements_with_the_names_of_parts(rng, names, in_index):
    values = pd.DataFrame({names[0]: walk(30), names[1]: rng.integers(60, 90, 30)})
    table = values.assign(year=range(1990, 2020))
    _, trend = hp_filter(table.set_index("year") if in_index else table)
    assert_allclose(trend[list(names)], dense(values, 6.25))


def test_small_counts_under_a_letter_are_no_months(rng):
    table = pd.DataFrame({"year": range(1990, 2020), "M": rng.integers(1, 13, 30)})
    assert_allclose(trends(table.assign(F=1 + table["M"]), ["M", "F"])[:, 0], dense(table["M"]))


@pytest.mark.parametrize(
    "weeks",
    [
        {2014: range(40, 54), 2015: range(1, 20)},
        {2018: range(40, 53), 2019: range(0, 20)},
        {2015: range(40, 53), 2016: range(1, 20)},
        {2015: range(40, 54), 2016: range(1, 20)},
    ],
    ids=["53 in 2014", "week 0", "no 53 in 2015", "ISO"],
)
def test_weeks_in_any_scheme_are_equal_steps(weeks):
    table = pd.DataFrame([(y, w) for y in weeks for w in weeks[y]], columns=["year", "week"])
    table["y"] = walk(len(table))
    assert_allclose(trends(table), dense(table["y"]))
    assert_allclose(
        whittaker_smooth(table.set_index(["year", "week"])["y"], LAM), dense(table["y"])
    )
    assert next_values(table)[["year", "week"]].to_numpy().tolist() == [[max(weeks), 20]]
    holed = table.drop(20)
    bridged = whittaker_smooth(table["y"].mask(table.index == 20).to_numpy(), LAM)
    assert_allclose(trends(holed), np.delete(bridged, 20))


@pytest.mark.parametrize("day", ["W-MON", "W-FRI"])
def test_iso_weeks_beside_the_calendars_years(day):
    dates = pd.date_range("2018-06", "2022-03", freq=day)
    table = pd.DataFrame({"year": dates.year, "week": dates.strftime("%V").astype(int)})
    assert_allclose(trends(table.assign(y=walk(len(table)))), dense(walk(len(table))))


@pytest.mark.parametrize("by_end", [0, 1])
def test_fiscal_years_of_days_and_of_weeks(by_end):
    days = pd.date_range("2018-10-01", "2021-05-30")
    years = days.year - (days.month < 10) + by_end
    table = pd.DataFrame({"water year": years, "month": days.month, "day": days.day})
    weeks = np.arange(13, 140)
    weekly = pd.DataFrame({"FY": 2016 + by_end + (weeks - 13) // 52, "week": weeks % 52 + 1})
    for keys in (table, weekly):
        rows = keys.assign(y=walk(len(keys)))
        assert_allclose(trends(rows), dense(rows["y"]))
        assert next_values(rows[:-1])[list(keys)].to_numpy().tolist() == keys[-1:].values.tolist()


def test_a_day_with_more_half_hours_is_refused():
    counts = [48, 48, 50, 48]
    table = pd.DataFrame({"date": DAYS[:4].repeat(counts), "y": walk(194)})
    table["sp"] = table.groupby("date").cumcount() + 1
    with pytest.raises(ValueError, match="48 parts, but some 50.*time=False"):
        hp_filter(table, LAM, time=["date", "sp"])
    assert_allclose(trends(table, ["y", "sp"], time=False, id=False)[:, 0], dense(table["y"]))


def test_a_fiscal_year_in_no_order_is_asked_about():
    table = pd.DataFrame({"FY": MONTHS.year + (MONTHS.month > 3), "month": MONTHS.month})
    with asks("start with month 1"):
        hp_filter(table.assign(y=walk(48)).sample(frac=1, random_state=0))


def test_parts_of_a_date_beside_it_are_left_alone():
    table = pd.DataFrame({"date": MONTHS, "Year": MONTHS.year, "x": MONTHS.year, "y": walk(48)})
    table["month"] = MONTHS.month
    assert_allclose(trends(table), dense(table["y"]))
    assert_allclose(trends(table.set_index("date")), dense(table["y"]))
    table["month"] = np.arange(48) // 4 + 1  # such as a count of months' supply
    assert describe_input(table).value == ["y", "month"]


def test_numbers_that_may_be_the_time_under_another_name():
    table = pd.DataFrame({"yıl": np.arange(1990, 2020), "y": walk(30)})
    with asks("time='yıl'.*time=False"):
        assert_allclose(hp_filter(table)[1]["y"], dense(table["y"], 1600))
    assert_allclose(hp_filter(table, time="yıl")[1]["y"], dense(table["y"], 6.25))
    assert_allclose(hp_filter(table, time=False)[1]["y"], dense(table["y"], 1600))


def test_two_columns_of_dates():
    table = pd.DataFrame({"ordered": DAYS.repeat(2), "sent": np.tile(DAYS, 2), "y": walk(80)})
    with pytest.raises(ValueError, match="all hold times. Name the one"):
        hp_filter(table)
    spans = pd.DataFrame({"start": MONTHS, "end": MONTHS + pd.offsets.MonthEnd(), "y": walk(48)})
    assert_allclose(trends(spans), dense(spans["y"]))


def test_a_flag_among_numbers_is_named():
    wide = pd.DataFrame(np.round(walk(40), 1).reshape(4, 10), columns=map(str, range(2000, 2010)))
    wide = wide.astype({"2003": object}).assign(geo=list("abcd"))
    wide["2003"] = ["7.5", "7.2 b", "7.1", "6.9"]
    with pytest.raises(ValueError, match="column '2003' has '7.2 b'"):
        hp_filter(wide)
    long = pd.DataFrame({"date": DAYS, "v": ["7.2 b", *map(str, range(39))], "y": walk(40)})
    with asks("'v' holds mostly numbers, but also '7.2 b'"):
        hp_filter(long, LAM)


def test_a_date_of_revision_beside_the_year(rng):
    table = pd.DataFrame(
        {"year": range(1980, 2020), "y": walk(40), "revised": rng.permutation(DAYS)}
    )
    with asks("time='revised' if so, or time='year'"):
        hp_filter(table, LAM)
    assert_allclose(trends(table, time="year"), dense(table["y"]))


def test_the_month_of_a_yearly_peak_is_asked_about(rng):
    table = pd.DataFrame(
        {"year": range(1980, 2020), "month": rng.integers(1, 13, 40), "y": walk(40)}
    )
    with asks("no year repeats"):
        hp_filter(table, LAM)


def test_an_id_on_the_first_row_of_its_block_only():
    table = panel(store=list("ab"))
    with asks("first row only.*ffill"):
        hp_filter(table.assign(store=table["store"].mask(table["store"].duplicated())), LAM)


def test_half_hours_by_their_number():
    table = pd.DataFrame(
        {"date": DAYS[:3].repeat(48), "sp": np.tile(range(1, 49), 3), "y": walk(144)}
    )
    for rows in (table, table[:-1]):
        with asks(r"time=\['date', 'sp'\]"):
            hp_filter(rows, LAM)
        assert_allclose(trends(rows, time=["date", "sp"]), dense(rows["y"]))
        with asks("'sp' is a covariate"):
            WhittakerRegressor(LAM).fit(table[["date", "sp"]], table["y"])


def test_sites_named_like_half_years_are_quiet_beside_days():
    table = panel(k=["S1", "S2"])
    assert_allclose(trends(table), by_group(table, "k"))


def test_a_column_for_each_month():
    table = pd.DataFrame(walk(240).reshape(20, 12), columns=MONTHS[9:21].strftime("%b"))
    with asks("a column for each month.*melt"):
        hp_filter(table.assign(Year=range(2000, 2020)))


def test_a_reference_value_beside_spectra():
    spectra = pd.DataFrame(walk(200).reshape(5, 40), columns=map(str, range(400, 440)))
    table = spectra.assign(protein=12.5)
    with asks("'protein' was smoothed as one more point"):
        whittaker_smooth(table, LAM)
    found = whittaker_smooth(table, LAM, value=list(spectra))
    assert_allclose(found, np.column_stack([dense(spectra.T).T, table["protein"]]))


# Row labels, and the axis.


@pytest.mark.parametrize("entry", [hp_filter, lambda y: HPSplineTrend().fit(y)])
def test_a_slice_that_passes_for_years(entry):
    y = pd.Series(walk(2100))[1900:2000]
    for each in (y, y.set_axis(list(y.index)), y.to_frame()):
        with asks("1900 to 1999.*rename_axis.*give lam"):
            entry(each)
    entry(y.rename_axis("year"))
    assert_allclose(hp_filter(y, LAM)[1], dense(y))
    assert_allclose(hp_filter(y, time=False)[1], dense(y, 1600))


def test_days_by_years():
    table = pd.DataFrame(walk(8 * 365).reshape(8, 365).T, range(1, 366), range(2015, 2023))
    with asks("axis=0 to smooth the columns, or axis=1"):
        hp_filter(table, LAM)
    assert_allclose(hp_filter(table, LAM, axis=0)[1], dense(table))
    countries = table[:30].set_axis([f"c{n}" for n in range(30)])
    assert_allclose(hp_filter(countries, LAM)[1].T, dense(countries.T))


@pytest.mark.parametrize("in_index", [False, True])
def test_spectra_by_plot_and_year(in_index):
    keys = pd.MultiIndex.from_product([list("abc"), range(2010, 2020)], names=["plot", "year"])
    spectra = pd.DataFrame(walk(1800).reshape(30, 60), keys).add_prefix("band")
    table = spectra if in_index else spectra.reset_index()
    with asks("bands of a spectrum"):
        WhittakerSmoother(LAM).fit(table)
    assert_allclose(WhittakerSmoother(LAM, axis=1).fit_transform(table).T, dense(spectra.T))
    accounts = spectra.iloc[:, :7].set_axis(["gdp", "c", "i", "g", "x", "im", "pop"], axis=1)
    assert_allclose(whittaker_smooth(accounts, LAM).loc["a"], dense(accounts.loc["a"]))


@pytest.mark.parametrize("in_index", [False, True])
def test_wavelengths_down_the_rows(in_index):
    scans = pd.DataFrame(walk(228 * 300).reshape(228, 300), 900 + 3.5 * np.arange(228))
    scans = scans.rename_axis("Wavelength (nm)").add_prefix("scan")
    with asks("'Wavelength \\(nm\\)' runs down the rows"):
        whittaker_smooth(scans if in_index else scans.reset_index(), LAM)
    samples = scans.T.set_axis(pd.Index(range(1, 301), name="sample"))
    assert_allclose(whittaker_smooth(samples, LAM), dense(scans).T)


# The regressors.


@pytest.mark.parametrize("kind", [WhittakerRegressor, HPSplineTrend, CubicSplineForecaster])
@pytest.mark.parametrize("index", [pd.date_range("2020", periods=200), range(1900, 2100)], ids=type)
def test_a_curve_along_a_column_under_a_dated_index(rng, kind, index):
    X = pd.DataFrame({"temperature": rng.permutation(200) / 5}, index)
    y = np.sin(X["temperature"] / 5)
    assert kind(LAM, time_column=0).fit(X, y).score(X, y) > 0.999
    with asks("time_column='index' if so, or time_column=0"):
        guessed = kind(LAM).fit(X, y)
    assert_allclose(kind(LAM, time_column="index").fit(X, y).predict(X), guessed.predict(X))
    with asks("time_column=0"):
        kind(LAM).fit(X.assign(wind=rng.normal(size=200)), y)


def test_covariates_under_a_dated_index_are_quiet_where_they_are_plain(rng):
    X = pd.DataFrame({"offer": rng.integers(0, 2, 40), "price": rng.normal(size=40)}, DAYS)
    y = 5 * walk(40) + X["price"]
    for columns in (["offer"], ["price", "offer"]):
        assert len(WhittakerRegressor(LAM).fit(X[columns], y).coef_) == len(columns)
    assert len(AutoSplineForecaster().fit(X[["price"]], y).coef_) == 1
    with pytest.raises(ValueError, match="column 'sky' must hold numbers"):
        WhittakerRegressor(LAM).fit(pd.DataFrame({"sky": ["sun", "rain"] * 20}, DAYS), y)


def test_an_hour_beside_the_date_is_no_silent_covariate():
    X = pd.DataFrame({"date": HOURS.normalize(), "hour": HOURS.hour})
    with asks("'hour' is a covariate"):
        WhittakerRegressor(LAM).fit(X, walk(96))


# Told.


def test_time_false_takes_the_rows_as_they_stand():
    table = panel(store=list("ab")).sample(frac=1, random_state=0)
    assert_allclose(trends(table, time=False), by_group(table, "store"))
    assert_allclose(trends(table, time=False, id=False), dense(table["y"]))
    series = table.set_index("date")["y"]
    assert_allclose(whittaker_smooth(series, LAM, time=False), dense(series))
    assert next_values(table, time=False)["time"].tolist() == [40, 40]


def test_plain_numbers_that_are_told_are_the_time():
    y = pd.Series(walk(40)).drop([7, 8])
    bridged = whittaker_smooth(y.reindex(range(40)).to_numpy(), LAM)[y.index]
    assert_allclose(whittaker_smooth(y, LAM, time="index"), bridged)
    assert_allclose(trends(y.rename_axis("k").reset_index(name="y"), time="k"), bridged)


def test_weights_follow_the_told_keys(rng):
    table = panel(a=[1, 2]).assign(other=1.5)
    weights = table.assign(y=rng.uniform(0.5, 2, 80))
    expected = whittaker_smooth(table, LAM, value="y", weights=weights["y"].to_numpy())
    for given in (
        weights["y"][::-1],
        weights.sample(frac=1, random_state=0).reset_index(drop=True),
    ):
        assert_frame_equal(whittaker_smooth(table, LAM, value="y", weights=given), expected)


def test_a_transformer_keeps_the_roles_of_its_fit():
    table = panel(a=[1, 2])
    smoother = WhittakerSmoother(LAM).fit(table)
    one = table[table["a"] == 2]
    assert_allclose(smoother.transform(one), dense(one[["y"]]))
    assert smoother.get_feature_names_out().tolist() == ["y"]


def test_told_in_polars():
    table = panel(a=[1, 2]).rename(columns={"y": "id", "a": "y"}).assign(cost=1.5)
    found = whittaker_smooth(pl.from_pandas(table), LAM, id="y", time="date", value="id")
    assert_allclose(found["id"], by_group(table, "y", "id"))
    assert found.drop("id").equals(pl.from_pandas(table).drop("id"))


def test_told_in_xarray():
    y = walk(40)
    coords = {"when": ("obs", DAYS[::-1]), "time": ("obs", MONTHS[np.r_[:20, 28:48]])}
    data = xr.Dataset({"a": ("obs", y), "b": ("obs", y)}, coords)
    for time in ("when", False):
        found = whittaker_smooth(data, LAM, time=time, value="a")
        assert_allclose([found["a"], found["b"]], [dense(y), y])
    assert describe_input(data, value="a")[:5] == ("obs", [], ["obs"], ["a"], ["b"])


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"id": "shop"}, ValueError, "id='shop' is not among.*store, date, y"),
        ({"id": "date", "time": "date"}, ValueError, "must differ"),
        ({"time": "store"}, ValueError, "'store' can't be read as dates"),
        ({"time": ["date", "store"]}, ValueError, "'store' is no part of a time"),
        ({"value": "store"}, ValueError, "must hold numbers"),
        ({"value": []}, ValueError, "must each name a column"),
        ({"time": True}, TypeError, "must name columns"),
        ({"time": "date", "positions": range(80)}, ValueError, "positions can't be combined"),
        ({"time": "date", "axis": 1}, ValueError, "axis=0"),
        ({"y": np.ones((3, 9)), "time": "date"}, TypeError, "columns of a frame"),
    ],
)
def test_what_is_told_wrongly(options, error, message):
    with pytest.raises(error, match=message):
        whittaker_smooth(**{"y": panel(store=list("ab"))} | options)


# Shown.


def test_a_description():
    table = (
        panel(store=[1, 2], item=list("xy")).drop([5, 6, 50]).assign(year=lambda t: t.date.dt.year)
    )
    found = describe_input(pd.concat([table, table[:1]]))
    assert found[:6] == (
        0,
        ["store", "item"],
        ["date"],
        ["y"],
        ["store", "item", "date", "year"],
        4,
    )
    assert (found.step, found.n_holes, found.n_ties) == (pd.offsets.Day(), 3, 1)
    assert "365" in found.calendar and not found.guesses
    assert "n_holes    3" in str(found)


def test_a_description_has_the_guesses_and_gives_no_warning():
    assert "row labels" in describe_input(pd.Series(walk(2000))[1900:]).guesses[0]
    assert "hp_filter takes axis=0" in describe_input(np.ones((9, 9))).guesses[0]
    dated = describe_input(pd.DataFrame(walk(80).reshape(40, 2), DAYS))
    assert (dated.axis, dated.time) == (0, ["index"]) and "asks for axis" in dated.guesses[0]
    assert describe_input(walk(9)).calendar == "none: the rows are equal steps"
