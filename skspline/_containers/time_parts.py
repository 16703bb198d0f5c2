"""A time that stands in several columns, such as a year and a month, or a date and an hour.

One column, the *head*, holds years or dates. Each other one has a role, which comes from its
values where they say ("M01", "18:00"), else from its name if the values fit that, else from its
range and its place in the list.
"""

import datetime
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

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
    times_of_day,
    wall,
)
from .._typing import Index
from .fields import Field, words_of

# The least and the greatest value of each role. A "slot" is one of so many equal parts.
RANGES = {
    "half": (1, 2),
    "quarter": (1, 4),
    "month": (1, 12),
    "week": (0, 53),
    "day of year": (1, 366),
    "day": (1, 31),
    "hour": (0, 24),
    "minute": (0, 59),
    "second": (0, 59),
}
OF_A_YEAR = ("day of year", "month", "week", "quarter", "half")  # the first one there is counts
_OF_A_DAY = ("clock", "hour")
# What may follow each role, from the finest role to the coarsest.
_FINER: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("second", "clock", "hhmm", "slot", "week", "quarter", "half"), ()),
    "minute": ("second",),
    "hour": ("minute",),
    "day": _OF_A_DAY,
    "day of year": _OF_A_DAY,
    "month": ("day",),
}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1, "clock": 1}
_SECONDS_A_DAY = 86_400
_YEARS = (500, 3000)
_MOST_SLOTS_A_DAY = 288  # of five minutes; larger numbers are read as 1830 for 18:30
_MOST_SLOTS_A_YEAR = 73  # of five days; larger numbers are read as days of the year
_FULL_WEEKS = 52
_FISCAL = re.compile(r"fy|(fiscal|financial|water|crop) year")

# 18:30, 6:30 pm, 18.30.00, 18h30, or a span such as 18:30-19:00, of which the start counts.
_CLOCK = re.compile(r"(\d\d?)(?::|h|\.(?=\d\d\.))(\d\d)(?:[:.](\d\d))? ?([ap]m)?(?: ?[-–] ?\d.*)?")
_NUMBERED = {
    "month": re.compile(r"m(\d\d?)"),
    "quarter": re.compile(r"[qt]0?(\d)|(\d)q"),
    "week": re.compile(r"k?w(\d\d?)"),
    "half": re.compile(r"[hs]0?([12])"),
    "slot": re.compile(r"p(\d\d?)"),
}
_ROMAN_QUARTERS = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
# In English, German, French, Spanish, Italian, Portuguese and Dutch, whole or cut short.
_MONTH_NAMES = [
    "january januar janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
]
_MONTH_OF = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
}


class PartValues(NamedTuple):
    """A column as whole numbers, and the role that its spelling shows, if it does."""

    numbers: Index
    role: str | None = None

    def fits(self, role: str | None) -> bool:
        low, high = RANGES.get(role or "", (1, 0))
        return bool(low <= self.numbers.min() and self.numbers.max() <= high)

    def reaches_end(self, role: str) -> bool:
        """Of the role's range, but for week 53, day 31 and the like."""
        high = RANGES[role][1]
        return self.fits(role) and bool(self.numbers.max() >= high - (high > 12))

    def fills(self, role: str) -> bool:
        return self.reaches_end(role) and bool(self.numbers.min() <= 1)


def _one_part(label: Any) -> tuple[str, int] | None:
    if isinstance(label, datetime.time):
        return "clock", 3600 * label.hour + 60 * label.minute + label.second
    if isinstance(label, datetime.timedelta):
        seconds = label.total_seconds()
        return ("clock", round(seconds)) if 0 <= seconds <= _SECONDS_A_DAY else None
    text = label.strip().lower().removesuffix(".") if isinstance(label, str) else ""
    if text in _MONTH_OF:
        return "month", _MONTH_OF[text]
    if text in _ROMAN_QUARTERS:
        return "quarter", _ROMAN_QUARTERS[text]
    if clock := _CLOCK.fullmatch(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        seconds = 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0)
        return ("clock", seconds) if seconds <= _SECONDS_A_DAY and int(clock[2]) < 60 else None
    for role, pattern in _NUMBERED.items():
        if found := pattern.fullmatch(text):
            return role, int(found[found.lastindex or 0])
    return None


def part_values(field: Field) -> PartValues | None:
    """None unless every row can be a part of a time."""
    if field.whole_numbers is not None:
        return PartValues(field.whole_numbers.astype(np.intp))
    is_date = "." in str(field.first) and field.labels.reading is not None  # 18.01.20
    if _one_part(field.first) is not None and not is_date:
        parts = [_one_part(each) for each in field.values.unique()]
        if None not in parts and len(roles := {each[0] for each in parts if each}) == 1:
            numbers = np.array([each[1] for each in parts if each])
            return PartValues(numbers[field.codes], roles.pop())
    values = field.values
    if isinstance(values, pd.CategoricalIndex) and values.ordered and not values.hasnans:
        return PartValues(values.codes.astype(np.intp) + 1, "slot")
    return None


