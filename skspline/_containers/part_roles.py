"""What one column of a time holds, and its role there: a month, an hour, and so on.

The role comes from its values where they say ("M01", "18:00"), else from its name if the values fit
that, else from its range and its place among the others.
"""

import datetime
import re
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._time.wall_time import (
    day_of_month,
    times_of_day,
    wall,
)
from .._typing import Index
from .fields import Field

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
SECONDS_A_DAY = 86_400
_YEARS = (500, 3000)
_MOST_SLOTS_A_DAY = 288  # of five minutes; larger numbers are read as 1830 for 18:30
_MOST_SLOTS_A_YEAR = 73  # of five days; larger numbers are read as days of the year
FULL_WEEKS = 52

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
        return ("clock", round(seconds)) if 0 <= seconds <= SECONDS_A_DAY else None
    text = label.strip().lower().removesuffix(".") if isinstance(label, str) else ""
    if text in _MONTH_OF:
        return "month", _MONTH_OF[text]
    if text in _ROMAN_QUARTERS:
        return "quarter", _ROMAN_QUARTERS[text]
    if clock := _CLOCK.fullmatch(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        seconds = 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0)
        return ("clock", seconds) if seconds <= SECONDS_A_DAY and int(clock[2]) < 60 else None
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


def may_be_years(field: Field) -> bool:
    """Among columns that are known to be the time, a single year needs no name."""
    numbers = field.whole_numbers
    is_one = numbers is not None and field.n_distinct == 1 and _YEARS[0] <= numbers[0] <= _YEARS[1]
    return is_one or holds_years(field)


def checked_part(field: Field) -> PartValues:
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


# Which column has which role.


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


def find_roles(head: Field, head_role: str, parts: dict[Field, PartValues]) -> dict[Field, str]:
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


def misnamed(roles: dict[Field, str]) -> Iterator[str]:
    for field, role in roles.items():
        if (
            role == "slot"
            and field.meaning in RANGES
            and not checked_part(field).fits(field.meaning)
        ):
            yield (
                f"{field.title} runs to {checked_part(field).numbers.max()}, which is no "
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
        if values.fits("week") and (most >= FULL_WEEKS - 2 or field.letter == "week"):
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
