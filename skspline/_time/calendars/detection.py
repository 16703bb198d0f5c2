"""Finding the calendar that some dates keep. `local` is their wall time, sorted and distinct."""

import numpy as np
import pandas as pd

from ..grids import beyond_chance, commonest, median, sorted_distinct, strays_allowed
from ..wall_time import DAY, HOUR, WEEK, times_of_day, usual_time, utc, wall, weekday
from .clocks import Calendar, CycleClock, EvenClock, n_off
from .rules import (
    MOSTLY,
    best_fitting,
    composites,
    exact_months,
    month_parts,
    near_months,
    open_days,
    trading_hours,
)

_CLOCK_CHANGE_SLACK = 0.05  # an hour, where a tick is a day or more
_WEEK_SLACK = 0.3  # in weeks: how far a holiday may move a date that still counts for its week
_SHORTEST_MONTH = 26 * DAY  # from one monthly date to the next
_SHORTEST_PART = 5 * DAY  # of a month
_SPARSEST_PARTS = 3  # median gap, in ticks


def detect_calendar(dates: pd.DatetimeIndex) -> Calendar:
    """The coarsest calendar that all the dates keep, but for a few strays."""
    local = sorted_distinct(wall(dates))
    if len(local) < 2 or local.dtype == "M8[ns]":
        return Calendar(second_clock(dates))
    gaps = np.diff(local)
    if gaps[0] < DAY and (gaps == gaps[0]).all():
        return Calendar(second_clock(dates))
    if gaps.min() >= DAY - HOUR and (steady := _without_clock_changes(local)) is not None:
        calendar = detect_calendar(pd.DatetimeIndex(steady))
        return calendar._replace(slack=max(calendar.slack, _CLOCK_CHANGE_SLACK))
    usual_gap = median(gaps)
    if usual_gap >= _SHORTEST_MONTH and (months := _months(local)):
        return months
    times = times_of_day(local)
    if np.count_nonzero(times != commonest(times)) > strays_allowed(len(local)):
        return Calendar(trading_hours(local) or second_clock(dates))

    if (is_open := open_days(sorted_distinct(local.astype("M8[D]")))) is not None:
        return Calendar(CycleClock.of("W", np.flatnonzero(is_open), usual_time(local)))
    if usual_gap >= _SHORTEST_PART and (uneven := _parts(local) or _weeks(local)):
        return uneven
    return Calendar(day_clock(local))


def _without_clock_changes(local: np.ndarray) -> np.ndarray | None:
    """Days at one local time that are written in UTC move by an hour. These are without that."""
    shifts = (times_of_day(local) - usual_time(local) + 2 * HOUR) % DAY - 2 * HOUR
    return local - shifts if shifts.any() and np.isin(abs(shifts), [0 * HOUR, HOUR]).all() else None


def _n_off_even_days(local: np.ndarray) -> int:
    """How many dates are off a grid of weeks, or else of some other usual gap of several days."""
    gaps = np.diff(local)
    spacings = {WEEK, commonest(gaps), gaps.min()}
    all_phases = [(local - local[0]) % each for each in spacings if each >= _SHORTEST_PART]
    return min(int(np.count_nonzero(phases != commonest(phases))) for phases in all_phases)


def _months(local: np.ndarray) -> Calendar | None:
    if exact := exact_months(local):
        return exact
    gaps = np.diff(local)
    if not (gaps % gaps.min()).any() and gaps.min() >= _SHORTEST_MONTH:
        return None  # such as every four weeks
    near = near_months(local)
    if near is None or n_off(near.clock, local, near.slack) > _n_off_even_days(local):
        return None
    return near


def _parts(local: np.ndarray) -> Calendar | None:
    """Parts of months, or composites, if they fit better than any even number of days does."""
    n_uneven = _n_off_even_days(local)
    if not n_uneven:
        return None
    clocks = [*month_parts(local), *composites(local)]
    clock = best_fitting(clocks, local)
    n_strays = n_off(clock, local)
    if n_strays >= n_uneven or n_strays > strays_allowed(len(local)):
        return None
    gaps = np.diff(clock.read(local))
    is_dense = (gaps == 1).any() and median(gaps) <= _SPARSEST_PARTS
    share_of_days = clock.per_year(1.0) / 365
    n_free = len(local) - 1  # the first could be anywhere
    is_evident = beyond_chance(n_free - n_strays, n_free, share_of_days, len(clocks))
    return Calendar(clock) if is_dense and is_evident else None


def _weeks(local: np.ndarray) -> Calendar | None:
    """Moved weeks, if chance would hardly put so many dates on one weekday."""
    n_on_one_weekday = int(np.bincount(weekday(local)).max())
    is_evident = beyond_chance(n_on_one_weekday, len(local), 1 / 7, n_tries=7)
    return moved_weeks(local) if is_evident else None


def moved_weeks(local: np.ndarray) -> Calendar | None:
    """Weeks on one weekday, if holidays moved some of the dates to a day nearby."""
    clock = CycleClock.of("W", commonest(weekday(local)), usual_time(local))
    n_exact = len(local) - n_off(clock, local)
    n_strays = n_off(clock, local, _WEEK_SLACK)
    n_moved = len(local) - n_exact - n_strays
    if n_moved and n_exact >= MOSTLY * len(local) and n_strays <= strays_allowed(len(local)):
        return Calendar(clock, _WEEK_SLACK)
    return None


def day_clock(local: np.ndarray) -> EvenClock:
    """Days, from the first date that is at the usual time of day."""
    times = times_of_day(local)
    return EvenClock(local[np.argmax(times == commonest(times))], "day")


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
