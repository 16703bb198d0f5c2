"""`forecast_many` gives what a fit to each series by itself gives."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from extras import optional, param_with
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import Ridge

from skspline import (
    AutoSplineForecaster,
    CubicSplineForecaster,
    FitWarning,
    HPSplineTrend,
    InputWarning,
    WhittakerRegressor,
)
from skspline.model_selection import forecast_many

pl = optional("polars")

pytestmark = pytest.mark.filterwarnings("error")

MODEL = CubicSplineForecaster(5.0, damping=0.8, drift=True)
MONTHS = pd.date_range("2019-01-01", periods=40, freq="MS")
COLUMNS = ["mean", "lower", "upper"]


def long_frame(**times):
    rng = np.random.default_rng(0)
    parts = [
        pd.DataFrame({"shop": name, "date": own, "sales": 50 + rng.normal(1, 1, len(own)).cumsum()})
        for name, own in times.items()
    ]
    return pd.concat(parts, ignore_index=True)


SALES = long_frame(b=MONTHS[:20], a=MONTHS[3:18], c=MONTHS[10:22])


def one_by_one(frame, h, model=MODEL, coverage=0.95):
    parts = {
        shop: model.fit(own[["date"]], own["sales"]).forecast(h, coverage=coverage)
        for shop, own in frame.groupby("shop", sort=False)
    }
    return pd.concat(parts, names=["shop", "date"]).reset_index()


def assert_forecasts(found, frame=SALES, h=2):
    assert_allclose(
        np.column_stack([found[name] for name in COLUMNS]), one_by_one(frame, h)[COLUMNS]
    )


@pytest.mark.parametrize(
    "model",
    [
        CubicSplineForecaster(5.0, damping=0.8, seasonal_period=4, box_cox=0),
        WhittakerRegressor(10.0, order=1, drift=True),
        HPSplineTrend(100.0, noise_ar=1),
    ],
)
def test_ragged_shuffled_series_with_holes_and_other_steps(model):
    frame = long_frame(b=MONTHS[:30], a=MONTHS[5:], holes=MONTHS.delete([3, 9]), q=MONTHS[::3])
    frame.loc[[4, 29], "sales"] = np.nan
    frame = frame.sample(frac=1, random_state=0)
    forecasts, failures, warnings = forecast_many(model, frame, 3, coverage=0.8)
    assert not hasattr(model, "lam_")
    assert_frame_equal(forecasts, one_by_one(frame, 3, model, 0.8))
    assert (list(failures), len(failures)) == (["shop", "error"], 0)
    assert (list(warnings), len(warnings)) == (["shop", "warning"], 0)


def test_each_series_keeps_its_own_calendar():
    frame = long_frame(
        starts=MONTHS[:12],
        ends=pd.date_range("2020-01-31", periods=12, freq="ME"),
        weekdays=pd.bdate_range("2021-03-01", periods=15),
        days=pd.date_range("2021-03-01", periods=19),
    )
    last = forecast_many(MODEL, frame, 1).forecasts["date"]
    assert last.astype(str).tolist() == ["2020-01-01", "2021-01-31", "2021-03-22", "2021-03-20"]


QUARTERS = pd.period_range("2019Q1", periods=18, freq="Q")
DAYS = pd.date_range("2020-12-17", periods=18)
HOURS = pd.date_range("2021-03-27 12:00", periods=18, freq="h", tz="Europe/Paris")
TIMES = {
    "seconds": MONTHS[:18].as_unit("s"),
    "nanoseconds": MONTHS[:18].as_unit("ns"),
    "zoned": HOURS,
    "periods": QUARTERS,
    "dates": DAYS.date,
    "durations": pd.to_timedelta(np.arange(18), unit="h"),
    "counts": np.arange(18, dtype=np.int16),
    "nullable years": pd.array(range(2000, 2018), "Int64"),
    "decimal years": 2000 + np.arange(18) / 4,
    "codes": MONTHS[:18].strftime("%Y%m").astype(int),
    "codes as text": MONTHS[:18].strftime("%Y%m"),
    "iso": DAYS.strftime("%Y-%m-%d"),
    "iso hours": HOURS.tz_convert(None).strftime("%Y-%m-%dT%H:%M:%S"),
    "eight digits": DAYS.strftime("%Y%m%d"),
    "day first": DAYS.strftime("%d/%m/%Y"),
    "no zeros": [
        f"{day.month}/{day.day}/{day.year}" for day in MONTHS[:18] + pd.Timedelta(days=14)
    ],
    "months": MONTHS[:18].strftime("%Y-%m"),
    "month names": MONTHS[:18].strftime("%b %Y"),
    "quarters": QUARTERS.strftime("%Y-Q%q"),
    "weeks": pd.date_range("2020-09-14", periods=18, freq="7D").strftime("%G-W%V"),
    "spans": [f"{year}/{(year + 1) % 100:02}" for year in range(1990, 2008)],
}


ARROW_DATES = param_with(
    "pyarrow", lambda: pd.array(DAYS.date, "date32[pyarrow]"), id="arrow dates"
)


def times_named(*names):
    return [pytest.param(TIMES[name], id=name) for name in names]


@pytest.mark.parametrize("times", [*times_named(*TIMES), ARROW_DATES])
def test_times_keep_their_spelling_and_type(times):
    times = pd.Series(times, name="date")
    found = forecast_many(MODEL, long_frame(a=times[:15], b=times[2:14]), 3).forecasts
    assert_series_equal(found["date"], times[[15, 16, 17, 14, 15, 16]].reset_index(drop=True))


@pytest.mark.parametrize(
    "times", [*times_named("nanoseconds", "zoned", "counts", "quarters"), ARROW_DATES]
)
@pytest.mark.parametrize(
    "ids", [pl.String, pl.Categorical, param_with("polars", lambda: pl.Enum(["z", "b", "a"]))]
)
def test_polars(times, ids):
    times = pd.Series(times)
    frame = long_frame(a=times[:15], b=times[2:14])
    source = pl.from_pandas(frame).cast({"shop": ids})
    forecasts, failures, _ = forecast_many(MODEL, source, 3)
    assert forecasts.schema == source.drop("sales").schema | dict.fromkeys(COLUMNS, pl.Float64)
    assert forecasts["shop"].to_list() == list("aaabbb")
    assert forecasts["date"].to_list() == pl.from_pandas(times)[[15, 16, 17, 14, 15, 16]].to_list()
    assert failures.schema == {"shop": source["shop"].dtype, "error": pl.String}
    assert_forecasts(forecasts, frame, 3)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_times_that_outgrow_their_type_get_a_wider_one(library):
    frame = library(long_frame(a=np.arange(118, 128, dtype=np.int8)))
    assert list(forecast_many(MODEL, frame, 2).forecasts["date"]) == [128, 129]


def test_a_year_and_a_month():
    frame = SALES.assign(year=SALES["date"].dt.year, month=SALES["date"].dt.month)
    found = forecast_many(MODEL, frame.drop(columns="date"), 3).forecasts
    assert found[["year", "month"]][-3:].to_numpy().tolist() == [[2020, 11], [2020, 12], [2021, 1]]
    assert_forecasts(found, h=3)


def test_several_categorical_and_missing_ids():
    region = pd.Categorical(SALES["shop"].map({"b": "n", "a": "n"}), ["unused", "n"])
    frame = SALES.assign(region=region, shop=SALES["shop"].map({"b": 1, "a": 2, "c": 1}))
    found = forecast_many(MODEL, frame, 2, id=["region", "shop"]).forecasts
    expected = frame.loc[[0, 0, 20, 20, 35, 35], ["region", "shop"]].reset_index(drop=True)
    assert_frame_equal(found[["region", "shop"]], expected)
    assert_forecasts(found)


def test_ids_that_look_like_years():
    frame = SALES.assign(shop=SALES["shop"].map({"a": "2003", "b": "2004", "c": "2005"}))
    assert_forecasts(forecast_many(MODEL, frame.rename(columns={"date": "when"}), 2).forecasts)


def test_series_that_never_overlap_stay_apart():
    frame = long_frame(a=MONTHS[:12], b=MONTHS[12:24])
    assert_frame_equal(forecast_many(MODEL, frame, 2).forecasts, one_by_one(frame, 2))


def test_usual_names_with_whole_numbers_and_other_columns():
    frame = long_frame(a=range(12), b=range(3, 20))
    usual = pd.DataFrame({"unique_id": frame["shop"].map({"a": 7, "b": 3}), "ds": frame["date"]})
    assert_forecasts(forecast_many(MODEL, usual.assign(y=frame["sales"], x=1.5), 2)[0], frame)


@pytest.mark.parametrize("keys", [["shop", "date"], ["date"]])
def test_keys_in_the_index_come_back_there(keys):
    found = forecast_many(MODEL, SALES.set_index(keys), 2).forecasts
    assert_frame_equal(found, one_by_one(SALES, 2).set_index(keys))


def long_and_wide():
    frame = long_frame(a=MONTHS[:12], b=MONTHS[2:12])
    wide = frame.pivot(index="date", columns="shop", values="sales").rename_axis(columns=None)
    return frame, wide


def test_wide_frames():
    frame, wide = long_and_wide()
    expected = one_by_one(frame, 2).rename(columns={"shop": "series"})
    found = forecast_many(MODEL, wide, 2).forecasts
    assert_frame_equal(found, expected.set_index(["series", "date"]))
    found = forecast_many(MODEL, wide.T, 2).forecasts
    assert_frame_equal(
        found, expected.rename(columns={"date": "time"}).set_index(["series", "time"])
    )


def test_a_wide_polars_frame():
    frame, wide = long_and_wide()
    expected = one_by_one(frame, 2).rename(columns={"shop": "series"})
    found = forecast_many(MODEL, pl.from_pandas(wide.reset_index()), 2).forecasts
    assert_frame_equal(found.to_pandas(), expected)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_a_series_in_each_row(library):
    frame, wide = long_and_wide()
    by_row = wide.set_axis(wide.index.strftime("%Y-%m")).T.reset_index(names="shop")
    found = forecast_many(MODEL, library(by_row), 2).forecasts
    assert list(found["time"]) == ["2020-01", "2020-02"] * 2
    assert_forecasts(found, frame)


def test_future_covariates_are_matched_by_id_and_time(rng):
    frame = long_frame(a=MONTHS[:20], b=MONTHS[:20], c=MONTHS[:20], other=MONTHS[:20])
    frame["price"] = rng.normal(size=len(frame))
    past = frame[(frame["date"] < MONTHS[16]) & (frame["shop"] != "other")]
    future = frame.drop(columns="sales").drop(57).sample(frac=1, random_state=0)
    with pytest.warns(FitFailedWarning, match="shop=c, .* one row for 2020-06-01 00:00:00, not 0"):
        found = forecast_many(MODEL, past, 3, future=future).forecasts
    for shop in "ab":
        own = frame[frame["shop"] == shop]
        model = MODEL.fit(own[["date", "price"]][:16], own["sales"][:16])
        assert_allclose(
            found[found["shop"] == shop][COLUMNS], model.forecast(3, own[["price"]][16:19])
        )


def spoiled():
    names = ["empty", "infinite", "text", "undated", "misdated"]
    frame = long_frame(good=MONTHS[:12], short=MONTHS[:2], **dict.fromkeys(names, MONTHS[:12]))
    frame = frame.assign(date=frame["date"].astype(str), sales=frame["sales"].astype(object))
    frame.loc[frame["shop"] == "empty", "sales"] = np.nan
    frame.loc[[30, 40], "sales"] = [np.inf, "lots"]
    frame.loc[[55, 70], "date"] = [None, "soon"]
    return frame


def test_failures_are_listed_and_stop_nothing():
    frame = spoiled()
    with pytest.warns(
        FitFailedWarning, match="6 of 7 series failed; the first, shop=short"
    ) as seen:
        forecasts, failures, _ = forecast_many(MODEL, frame, 2, id="shop", time="date")
    assert [each.filename for each in seen] == [__file__]
    assert_forecasts(forecasts, frame[:12])
    causes = {
        "short": "3 or more distinct times",
        "empty": "no observed value",
        "infinite": "infinity",
        "text": "must hold numbers",
        "undated": "missing times (rows 55)",
        "misdated": "can't be read as dates",
    }
    assert failures["shop"].tolist() == list(causes)
    assert all(cause in error for cause, error in zip(causes.values(), failures["error"]))


def test_it_is_an_error_if_all_fail():
    with pytest.raises(ValueError, match="3 of 3 series failed.*102 or more"):
        forecast_many(CubicSplineForecaster(seasonal_period=100), SALES, 2)


def seasonal_frame():
    frame = long_frame(**dict.fromkeys("abc", pd.date_range("2010", periods=72, freq="MS")))
    frame["sales"] += np.where((frame["shop"] != "b") & (frame["date"].dt.month == 12), 40, 0)
    return frame


@pytest.mark.parametrize("backend", ["sequential", "threading"])
def test_warnings_are_listed_and_given_once(backend):
    with joblib.parallel_config(backend), pytest.warns(FitWarning, match="2 of 3 .*shop=a") as seen:
        found = forecast_many(MODEL, seasonal_frame(), 2, n_jobs=2).warnings
    assert len(seen) == 1
    assert found["shop"].tolist() == ["a", "c"]
    assert found["warning"].str.contains("seasonal_period=12").all()


def test_dask_gives_the_same_result(dask_client):
    frame = pd.concat([seasonal_frame(), long_frame(short=MONTHS[:2])])
    results = []
    for backend in ("sequential", "dask"):
        with joblib.parallel_config(backend), pytest.warns((FitWarning, FitFailedWarning)) as seen:
            results.append(forecast_many(MODEL, frame, 2))
        assert {FitWarning, FitFailedWarning} <= {each.category for each in seen}
    for here, there in zip(*results):
        assert len(here)
        assert_frame_equal(here, there)
    assert dask_client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > 0


def test_repeated_times_need_a_named_id_and_are_warned_of():
    frame = pd.concat([SALES, SALES[:1]])
    with pytest.raises(ValueError, match="several rows at one time.*in id"):
        forecast_many(MODEL, frame, 2)
    with pytest.warns(InputWarning, match="1 of 3 .* repeated measurements"):
        assert_forecasts(forecast_many(MODEL, frame, 2, id="shop").forecasts, frame)


def test_the_bar_counts_series(capsys):
    forecast_many(MODEL, long_frame(**{f"s{n}": MONTHS[:8] for n in range(25)}), 1, progress=True)
    assert "25/25" in capsys.readouterr().err
    forecast_many(MODEL, SALES, 1)
    assert not capsys.readouterr().err


def test_the_result_pickles():
    result = forecast_many(MODEL, SALES, 1)
    assert_frame_equal(pickle.loads(pickle.dumps(result)).forecasts, result.forecasts)


@pytest.mark.parametrize(
    "change, error, message",
    [
        ({"estimator": Ridge()}, TypeError, "regressors over time"),
        ({"estimator": CubicSplineForecaster(damping=2)}, ValueError, "^damping must be"),
        ({"estimator": CubicSplineForecaster(drift=True)}, ValueError, "^drift=True needs"),
        ({"estimator": CubicSplineForecaster(step="often")}, ValueError, "^(?!3 of).*step"),
        ({"estimator": CubicSplineForecaster(time_column="date")}, ValueError, "time_column"),
        ({"h": 0}, ValueError, "^h must be"),
        ({"coverage": 95}, ValueError, "^coverage must be"),
        ({"progress": "yes"}, TypeError, "^progress must be"),
        ({"id": "store"}, ValueError, "id='store' is not among"),
        ({"id": "date", "time": "date"}, ValueError, "must differ"),
        ({"data": SALES.to_numpy()}, TypeError, "pandas or polars frame"),
        param_with("polars", lambda: {"data": pl.from_pandas(SALES).lazy()}, TypeError, "collect"),
        ({"data": SALES[:0]}, ValueError, "empty"),
        ({"data": SALES.assign(cost=1.5)}, ValueError, "Name it in value"),
        ({"data": SALES.drop(columns="date")}, ValueError, "Name it in time"),
        ({"data": SALES.rename(columns={"shop": "mean"})}, ValueError, "'mean'. Rename"),
        ({"future": SALES[["shop", "date"]]}, ValueError, "no covariates"),
        ({"future": SALES[["shop", "date"]].assign(x=1)}, ValueError, "past values"),
        ({"future": SALES[["date"]].assign(x=1)}, ValueError, r"needs data's columns \['shop'\]"),
    ],
)
def test_bad_options_raise_at_once(change, error, message):
    with pytest.raises(error, match=message):
        forecast_many(**{"estimator": MODEL, "data": SALES, "h": 2} | change)


def test_the_default_is_the_automatic_forecaster_on_each_calendar():
    sales = long_frame(a=MONTHS, b=MONTHS[5:33], c=MONTHS[::3])
    forecasts, failures, _ = forecast_many(None, sales, 6)
    assert failures.empty
    for shop, own in sales.groupby("shop"):
        expected = AutoSplineForecaster().fit(own.set_index("date")["sales"]).forecast(6)
        assert_allclose(forecasts.loc[forecasts["shop"] == shop, COLUMNS], expected)


def test_a_series_so_sparse_that_it_seems_quarterly_is_warned_of():
    sales = long_frame(full=MONTHS, sparse=MONTHS[[14, 20, 26, 29, 35]])
    with pytest.warns(InputWarning, match="shop=sparse.*many holes"):
        forecast_many(MODEL, sales, 1)
    monthly = CubicSplineForecaster(5.0, step="MS")
    assert forecast_many(monthly, sales, 1).forecasts["date"].iloc[1] == MONTHS[36]
