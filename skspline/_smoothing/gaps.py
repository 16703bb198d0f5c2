"""`max_gap` and `extrapolate`: what a finished trend shows where nothing was observed.

Neither changes the fit. A *hole* lies between two observations of a series, and its length is the
time between them less one step, so on a grid it is the number of steps that are missing.
"""

import re
from datetime import timedelta
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import check_number
from .._containers.batches import Panel, Timing
from .._time.axis import TimeAxis
from .._time.calendars.frequencies import per_year_of, read_offset
from .._time.grids import find_grid
from .._typing import Array, Mask

_BLOCK = 2**17  # values in hand, which bounds the scratch
_ROUNDING = 1e-6  # in steps
_SECONDS_A_YEAR = 365.25 * 86_400
_STEPS_MEASURED = 48  # four years of months
_CLOSURE = 1.5  # times the usual step: a longer one spans a night or a weekend, which don't count
# Where steps or the duration vary in length, "90D" is to be 3 months, and "3MS" up to 92 days.
_LEEWAY, _MOST_LEEWAY = 0.02, 0.75  # as a share, and in steps


class GapRules(NamedTuple):
    """Checked options."""

    max_gap: float | pd.Timedelta | pd.DateOffset | None
    extrapolate: bool | str
    one_sided: bool

    @classmethod
    def check(cls, max_gap: Any, extrapolate: Any, one_sided: bool) -> "GapRules | None":
        """None if everything is to be filled."""
        if isinstance(extrapolate, bool | np.bool_):
            extrapolate = bool(extrapolate)
        elif not isinstance(extrapolate, str) or extrapolate != "flat":
            raise ValueError(f"extrapolate must be True, False or 'flat', not {extrapolate!r}.")
        if max_gap is None:
            return None if extrapolate is True else cls(None, extrapolate, one_sided)
        return cls(_check_max_gap(max_gap), extrapolate, one_sided)

    @property
    def needs_calendar(self) -> bool:
        return self.max_gap is not None and not isinstance(self.max_gap, float)

    def in_steps(self, axis: TimeAxis | None) -> float:
        """`max_gap` on this axis."""
        gap = self.max_gap
        if gap is None or isinstance(gap, float):
            return np.inf if gap is None else gap
        if axis is not None and isinstance(gap, pd.Timedelta) and axis.kind != "numbers":
            seconds, is_exact = _length_of_step(axis)
            steps = gap.total_seconds() / seconds
        elif axis is not None and axis.per_year is not None:
            is_fixed = isinstance(gap, pd.Timedelta)
            years = gap.total_seconds() / _SECONDS_A_YEAR if is_fixed else _in_years(gap)
            steps, is_exact = years * axis.per_year, False
        else:
            raise ValueError(
                f"max_gap={gap!r} is a duration, but the times are no calendar that can measure "
                "it. Give max_gap as a number of steps, or give dates."
            )
        return steps if is_exact else steps + min(_LEEWAY * steps, _MOST_LEEWAY)

    def apply(self, trend: np.ndarray, panel: Panel) -> None:
        """Empty or flatten the trend of these series, in place."""
        timing, n = panel.timing, trend.shape[1]
        longest = self.in_steps(timing.axis)
        if not panel.has_nan and panel.weights is None:
            return
        times = np.arange(float(n)) if timing.steps is None else timing.steps
        order = None if timing.steps is None else np.argsort(times, kind="stable")
        count = max(_BLOCK // n, 1)
        for first in range(0, len(trend), count):
            rows = slice(first, first + count)
            if (observed := panel.take(rows).observed()) is None:
                continue
            if order is None:
                self._apply(trend[rows], observed, times, timing, longest)
            else:
                in_order = trend[rows][:, order]
                self._apply(in_order, observed[:, order], times[order], timing, longest)
                trend[rows, order] = in_order

    def _apply(
        self, trend: np.ndarray, observed: Mask, times: Array, timing: Timing, longest: float
    ) -> None:
        """The times ascend. Each missing place gets the columns of the observations around it."""
        n = len(times)
        series, column = np.nonzero(~observed)
        if not len(series):
            return
        is_first = np.append(True, (np.diff(column) != 1) | (np.diff(series) != 0))
        run = np.cumsum(is_first) - 1
        left = (column[is_first] - 1)[run]
        right = (column[np.append(is_first[1:], True)] + 1)[run]
        padded = np.concatenate([times, [np.inf, -np.inf]])  # for the columns n and -1
        since, until = times[column] - padded[left], padded[right] - times[column]
        is_apart = np.minimum(since, until) > _ROUNDING  # or else its time has an observation
        is_before, is_after = is_apart & (left < 0), is_apart & (right == n)

        if self.extrapolate == "flat":
            # A series that is too short for a trend is NaN at its ends, and stays so.
            has_trend = ~np.isnan(trend[series, column])
            for end, source in ((is_before, right), (is_after, left)):
                end = end & has_trend & (is_before != is_after)
                if source is left or not self.one_sided:
                    trend[series[end], column[end]] = trend[series[end], source[end]]
        empty = is_before | is_after if self.extrapolate is False else np.zeros_like(is_apart)
        if longest < np.inf:
            step = 1.0 if timing.shares_step else _own_steps(observed, times)[series]
            limit = (longest if self.needs_calendar else longest * step) + _ROUNDING
            if self.one_sided:  # how long a hole will last is not known yet
                empty |= is_apart & ~is_before & (since > limit)
            else:
                empty |= is_apart & ~is_before & ~is_after & (since + until - step > limit)
        trend[series[empty], column[empty]] = np.nan


def _check_max_gap(max_gap: Any) -> Any:
    if isinstance(max_gap, Real) and not isinstance(max_gap, np.timedelta64):
        return check_number(max_gap, "max_gap", 0, np.inf)
    wanted = "max_gap must be a number of steps, or a positive duration such as '10D' or '3MS'"
    if not isinstance(max_gap, str | timedelta | np.timedelta64 | pd.offsets.BaseOffset):
        raise TypeError(f"{wanted}, not {max_gap!r}.")
    if isinstance(max_gap, np.timedelta64) and np.datetime_data(max_gap.dtype)[0] in ("M", "Y"):
        max_gap = pd.DateOffset(months=int(max_gap.astype("m8[M]").astype(int)))
    try:
        gap = _read_duration(max_gap)
        if (gap.total_seconds() if isinstance(gap, pd.Timedelta) else _in_years(gap)) >= 0:
            return gap
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{wanted}, not {max_gap!r}.")


def _read_duration(duration: Any) -> Any:
    """A Timedelta if it has a fixed length, or else an offset."""
    if type(duration) is pd.DateOffset:
        return duration
    is_in_words = isinstance(duration, str) and re.search("[a-z]{3}", duration)  # as in "3 days"
    if is_in_words or isinstance(duration, timedelta | np.timedelta64):
        return pd.Timedelta(duration)
    offset = read_offset(duration)  # a Timedelta would read "3MS" as milliseconds
    if isinstance(offset, pd.offsets.Day):
        return pd.Timedelta(days=offset.n)
    return pd.Timedelta(offset) if isinstance(offset, pd.offsets.Tick) else offset


def _in_years(offset: pd.DateOffset) -> float:
    if type(offset) is not pd.DateOffset:
        return 1 / per_year_of(offset)
    parts = dict(offset.kwds)
    years = parts.pop("years", 0) + parts.pop("months", 0) / 12
    return offset.n * (years + timedelta(**parts).total_seconds() / _SECONDS_A_YEAR)


def _length_of_step(axis: TimeAxis) -> tuple[float, bool]:
    """In seconds, and whether all steps have it."""
    if axis.kind == "durations":
        return axis.step, True
    if axis.per_year is not None and axis.per_year <= 12:  # so many years could overflow
        return _SECONDS_A_YEAR / axis.per_year, False
    assert axis.clock is not None
    dates = axis.clock.dates(axis.origin + axis.step * np.arange(_STEPS_MEASURED + 1.0))
    lengths = np.diff(dates) / np.timedelta64(1, "s")
    lengths = lengths[lengths <= _CLOSURE * np.median(lengths)]
    return float(lengths.mean()), bool(np.ptp(lengths) <= _ROUNDING * lengths.mean())


def _own_steps(observed: Mask, times: Array) -> Array:
    """At uneven times each series has the step that it would have alone."""
    steps = np.ones(len(observed))
    for row in np.flatnonzero((observed.sum(axis=1) > 1) & ~observed.all(axis=1)):
        steps[row] = find_grid(times[observed[row]], with_strays=False).step
    return steps
