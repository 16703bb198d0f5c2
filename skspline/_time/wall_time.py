"""Local dates as NumPy's datetime64: taking them apart, and putting them together in a zone.

NumPy does this without pandas' limit of 2262, and without touching the warning filters.
"""

from collections.abc import Iterator
from datetime import timezone
from typing import Any
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from .._typing import Index, Mask
from .grids import commonest

SECOND = np.timedelta64(1, "s")
HOUR = np.timedelta64(1, "h")
DAY = np.timedelta64(1, "D")
WEEK = 7 * DAY
MONDAY = np.datetime64("1969-12-29")
EPOCH_YEAR = 1970  # from which NumPy and pandas count


def wall(dates: pd.DatetimeIndex) -> np.ndarray:
    """Local time as the clock on the wall shows it."""
    return _in_microseconds((dates if dates.tz is None else dates.tz_localize(None)).to_numpy())


def utc(dates: pd.DatetimeIndex) -> np.ndarray:
    """Dates without a zone are taken as they are."""
    return _in_microseconds((dates if dates.tz is None else dates.tz_convert(None)).to_numpy())


def _in_microseconds(dates: Any) -> Any:
    """Nanoseconds end in 2262, so they are kept only where they say something."""
    coarse = dates.astype("M8[us]", copy=False)
    return dates if dates.dtype == "M8[ns]" and (coarse != dates).any() else coarse


def period_starts(periods: pd.PeriodIndex) -> pd.DatetimeIndex:
    """As `to_timestamp`, which ends in 2262 before pandas 3."""
    unit = "ns" if periods.freqstr.endswith("ns") else "us"
    return pd.DatetimeIndex(periods.asfreq(unit, "start").asi8.view(f"M8[{unit}]"))


def times_of_day(local: np.ndarray) -> np.ndarray:
    return local - local.astype("M8[D]")


def usual_time(local: np.ndarray) -> np.timedelta64:
    """Of day."""
    return commonest(times_of_day(local))


def weekday(local: np.ndarray) -> Index:
    """0 for Monday."""
    return (local.astype("M8[D]") - MONDAY).astype(np.intp) % 7


def year_and_month(local: np.ndarray) -> tuple[Index, Index]:
    """January is 1."""
    years, months = np.divmod(local.astype("M8[M]").astype(np.int64), 12)
    return EPOCH_YEAR + years, months + 1


def day_of_month(local: np.ndarray) -> Index:
    """Counted from 0."""
    return (local.astype("M8[D]") - local.astype("M8[M]")).astype(np.intp)


def day_of_year(local: np.ndarray) -> Index:
    """Counted from 0."""
    return (local.astype("M8[D]") - local.astype("M8[Y]")).astype(np.intp)


def weekmask_of(weekdays: Any) -> str:
    """Such as "1111100" for the days 0 to 4."""
    return "".join("1" if day in weekdays else "0" for day in range(7))


def weekdays_in(weekmask: str) -> list[int]:
    return [day for day, mark in enumerate(weekmask) if mark == "1"]


def dates_from_months(year: Index, month: Index, day: Index | int = 1) -> tuple[np.ndarray, Mask]:
    """The days, and which of them exist."""
    months = (12 * (year - EPOCH_YEAR) + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1) * DAY
    return days, (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)


def dates_from_weeks(year: Index, week: Index) -> tuple[np.ndarray, Mask]:
    """The Mondays of ISO weeks, and which of those weeks exist."""
    years = (year - EPOCH_YEAR).astype("M8[Y]")
    january_4 = years.astype("M8[D]") + 3 * DAY  # which is always in week 1
    mondays = january_4 - weekday(january_4) * DAY + (week - 1) * WEEK
    thursdays = mondays + 3 * DAY
    return mondays, thursdays.astype("M8[Y]") == years


def dates_from_days(year: Index, day: Index) -> tuple[np.ndarray, Mask]:
    """The days of the year, counted from 1, and which of them exist."""
    years = (year - EPOCH_YEAR).astype("M8[Y]")
    days = years.astype("M8[D]") + (day - 1) * DAY
    return days, days.astype("M8[Y]") == years


# Many zones share their offsets. These are tried first, as they are the likeliest.
_LARGE_ZONES = [
    "America/New_York",
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "Europe/London",
    "Europe/Berlin",
    "Europe/Athens",
    "Australia/Sydney",
    "Pacific/Auckland",
]


def join_stamps(stamps: list[Any]) -> pd.DatetimeIndex:
    """Dates and datetimes of any class, whose offsets from UTC may differ."""
    zones = {str(getattr(stamp, "tzinfo", None) or "") for stamp in stamps}
    if len(zones) == 1:
        return _as_index(stamps)
    if "" in zones:
        raise ValueError("some have a time zone and some have none")
    local = _as_index([stamp.replace(tzinfo=None) for stamp in stamps])
    return in_their_zone(local, pd.TimedeltaIndex([stamp.utcoffset() for stamp in stamps]))


def _as_index(stamps: list[Any]) -> pd.DatetimeIndex:
    try:
        return pd.DatetimeIndex(stamps)
    except pd.errors.OutOfBoundsDatetime:  # pandas 2 tries nanoseconds
        if getattr(stamps[0], "tzinfo", None) is not None:
            raise
        return pd.DatetimeIndex(np.array(stamps, "M8[us]"))


def in_their_zone(local: pd.DatetimeIndex, offsets: pd.TimedeltaIndex) -> pd.DatetimeIndex:
    """In a zone whose clock changes give the local times that were written; or else in UTC."""
    if (offsets == offsets[0]).all():
        return local.tz_localize(timezone(offsets[0].to_pytimedelta()))
    instants = (local - offsets).tz_localize("UTC")
    written = wall(local)

    def fits(zone: str, rows: Any) -> bool:
        return bool((wall(instants[rows].tz_convert(zone)) == written[rows]).all())

    in_time = instants.argsort()
    before_changes = np.flatnonzero(np.diff(offsets.to_numpy()[in_time]))
    around_changes = in_time[np.union1d(before_changes, before_changes + 1)]
    for zone in _candidates():
        if fits(zone, around_changes) and fits(zone, slice(None)):
            return instants.tz_convert(zone)
    return instants


def _candidates() -> Iterator[str]:
    yield from _LARGE_ZONES
    yield from sorted(name for name in available_timezones() if "/" in name)
