"""The century of a two-digit year.

Single dates, such as maturities, read without guessing between day-first and month-first.

Which of three numbers is the day, the month and the year. The rows themselves settle it.

A column of dates as text.
"""

import re
import time
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Index
from ..._warnings import InputWarning, warn
from ..calendars.detection import detect_calendar
from ..grids import find_grid, snap, sorted_distinct
from ..wall_time import dates_from_months, in_their_zone, join_stamps

_LATEST_YEAR = 2050


def full_years(years: Index, near: int | None) -> Index:
    """With two-digit ones in the centuries that keep them together: `near` a year, or by 2050."""
    is_short = years < 100
    if not is_short.any():
        return years
    short = years[is_short]
    full = years.copy()
    full[is_short] = _together(short) if near is None else near + (short - near + 50) % 100 - 50
    return full


def _together(short: Index) -> Index:
    distinct = np.unique(short)
    if len(distinct) == 100:
        raise ValueError("their years have two digits, but span a century or more")
    years = np.unwrap(short, period=100).astype(np.intp)
    gaps = np.diff(years)
    if (gaps > 0).any() and (gaps < 0).any():  # in no order: cut the circle at its widest gap
        widest = np.diff(distinct, append=distinct[0] + 100).argmax()
        first = np.roll(distinct, -1)[widest]
        years = first + (short - first) % 100
    return years + (_LATEST_YEAR - years.max()) // 100 * 100


# Three numbers that don't start with the year, and perhaps a time of day.
_NUMERIC = re.compile(r"(\d{1,2})([/.\- ])\s*(\d{1,2})\2\s*(\d{4}|\d{2})((?:[ T].*)?)")
_YEAR_FIRST = re.compile(r"\d{4}([/.\-]\d{1,2}){0,2}([ T].*)?|\d{8}")
_SHORT_YEAR = re.compile(
    r"(\d{1,2}[ \-/.]*[A-Za-z]{3,9}[ \-/.,]*|[A-Za-z]{3,9}[ .]+\d{1,2}[, ]+)(\d{2})"
)
_QUARTER = re.compile(r"(\d{4})-?Q([1-4])|([1-4])Q-?(\d{4})", re.IGNORECASE)
# Once it has the hour, pandas takes any short word in capitals for the name of a time zone.
_CAPITALS = re.compile(r"(?<![A-Za-z])(?!T\d)[A-Z]{1,5}(?![A-Za-z])")
_BESIDE_AN_OFFSET = re.compile(r" ?[+-]\d|\)")  # what follows CET in CET+1 and in +0100 (CET)
_TIME_AND_ZONE = re.compile(r"(.*:\d\d(?:\.\d+)?(?: ?[AP]M)?) ?(?![AP]M|UTC|GMT)([A-Z]{2,5})")


def day_comes_first(texts: Iterable[str], name: str, mend: str) -> bool:
    """The order that all numeric dates among `texts` share. Raise if they don't settle it."""
    found = [match for text in texts if (match := _NUMERIC.fullmatch(text))]
    day_first = next((match[0] for match in found if int(match[1]) > 12), None)
    month_first = next((match[0] for match in found if int(match[3]) > 12), None)
    if day_first and month_first:
        raise ValueError(
            f"{name} mixes day-first ({day_first}) and month-first ({month_first}) dates. {mend}"
        )
    unclear = next((match[0] for match in found if int(match[1]) != int(match[3])), None)
    if unclear and not (day_first or month_first):
        raise ValueError(
            f"{name} has ambiguous dates: {unclear} could be day-first or month-first. {mend}"
        )
    return bool(day_first)


def parse_date(text: str, dayfirst: bool) -> pd.Timestamp:
    """One date. A two-digit year is in this century."""
    if match := _NUMERIC.fullmatch(text):
        day, month = (match[1], match[3]) if dayfirst else (match[3], match[1])
        year = match[4] if len(match[4]) == 4 else "20" + match[4]
        text = f"{year}-{month:0>2}-{day:0>2}{match[5]}"
    elif match := _SHORT_YEAR.fullmatch(text):
        text = f"{match[1]} 20{match[2]}" if match[1][-1].isalpha() else f"{match[1]}20{match[2]}"
    elif match := _QUARTER.fullmatch(text):  # which pandas will cease to read as a date
        text = f"{match[1] or match[4]}-{3 * int(match[2] or match[3]) - 2:02}-01"
    elif not (
        _YEAR_FIRST.fullmatch(text) or re.search(r"\d{4}", text) and re.search("[A-Za-z]", text)
    ):
        raise ValueError(f"{text!r} is not a date")
    return _timestamp(text)


def _timestamp(text: str) -> pd.Timestamp:
    """Refuse a zone such as EST. pandas 3 does too, but pandas 2 would drop it with a warning."""
    try:
        return pd.Timestamp(_CAPITALS.sub(_hide_zone, text))
    except ValueError:
        if match := _TIME_AND_ZONE.fullmatch(text):
            raise ValueError(f"{text!r} has the unrecognized time zone {match[2]!r}") from None
        raise


