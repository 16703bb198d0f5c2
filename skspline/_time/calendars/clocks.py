"""Ways to count time. A clock turns dates into readings that are whole at its ticks, and back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from ..._limits import MAX_STEPS
from ..._typing import Array, Index
from ..grids import sorted_distinct
from ..wall_time import DAY, EPOCH_YEAR, MONDAY, SECOND, WEEK, wall

WEEKDAYS = "1111100"
LAST_DAY = 30  # counted from 0, and cut to the length of each month

_SHORTEST_MONTH = 28  # days
_DAYS_A_YEAR = 365
_WEEKS_A_YEAR = 52
_LAST_YEAR = 290_000  # that microseconds since 1970 can count to
_LAST_YEAR_OF_OFFSETS = 9000  # they go through Python's dates, which end in 9999
_NANOSECOND_YEARS = (1680, 2260)  # safely inside what nanoseconds since 1970 can count to
_ROUNDING = 1e-9  # in ticks
# How far an offset's ticks may run ahead of their average pace: in proportion, and in a season.
_PACE_MARGIN = 0.05
_SEASON_MARGIN = 0.04  # years


def _check_year(year: float, last: int = _LAST_YEAR) -> None:
    if abs(year) > last:
        raise ValueError(
            f"The dates would reach the year {year:,.0f}; the limit for these is {last:,}. Ask "
            "for fewer steps, or give the times as numbers."
        )


class Clock(ABC):
    kind: ClassVar[str]  # its name in stored state
    is_local = True  # whether it follows the wall, not UTC

    @abstractmethod
    def read(self, dates: np.ndarray) -> Array:
        """The ticks that have passed at each date."""

    @abstractmethod
    def dates(self, readings: Array) -> np.ndarray:
        """The inverse of `read`."""

    @abstractmethod
    def per_year(self, step: float) -> float:
        """How many steps of this many ticks make a year, by the usual round counts."""

    def to_state(self) -> dict[str, Any]:
        names = (field.name for field in fields(self))  # type: ignore[arg-type]
        return {"kind": self.kind} | {name: getattr(self, name) for name in names}

    @staticmethod
    def from_state(state: dict[str, Any]) -> "Clock":
        kinds: dict[str, Any] = {each.kind: each for each in _CLOCKS}
        return kinds[state["kind"]](**{name: state[name] for name in state if name != "kind"})


class Calendar(NamedTuple):
    """A clock, and the distance in ticks within which a date counts as on its tick."""

    clock: Clock
    slack: float = 0.0
    step: float | None = None  # in ticks, if the user named it; otherwise the dates show it


def n_off(clock: Clock, local: np.ndarray, slack: float = 0.0) -> int:
    """How many distinct dates have no tick of their own within `slack`."""
    readings = clock.read(local)
    nearest = np.rint(readings)
    return len(local) - len(sorted_distinct(nearest[np.abs(readings - nearest) <= slack]))


@dataclass(frozen=True)
class EvenClock(Clock):
    """Seconds that have elapsed since `origin`, or seconds or days on the local clock."""

    kind = "even"

    origin: np.datetime64
    unit: Literal["second", "local second", "day"]

    @property
    def is_local(self) -> bool:  # type: ignore[override]
        return self.unit != "second"

    @property
    def tick(self) -> np.timedelta64:
        return DAY if self.unit == "day" else SECOND

    def read(self, dates: np.ndarray) -> Array:
        if dates.dtype == self.origin.dtype:
            return (dates - self.origin) / self.tick
        # One is in nanoseconds, to which the other might be too late to convert.
        coarse_dates = dates.astype("M8[us]")
        coarse_origin = self.origin.astype("M8[us]")
        rest = (dates - coarse_dates) / self.tick - (self.origin - coarse_origin) / self.tick
        return (coarse_dates - coarse_origin) / self.tick + rest

    def dates(self, readings: Array) -> np.ndarray:
        start = EPOCH_YEAR + self.origin.astype("M8[Y]").astype(int)
        first, last = start + np.array([readings.min(), readings.max()]) / self.per_year(1.0)
        _check_year(max(-first, last))
        fits_nanoseconds = _NANOSECOND_YEARS[0] <= first and last <= _NANOSECOND_YEARS[1]
        unit = "ns" if self.origin.dtype == "M8[ns]" and fits_nanoseconds else "us"
        whole = np.floor(readings)
        rest = np.rint((readings - whole) * (self.tick / np.array(1, f"m8[{unit}]")))
        at_ticks = self.origin.astype(f"M8[{unit}]") + whole.astype(np.int64) * self.tick
        return at_ticks + rest.astype(f"m8[{unit}]")

    def per_year(self, step: float) -> float:
        if self.unit == "day" and step % 7 == 0:
            return _WEEKS_A_YEAR * 7 / step
        return _DAYS_A_YEAR * (DAY / self.tick) / step


class _TickingClock(Clock):
    """One whose ticks are uneven. Between two of them its reading runs in proportion."""

    @abstractmethod
    def ticks(self, counts: Index) -> np.ndarray:
        """The dates at these whole readings."""

    @abstractmethod
    def guess(self, dates: np.ndarray) -> Index:
        """The count of the last tick at or before each date, to within one."""

    def read(self, dates: np.ndarray) -> Array:
        dates = dates.astype("M8[us]")
        counts = self.guess(dates)
        before = self.ticks(counts)
        if (before == dates).all():
            return counts.astype(float)
        too_early = self.ticks(counts + 1) <= dates
        counts[before > dates] -= 1
        counts[too_early] += 1
        before = self.ticks(counts)
        return counts + (dates - before) / (self.ticks(counts + 1) - before)

    def dates(self, readings: Array) -> np.ndarray:
        _check_year(np.abs(readings).max() / self.per_year(1.0) + EPOCH_YEAR)
        counts = np.floor(readings + _ROUNDING).astype(np.intp)
        before = self.ticks(counts)
        share = readings - counts
        if (share < _ROUNDING).all():
            return before
        seconds = share * ((self.ticks(counts + 1) - before) / SECOND)
        return before + np.rint(seconds).astype(np.int64) * SECOND


@dataclass(frozen=True, eq=False)
class CycleClock(_TickingClock):
    """The same ticks in every week ("W"), month ("M") or year ("Y").

    Tick i is on the cycle's day `days[i]`, counted from 0 and at most its last, at `times[i]`. With
    a `roll`, a tick that falls on a closed day of `weekmask` moves "forward" or "backward".
    """

    kind = "cycle"

    cycle: Literal["W", "M", "Y"]
    days: Index
    times: np.ndarray  # of day
    roll: Literal["forward", "backward"] | None = None
    weekmask: str = WEEKDAYS

    @classmethod
    def of(cls, cycle: Any, days: Any, times: Any, **rolling: Any) -> "CycleClock":
        """With each of the `times` of day on each of the `days`."""
        days = np.atleast_1d(days)
        times = np.atleast_1d(times).astype("m8[us]")
        return cls(cycle, days.repeat(len(times)), np.tile(times, len(days)), **rolling)

    def _first_days(self, cycles: Index) -> np.ndarray:
        if self.cycle == "W":
            return MONDAY + cycles * WEEK
        return cycles.astype(f"M8[{self.cycle}]").astype("M8[D]")

    def ticks(self, counts: Index) -> np.ndarray:
        cycles, slots = np.divmod(counts, len(self.days))
        days = self._first_days(cycles) + self.days[slots] * DAY
        if self.cycle == "M" and self.days[-1] >= _SHORTEST_MONTH:
            days = np.minimum(days, self._first_days(cycles + 1) - DAY)
        if self.roll:
            days = np.busday_offset(days, 0, self.roll, self.weekmask)
        return days + self.times[slots]

    def guess(self, dates: np.ndarray) -> Index:
        if self.cycle == "W":
            cycles = (dates - MONDAY) // WEEK
        else:
            cycles = dates.astype(f"M8[{self.cycle}]").astype(np.intp)
        if len(self.days) == 1:
            return np.where(self.ticks(cycles) > dates, cycles - 1, cycles)
        nominal = self.days * DAY + self.times
        slots = np.searchsorted(nominal, dates - self._first_days(cycles), side="right") - 1
        return cycles * len(self.days) + slots

    def per_year(self, step: float) -> float:
        if self.cycle == "W" and len(self.days) == 7 * len(np.unique(self.times)):  # every day
            return _DAYS_A_YEAR * len(self.days) / 7 / step
        return {"W": _WEEKS_A_YEAR, "M": 12, "Y": 1}[self.cycle] * len(self.days) / step


@dataclass(frozen=True, eq=False)
class OpenDayClock(_TickingClock):
    """The open days of a `weekmask` that are no `holidays`, at one `time` of day."""

    kind = "open days"

    weekmask: str
    holidays: np.ndarray
    time: np.timedelta64

    def _open(self) -> np.busdaycalendar:
        return np.busdaycalendar(self.weekmask, self.holidays)

    def ticks(self, counts: Index) -> np.ndarray:
        return np.busday_offset(MONDAY, counts, "forward", busdaycal=self._open()) + self.time

    def guess(self, dates: np.ndarray) -> Index:
        calendar = self._open()
        days = (dates - self.time).astype("M8[D]")
        days = np.busday_offset(days, 0, "backward", busdaycal=calendar)
        first = np.busday_offset(MONDAY, 0, "forward", busdaycal=calendar)
        return np.busday_count(first, days, busdaycal=calendar)

    def per_year(self, step: float) -> float:
        open_days = self.weekmask.count("1")
        return (_DAYS_A_YEAR if open_days == 7 else _WEEKS_A_YEAR * open_days) / step


@dataclass(frozen=True)
class OffsetClock(_TickingClock):
    """Any pandas offset, counted from `origin`. pandas has to walk from tick to tick."""

    kind = "offset"

    offset: offsets.BaseOffset
    origin: np.datetime64
    ticks_a_year: float

    def _walk(self, first: int, last: int) -> np.ndarray:
        """The ticks from `first` to `last`, which have 0 between them."""
        year = EPOCH_YEAR + self.origin.astype("M8[Y]").astype(int)
        _check_year(year + last / self.ticks_a_year, _LAST_YEAR_OF_OFFSETS)
        if last - first > MAX_STEPS:
            raise ValueError(f"The dates span more than {MAX_STEPS:,} steps of {self.offset}.")
        # Each way from the origin: going back and forth again does not always return to it.
        later = pd.date_range(self.origin, periods=last + 2, freq=self.offset, unit="us")[:-1]
        if not first:
            return wall(later)
        earlier = pd.date_range(self.origin, periods=1 - first, freq=-self.offset, unit="us")
        return np.concatenate([wall(earlier)[:0:-1], wall(later)])

    def ticks(self, counts: Index) -> np.ndarray:
        first = min(int(counts.min()), 0)
        return self._walk(first, max(int(counts.max()), 0))[counts - first]

    def guess(self, dates: np.ndarray) -> Index:
        ends = np.array([dates.min(), dates.max()])
        expected = (ends - self.origin) / (_DAYS_A_YEAR * DAY) * self.ticks_a_year
        margin = _PACE_MARGIN * np.abs(expected).max() + _SEASON_MARGIN * self.ticks_a_year + 2
        first = int(expected[0] - margin) if ends[0] < self.origin else 0
        last = max(int(expected[1] + margin), 0)
        return first + np.searchsorted(self._walk(first, last), dates, side="right") - 1

    def per_year(self, step: float) -> float:
        return self.ticks_a_year / step


_CLOCKS = (EvenClock, CycleClock, OpenDayClock, OffsetClock)
