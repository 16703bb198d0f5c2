"""Between the option `step` and a calendar, both ways.

A pandas frequency becomes a clock that reckons its ticks at once, where pandas would walk from one
to the next. `name_step` is the inverse, so that `step_` can always be passed back as `step`.
"""

import re
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from ..grids import sorted_distinct
from ..wall_time import DAY, HOUR, SECOND, usual_time, wall, weekday, weekdays_in, weekmask_of
from .clocks import (
    LAST_DAY,
    WEEKDAYS,
    Calendar,
    Clock,
    CycleClock,
    EvenClock,
    OffsetClock,
    OpenDayClock,
    n_off,
)
from .rules import (
    MONTH_SLACK,
    NAMED_CALENDARS,
    best_fitting,
    composite,
    day_clock,
    moved_weeks,
    named_months,
    second_clock,
    trading_hours,
    weekday_rule,
)

_TRADING_HOURS = "trading hours"
_COMPOSITE = re.compile(r"([1-9]\d?)-day composite")
_MONTHS = re.compile(r"([1-9]\d*(?:\.\d+)?) months?")

_MONTHS_IN = {"Month": 1, "Quarter": 3, "HalfYear": 6, "Year": 12}
_MONTH_OFFSET = re.compile(r"(Business|B)?(Month|Quarter|HalfYear|Year)(Begin|End)")
_ALIAS = re.compile(r"(?P<count>\d*)(?P<unit>[A-Z]+|[bcdw])(?P<anchor>-\w+|)")
# The names of periods, and those that pandas has retired.
_OTHER_NAMES = {
    "A": "YE",
    "AS": "YS",
    "BA": "BYE",
    "BAS": "BYS",
    "BH": "bh",
    "BM": "BME",
    "BQ": "BQE",
    "BY": "BYE",
    "CBH": "cbh",
    "CBM": "CBME",
    "H": "h",
    "L": "ms",
    "M": "ME",
    "N": "ns",
    "Q": "QE",
    "S": "s",
    "SM": "SME",
    "T": "min",
    "U": "us",
    "Y": "YE",
    "b": "B",
    "c": "C",
    "d": "D",
    "w": "W",
}
# An offset's pace is measured over so many ticks: those under a week apart, and the others.
_SHORT_TICKS_SAMPLED = 500
_LONG_TICKS_SAMPLED = 48
_ABOUT_YEARLY = 0.9  # ticks a year, from which their number is rounded
_ANY_OPEN_HOUR = pd.DatetimeIndex(["2001-01-01 09:00"])
# Shorter periods may skip weekends or nights, so they are read as the dates at which they start.
_PERIODS_A_YEAR = {"Y": 1, "Q": 4, "M": 12, "W": 52, "B": 260}
_ROUNDING = 1e-9


def calendar_of_step(dates: pd.DatetimeIndex, step: Any) -> Calendar:
    """The calendar that `step` names, placed on these dates."""
    local = sorted_distinct(wall(dates))
    if isinstance(step, str) and (named := _named(local, step)):
        return named
    offset = read_offset(step)
    if isinstance(offset, offsets.Day | offsets.Week | offsets.Tick):
        return _even(dates, local, offset)
    calendar = _months(local, offset) or _semi_months(local, offset) or _open_times(local, offset)
    return calendar or Calendar(_offset_clock(local, offset), step=1)


def per_year_of(step: Any) -> float:
    """The steps in a year of a frequency."""
    calendar = calendar_of_step(_ANY_OPEN_HOUR, step)
    return calendar.clock.per_year(calendar.step or 1)


def single_period(frequency: Any) -> str:
    return frequency.lstrip("-0123456789")


def per_year_of_periods(frequency: Any) -> int:
    """0 for periods that are read as dates."""
    return _PERIODS_A_YEAR.get(single_period(frequency).partition("-")[0], 0)


def step_in_years(step: Any) -> Any:
    return step if step is None or isinstance(step, Real) else 1 / per_year_of(step)


