"""Numbered weeks in one column, where a scheme other than ISO's would leave a false hole."""

import numpy as np
import pandas as pd

from ..._typing import Array
from ..._warnings import InputWarning, warn
from ..wall_time import WEEK, period_starts, wall
from .codes import encode
from .times import Reading

_WEEK_CODES = (170_000, 215_053)
_LONG_YEAR = 53  # weeks
_LATE_WEEK = 50  # unlike a count that skips ahead, weeks go on to the end of the year
_ADVICE = (
    "If the weeks are not ISO's, split them into a year and a week, and name both in time; or pass "
    "time=False if no row is missing."
)


def warn_of_phantom_weeks(reading: Reading, name: str) -> None:
    """For a caller who measures the gaps between these times."""
    times, spelling = reading
    if spelling.code == "YYYYWW" or spelling.label == "week":
        starts = period_starts(times) if isinstance(times, pd.PeriodIndex) else times
        if year := _year_without_week_53(np.unique(wall(starts))):
            warn(
                InputWarning,
                f"{name} lacks ISO's week 53 of {year}, which was taken as a missing week. "
                f"{_ADVICE} If it is missing, add its row with NaN, or give dates.",
            )
    elif spelling.code is None and isinstance(times, np.ndarray) and _are_other_weeks(times):
        warn(
            InputWarning,
            f"{name} looks like YYYYWW, but has weeks that ISO's calendar lacks, so it was taken "
            f"as plain numbers, with a hole at each new year. {_ADVICE} If they are plain numbers, "
            "subtract the first.",
        )


def _year_without_week_53(mondays: np.ndarray) -> int | None:
    gaps = np.diff(mondays)
    lacking = mondays[:-1][gaps == 2 * WEEK] + WEEK
    if not len(lacking) or gaps.min() != WEEK:
        return None
    year, week = np.divmod(encode(pd.DatetimeIndex(lacking), "YYYYWW").to_numpy(), 100)
    return next(map(int, year[week == _LONG_YEAR]), None)


def _are_other_weeks(numbers: Array) -> bool:
    first, last = _WEEK_CODES
    if not len(numbers) or not first <= numbers[0] <= last or (numbers % 1).any():
        return False
    year, week = np.divmod(np.unique(numbers), 100)
    is_weekly = np.count_nonzero(np.diff(week) == 1) > len(week) / 2
    return bool(is_weekly and np.ptp(year) and _LATE_WEEK <= week.max() <= _LONG_YEAR)
