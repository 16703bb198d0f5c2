"""The rules of each calendar, and the clock by which some dates keep them best.

`local` is always the dates' wall time, sorted and distinct. Real dates miss their rule: holidays
move them, rows are dropped, and a few are strays. So a rule comes with slack, and one with closed
days or hours must show more of them than dropped rows would leave by chance.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Index, Mask
from ..grids import (
    are_closed,
    beyond_chance,
    commonest,
    count_values,
    sorted_distinct,
    strays_allowed,
)
from ..wall_time import (
    DAY,
    WEEK,
    day_of_month,
    day_of_year,
    times_of_day,
    usual_time,
    utc,
    wall,
    weekday,
    weekmask_of,
)
from .clocks import LAST_DAY, Calendar, CycleClock, EvenClock, n_off

_MOSTLY = 0.7  # the share of exact dates that shows a calendar whose others were moved
_WEEK_SLACK = 0.3  # in weeks: how far a holiday may move a date that still counts for its week


def best_fitting(clocks: Iterable[CycleClock], local: np.ndarray, slack: float = 0.0) -> CycleClock:
    """The first of the clocks that miss the fewest dates."""
    return min(clocks, key=lambda clock: n_off(clock, local, slack))


# Seconds, days and weeks.


def second_clock(dates: pd.DatetimeIndex, step: np.timedelta64 | None = None) -> EvenClock:
    """Elapsed time, unless only the local clock shows the dates evenly, as for 6, 12 and 18 h."""
    instants = sorted_distinct(utc(dates))
    if dates.tz is not None and len(instants) > 2:
        gaps = np.diff(instants)
        step = commonest(gaps) if step is None else step
        if (gaps % step).any():
            local = sorted_distinct(wall(dates))
            if len(local) == len(instants) and not (np.diff(local) % step).any():
                return EvenClock(local[0], "local second")
    return EvenClock(instants[0], "second")


def day_clock(local: np.ndarray) -> EvenClock:
    """Days, from the first date that is at the usual time of day."""
    times = times_of_day(local)
    return EvenClock(local[np.argmax(times == commonest(times))], "day")


def moved_weeks(local: np.ndarray) -> Calendar | None:
    """Weeks on one weekday, if holidays moved some of the dates to a day nearby."""
    clock = CycleClock.of("W", commonest(weekday(local)), usual_time(local))
    n_exact = len(local) - n_off(clock, local)
    n_strays = n_off(clock, local, _WEEK_SLACK)
    n_moved = len(local) - n_exact - n_strays
    if n_moved and n_exact >= _MOSTLY * len(local) and n_strays <= strays_allowed(len(local)):
        return Calendar(clock, _WEEK_SLACK)
    return None


# Months.

MONTH_SLACK = 0.2  # in months: how far a holiday may move a date that still counts for its month
_ROUGH_SLACK = 0.49  # where `step` says that the dates are monthly
_MEAN_MONTH = 30.4  # days
_MID_MONTH = 15
_FULL_WEEKS_A_MONTH = 4
# Uneven gaps of about a month stay near one day more often than dates drawn at random do.
_CLUSTERING = 1.5


def _plain_rules(local: np.ndarray) -> Iterator[CycleClock]:
    """A month's end, one of its days, its last weekday and its first."""
    time = usual_time(local)
    yield CycleClock.of("M", LAST_DAY, time)
    usual_day = -commonest(-day_of_month(local))  # of several the last, as February cuts the 30th
    yield CycleClock.of("M", usual_day, time)
    yield CycleClock.of("M", LAST_DAY, time, roll="backward")
    yield CycleClock.of("M", 0, time, roll="forward")


def weekday_rule(week: int | None, day: int, time: np.timedelta64) -> CycleClock:
    """Such as the third Friday, for week 2 and day 4. None is the last week."""
    if week is None:
        return CycleClock.of("M", LAST_DAY, time, roll="backward", weekmask=weekmask_of([day]))
    return CycleClock.of("M", 7 * week, time, roll="forward", weekmask=weekmask_of([day]))