def _hide_zone(word: re.Match[str]) -> str:
    """In small letters, JAN and PM mean the same, and the name of a zone is an error."""
    if word[0] in ("UTC", "Z"):
        return word[0]
    if word[0] == "GMT":
        return "UTC"
    if not _BESIDE_AN_OFFSET.match(word.string, word.end()):
        return word[0].lower()
    # By one of the machine's own names, pandas 2 would take its zone and not the offset.
    return "ZONE" if word[0] in time.tzname else word[0]


def to_datetimes(values: Any, name: str) -> pd.DatetimeIndex:
    """Dates of any kind, or their spellings. Missing ones become NaT.

    Only their local days will be used, so a zone such as EST is dropped.
    """
    values = np.asarray(values, dtype=object)
    texts = {value: _without_zone(value) for value in pd.unique(values) if isinstance(value, str)}
    dayfirst = day_comes_first(texts.values(), name, "Convert them with pandas.to_datetime.")
    try:
        if any(isinstance(value, int | float) and value == value for value in pd.unique(values)):
            raise ValueError("it has plain numbers")
        if all(re.fullmatch(r"\d{4}-\d\d-\d\d([ T][\d:.]+)?", text) for text in texts.values()):
            return pd.DatetimeIndex(pd.to_datetime(values, format="ISO8601"))
        parsed = {
            key: parse_date(text, dayfirst) if text else pd.NaT for key, text in texts.items()
        }
        stamps = [parsed[value] if isinstance(value, str) else value for value in values]
        zones = {str(getattr(stamp, "tzinfo", None)) for stamp in stamps if not pd.isna(stamp)}
        if len(zones) > 1:
            raise ValueError("its time zones differ")
        return pd.DatetimeIndex(stamps)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} can't be read as dates: {error}. Convert it with pandas.to_datetime."
        ) from error


def _without_zone(text: str) -> str:
    match = _TIME_AND_ZONE.fullmatch(text.strip())
    return match[1] if match else text.strip()


def to_days(values: pd.Series | pd.Index, name: str) -> np.ndarray:
    """Local calendar days, as datetime64[D]."""
    if not isinstance(values.dtype, np.dtype) or values.dtype.kind != "M":
        codes, distinct = pd.factorize(values)
        dates = to_datetimes(distinct, name).tz_localize(None).to_numpy().astype("M8[D]")
        return np.append(dates, np.datetime64("NaT", "D"))[codes]
    return values.to_numpy().astype("M8[D]")


_ORDERS = {"dmy": "day-first", "mdy": "month-first", "ymd": "year-first"}
_REGULAR = 0.4  # the least share of its grid that a regular reading fills


def settle_order(
    fields: Index, example: str, name: str, fitted: str | None, near: int | None
) -> tuple[np.ndarray, str]:
    """The days that the three rows of `fields` make, and the orders that give those days.

    `fitted` and `near` are the orders and the middle year of the dates that were fitted.
    """
    readings = {
        order: days for order in _ORDERS if (days := _days(fields, order, near)) is not None
    }
    if not readings:
        raise ValueError("they mix day-first and month-first dates, or one of them does not exist")
    as_fitted = {order: readings[order] for order in (fitted or "").split() if order in readings}
    readings = as_fitted or readings

    likeliest = list(readings) if _agree(readings, list(readings)) else _likeliest(readings)
    # A year that comes last is by far the commoner.
    orders = [order for order in likeliest if order != "ymd"] or likeliest
    if not _agree(readings, orders):
        either = " or ".join(_ORDERS[order] for order in likeliest)
        raise ValueError(
            f"they are ambiguous: {example} could be {either}, and no one reading alone makes the "
            "rows regular and in order"
        )
    if not _agree(readings, likeliest):
        warn(
            InputWarning,
            f"The dates of {name}, such as {example}, were read {_ORDERS[orders[0]]}, but could "
            "be year-first. Convert them with pandas.to_datetime and a format.",
        )
    return readings[orders[0]], " ".join(orders)


def _agree(readings: dict[str, np.ndarray], orders: list[str]) -> bool:
    return all((readings[order] == readings[orders[0]]).all() for order in orders[1:])


def _likeliest(readings: dict[str, np.ndarray]) -> list[str]:
    """The orders that make the rows regular and in order, or else come nearest to that."""
    ordered = {order for order, days in readings.items() if _is_ordered(days)}
    regular = {order for order, days in readings.items() if _is_regular(days)}
    if regular:
        best = (regular & ordered) or (regular | ordered)
    else:
        best = set(readings)
        if ordered and "ymd" not in ordered:
            best.discard("ymd")
    return [order for order in readings if order in best]


def _days(fields: Index, order: str, near: int | None) -> np.ndarray | None:
    """None unless every date exists when its numbers are in this order."""
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    if day.max() > 31 or month.max() > 12:
        return None
    days, exist = dates_from_months(full_years(year, near), month, day)
    return days if exist.all() else None


