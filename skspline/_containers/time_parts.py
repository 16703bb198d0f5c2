"""A time that stands in several columns, such as a year and a month, or a date and an hour.

One column, the *head*, holds years or dates, and each other one has a role that makes it finer.
"""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._checks import name_rows
from .._time.parsing.codes import encode
from .._time.parsing.times import Reading, Spelling, as_part, as_text
from .._time.wall_time import (
    EPOCH_YEAR,
    SECOND,
    dates_from_days,
    dates_from_months,
    dates_from_weeks,
    day_of_month,
    day_of_year,
    period_starts,
    wall,
)
from .._typing import Index
from .fields import Field, words_of
from .part_roles import (
    FULL_WEEKS,
    RANGES,
    SECONDS_A_DAY,
    checked_part,
    find_roles,
    holds_years,
    may_be_years,
    misnamed,
    part_values,
)

_SECONDS = {"hour": 3600, "minute": 60, "second": 1, "clock": 1}
_SLOTS_A_DAY = (24, 48, 96, 144, 288)
_FISCAL = re.compile(r"fy|(fiscal|financial|water|crop) year")


def _head_times(field: Field) -> Any:
    if field.whole_numbers is not None and (holds_years(field) or not field.labels.are_dated):
        return field.whole_numbers.astype(np.intp)
    if field.labels.reading is None:
        raise ValueError(field.labels.trouble or f"{field.title} holds no years or dates.")
    times = field.labels.reading.times
    return times.astype(np.intp) if isinstance(times, np.ndarray) else times


