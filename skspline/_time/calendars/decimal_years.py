"""The calendar of years with a fraction, such as 1990.083.

The fraction is often rounded, and as uneven as the real months are. So the step is taken from the
usual counts in a year, and each time need only lie near its grid.
"""

import numpy as np

from ..._typing import Array
from ..grids import Grid, calendar_grid, find_grid, on_grid, sorted_distinct, strays_allowed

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
