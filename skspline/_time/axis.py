"""Times of any kind, measured in steps from the first.

Times become readings in their own unit: the ticks of a calendar's clock, the ordinals of periods,
seconds, or the numbers themselves. A grid through the readings then gives the origin and the step.
"""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from .._stored.plain import zone_name
from .._typing import Array, Index, Mask
from .calendars.clocks import Clock, CycleClock, EvenClock, OpenDayClock
from .calendars.detection import count_a_year, detect_calendar, grid_of_years
from .calendars.frequencies import (
    name_step,
    per_year_of_periods,
    read_offset,
    single_period,
    step_in_periods,
    step_in_seconds,
    step_in_years,
)
from .grids import (
    Grid,
    are_consecutive,
    calendar_grid,
    check_step,
    count_steps,
    find_grid,
    on_grid,
    snap,
)
from .parsing.codes import encode, offset_of
from .parsing.times import Reading, Spelling, Times, read_times
from .parsing.weeks import warn_of_phantom_weeks
from .wall_time import DAY, SECOND, period_starts, utc, wall

_SECONDS_A_DAY = 86_400
_LARGEST_EXACT_INTEGER = 2**53
_LAST_ZONED_YEAR = 9998  # zones go through Python's dates, which end in 9999


@dataclass(frozen=True)
class TimeAxis:
    """Where time starts and how long a step is, in the readings of a `clock` if there is one."""

    kind: Literal["numbers", "dates", "periods", "durations"]
    origin: float = 0.0
    step: float = 1.0
    clock: Clock | None = None
    label: str | None = None  # the time zone of dates, or the frequency of periods
    unit: str = "us"  # the resolution of dates
    gridded: bool = False  # whether the fitted times, but for a few strays, were whole steps
    slack: float = 0.0  # in steps: a time this close to a whole step counts as on it
    spelling: Spelling = Spelling()

    @classmethod
    def fit(
        cls, values: Any, name: str, step: Any = None, used: Mask | None = None
    ) -> tuple["TimeAxis", Array]:
        """The axis of some times, and their steps.

        It is the grid of all the times; if they keep none, the axis of the `used` ones.
        """
        if isinstance(values, Located):
            return values
        reading = read_times(values, name)
        times = reading.times
        if step is None and isinstance(times, np.ndarray) and are_consecutive(times):
            axis = cls("numbers", float(times[0]), gridded=True, spelling=_of_numbers(reading))
            return axis, times - times[0]
        warn_of_phantom_weeks(reading, name)
        frequency = _carried_frequency(reading.times) if step is None else None
        if frequency is not None and (by_ends := _fit_by_ends(reading, frequency)):
            return by_ends, np.arange(float(len(reading.times)))
        axis, readings = _fit(reading, step if frequency is None else frequency)
        if frequency is not None and not axis.gridded:
            axis, readings = _fit(reading, None)
        if not axis.gridded and used is not None and used.any() and not used.all():
            axis, _ = _fit(reading.take(used), step)
            readings = axis.read(reading.times)
        return axis, axis._steps_of_rows(readings)

    def to_state(self) -> dict[str, Any]:
        clock = None if self.clock is None else self.clock.to_state()
        return vars(self) | {"clock": clock, "spelling": self.spelling._asdict()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "TimeAxis":
        clock = None if state["clock"] is None else Clock.from_state(state["clock"])
        return replace(cls(**state), clock=clock, spelling=Spelling(**state["spelling"]))

    # From times to steps.

    def takes(self, times: Times) -> bool:
        """Whether times are of a kind that this axis can measure."""
        if self.kind == "numbers":
            return isinstance(times, np.ndarray)
        if self.kind == "durations":
            return isinstance(times, pd.TimedeltaIndex)
        if isinstance(times, pd.PeriodIndex):
            return self.kind == "dates" or times.freqstr == self.label
        return isinstance(times, pd.DatetimeIndex)

    @property
    def takes_numbers(self) -> bool:
        return self.kind == "numbers" or self.spelling.code is not None

    def measures(self, reading: Reading) -> bool:
        """Whether other data are on a calendar of this kind, so that they can keep this step."""
        times = reading.times
        zoned = isinstance(times, pd.DatetimeIndex) and times.tz is not None
        same_zoning = self.kind != "dates" or zoned == (self.label is not None)
        return self.takes(times) and same_zoning

    def read(self, times: Times) -> Array:
        """In the unit of `origin` and `step`."""
        if not self.takes(times):
            raise TypeError(
                f"The times must be {self.kind} like those that were fitted, not of type "
                f"{times.dtype}."
            )
        if isinstance(times, np.ndarray):
            return times
        if isinstance(times, pd.TimedeltaIndex):
            return times.to_numpy() / SECOND
        if self.kind == "dates":
            return self._read_dates(times)
        if isinstance(times, pd.DatetimeIndex):
            times = times.tz_localize(None).to_period(self.label)
        if self.clock is None:
            return times.asi8.astype(float)
        return self.clock.read(wall(period_starts(times)))

    def _read_dates(self, times: pd.DatetimeIndex | pd.PeriodIndex) -> Array:
        assert self.clock is not None
        if isinstance(times, pd.PeriodIndex):  # each stands for the first step that lies in it
            starts = period_starts(times)
            starts = starts if self.label is None else _localize(starts, self.label)
            steps = count_steps(self._read_dates(starts), self.origin, self.step)
            return self.origin + self.step * (np.ceil(steps) if self.gridded else steps)
        if (times.tz is None) != (self.label is None):
            raise ValueError(
                "X mixes times with and without a time zone between fit and predict. "
                "Use tz_localize to make them alike."
            )
        if not self.clock.is_local:
            return self.clock.read(utc(times))
        return self.clock.read(wall(times if times.tz is None else times.tz_convert(self.label)))

    def to_steps(self, values: Any, name: str = "X") -> Array:
        """Steps since the origin, of times in any spelling."""
        readings = self.read(read_times(values, name, self.spelling).times)
        return snap(count_steps(readings, self.origin, self.step), self.slack)

    def steps_of_rows(self, values: Any, name: str) -> Array:
        """The same for observations, which stay apart where several are near one whole step."""
        return self._steps_of_rows(self.read(read_times(values, name, self.spelling).times))

    def _steps_of_rows(self, readings: Array) -> Array:
        """The first near a whole step is moved to it, so that no later row changes its place."""
        exact = count_steps(readings, self.origin, self.step)
        if not self.slack or on_grid(exact):
            return exact
        steps, group = np.unique(snap(exact, self.slack), return_inverse=True)
        first = np.full(len(steps), np.inf)
        np.minimum.at(first, group, exact)
        return steps[group] + (exact - first[group])

    # From steps to times.

    def from_steps(self, steps: Array) -> pd.Index:
        """Times of the kind, or numbers in the code, that was fitted."""
        readings = self.origin + steps * self.step
        if self.kind == "durations":
            return pd.to_timedelta(readings, unit="s")
        if self.kind == "numbers":
            whole = (
                self.step % 1 == 0
                and on_grid(readings)
                and abs(readings).max() < _LARGEST_EXACT_INTEGER
            )
            return pd.Index(readings.astype(int) if whole else readings, copy=False)
        if self.clock is None:
            return pd.PeriodIndex.from_ordinals(np.rint(readings).astype(int), freq=self.label)
        dates = pd.DatetimeIndex(self.clock.dates(readings))
        if self.kind == "periods":
            return dates.to_period(self.label)
        if self.spelling.code is not None:
            return encode(dates, self.spelling.code)
        return _in_unit(self._in_zone(dates), self.unit)

    def after(self, last: float, count: int) -> tuple[Array, pd.Index]:
        """The next steps after the time at step `last`, and their times."""
        first = (last // 1 if self.gridded else last) + 1
        steps = first + np.arange(float(count))
        start = self.origin + first * self.step
        stop = start + count * self.step
        is_exact = max(-start, stop) < _LARGEST_EXACT_INTEGER
        if self.kind == "numbers" and start % 1 == self.step % 1 == 0 and is_exact:
            return steps, pd.RangeIndex.from_range(range(int(start), int(stop), int(self.step)))
        return steps, self.from_steps(steps)

    def _in_zone(self, dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
        assert self.clock is not None
        if self.label is None:
            return dates
        if dates.max().year > _LAST_ZONED_YEAR:
            raise ValueError(
                f"The limit for dates with a time zone is the year {_LAST_ZONED_YEAR}. Ask for "
                "fewer steps, or leave out the zone."
            )
        if not self.clock.is_local:
            return dates.tz_localize("UTC").tz_convert(self.label)
        return _localize(dates, self.label)

    # What the calendar implies.

    @property
    def counts_from_zero(self) -> bool:
        return self.kind == "numbers" and self.origin == 0 and self.step == 1

    @property
    def per_year(self) -> float | None:
        """Steps in a year, if the times carry a calendar."""
        if self.clock is not None:
            return self.clock.per_year(self.step)
        if self.kind == "periods":
            return per_year_of_periods(self.label) / self.step or None
        if self.spelling.code == "years":
            return count_a_year(self.step) or 1 / self.step
        return None

    def describe_step(self) -> Any:
        """The step as the option `step` takes it."""
        if self.clock is not None:
            return name_step(self.clock, self.step, self.origin)
        if self.kind == "periods" and self.step % 1 == 0:
            return read_offset(single_period(self.label)) * int(self.step)
        return pd.Timedelta(seconds=self.step) if self.kind == "durations" else self.step

    def open_steps_in(self, period: int) -> int:
        """A season of `period` steps, where that may count the closed days or hours too."""
        clock = self.clock
        if self.step != 1:
            return period
        if isinstance(clock, OpenDayClock):
            return clock.weekmask.count("1") if period == 7 else period
        if not isinstance(clock, CycleClock) or clock.cycle != "W" or len(clock.days) == 1:
            return period
        times = np.unique(clock.times)
        open_in_a_week = len(clock.days)
        all_in_a_day = 1 if len(times) == 1 else round(DAY / np.diff(times).min())
        if period == 7 * all_in_a_day:
            return open_in_a_week
        same_every_day = open_in_a_week == len(times) * len(np.unique(clock.days))
        return len(times) if period == all_in_a_day and same_every_day else period

    def follows_clock_changes(self, period: int) -> bool:
        """Whether a season of `period` steps is days or weeks that the steps can slip against.

        Elapsed hours slip when the clocks change, and open days at each holiday.
        """
        if isinstance(self.clock, OpenDayClock):
            return self.step == 1 and period % self.clock.weekmask.count("1") == 0
        elapsed = isinstance(self.clock, EvenClock) and not self.clock.is_local
        zoned = self.kind == "dates" and self.label is not None and not self.label.startswith("UTC")
        return elapsed and zoned and period * self.step % _SECONDS_A_DAY == 0

    def clock_shifts(self, steps: Array) -> Index:
        """By how many whole steps the local clock, or the week, has got ahead since step 0."""
        whole = np.append(0.0, np.floor(steps))
        if isinstance(self.clock, OpenDayClock):
            days = self.clock.dates(self.origin + whole).astype("M8[D]")
            ahead = np.busday_count(days.min(), days, self.clock.weekmask) - whole
        else:
            dates = self.from_steps(whole)
            ahead = (wall(dates) - utc(dates)) / SECOND / self.step
        return np.rint(ahead[1:] - ahead[0]).astype(np.intp)


class Located(NamedTuple):
    """Times whose axis is known already, as it is for many series on one calendar."""

    axis: TimeAxis
    steps: Array


def _localize(local: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    summer = np.ones(len(local), bool)
    return local.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward")


def _in_unit(dates: pd.DatetimeIndex, unit: str) -> pd.DatetimeIndex:
    """Unless they are too fine for it, or too far off."""
    if dates.unit == unit:
        return dates
    try:
        converted = dates.as_unit(unit)
    except (ValueError, OverflowError):  # nanoseconds end in 2262
        return dates
    return converted if (utc(converted) == utc(dates)).all() else dates


# Finding the axis of each kind of time.


def _of_numbers(reading: Reading) -> Spelling:
    """Plain numbers keep no spelling."""
    return reading.spelling if reading.spelling.code == "years" else Spelling()


def _carried_frequency(times: Times) -> Any:
    """That of an index of dates, forward in time; None if it has none."""
    if not isinstance(times, pd.DatetimeIndex) or times.freq is None or not times.freq.n:
        return None
    return times.freq if times.freq.n > 0 else -times.freq


def _fit_by_ends(reading: Reading, frequency: Any) -> TimeAxis | None:
    """The axis of a long index with a frequency, if a few rows show that each is one step on."""
    dates = reading.times
    assert isinstance(dates, pd.DatetimeIndex)
    in_days_of_24_hours = isinstance(frequency, pd.offsets.Hour) and frequency.n % 24 == 0
    rows = np.array([0, 1, 2, len(dates) - 1])
    if len(dates) < len(rows) or (dates.tz is not None and in_days_of_24_hours):
        return None  # only the rows between would show a summer time
    axis, readings = _fit(reading.take(rows), frequency)
    return axis if (count_steps(readings, axis.origin, axis.step) == rows).all() else None


def _fit(reading: Reading, step: Any) -> tuple[TimeAxis, Array]:
    """The axis, and its readings at these times."""
    times, spelling = reading
    if isinstance(times, pd.DatetimeIndex):
        if spelling.code is not None and isinstance(step, Real):
            step = offset_of(step, spelling.code)
        axis = TimeAxis("dates", label=zone_name(times.tz), unit=times.unit, spelling=spelling)
        return _fit_dates(axis, times, step)

    if isinstance(times, pd.PeriodIndex):
        axis = TimeAxis("periods", label=times.freqstr, spelling=spelling)
        if not per_year_of_periods(times.freqstr):
            if isinstance(step, Real):
                step = pd.Timedelta(1, times.freq.rule_code) * check_step(step)
            return _fit_dates(axis, period_starts(times), step)
        ordinals = axis.read(times)
        return _on(axis, calendar_grid(ordinals, step_in_periods(step, times.freqstr))), ordinals

    if isinstance(times, pd.TimedeltaIndex):
        axis = TimeAxis("durations")
        seconds = axis.read(times)
        return _on(axis, calendar_grid(seconds, step_in_seconds(step))), seconds

    if spelling.code == "years":
        grid, slack = grid_of_years(times, step_in_years(step))
        return _on(TimeAxis("numbers", spelling=spelling), grid, slack), times

    if step is None:
        grid = find_grid(times, with_strays=False)
    else:
        origin, step = float(times.min()), check_step(step)
        grid = Grid(origin, step, on_grid(count_steps(times, origin, step)))
    return TimeAxis("numbers", grid.origin, grid.step, gridded=grid.is_kept), times


def _fit_dates(axis: TimeAxis, dates: pd.DatetimeIndex, step: Any) -> tuple[TimeAxis, Array]:
    calendar = detect_calendar(dates, step)
    axis = replace(axis, clock=calendar.clock)
    # The dates of periods are read as they are, not as the periods that they fall in.
    readings = axis.read(dates) if axis.kind == "dates" else calendar.clock.read(wall(dates))
    grid = calendar_grid(snap(readings, calendar.slack), calendar.step)
    return _on(axis, grid, calendar.slack / grid.step if grid.is_kept else 0.0), readings


def _on(axis: TimeAxis, grid: Grid, slack: float = 0.0) -> TimeAxis:
    return replace(axis, origin=grid.origin, step=grid.step, gridded=grid.is_kept, slack=slack)