@dataclass(frozen=True)
class TimeParts:
    """How some columns make one time. A role of None repeats what a finer one says."""

    fields: list[Field]
    roles: list[str | None]  # the head's is "year", "date" or, for plain numbers, "count"
    year_starts: int = 1  # the month, quarter or week, in a fiscal year
    named_by_end: bool = False  # whether a fiscal year has the number of the year that it ends in
    guesses: tuple[str, ...] = ()

    @classmethod
    def of(cls, fields: list[Field]) -> "TimeParts":
        dated = [each for each in fields if each.labels.are_dated and not holds_years(each)]
        dated = [each for each in dated if part_values(each) is None or each.is_numeric] or dated
        years = sorted(filter(may_be_years, fields), key=lambda each: each.meaning != "year")
        head = [*dated, *years, fields[0]][0]
        head_role = "date" if dated else "year" if years else "count"
        others = [each for each in fields if each is not head]
        if head is fields[-1]:  # day, month, year
            others.reverse()
        roles = find_roles(head, head_role, {each: checked_part(each) for each in others})
        parts = cls(fields, [roles.get(each) for each in fields], guesses=tuple(misnamed(roles)))
        return parts.with_fiscal_year()

    def _numbers(self, fields: list[Field]) -> dict[str, Any]:
        """By role, with the calendar's years in place of fiscal ones."""
        numbers = {
            role: _head_times(field)
            if role in ("year", "date", "count")
            else checked_part(field)[0]
            for field, role in zip(fields, self.roles)
            if role is not None
        }
        if self.year_starts > 1:
            numbers["year"] = numbers["year"] + self._years_ahead(numbers)
        elif "week" in numbers:
            numbers["year"] = _years_of_weeks(numbers["year"], numbers["week"])
        return numbers

    @property
    def _part_of_year(self) -> str | None:
        roles = self.roles if "year" in self.roles else []
        return next((each for each in ("month", "quarter", "week") if each in roles), None)

    def _years_ahead(self, numbers: dict[str, Any]) -> Any:
        """The calendar's year less the fiscal one."""
        if self.year_starts == 1:
            return 0
        return (numbers[str(self._part_of_year)] < self.year_starts) - int(self.named_by_end)

    @cached_property
    def _own(self) -> dict[str, Any]:
        return self._numbers(self.fields)

    def with_fiscal_year(self) -> "TimeParts":
        """Rows in order show where the year turns, as when April to December precede January."""
        if (role := self._part_of_year) is None:
            return self
        numbers, size = self._own, min(RANGES[role][1], FULL_WEEKS)
        year, part = numbers["year"], numbers[role]

        def n_in_turn(start: int) -> int:
            ordinals = size * (year + (np.maximum(part, 1) < start)) + part
            return int(np.count_nonzero(np.abs(np.diff(ordinals)) == 1))

        n_moves = np.count_nonzero(np.diff(size * year + part))
        start = max(range(1, size + 1), key=n_in_turn)
        if 2 * n_in_turn(start) > n_moves:
            both = [replace(self, year_starts=start, named_by_end=each) for each in (False, True)]
            return min(both, key=TimeParts.n_wrong_februaries)
        name = self.fields[self.roles.index("year")].name
        if not _FISCAL.fullmatch(words_of(name)):
            return self
        guess = (
            f"The years in {name!r} were taken to start with {role} 1, as the rows are not in the "
            "order of time. If they start later, sort the rows, or give one column of dates."
        )
        return replace(self, guesses=(*self.guesses, guess))

    def n_wrong_februaries(self) -> int:
        """Those that have, or skip, a 29th against their year. They show how years are named."""
        if "day" not in self._own:
            return 0
        year, month, day = (self._own[role] for role in ("year", "month", "day"))
        last = pd.Series(day[month == 2]).groupby(year[month == 2]).max()
        is_leap = dates_from_months(last.index.to_numpy(), np.full(len(last), 2), 29)[1]
        return int(np.count_nonzero((last >= 28) & (is_leap != (last == 29))))

    def _slots(self) -> tuple[int, int]:
        """The first slot's number, and how many there are."""
        numbers = self._own["slot"]
        if "date" in self._own:
            last = pd.Series(numbers).groupby(np.asarray(self._own["date"])).max()
            if len(last) > 2 and last.median() in _SLOTS_A_DAY and last.max() > last.median():
                raise ValueError(
                    f"Most days have {last.median():.0f} parts, but some {last.max()}, as when the "
                    "clocks change. Give dates with a time zone, or pass time=False."
                )
        first = min(int(numbers.min()), 1)
        return first, int(numbers.max()) - first + 1

    def _weeks(self, last_year: int) -> tuple[int, Index, Index]:
        """The first year and, for each year from it, its first week and that week's period.

        Not all weeks are ISO's. A year has a week 0 or 53 if the rows have one, and lacks ISO's
        week 53 if they go from its week 52 to the next week 1.
        """
        numbers = self._own
        year, week = numbers["year"], numbers["week"]
        years = np.arange(year.min(), max(last_year, year.max()) + 1)

        def has(number: int, later: int = 0) -> np.ndarray:
            return np.isin(years + later, year[week == number])

        skipped = has(FULL_WEEKS) & (has(0, later=1) | has(1, later=1))
        in_iso = dates_from_weeks(years, np.full(len(years), FULL_WEEKS + 1))[1]
        lengths = FULL_WEEKS + has(0) + (has(FULL_WEEKS + 1) | in_iso & ~skipped)
        firsts = np.where(has(0), 0, 1)
        starts = np.cumsum(lengths) - lengths
        # The last year of the rows has ISO's dates, so that forecasts go on from there.
        last = year.max() - years[0]
        monday, _ = dates_from_weeks(years[[last]], firsts[[last]])
        period = pd.DatetimeIndex(monday.astype("M8[us]")).to_period("W").asi8[0]
        return int(years[0]), firsts, starts - starts[last] + period

    def read(self, fields: list[Field] | None = None) -> Reading:
        """The time of each row, of these columns or of others like them."""
        numbers = self._own if fields is None else self._numbers(fields)
        fields = fields or self.fields
        if "count" in numbers:
            first, count = self._slots()
            return Reading((numbers["count"] * count + numbers["slot"] - first).astype(float))
        times = numbers["date"] if "date" in numbers else self._read_in_year(numbers, fields)
        if isinstance(times, np.ndarray):
            return Reading(times, Spelling("years"))
        within_day = [numbers[role] * size for role, size in _SECONDS.items() if role in numbers]
        if "hhmm" in numbers:
            within_day.append(numbers["hhmm"] // 100 * 3600 + numbers["hhmm"] % 100 * 60)
        if "slot" in numbers:
            first, count = self._slots()
            within_day.append((numbers["slot"] - first) * SECONDS_A_DAY // count)
        if not within_day and "day" not in numbers:
            return Reading(times)
        local = wall(period_starts(times) if isinstance(times, pd.PeriodIndex) else times)
        if "day" in numbers:
            year, month = np.divmod(local.astype("M8[M]").astype(np.intp) + 12 * EPOCH_YEAR, 12)
            local = _existing(*dates_from_months(year, month + 1, numbers["day"]), fields)
        return Reading(pd.DatetimeIndex(local + sum(within_day) * SECOND))

    def _read_in_year(self, numbers: dict[str, Any], fields: list[Field]) -> Any:
        year = numbers["year"]
        for role, frequency in (("month", "M"), ("quarter", "Q")):
            if role in numbers:
                part = numbers[role]
                ordinals = (year - EPOCH_YEAR) * RANGES[role][1] + part - 1
                periods = pd.PeriodIndex.from_ordinals(ordinals, freq=frequency)
                # As in one column, where "1990 Jan" is a date and "1990M01" a period.
                first = fields[self.roles.index(role)].first
                is_name = role == "month" and isinstance(first, str) and not re.search(r"\d", first)
                return period_starts(periods) if is_name else periods
        if "week" in numbers:
            first_year, firsts, starts = self._weeks(year.max())
            at = np.maximum(year - first_year, 0)
            return pd.PeriodIndex.from_ordinals(starts[at] + numbers["week"] - firsts[at], freq="W")
        if "day of year" in numbers:
            days = dates_from_days(year, numbers["day of year"])
            return pd.DatetimeIndex(_existing(*days, fields))
        if "half" in numbers:
            return year + (numbers["half"] - 1) / 2
        first, count = self._slots()
        return year + (numbers["slot"] - first) / count

    def write(self, times: pd.Index) -> list[pd.Index]:
        """Other times as the columns would have them."""
        numbers, own = self._split(times), self._own
        columns = []
        for field, role in zip(self.fields, self.roles):
            if role is None:
                raise ValueError(f"{field.title} repeats a finer one. Leave it out of time.")
            new = pd.Index(numbers[role])
            if role == "date":
                new = _like_dates(field, new)
            elif role == "year" and (years := field.labels.reading) is not None:
                new = as_text(field.values.to_series(), years, new)
            elif field.values.dtype.kind not in "fiu":  # text is looked up, as parts recur
                label_of = dict(zip(own[role], field.values))
                if all(each in label_of for each in new):
                    new = pd.Index([label_of[each] for each in new])
                else:
                    new = as_part(field.values, self.read(), times)
            columns.append(new)
        return columns

    def _split(self, times: pd.Index) -> dict[str, Any]:
        """The numbers of all the roles that such times have."""
        if times.dtype.kind in "fiu":
            first, count = (1, 2) if "half" in self.roles else self._slots()
            slots = times.to_numpy() * (1 if "count" in self.roles else count)
            head, slot = np.divmod(np.rint(slots).astype(np.intp), count)
            return {"year": head, "count": head, "slot": slot + first, "half": slot + first}
        if "week" in self.roles:
            first_year, firsts, starts = self._weeks(times.max().year + 1)
            at = np.searchsorted(starts, times.asi8, side="right") - 1
            weeks = {"week": times.asi8 - starts[at] + firsts[at]}
            return weeks | {"year": first_year + at - self._years_ahead(weeks)}

        local = wall(period_starts(times) if isinstance(times, pd.PeriodIndex) else times)
        own = self._own
        # Where hours run from 1 to 24, midnight belongs to the day before.
        ends_late = any(
            own[role].max() == top
            for role, top in (("hour", 24), ("hhmm", 2400), ("clock", SECONDS_A_DAY))
            if role in own
        )
        days = (local - SECOND if ends_late else local).astype("M8[D]")
        seconds = (local - days) // SECOND
        year, month = np.divmod(days.astype("M8[M]").astype(np.intp) + 12 * EPOCH_YEAR, 12)
        numbers = {
            "date": days.astype("M8[M]" if "day" in self.roles else "M8[D]").astype("M8[us]"),
            "quarter": month // 3 + 1,
            "month": month + 1,
            "day of year": day_of_year(days) + 1,
            "day": day_of_month(days) + 1,
            "hour": seconds // 3600,
            "minute": seconds // 60 % 60,
            "second": seconds % 60,
            "hhmm": seconds // 3600 * 100 + seconds // 60 % 60,
            "clock": seconds,
        }
        if "slot" in self.roles:
            first, count = self._slots()
            numbers["slot"] = np.rint(seconds * count / SECONDS_A_DAY).astype(np.intp) + first
        return numbers | {"year": year - self._years_ahead(numbers)}


def _years_of_weeks(year: Index, week: Index) -> Index:
    """ISO's weeks beside the calendar's years, in rows in order: 2019-12-30 is in 2020's week 1."""
    starts = np.flatnonzero(np.diff(100 * year + week, prepend=-1))
    years, weeks = year[starts], week[starts]
    turns = np.flatnonzero((weeks[:-1] >= FULL_WEEKS) & (weeks[1:] == 1) & (np.diff(years) == 0))
    shifts = np.zeros(len(starts), np.intp)
    for at in turns:
        if at and years[at - 1] == years[at] - 1:
            shifts[at] = -1
        elif at + 2 < len(starts) and years[at + 2] == years[at] + 1 and weeks[at + 2] <= 2:
            shifts[at + 1] = 1
    return year + np.repeat(shifts, np.diff(starts, append=len(year)))


def _existing(days: np.ndarray, exist: np.ndarray, fields: list[Field]) -> np.ndarray:
    if not exist.all():
        raise ValueError(
            f"The columns {[each.name for each in fields]} make days that don't exist (rows "
            f"{name_rows(~exist)}). Drop those rows."
        )
    return days.astype("M8[us]")


def _like_dates(field: Field, days: pd.DatetimeIndex) -> pd.Index:
    reading = field.labels.reading
    assert reading is not None
    new: pd.Index = days
    if isinstance(reading.times, pd.PeriodIndex):
        new = days.to_period(reading.times.freq)
    elif reading.spelling.code is not None:
        new = encode(days, reading.spelling.code)
    elif (zone := getattr(reading.times, "tz", None)) is not None:
        new = days.tz_localize(zone)
    return as_text(field.values.to_series(), reading, new)