def step_in_periods(step: Any, frequency: str) -> Any:
    if step is None or isinstance(step, Real):
        return step
    count = per_year_of_periods(frequency) / per_year_of(step)
    if abs(count - round(count)) > _ROUNDING or count < 1:
        raise ValueError(
            f"Periods carry their own frequency, {frequency}, and step={step!r} is no whole "
            "number of them. Leave it out, or convert the periods to dates."
        )
    return round(count)


def step_in_seconds(step: Any) -> float | None:
    if step is None:
        return None
    try:
        return pd.Timedelta(_current_name(step)) / SECOND
    except ValueError:  # a frequency without a count, or in pandas 3 one of days
        offset = read_offset(step)
    if isinstance(offset, pd.offsets.Day):
        return offset.n * (DAY / SECOND)
    if isinstance(offset, pd.offsets.Tick):
        return pd.Timedelta(offset) / SECOND
    raise ValueError(f"For durations, step must have a fixed length, such as '1h', not {step!r}.")


def _current_name(step: Any) -> Any:
    """The name of a frequency as pandas spells it now. Anything else is left as it is."""
    if isinstance(step, str) and (alias := _ALIAS.fullmatch(step)):
        unit = _OTHER_NAMES.get(alias["unit"], alias["unit"])
        return alias["count"] + unit + alias["anchor"].upper()
    return step


def read_offset(step: Any) -> offsets.BaseOffset:
    is_duration = isinstance(step, np.timedelta64 | timedelta)
    frequency = pd.Timedelta(step) if is_duration else _current_name(step)
    try:
        offset = to_offset(frequency)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"For dates, step must be a pandas frequency such as 'D', 'B', 'MS' or 'QE', a "
            f"Timedelta, 'dekad' or '16-day composite', not {step!r}."
        ) from error
    if offset.n <= 0:
        raise ValueError(f"step must be positive, not {step!r}.")
    return offset


def _named(local: np.ndarray, name: str) -> Calendar | None:
    if name == _TRADING_HOURS:
        if (clock := trading_hours(local)) is None:
            raise ValueError("step='trading hours' needs dates that show those hours on many days.")
        return Calendar(clock)
    if match := _MONTHS.fullmatch(name):
        return named_months(local, None)._replace(step=float(match[1]))
    match = _COMPOSITE.fullmatch(name)  # of any length, not only the usual ones
    if named := composite(int(match[1])) if match else NAMED_CALENDARS.get(name):
        return Calendar(best_fitting(named.clocks(local), local), step=1)
    return None


