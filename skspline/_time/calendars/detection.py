"""Finding the calendar of some times: `detect_calendar` for dates, `grid_of_years` for 1990.083.

Dates try the calendars of `rules` from the coarsest to the finest, and take one only if they keep
it better than they keep an even number of days, and better than chance would. `local` is their wall
time, sorted and distinct.

The fraction of a year is often rounded, and as uneven as the real months are. So its step is taken
from the usual counts in a year, and each time need only lie near its grid.
"""

from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ..grids import (
    Grid,
    beyond_chance,
    calendar_grid,
    commonest,
    find_grid,
    median,
    on_grid,
    sorted_distinct,
    strays_allowed,
)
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

# The steps that a year may have, and how closely a gap must match one of them.
_COUNTS_A_YEAR = np.array([1, 2, 3, 4, 6, 12, 23, 24, 26, 36, 46, 52, 73, 260, 365])
_COUNT_TOLERANCE = 0.045
# Days, weeks and fortnights don't divide a year, so their gap has to match more closely.
_GAPS_OF_DAYS = np.array([1, 7, 14]) / 365.25
_DAYS_TOLERANCE = 0.004
_EXACT = 1e-6  # relative
_ROUNDING = 0.25  # in steps: how far rounding or long months may move a time
_NEAR_A_HALF = 0.07  # in steps
_SINGLE_GAPS = (0.6, 1.6)  # over the lower quartile of the gaps: those that skip nothing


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


def count_a_year(step: float) -> float | None:
    """The round number of steps in a year, for a step in years."""
    if step >= 1 - _COUNT_TOLERANCE:
        return 1 / round(step) if abs(step - round(step)) <= _COUNT_TOLERANCE else None
    nearest = _COUNTS_A_YEAR[np.abs(np.log(_COUNTS_A_YEAR * step)).argmin()]
    return float(nearest) if abs(nearest * step - 1) <= _COUNT_TOLERANCE else None


def are_decimal_years(numbers: Array) -> bool:
    """Whether numbers of the size of years keep a calendar, as a spectrum's wavenumbers don't."""
    distinct = sorted_distinct(numbers)
    grid = find_grid(distinct, with_strays=True)
    if grid.is_kept and _is_round(grid.step):
        return True
    gap = _typical_gap(distinct)
    gaps = np.diff(distinct)
    if (np.abs(gap / _GAPS_OF_DAYS - 1) <= _DAYS_TOLERANCE).any():
        misses = np.abs(gaps / gap - np.rint(gaps / gap))
        return bool(np.count_nonzero(misses > _ROUNDING) <= strays_allowed(len(distinct)))
    if np.ptp(gaps) <= _EXACT * gap:  # nothing was rounded, and still it is not round
        return False
    count = count_a_year(gap)
    if count is None or _phase(distinct, count) * 2 % 1:
        return False
    return _rounded_grid(distinct, count) is not None


def grid_of_years(years: Array, step: float | None) -> tuple[Grid, float]:
    """Their own grid if that is a calendar's, or else the one they were rounded from; and slack."""
    exact = calendar_grid(years, step)
    distinct = sorted_distinct(years)
    if len(distinct) < 3 or (exact.is_kept and (step is not None or _is_round(exact.step))):
        return exact, 0.0
    count = count_a_year(_typical_gap(distinct) if step is None else step)
    rounded = None if count is None or on_grid(years) else _rounded_grid(distinct, count)
    return rounded or (exact, 0.0)


def _is_round(step: float) -> bool:
    """Whether a step is whole years, or exactly a usual part of one."""
    count = count_a_year(step)
    return count is not None and abs(count * step - 1) <= _EXACT


def _typical_gap(distinct: Array) -> float:
    """The mean of the gaps that skip nothing, which evens out their rounding."""
    gaps = np.diff(distinct)
    shortest, longest = np.quantile(gaps, 0.25, method="lower") * np.array(_SINGLE_GAPS)
    return float(gaps[(gaps > shortest) & (gaps < longest)].mean())


def _phase(years: Array, count: float) -> float:
    """Where in their periods the times lie: just 0 or 1/2, if near their starts or middles."""
    phase = float(np.angle(np.exp(2j * np.pi * count * years).mean()) / (2 * np.pi))
    nearest_half = round(2 * phase) / 2
    return nearest_half if abs(phase - nearest_half) < _NEAR_A_HALF else phase


def _rounded_grid(distinct: Array, count: float) -> tuple[Grid, float] | None:
    """The grid of `count` steps a year, if all but a few strays are near it, and how near."""
    phase = _phase(distinct, count)
    steps = count * distinct - phase
    nearest = np.rint(steps)
    misses = np.abs(steps - nearest)
    is_near = misses <= _ROUNDING
    n_strays = len(distinct) - len(sorted_distinct(nearest[is_near]))
    if n_strays > strays_allowed(len(distinct)):
        return None
    origin = (nearest[is_near][0] + phase) / count
    slack = min(2 * misses[is_near].max(), _ROUNDING)  # with room for later times
    return Grid(float(origin), 1 / count, True), float(slack)
