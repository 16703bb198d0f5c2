"""Numbers that are times: years, and codes such as 196012 or 20190430.

Any number could be a row label or a measurement. So a code is taken only if every number is valid
in it and, where chance would do that too, if they run on into a new year.
"""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from ..._checks import name_rows
from ..._typing import Array, Index, Mask
from ..calendars.detection import are_decimal_years
from ..grids import check_step
from ..wall_time import (
    DAY,
    SECOND,
    dates_from_days,
    dates_from_months,
    dates_from_weeks,
    day_of_month,
    day_of_year,
    times_of_day,
    wall,
    weekday,
    year_and_month,
)

_USUAL_YEARS = (1700, 2150)  # numbers outside are more often row labels or measurements
_YEARS_IN_A_RANGE = (1850, 2100)  # an unnamed RangeIndex is more often a slice of row labels
_NAMED_YEARS = (500, 3000)
_YEARS_WITH_HOURS = (1900, 2150)  # earlier ones are more often today's Unix time
_YEAR_NAME = re.compile(
    r"years?|yr|fy|jahr|ann[eé]e|a[nñ]o|anno|jaar|år|rok|vuosi|год|年"
    r"|(fiscal|financial|water|crop|calendar|iso)[\s_.-]*year",
    re.IGNORECASE,
)
PLAIN_NUMBERS = "position"  # a name under which numbers are never a calendar
_NO_TIME_NAME = re.compile(
    rf"({PLAIN_NUMBERS}|wave[ _]?(length|number)|nm|depth|altitude|elevation|distance|row|count"
    r"|sample)([ _]\(?(nm|[ck]?m|ft|no|number)\)?)?",
    re.IGNORECASE,
)
_SINGLE_PRECISION = 0.02  # how far, in its last place, float32 may move a code such as 1990.01
_PLACES_TO_SECONDS = 10  # MMDDhhmmss
_THURSDAY = 3


class _Code(NamedTuple):
    places: int  # that follow the year
    period: offsets.BaseOffset  # what its last place counts
    years: tuple[int, int] = _USUAL_YEARS

    @property
    def months(self) -> int | None:
        """In a period, if that is whole months."""
        return self.period.n if isinstance(self.period, offsets.MonthBegin) else None


# A new code is one more row. Numbers that fit several codes have the first.
_WHOLE_CODES = {
    "YYYYQ": _Code(1, offsets.MonthBegin(3)),
    "YYYYS": _Code(1, offsets.MonthBegin(6)),
    "YYYY0Q": _Code(2, offsets.MonthBegin(3)),
    "YYYYMM": _Code(2, offsets.MonthBegin()),
    "YYYYWW": _Code(2, offsets.Week()),
    "YYYYDDD": _Code(3, offsets.Day()),
    "YYYYMMDD": _Code(4, offsets.Day()),
    "YYYYMMDDhh": _Code(6, offsets.Hour(), _YEARS_WITH_HOURS),
    "YYYYMMDDhhmm": _Code(8, offsets.Minute(), _YEARS_WITH_HOURS),
    "YYYYMMDDhhmmss": _Code(10, offsets.Second(), _YEARS_WITH_HOURS),
}
_DECIMAL_CODES = {
    "YYYY.Q": _Code(1, offsets.MonthBegin(3)),
    "YYYY.0Q": _Code(2, offsets.MonthBegin(3)),
    "YYYY.MM": _Code(2, offsets.MonthBegin()),
}
_CODES = _WHOLE_CODES | _DECIMAL_CODES


def names_years(name: Any) -> bool:
    return isinstance(name, str) and bool(_YEAR_NAME.fullmatch(name.strip()))


def names_no_time(name: Any) -> bool:
    return isinstance(name, str) and bool(_NO_TIME_NAME.fullmatch(name.strip()))


def find_code(numbers: Array, name: Any = None, is_range: bool = False) -> str | None:
    """One of the codes, "years", or None for plain numbers. `name` is that of their column."""
    first_year, last_year = _YEARS_IN_A_RANGE if is_range else _USUAL_YEARS
    if names_years(name):
        first_year, last_year = _NAMED_YEARS
    if numbers[0] < first_year or names_no_time(name):
        return None
    lowest, highest = numbers.min(), numbers.max()
    if lowest == highest:
        return None
    if first_year <= lowest and highest <= last_year:
        if (numbers == np.rint(numbers)).all():
            gaps = np.diff(np.unique(numbers))  # rounded wavelengths, for one, keep no grid
            return "years" if names_years(name) or not (gaps % gaps.min()).any() else None
        for code in _DECIMAL_CODES:
            if _are_coded_as(numbers, code):
                return code
        return "years" if names_years(name) or are_decimal_years(numbers) else None
    for code, (places, _, (first_year, last_year)) in _WHOLE_CODES.items():
        in_range = first_year <= lowest // 10**places and highest // 10**places <= last_year
        if in_range and _are_coded_as(numbers, code):
            return code
    return None