def _even(dates: pd.DatetimeIndex, local: np.ndarray, offset: offsets.BaseOffset) -> Calendar:
    if isinstance(offset, offsets.Week):
        days = 7 * offset.n
    elif isinstance(offset, offsets.Day):
        days = offset.n
    else:
        length = np.timedelta64(offset.nanos, "ns")
        if length % DAY or (np.diff(local) % DAY).any():
            return _seconds(dates, length)
        days = int(length // DAY)
    if days % 7 == 0 and (weeks := moved_weeks(local)):
        return weeks._replace(step=days // 7)
    return Calendar(day_clock(local), step=days)


def _seconds(dates: pd.DatetimeIndex, length: np.timedelta64) -> Calendar:
    clock = second_clock(dates, length)
    if length % np.timedelta64(1, "us"):
        clock = EvenClock(clock.origin.astype("M8[ns]"), clock.unit)
    return Calendar(clock, step=length / SECOND)


def _months(local: np.ndarray, offset: offsets.BaseOffset) -> Calendar | None:
    """None unless the offset is a whole number of months."""
    time = usual_time(local)
    if type(offset) is pd.DateOffset and offset.kwds and set(offset.kwds) <= {"years", "months"}:
        rule = None
        months = 12 * offset.kwds.get("years", 0) + offset.kwds.get("months", 0)
    elif isinstance(offset, offsets.WeekOfMonth | offsets.LastWeekOfMonth):
        week = offset.week if isinstance(offset, offsets.WeekOfMonth) else None
        rule = weekday_rule(week, offset.weekday, time)
        months = 1
    elif match := _MONTH_OFFSET.fullmatch(type(offset).__name__):
        business, length, side = match.groups()
        day, roll = (0, "forward") if side == "Begin" else (LAST_DAY, "backward")
        rule = CycleClock.of("M", day, time, roll=roll if business else None)
        months = _MONTHS_IN[length]
    else:
        return None
    return named_months(local, rule)._replace(step=offset.n * months)


def _semi_months(local: np.ndarray, offset: offsets.BaseOffset) -> Calendar | None:
    if not isinstance(offset, offsets.SemiMonthBegin | offsets.SemiMonthEnd):
        return None
    middle = offset.day_of_month - 1
    days = [0, middle] if isinstance(offset, offsets.SemiMonthBegin) else [middle, LAST_DAY]
    clock = CycleClock.of("M", days, usual_time(local))
    slack = 2 * MONTH_SLACK  # as many days as for months
    has_moved = n_off(clock, local, slack) < n_off(clock, local)
    return Calendar(clock, slack if has_moved else 0.0, step=offset.n)


def _open_times(local: np.ndarray, offset: offsets.BaseOffset) -> Calendar | None:
    """Business days or hours, where they are simple enough to need no walk from tick to tick."""
    if not isinstance(offset, offsets.BusinessDay | offsets.BusinessHour) or offset.offset:
        return None
    weekmask, holidays = _closed_days(offset)
    if isinstance(offset, offsets.BusinessDay):
        if len(holidays):
            return Calendar(OpenDayClock(weekmask, holidays, usual_time(local)), step=offset.n)
        return Calendar(CycleClock.of("W", weekdays_in(weekmask), usual_time(local)), step=offset.n)

    opening = _since_midnight(offset.start)
    closing = _since_midnight(offset.end)
    if len(holidays) or (closing <= opening).any() or ((closing - opening) % HOUR).any():
        return None
    hours = np.concatenate([np.arange(*session, HOUR) for session in zip(opening, closing)])
    past_the_hour = (usual_time(local) - opening[0]) % HOUR
    return Calendar(CycleClock.of("W", weekdays_in(weekmask), hours + past_the_hour), step=offset.n)


def _since_midnight(times: Any) -> np.ndarray:
    return np.array([60 * time.hour + time.minute for time in times]).astype("m8[m]")


def _closed_days(offset: offsets.BaseOffset) -> tuple[str, np.ndarray]:
    """The weekmask and the holidays."""
    calendar = getattr(offset, "calendar", None)
    if calendar is None:
        return WEEKDAYS, np.empty(0, "M8[D]")
    return weekmask_of(np.flatnonzero(calendar.weekmask)), calendar.holidays


def _offset_clock(local: np.ndarray, offset: offsets.BaseOffset) -> OffsetClock:
    origin = offset.rollforward(pd.Timestamp(local[0]).as_unit("us"))
    is_short = origin + offset - origin < pd.Timedelta(weeks=1)
    n_sampled = _SHORT_TICKS_SAMPLED if is_short else _LONG_TICKS_SAMPLED
    years = (origin + n_sampled * offset - origin) / pd.Timedelta(days=365.25)
    if not years > 0:
        raise ValueError(f"step={offset!r} does not move a date forward.")
    a_year = n_sampled / years
    a_year = round(a_year) if a_year > _ABOUT_YEARLY else a_year
    return OffsetClock(offset, origin.to_datetime64(), a_year)


# From a clock back to `step`.

_JANUARY = 1
_OCTOBER = 10


def name_step(clock: Clock, ticks: float, origin: float) -> Any:
    """`origin` is the reading at some whole step."""
    if isinstance(clock, OffsetClock):
        return clock.offset
    if isinstance(clock, EvenClock):
        return _name_even_step(clock, ticks, origin)
    if isinstance(clock, OpenDayClock):
        holidays = clock.holidays.tolist()
        return offsets.CustomBusinessDay(int(ticks), weekmask=clock.weekmask, holidays=holidays)
    assert isinstance(clock, CycleClock)
    if clock.cycle == "M" and len(clock.days) == 1:
        return f"{ticks} months" if ticks % 1 else _name_months(clock, int(ticks), round(origin))
    if ticks % 1:
        return pd.Timedelta(days=365.25 / clock.per_year(ticks)).round("s")
    return (_name_timetable if clock.cycle == "W" else _name_parts)(clock, int(ticks))


def _name_even_step(clock: EvenClock, ticks: float, origin: float) -> Any:
    if clock.unit != "day" or ticks % 1:
        return pd.Timedelta(seconds=ticks * (clock.tick / SECOND))
    weeks, days = divmod(int(ticks), 7)
    if days:
        return offsets.Day(int(ticks))
    (day,) = weekday(clock.dates(np.array([origin])))
    return offsets.Week(weeks, weekday=int(day))


def _name_timetable(clock: CycleClock, ticks: int) -> Any:
    days = np.unique(clock.days)
    times = np.unique(clock.times)
    weekmask = weekmask_of(days)
    if len(clock.days) == 1:
        return offsets.Week(ticks, weekday=int(days[0]))
    if len(times) == 1 and weekmask == WEEKDAYS:
        return offsets.BusinessDay(ticks)
    if len(times) == 1:
        return offsets.CustomBusinessDay(ticks, weekmask=weekmask)

    closing = times[-1] + HOUR
    is_hourly = (np.diff(times) == HOUR).all() and closing < DAY
    on_the_minute = not times[0] % np.timedelta64(1, "m")
    if not (is_hourly and on_the_minute) or len(clock.days) != len(days) * len(times):
        return _TRADING_HOURS
    start, end = (f"{pd.Timestamp(0) + each:%H:%M}" for each in (times[0], closing))
    if weekmask == WEEKDAYS:
        return offsets.BusinessHour(ticks, start=start, end=end)
    return offsets.CustomBusinessHour(ticks, weekmask=weekmask, start=start, end=end)


def _name_parts(clock: CycleClock, ticks: int) -> Any:
    first, second = clock.days[:2].tolist()
    if clock.cycle == "M" and len(clock.days) == 2:
        if first == 0:
            return offsets.SemiMonthBegin(ticks, day_of_month=second + 1)
        if second == LAST_DAY:
            return offsets.SemiMonthEnd(ticks, day_of_month=first + 1)
    names = (name for name, calendar in NAMED_CALENDARS.items() if calendar.has(clock))
    return next(names, f"{second - first}-day composite")


def _name_months(clock: CycleClock, ticks: int, origin: int) -> Any:
    day = int(clock.days[0])
    if clock.weekmask != WEEKDAYS:
        (open_day,) = weekdays_in(clock.weekmask)
        if day == LAST_DAY:
            return offsets.LastWeekOfMonth(ticks, weekday=open_day)
        return offsets.WeekOfMonth(ticks, week=day // 7, weekday=open_day)
    inwards = {0: "forward", LAST_DAY: "backward"}
    if day not in inwards or clock.roll not in (None, inwards[day]):
        return pd.DateOffset(months=ticks)

    business = "B" if clock.roll else ""
    side = "Begin" if day == 0 else "End"
    if ticks % 12 == 0:
        return getattr(offsets, f"{business}Year{side}")(ticks // 12, month=origin % 12 + 1)
    if ticks % 3 == 0:  # pandas' "QS" starts in January, and its "QE" ends in December
        month = origin % 3 + (_JANUARY if day == 0 else _OCTOBER)
        return getattr(offsets, f"{business}Quarter{side}")(ticks // 3, startingMonth=month)
    return getattr(offsets, f"{business}Month{side}")(ticks)