def _rarer_rules(local: np.ndarray) -> Iterator[CycleClock]:
    """The 15th or the weekday next to it, the third Friday, the last Wednesday."""
    time = usual_time(local)
    days = day_of_month(local)
    for roll in ("forward", "backward"):
        yield CycleClock.of("M", commonest(days), time, roll=roll)
    usual_weekday = commonest(weekday(local))
    if (week := commonest(days // 7)) < _FULL_WEEKS_A_MONTH:
        yield weekday_rule(week, usual_weekday, time)
    yield weekday_rule(None, usual_weekday, time)


def _typical_day(local: np.ndarray) -> CycleClock:
    """Months that tick amid the dates, also where those straddle the turn of the month."""
    time = usual_time(local)
    angles = 2 * np.pi * CycleClock.of("M", 0, time).read(local)
    share = np.angle(np.exp(1j * angles).mean()) / (2 * np.pi) % 1
    return CycleClock.of("M", round(share * _MEAN_MONTH) % (LAST_DAY + 1), time)


def _exact(rules: Iterable[CycleClock], local: np.ndarray) -> Calendar | None:
    months = local.astype("M8[M]").astype(np.intp)
    for rule in rules:
        if (rule.ticks(months) == local).all():
            return Calendar(rule, MONTH_SLACK if rule.roll else 0.0)
    return None


def exact_months(local: np.ndarray) -> Calendar | None:
    """The plain rule that every date keeps."""
    return _exact(_plain_rules(local), local)


def _with_slack(rule: CycleClock, local: np.ndarray) -> Calendar:
    """Slack is for dates that holidays have moved or, on a rule of weekdays, will move."""
    has_moved = n_off(rule, local, MONTH_SLACK) < n_off(rule, local)
    return Calendar(rule, MONTH_SLACK if has_moved or rule.roll else 0.0)


def _stay_near(clock: CycleClock, local: np.ndarray) -> bool:
    """Whether all but a few strays lie closer around the ticks than chance would put them."""
    n_strays = n_off(clock, local, MONTH_SLACK)
    if n_strays > strays_allowed(len(local)):
        return False
    readings = clock.read(local)
    misses = readings - np.rint(readings)
    width = np.ptp(misses[np.abs(misses) <= MONTH_SLACK]) + 1 / _MEAN_MONTH
    n_free = len(local) - 1  # the first could be anywhere
    return beyond_chance(n_free - n_strays, n_free, _CLUSTERING * width, n_tries=len(local))


def near_months(local: np.ndarray) -> Calendar | None:
    """The rule that most dates keep, if holidays account for the rest; or else a typical day."""
    rules = [*_plain_rules(local), *_rarer_rules(local)]
    rule = best_fitting(rules, local)
    n_exact = len(local) - n_off(rule, local)
    is_rule = (
        n_exact >= _MOSTLY * len(local)
        and n_off(rule, local, MONTH_SLACK) <= strays_allowed(len(local))
        and beyond_chance(n_exact - 1, len(local) - 1, 1 / _MEAN_MONTH, len(rules))
    )
    if is_rule:
        return _with_slack(rule, local)
    clocks = best_fitting(_plain_rules(local), local), _typical_day(local)
    clock = best_fitting(clocks, local, MONTH_SLACK)
    return Calendar(clock, MONTH_SLACK) if _stay_near(clock, local) else None


def named_months(local: np.ndarray, named: CycleClock | None) -> Calendar:
    """For dates that `step` says are monthly: the rule that it has `named`, or one they keep."""
    own = [] if named is None else [named]
    if calendar := _exact([*own, *_plain_rules(local)], local):
        return calendar
    if named is not None and n_off(named, local, MONTH_SLACK) <= strays_allowed(len(local)):
        return _with_slack(named, local)
    if calendar := near_months(local):
        return calendar
    time = usual_time(local)
    for clock in (*own, _typical_day(local), CycleClock.of("M", _MID_MONTH, time)):
        if not n_off(clock, local, _ROUGH_SLACK):
            return Calendar(clock, _ROUGH_SLACK)
    return Calendar(CycleClock.of("M", day_of_month(local)[0], time))


# Parts of months and of years, which pandas has no name for.


class NamedCalendar(NamedTuple):
    """The same days of every month or year, counted from 0."""

    cycle: Literal["M", "Y"]
    choices: Callable[[Index], Iterable[Any]]  # the sets of days to try, given those of the dates

    def clocks(self, local: np.ndarray) -> list[CycleClock]:
        days = day_of_month(local) if self.cycle == "M" else day_of_year(local)
        time = usual_time(local)
        return [CycleClock.of(self.cycle, choice, time) for choice in self.choices(days)]

    def has(self, clock: CycleClock) -> bool:
        return clock.cycle == self.cycle and any(
            np.array_equal(choice, clock.days) for choice in self.choices(clock.days)
        )


def _month_parts(days: Index, count: int) -> Iterator[Any]:
    """Dated by their first, last or any one day."""
    length = 30 // count
    starts = length * np.arange(count)
    yield starts
    yield np.append(starts[1:] - 1, LAST_DAY)
    yield starts + commonest(days % length)
    if count == 2:
        yield [0, 14]  # the 1st and the 15th
        yield [13, LAST_DAY]  # the days before those


def composite(length: int) -> NamedCalendar:
    """Periods of some days that start afresh each January, as satellites' composites do."""

    def choices(days: Index) -> Iterator[Index]:
        starts = np.arange(commonest(days % length), 365, length)
        # A short last period may be joined to the one before it.
        last_length = 365 - starts[-1] + starts[0]
        is_joined = last_length <= length / 2 and starts[-1] not in days
        yield starts[:-1] if is_joined else starts

    return NamedCalendar("Y", choices)


# A row here is detected, is taken by `step` and is shown as `step_`. Of equal fits, the first wins.
NAMED_CALENDARS = {
    "semi-month": NamedCalendar("M", partial(_month_parts, count=2)),
    "dekad": NamedCalendar("M", partial(_month_parts, count=3)),
    "pentad": NamedCalendar("M", partial(_month_parts, count=6)),
    **{f"{length}-day composite": composite(length) for length in (16, 8, 10, 5, 7, 14)},
}


# Open days and trading hours.

_EVERY_DAY = np.ones(7, bool)
_MONDAY_TO_FRIDAY = np.arange(7) < 5
_RARE = 0.2  # a day or a time with under this share of the commonest one's rows holds only strays
_SPARSEST = 0.4  # the share of the open times that must have a row
_FEWEST_ROWS_A_DAY = 1.5  # on average, for a timetable
_NEGLIGIBLE_CHANCE = 0.01  # the same level as for closed days
_WEEKS_FOR_SHORT_DAYS = 3  # in fewer, an early close may be the eve of a holiday
_BRIEF = 0.125  # of a day: a pause of three hours or less
_DAYS_FOR_A_BRIEF_PAUSE = 3  # in fewer, it may be holes that met at one time of day
_FEWEST_WEEKENDS = 2  # one without rows, in a series that runs day and night, may be an outage


def _in_use(counts: Index) -> Mask:
    """The slots that are in use, as against those that a few strays fell in."""
    usual = counts > _RARE * counts.max()
    return usual if counts[~usual].sum() <= strays_allowed(int(counts.sum())) else counts > 0


def _n_closures(is_open: Mask) -> int:
    return int(np.count_nonzero(is_open & ~np.roll(is_open, 1)))


def _n_days_spanned(days: np.ndarray, is_open: Mask) -> int:
    return int(np.busday_count(days[0], days[-1] + DAY, weekmask_of(np.flatnonzero(is_open))))


def open_days(days: np.ndarray) -> Mask | None:
    """The weekdays of sorted, distinct days, if they leave some out every week."""
    counts = np.bincount(weekday(days), minlength=7)
    in_use = _in_use(counts)
    if np.count_nonzero(in_use) in (1, 7):  # weeks, or days
        return None
    gaps = np.diff(days)
    # Monday to Friday is so common that one weekend shows it. Any other week needs evidence.
    skips_a_weekend = not counts[~_MONDAY_TO_FRIDAY].any() and gaps.max() > 2 * DAY
    is_working_week = skips_a_weekend and gaps.min() == DAY
    assumed = _MONDAY_TO_FRIDAY if is_working_week else _EVERY_DAY

    n_kept = int(counts[in_use].sum())
    n_open = _n_days_spanned(days, in_use)
    is_dense = commonest(gaps) < WEEK and n_kept >= _SPARSEST * n_open
    if is_dense and are_closed(
        n_kept=n_kept,
        n_strays=len(days) - n_kept,
        n_open=n_open,
        n_all=_n_days_spanned(days, assumed),
        n_slots=int(assumed.sum()),
        n_closures=_n_closures(in_use),
    ):
        return in_use
    return _MONDAY_TO_FRIDAY if is_working_week else None


def trading_hours(local: np.ndarray) -> CycleClock | None:
    """The weekly timetable of sorted, distinct times, if there are hours or days that it shuts."""
    days = sorted_distinct(local.astype("M8[D]"))
    if len(days) < 2 or len(local) < _FEWEST_ROWS_A_DAY * len(days):
        return None
    gap = commonest(np.diff(local))
    if gap >= DAY:
        return None
    times, n_kept = _open_times(local, len(days), gap)
    if len(local) < _SPARSEST * len(times) * len(days) or len(times) > round(DAY / gap):
        return None

    is_open = open_days(days)
    if _shuts_daily(local, len(days), gap, times, n_kept):
        if is_open is None:
            is_open = _MONDAY_TO_FRIDAY if _MONDAY_TO_FRIDAY[weekday(days)].all() else _EVERY_DAY
    elif is_open is None or np.count_nonzero(np.diff(days) > DAY) < _FEWEST_WEEKENDS:
        return None
    return _with_short_days(CycleClock.of("W", np.flatnonzero(is_open), times), local)


def _open_times(local: np.ndarray, n_days: int, gap: np.timedelta64) -> tuple[np.ndarray, int]:
    """The times of day that are in use, and the number of rows at them."""
    times, counts = count_values(times_of_day(local))
    in_use = _in_use(counts)
    times, counts = times[in_use], counts[in_use]
    missing_share = 1 - counts.mean() / n_days
    chance_of_an_empty_time = len(times) * missing_share**n_days
    if chance_of_an_empty_time >= _NEGLIGIBLE_CHANCE:  # then one alone is no lunch break
        times = np.union1d(times, times[:-1][np.diff(times) == 2 * gap] + gap)
    return times, int(counts.sum())


def _shuts_daily(
    local: np.ndarray, n_days: int, gap: np.timedelta64, times: np.ndarray, n_kept: int
) -> bool:
    """Whether the days that have rows leave out other times of day than these on purpose."""
    n_slots = round(DAY / gap)
    is_brief = n_slots - len(times) <= _BRIEF * n_slots
    if len(times) == n_slots or is_brief and local[-1] - local[0] < _DAYS_FOR_A_BRIEF_PAUSE * DAY:
        return False
    first, last = times_of_day(local[[0, -1]])
    n_outside = np.count_nonzero(times < first) + np.count_nonzero(times > last)
    return are_closed(
        n_kept=n_kept,
        n_strays=len(local) - n_kept,
        n_open=len(times) * n_days - int(n_outside),
        n_all=n_slots * (n_days - 1) + (last - first) / gap + 1,
        n_slots=n_slots,
        n_closures=int(np.count_nonzero(np.diff(times, append=times[0] + DAY) > gap)),
    )


def _n_ticks_spanned(clock: CycleClock, local: np.ndarray) -> float:
    first, last = clock.read(local[[0, -1]])
    return float(np.floor(last) - np.ceil(first) + 1)


def _with_short_days(timetable: CycleClock, local: np.ndarray) -> CycleClock:
    """Leave out the hours that some weekday never has, as on a Friday that closes early."""
    readings = timetable.read(local)
    ticks = readings[readings == np.rint(readings)].astype(np.intp)
    n_slots = len(timetable.days)
    in_use = np.bincount(ticks % n_slots, minlength=n_slots) > 0
    if in_use.all() or not len(ticks) or np.ptp(ticks) < _WEEKS_FOR_SHORT_DAYS * n_slots:
        return timetable
    shorter = CycleClock("W", timetable.days[in_use], timetable.times[in_use])
    is_shorter = are_closed(
        n_kept=len(ticks),
        n_strays=0,
        n_open=_n_ticks_spanned(shorter, local),
        n_all=_n_ticks_spanned(timetable, local),
        n_slots=n_slots,
        n_closures=_n_closures(in_use),
    )
    return shorter if is_shorter else timetable
