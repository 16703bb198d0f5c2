"""pandas' objects come back from plain data as they were, and the data name no other package."""

import datetime
import io
import pickle
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from dateutil import tz
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal
from pandas.tseries import offsets
from pandas.tseries.holiday import USFederalHolidayCalendar

from skspline._stored.plain import TAG, from_plain, to_plain, zone_name


class PlainUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        assert module.split(".")[0] in ("builtins", "datetime", "numpy"), (module, name)
        assert name != "timezone"
        return super().find_class(module, name)


def round_trip(value):
    return from_plain(PlainUnpickler(io.BytesIO(pickle.dumps(to_plain(value)))).load())


DAYS = pd.date_range("2021-03-26", periods=4, name="day")
INDEXES = {
    "range": pd.RangeIndex(3, 20, 4, name="row"),
    "integers": pd.Index([3, 1, 2], dtype="int32", name=("a", 1)),
    "floats": pd.Index([0.5, np.nan]),
    "text": pd.Index(["a", "b", None], name="id"),
    "objects": pd.Index(["a", 1, None, pd.Timestamp("2020-01-01")], dtype=object),
    "text as objects": pd.Index(["a", "b"], dtype=object),
    "dates as objects": pd.Index([datetime.date(2020, 1, 1)]),
    "timestamps as objects": DAYS.astype(object),
    "tuples": pd.Index([(1, 2), (3, 4)], tupleize_cols=False),
    "nullable": pd.Index([1, pd.NA], dtype="Int64"),
    "days": DAYS,
    "in seconds": DAYS.as_unit("s"),
    "backward": DAYS[::-1],
    "uneven": DAYS[[0, 1, 3]],
    "missing date": pd.DatetimeIndex(["2020-01-01", None], tz="Asia/Tokyo"),
    "quarter ends": pd.date_range("2020-01-01", periods=3, freq="QE-NOV"),
    "business hours": pd.date_range("2020-01-03 15:00", periods=4, freq="bh"),
    "durations": pd.timedelta_range("1h", periods=3, freq="90s", name="elapsed"),
    "periods": pd.period_range("2020Q1", periods=3, freq="Q-MAR", name="quarter"),
    "double periods": pd.period_range("2020-01", periods=3, freq="2M"),
    "missing period": pd.PeriodIndex(["2020-01-06", None], freq="W-WED"),
    "categories": pd.CategoricalIndex(["b", None, "a"], ["b", "a", "c"], ordered=True, name="c"),
    "intervals": pd.interval_range(0, 3, closed="left", name="bin"),
    "levels": pd.MultiIndex.from_product([["a", "b"], DAYS.tz_localize("UTC")], names=["id", None]),
    "levels with a gap": pd.MultiIndex.from_arrays([["a", None], DAYS.to_period()[:2]]),
}


@pytest.mark.parametrize("length", [None, 0], ids=["whole", "empty"])
@pytest.mark.parametrize("name", INDEXES)
def test_indexes(name, length):
    index = INDEXES[name][:length]
    found = round_trip(index)
    assert_index_equal(found, index, exact=True)
    assert getattr(found, "freq", None) == getattr(index, "freq", None)


@pytest.mark.parametrize("name", [name for name in INDEXES if "levels" not in name])
def test_series(name):
    index = INDEXES[name]
    series = pd.Series(index, index, index.dtype, name=("x", 2))
    assert_series_equal(round_trip(series), series, check_index_type=True)


ZONES = {
    "name": "Europe/Paris",
    "zoneinfo": ZoneInfo("America/New_York"),
    "dateutil UTC": tz.tzutc(),
    "dateutil offset": tz.tzoffset(None, -1800),
    "UTC": datetime.UTC,
    "east": datetime.timezone(datetime.timedelta(hours=5, minutes=30)),
    "west": datetime.timezone(-datetime.timedelta(hours=3, minutes=30), "Newfoundland"),
    "with seconds": datetime.timezone(datetime.timedelta(minutes=19, seconds=32)),
}


@pytest.mark.parametrize("freq", ["h", "D"])
@pytest.mark.parametrize("zone", ZONES)
def test_zones_keep_the_instant_and_the_local_clock(zone, freq):
    dates = pd.date_range("2021-10-30", periods=240, freq=freq, tz=ZONES[zone])  # clocks go back
    found = round_trip(dates)
    assert found.freq == dates.freq
    assert list(map(str, found)) == list(map(str, dates))
    assert list(map(str, round_trip(list(dates)))) == list(map(str, dates))
    half_a_year = pd.Timedelta(days=182)
    assert str(found[0] + half_a_year) == str(dates[0] + half_a_year)


