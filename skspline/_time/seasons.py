"""The seasons of a time axis: the periods that its calendar implies, and the season of a step."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array, Index
from .axis import TimeAxis
from .calendars.clocks import CycleClock, EvenClock, OffsetClock, OpenDayClock

_DAYS_A_YEAR = 365.25
_ROUND_DAYS = 365  # in the year of `TimeAxis.per_year`
_ROUND_WEEKS = 52
_WEEKDAYS = 5
_SHORTEST = 2  # steps in a cycle that they can show
_DIGITS = 9


def calendar_periods(axis: TimeAxis) -> tuple[float, ...]:
    """In steps, shortest first: the day and the week for steps under a day, else week and year."""
    per_year = axis.per_year
    if not per_year or not axis.gridded:
        return ()
    week = _week(axis, per_year)
    if week is None:
        periods = [per_year]
    else:
        steps, open_days = week
        is_subdaily = round(steps / open_days, _DIGITS) > 1
        periods = [steps, steps / open_days if is_subdaily else steps * _DAYS_A_YEAR / 7]
    rounded = {round(float(period), _DIGITS) for period in periods}
    return tuple(sorted(period for period in rounded if period >= _SHORTEST))


def _week(axis: TimeAxis, per_year: float) -> tuple[float, int] | None:
    """The steps and the open days in a week; None for a calendar of months or years."""
    clock = axis.clock
    if isinstance(clock, EvenClock):
        in_weeks = clock.unit == "day" and axis.step % 7 == 0
        return (7 / axis.step if in_weeks else 7 * per_year / _ROUND_DAYS), 7
    if isinstance(clock, OpenDayClock):
        open_days = clock.weekmask.count("1")
        return open_days / axis.step, open_days
    if isinstance(clock, CycleClock):
        open_days = len(np.unique(clock.days))
        return (len(clock.days) / axis.step, open_days) if clock.cycle == "W" else None
    has_weeks = isinstance(clock, OffsetClock) or axis.kind == "periods"
    if has_weeks and round(per_year * axis.step) % _ROUND_WEEKS == 0:
        return per_year / _ROUND_WEEKS, _WEEKDAYS
    if axis.kind == "numbers" and round(per_year) == _ROUND_DAYS:  # decimal years
        return 7, 7
    return None


class Seasons(NamedTuple):
    """A cycle of `period` steps, whose factors sum to zero over the seasons that have data."""

    period: int
    unseen: tuple[int, ...] = ()
    local_axis: TimeAxis | None = None  # where clock changes or holidays shift the seasons

    @classmethod
    def of(cls, period: int, steps: Array, axis: TimeAxis) -> "Seasons":
        if not axis.gridded:
            raise ValueError(
                "seasonal_period needs times on a regular grid. Holes are fine. For dates that "
                "keep a calendar only roughly, name it in step, such as step='MS'."
            )
        seasons = cls(period, (), axis if axis.follows_clock_changes(period) else None)
        counts = np.bincount(seasons.at(steps), minlength=period)
        if np.count_nonzero(counts) < 2:
            raise ValueError("y is observed in only one season of seasonal_period. Leave it out.")
        return seasons._replace(unseen=tuple(np.flatnonzero(counts == 0).tolist()))

    @property
    def n_seen(self) -> int:
        return self.period - len(self.unseen)

    @property
    def shifts(self) -> Callable[[Array], Index] | None:
        """A function that gives how many seasons the clock is ahead of the steps, or None."""
        return None if self.local_axis is None else self.local_axis.clock_shifts

    def at(self, steps: Array) -> Index:
        whole = np.floor(steps).astype(np.intp)
        return (whole if self.shifts is None else whole + self.shifts(steps)) % self.period

    def dummies(self, steps: Array) -> Array:
        """A row for each season that has data but the last, whose factor makes the sum zero."""
        seen = np.delete(np.arange(self.period), list(self.unseen))
        indicators = np.where(self.at(steps) == seen[:, None], 1.0, 0.0)
        return indicators[:-1] - indicators[-1]

    def to_state(self) -> dict[str, Any]:
        axis = None if self.local_axis is None else self.local_axis.to_state()
        return self._asdict() | {"local_axis": axis}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Seasons":
        axis = None if state["local_axis"] is None else TimeAxis.from_state(state["local_axis"])
        return cls(state["period"], state["unseen"], axis)