def _are_coded_as(numbers: Array, code: str) -> bool:
    """Whether all are valid and, for a short code that is easily met by chance, show a new year."""
    if not _dates(numbers, code)[1].all():
        return False
    year, rest, _ = _split(numbers, code)
    turns = bool(np.ptp(year) > 0 and np.ptp(rest) > 0)
    if code in ("YYYYQ", "YYYY.Q"):  # 1 and 2 alone are half-years
        return turns and bool(rest.max() > 2)
    if code in ("YYYY0Q", "YYYY.0Q"):  # or else they are January to April, year after year
        return turns and len(np.unique(rest)) == 4
    if code == "YYYY.MM":  # 1990.04 and 1990.12 alone would be the middles of two months
        return turns and len(np.unique(rest)) > 2
    if code == "YYYYWW":  # unlike a count that skips ahead, they go on to the end of the year
        return turns and bool(rest.max() >= 50)
    return turns or code not in ("YYYYS", "YYYYDDD")


def _split(numbers: Array, code: str) -> tuple[Index, Index, Mask]:
    """The year, what follows it, and whether that is all there is."""
    size = 10 ** _CODES[code].places
    is_decimal = code in _DECIMAL_CODES
    scaled = numbers * size if is_decimal else numbers
    whole = np.rint(scaled)
    year, rest = np.divmod(whole.astype(np.int64), size)
    return year, rest, np.abs(scaled - whole) <= (_SINGLE_PRECISION if is_decimal else 0.0)


def _dates(numbers: Array, code: str) -> tuple[np.ndarray, Mask]:
    """The first moment of each period, and which of them exist."""
    year, rest, is_whole = _split(numbers, code)
    if months := _CODES[code].months:
        dates, exist = dates_from_months(year, (rest - 1) * months + 1)
    elif code == "YYYYWW":
        dates, exist = dates_from_weeks(year, rest)
    elif code == "YYYYDDD":
        dates, exist = dates_from_days(year, rest)
    else:
        digits = rest * 10 ** (_PLACES_TO_SECONDS - _CODES[code].places)
        month, day, hour, minute, second = (digits // 100**n % 100 for n in (4, 3, 2, 1, 0))
        dates, exist = dates_from_months(year, month, day)
        dates = dates + ((hour * 60 + minute) * 60 + second).astype("m8[s]")
        exist &= (hour < 24) & (minute < 60) & (second < 60)
    has_four_digits = (year >= 1000) & (year <= 9999)
    return dates, exist & is_whole & has_four_digits


def decode(numbers: Array, code: str, name: str) -> pd.DatetimeIndex:
    """The first moment of each period."""
    dates, exist = _dates(numbers, code)
    if not exist.all():
        raise ValueError(
            f"The times are coded as {code}, but {name} has {numbers[~exist][0]:.14g} (rows "
            f"{name_rows(~exist)}), which is none. To count on from a code, make it a PeriodIndex."
        )
    return pd.DatetimeIndex(dates.astype("M8[us]"))


def encode(dates: pd.DatetimeIndex, code: str) -> pd.Index:
    """By NumPy, since pandas swaps the warning filters for each field of the dates."""
    places = _CODES[code].places
    local = wall(dates)
    if code == "YYYYWW":  # a week belongs to the year of its Thursday
        local = local + (_THURSDAY - weekday(local)) * DAY
    year, month = year_and_month(local)
    if months := _CODES[code].months:
        rest = (month - 1) // months + 1
    elif code == "YYYYWW":
        rest = day_of_year(local) // 7 + 1
    elif code == "YYYYDDD":
        rest = day_of_year(local) + 1
    else:
        minutes, second = np.divmod(times_of_day(local) // SECOND, 60)
        digits = month
        for field in (day_of_month(local) + 1, minutes // 60, minutes % 60, second):
            digits = 100 * digits + field
        rest = digits // 10 ** (_PLACES_TO_SECONDS - places)
    whole = year * 10**places + rest
    return pd.Index(whole / 10**places if code in _DECIMAL_CODES else whole)


def offset_of(step: Any, code: str) -> offsets.BaseOffset:
    """A numeric `step` as the code writes it: 1 is a month of 196012, and 100 a year."""
    places, period, _ = _CODES[code]
    size = check_step(step)
    if code in _DECIMAL_CODES:
        size = round(size * 10**places, places)
    if size % 1:
        raise ValueError(
            f"The times are coded as {code}, and step={step!r} is no whole number of their "
            "periods. Leave it out, or give a pandas frequency."
        )
    if size % 10**places == 0:
        return pd.DateOffset(years=int(size) // 10**places)
    if code == "YYYYMMDD" and size % 100 == 0:
        return pd.DateOffset(months=int(size) // 100)
    return period * int(size)