def _is_ordered(days: np.ndarray) -> bool:
    return bool((days[1:] >= days[:-1]).all() or (days[1:] <= days[:-1]).all())


def _is_regular(days: np.ndarray) -> bool:
    local = sorted_distinct(days).astype("M8[us]")
    clock, slack = detect_calendar(pd.DatetimeIndex(local))
    readings = snap(clock.read(local), slack)
    grid = find_grid(readings, with_strays=True)
    n_steps = np.ptp(readings) / grid.step + 1
    return grid.is_kept and bool(len(local) >= _REGULAR * n_steps)


_ISO = re.compile(r"\d{4}-\d\d(?:-\d\d(?:[ T][\d:.]+)?)?")
_ISO_WITH_OFFSET = re.compile(
    r"(\d{4}-\d\d-\d\d[ T]\d\d:[\d:.]+) ?(Z|UTC|[+-]\d\d(?::?\d\d)?)",
)
_TIME = r"(?P<time>(?:[ T].*)?)"
_ISO_AND_TIME = re.compile(r"\d{4}-\d\d-\d\d" + _TIME)
_THREE_NUMBERS = re.compile(r"(\d\d?)([/.\- ])\s*(\d\d?)\2\s*(\d{4}|\d\d?)" + _TIME)
# 15-Jan-95 and Jan 15, 95
_NAMED_MONTH_AND_SHORT_YEAR = re.compile(
    r"(?P<day>\d\d?[ \-/.]*[A-Za-z]{3,9}|[A-Za-z]{3,9}[ .\-]+\d\d?(?=[, \-]))"
    r"[ \-/.,]*'?(?P<year>\d\d)(?:[ T:](?P<time>.*))?"
)
# Eurostat's 2020M01D15, R's X2020.01.15 and 2020年1月15日
_MARKED = re.compile(r"X?(\d{4})[M.年](\d\d?)[D.月](\d\d?)日?")
_LETTER_AND_NUMBER = re.compile(r"[A-Za-z]\d+|\d+[A-Za-z]")  # pandas takes T1000 for a year


def is_date(text: str) -> bool:
    """Whether it was meant as one."""
    if _LETTER_AND_NUMBER.fullmatch(text):
        return False
    if any(
        each.fullmatch(text)
        for each in (_ISO_AND_TIME, _THREE_NUMBERS, _NAMED_MONTH_AND_SHORT_YEAR, _MARKED)
    ):
        return True
    try:
        parse_date(text, dayfirst=False)
    except (ValueError, OverflowError):
        return False
    return True


def read_dates(
    texts: list[str], name: str, order: str | None, near: int | None
) -> tuple[pd.DatetimeIndex, str | None]:
    """Distinct texts, in the order of their rows, and the order of their numbers if it mattered.

    `order` and `near` are those of the dates that were fitted, if any were.
    """
    if (dates := _parse_iso(texts)) is not None:
        return dates, None
    texts = list(texts)
    for row, match in _matches(_MARKED, texts).items():
        texts[row] = f"{match[1]}-{match[2]:0>2}-{match[3]:0>2}"
    if found := _matches(_THREE_NUMBERS, texts):
        fields = np.array([match.group(1, 3, 4) for match in found.values()]).astype(np.intp).T
        days, order = settle_order(fields, texts[next(iter(found))], name, order, near)
        for (row, match), day in zip(found.items(), days.astype(str).tolist()):
            texts[row] = day + match["time"]
    if found := _matches(_NAMED_MONTH_AND_SHORT_YEAR, texts):
        years = full_years(np.array([int(match["year"]) for match in found.values()]), near)
        for (row, match), year in zip(found.items(), years):
            texts[row] = f"{match['day']} {year} {match['time'] or ''}".strip()
    if (dates := _parse_iso(texts)) is None:
        dates = join_stamps([parse_date(text, dayfirst=False) for text in texts])
    return dates, order


def _matches(pattern: re.Pattern[str], texts: list[str]) -> dict[int, re.Match[str]]:
    return {row: match for row, text in enumerate(texts) if (match := pattern.fullmatch(text))}


def _parse_iso(texts: list[str]) -> pd.DatetimeIndex | None:
    """All at once, which is many times faster. None unless all are ISO 8601."""
    if all(map(_ISO.fullmatch, texts)):
        try:  # not by to_datetime, which swaps the warning filters
            return pd.DatetimeIndex(np.array(texts, dtype=object))
        except ValueError:  # no such day, or in pandas 2 a year past 2262
            return None
    if not _ISO_WITH_OFFSET.fullmatch(texts[0]):
        return None
    found = _matches(_ISO_WITH_OFFSET, texts).values()
    local = _parse_iso([match[1] for match in found])
    if local is None or len(found) < len(texts):
        return None
    rows, distinct = pd.factorize(np.array([match[2] for match in found], dtype=object))
    offsets = [pd.Timestamp(f"2000-01-01 00:00 {each}").utcoffset() for each in distinct]
    return in_their_zone(local, pd.TimedeltaIndex(offsets).as_unit("s")[rows])