def role_of_text(field: Field) -> str | None:
    """Where the spelling shows a part of a time, as "18:00" and "Q1" do."""
    if field.is_numeric or _one_part(field.first) is None:
        return None
    values = part_values(field)
    return None if values is None or values.role == "slot" else values.role


def holds_years(field: Field) -> bool:
    """Whole ones. Under a name that says so, even a single year will do."""
    numbers = field.whole_numbers
    if numbers is None:
        reading = field.labels.reading
        return reading is not None and reading.spelling.code == "years" and not field.is_numeric
    if field.meaning == "year":
        return bool(_YEARS[0] <= numbers.min() and numbers.max() <= _YEARS[1])
    reading = field.labels.reading
    return reading is not None and reading.spelling.code == "years"


def _may_be_years(field: Field) -> bool:
    """Among columns that are known to be the time, a single year needs no name."""
    numbers = field.whole_numbers
    is_one = numbers is not None and field.n_distinct == 1 and _YEARS[0] <= numbers[0] <= _YEARS[1]
    return is_one or holds_years(field)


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
    year_starts: int = 1  # the month or quarter, in a fiscal year
    guesses: tuple[str, ...] = ()

    @classmethod
    def of(cls, fields: list[Field]) -> "TimeParts":
        dated = [each for each in fields if each.labels.are_dated and not holds_years(each)]
        dated = [each for each in dated if part_values(each) is None or each.is_numeric] or dated
        years = sorted(filter(_may_be_years, fields), key=lambda each: each.meaning != "year")
        head = [*dated, *years, fields[0]][0]
        head_role = "date" if dated else "year" if years else "count"
        others = [each for each in fields if each is not head]
        if head is fields[-1]:  # day, month, year
            others.reverse()
        roles = _find_roles(head, head_role, {each: _checked(each) for each in others})
        parts = cls(fields, [roles.get(each) for each in fields], guesses=tuple(_misnamed(roles)))
        return parts.with_fiscal_year()

    def _numbers(self, fields: list[Field]) -> dict[str, Any]:
        """By role."""
        return {
            role: _head_times(field) if role in ("year", "date", "count") else _checked(field)[0]
            for field, role in zip(fields, self.roles)
            if role is not None
        }

    @cached_property
    def _own(self) -> dict[str, Any]:
        return self._numbers(self.fields)

    def with_fiscal_year(self) -> "TimeParts":
        """Rows in order show where the year turns, as when April to December precede January."""
        role = next((each for each in ("month", "quarter") if each in self.roles), None)
        if role is None or "year" not in self.roles:
            return self
        numbers, size = self._own, RANGES[role][1]
        year, part = numbers["year"], numbers[role]

        def n_in_turn(start: int) -> int:
            ordinals = size * (year + (part < start)) + part
            return int(np.count_nonzero(np.abs(np.diff(ordinals)) == 1))

        n_moves = np.count_nonzero(np.diff(size * year + part))
        start = max(range(1, size + 1), key=n_in_turn)
        if 2 * n_in_turn(start) > n_moves:
            return replace(self, year_starts=start)
        name = self.fields[self.roles.index("year")].name
        if not _FISCAL.fullmatch(words_of(name)):
            return self
        guess = (
            f"The years in {name!r} were taken to start with {role} 1, as the rows are not in the "
            "order of time. If they start later, sort the rows, or give one column of dates."
        )
        return replace(self, guesses=(*self.guesses, guess))

    def _slots(self) -> tuple[int, int]:
        """The first slot's number, and how many there are."""
        numbers = self._own["slot"]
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

        skipped = has(_FULL_WEEKS) & (has(0, later=1) | has(1, later=1))
        in_iso = dates_from_weeks(years, np.full(len(years), _FULL_WEEKS + 1))[1]
        lengths = _FULL_WEEKS + has(0) + (has(_FULL_WEEKS + 1) | in_iso & ~skipped)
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
            within_day.append((numbers["slot"] - first) * _SECONDS_A_DAY // count)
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
                year = year - EPOCH_YEAR + (part < self.year_starts)
                ordinals = year * RANGES[role][1] + part - 1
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
            return {"year": first_year + at, "week": times.asi8 - starts[at] + firsts[at]}

        local = wall(period_starts(times) if isinstance(times, pd.PeriodIndex) else times)
        own = self._own
        # Where hours run from 1 to 24, midnight belongs to the day before.
        ends_late = any(
            own[role].max() == top
            for role, top in (("hour", 24), ("hhmm", 2400), ("clock", _SECONDS_A_DAY))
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
            numbers["slot"] = np.rint(seconds * count / _SECONDS_A_DAY).astype(np.intp) + first
        part = numbers["quarter" if "quarter" in self.roles else "month"]
        return numbers | {"year": year - (part < self.year_starts)}


def _checked(field: Field) -> PartValues:
    values = part_values(field)
    if values is None:
        raise ValueError(
            f"{field.title} is no part of a time: it must hold whole numbers, times of day, or "
            "labels such as 'M01' or 'Jan' in every row. Make other labels an ordered Categorical."
        )
    if values.role in RANGES and not values.fits(values.role):
        raise ValueError(
            f"{field.title} has the {values.role} {values.numbers.max()}, which is none. Drop such "
            "rows, which often hold the year's average."
        )
    return values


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


def open_roles(head: Field, roles: Collection[str | None]) -> tuple[str, ...]:
    """The roles that can make a time finer, of a head and parts with these roles."""
    for role, following in _FINER.items():
        if role in roles:
            return following
    if "year" in roles or holds_years(head):
        return OF_A_YEAR
    times = head.labels.reading.times if head.labels.reading else None
    if isinstance(times, pd.PeriodIndex):
        return {"M": ("day",), "D": _OF_A_DAY, "B": _OF_A_DAY}.get(times.freqstr, ())
    if not isinstance(times, pd.DatetimeIndex):
        return () if head.labels.are_dated else ("slot",)
    local = wall(times.unique())
    if times_of_day(local).any():
        return ()
    return _OF_A_DAY if day_of_month(local).any() else ("day", *_OF_A_DAY)


def _find_roles(head: Field, head_role: str, parts: dict[Field, PartValues]) -> dict[Field, str]:
    """From the coarsest to the finest. A part that is left over must repeat a finer one."""
    roles = {head: head_role}
    said = {
        field: values.role or (field.meaning if values.fits(field.meaning) else None)
        for field, values in parts.items()
    }
    while wanted := open_roles(head, roles.values()):
        waiting = [each for each in parts if each not in roles]
        named = [
            (each, role) for role in (*wanted, "slot") for each in waiting if said[each] == role
        ]
        # A "day" may be one of the year. A month comes before it, whichever is listed first.
        unnamed = [each for each in waiting if said[each] in (None, "day")]
        if wanted == OF_A_YEAR:
            unnamed.sort(key=lambda each: said[each] == "day" or not parts[each].fits("month"))
        if named:
            roles.update(named[:1])
        elif unnamed:
            field = unnamed[0]
            roles[field] = _role_by_range(field, parts[field], wanted, has_finer=len(waiting) > 1)
        else:
            break
    for field in parts.keys() - roles.keys():
        if said[field] not in (*OF_A_YEAR, "day") and not holds_years(field):
            raise ValueError(
                f"{field.title} does not make the time in {head} finer. Leave it out of time, or "
                "make one column of dates with pandas.to_datetime."
            )
    return roles


def _misnamed(roles: dict[Field, str]) -> Iterator[str]:
    for field, role in roles.items():
        if role == "slot" and field.meaning in RANGES and not _checked(field).fits(field.meaning):
            yield (
                f"{field.title} runs to {_checked(field).numbers.max()}, which is no "
                f"{field.meaning}, so its values were taken as equal parts. If some rows are "
                "totals or averages, drop them."
            )


def _role_by_range(
    field: Field, values: PartValues, wanted: tuple[str, ...], has_finer: bool
) -> str:
    least, most = values.numbers.min(), values.numbers.max()
    if wanted == OF_A_YEAR:
        if has_finer:
            return "month" if values.fits("month") else "day of year"
        for role in ("half", "quarter", "month"):
            if values.fits(role):
                return role
        if values.fits("week") and (most >= _FULL_WEEKS - 2 or field.letter == "week"):
            return "week"
        return "day of year" if values.fits("day of year") and most > _MOST_SLOTS_A_YEAR else "slot"
    if "day" in wanted and values.fits("day") and (most > 24 or "hour" not in wanted or has_finer):
        return "day"
    if "hour" in wanted:
        is_counted = least <= 1 and most < 23 and len(np.unique(values.numbers)) == most - least + 1
        if values.fits("hour") and (has_finer or not is_counted):
            return "hour"
        is_clock = most <= 2400 and (values.numbers % 100 < 60).all()
        return "hhmm" if is_clock and most > _MOST_SLOTS_A_DAY else "slot"
    if wanted[0] != "slot" and not values.fits(wanted[0]):
        raise ValueError(f"{field.title} runs from {least} to {most}, so it is no {wanted[0]}.")
    return wanted[0]