def test_a_zone_from_dateutil_gets_its_standard_name():
    assert zone_name(tz.gettz("Europe/London")) == "Europe/London"


def test_a_zone_without_a_name_is_refused():
    class Seasonal(datetime.tzinfo):
        def utcoffset(self, moment):
            return None if moment is None else datetime.timedelta(hours=moment.month // 7)

    with pytest.raises(ValueError, match="has no name"):
        zone_name(Seasonal())


OFFSETS = [
    offsets.Day(3),
    offsets.Milli(250),
    offsets.Week(2, weekday=2),
    offsets.MonthEnd(normalize=True),
    offsets.SemiMonthBegin(day_of_month=10),
    offsets.BQuarterEnd(startingMonth=2),
    offsets.YearBegin(month=4),
    offsets.WeekOfMonth(week=2, weekday=4),
    offsets.FY5253Quarter(weekday=5, startingMonth=1, variation="last"),
    offsets.Easter(),
    offsets.DateOffset(months=1, days=2),
    offsets.BusinessDay(2, offset=datetime.timedelta(hours=1)),
    offsets.BusinessHour(start=["08:00", "13:00"], end=["12:00", "16:30"]),
    offsets.CustomBusinessDay(),
    offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu", holidays=["2021-07-04"]),
    offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar()),
    offsets.CustomBusinessDay(calendar=np.busdaycalendar("1111110", ["2021-07-05"])),
    offsets.CustomBusinessMonthEnd(holidays=["2021-07-30"]),
    offsets.CustomBusinessHour(weekmask="Mon Wed", start="10:00"),
]


@pytest.mark.parametrize("offset", OFFSETS, ids=lambda offset: type(offset).__name__)
def test_offsets(offset):
    found = round_trip(offset)
    assert found == offset
    start = pd.Timestamp("2021-07-01 11:00")
    assert [start + n * found for n in range(1, 6)] == [start + n * offset for n in range(1, 6)]


@pytest.mark.parametrize("rows", [slice(None), slice(0)], ids=["rows", "no rows"])
@pytest.mark.parametrize("columns", [slice(None), slice(0)], ids=["columns", "no columns"])
def test_frames(rows, columns):
    frame = pd.DataFrame(
        {
            "float": np.array([1.5, np.nan, 3, 4], "float32"),
            "flag": [True, False, True, True],
            "text": ["a", None, "c", "d"],
            "string": pd.array(["a", None, "c", "d"], "string"),
            "nullable": pd.array([True, None, False, True], "boolean"),
            "category": pd.Categorical(["x", "y", None, "x"]),
            "zoned": DAYS.tz_localize("UTC"),
            "period": DAYS.to_period(),
            "duration": DAYS - DAYS[0],
            "lists": [[1], [2], [3], [4]],
            7: [1, 2, 3, 4],
        }
    )
    repeated = frame.set_axis([1, 1, 0, 2]).rename(columns={"flag": "float"})
    repeated = repeated.rename_axis(columns="field").iloc[rows, columns]
    repeated.attrs = {"left_out": {"matured": [3]}, "read": pd.Timestamp("2020-01-01")}
    found = round_trip(repeated)
    assert_frame_equal(found, repeated, check_index_type=True, check_column_type=True)
    assert found.attrs == repeated.attrs


def test_frame_with_levels_on_both_axes():
    index = INDEXES["levels"]
    frame = pd.DataFrame(np.eye(len(index)), index, index)
    assert_frame_equal(round_trip(frame), frame)


def test_series_keeps_its_attrs():
    series = pd.Series([1.0])
    series.attrs = {"unit": "kg"}
    assert round_trip(series).attrs == {"unit": "kg"}


@pytest.mark.parametrize(
    "value",
    [
        pd.NaT,
        pd.NA,
        pd.Timestamp("2020-01-01 00:00:00.000000001"),
        pd.Timestamp("2500-01-01").as_unit("s"),
        pd.Timedelta(minutes=-90),
        pd.Period("2020Q3", "Q-JUN"),
        {pd.Timestamp("2020-01-01"): "a", (1, "b"): [pd.Period("2020")]},
        {TAG: "a user's own key"},
        ([], (), {}, None, "text", 1.5),
    ],
    ids=repr,
)
def test_scalars_and_containers(value):
    found = round_trip(value)
    assert type(found) is type(value)
    assert repr(found) == repr(value)


def test_arrays_of_pandas_objects():
    objects = DAYS.to_period().to_numpy().reshape(2, 2)
    found = round_trip(objects)
    assert found.dtype == object
    assert found.tolist() == objects.tolist()
