"""The one function that finds the calendar of some dates.

It tries the calendars of `rules` from the coarsest to the finest, and takes one only if the dates
keep it better than they keep an even number of days, and better than chance would. `local` is the
dates' wall time, sorted and distinct.
"""

from typing import Any

import numpy as np
import pandas as pd

from ..grids import beyond_chance, commonest, median, sorted_distinct, strays_allowed
from ..wall_time import DAY, HOUR, WEEK, times_of_day, usual_time, wall, weekday
from .clocks import Calendar, CycleClock, n_off
from .frequencies import calendar_of_step
from .rules import (
    NAMED_CALENDARS,
    best_fitting,
    day_clock,
    exact_months,
    moved_weeks,
    near_months,
    open_days,
    second_clock,
    trading_hours,
)

_CLOCK_CHANGE_SLACK = 0.05  # an hour, where a tick is a day or more
_SHORTEST_MONTH = 26 * DAY  # from one monthly date to the next: February, less a weekend
_SHORTEST_PART = 5 * DAY  # a pentad
_SPARSEST_PARTS = 3  # median gap in ticks, beyond which the dates only happen to lie on ticks


def detect_calendar(dates: pd.DatetimeIndex, step: Any = None) -> Calendar:
    """The one that `step` names, or else the coarsest that all but a few strays keep."""
    if step is not None:
        return calendar_of_step(dates, step)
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
    """One of the named calendars, if it fits better than any even number of days does."""
    n_uneven = _n_off_even_days(local)
    if not n_uneven:
        return None
    clocks = [clock for each in NAMED_CALENDARS.values() for clock in each.clocks(local)]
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
