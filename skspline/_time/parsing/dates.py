"""The one parser of dates as text, for the times of a series and the dates of bonds alike.

A text in one of the `_SPELLINGS` is rewritten as ISO 8601, which pandas reads for a whole column
at once. What a text leaves open is settled by the others of its column:

- The century. Two-digit years take the centuries that keep them together and end by 2050, unless
  other dates place them: those that were fitted, or a bond's settlement and maturity.
- The order of three numbers. It is the one in which every date exists. Of several, a series takes
  the one that makes its rows regular. Bonds keep no calendar, so for them that is an error,
  or a warning if the only rival puts the year first.
"""

import re
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Index
from ..._warnings import InputWarning, warn
from ..calendars.detection import detect_calendar
from ..grids import find_grid, snap, sorted_distinct
from ..wall_time import (
    dates_from_months,
    day_of_month,
    in_their_zone,
    join_stamps,
    period_starts,
    year_and_month,
)

_TIME = r"(?:[ T:](?P<time>.*))?"
_THREE_NUMBERS = r"(?P<%s>\d\d?)([/.\- ])\s*(?P<%s>\d\d?)\2\s*(?P<year>\d{4}|\d\d?)" + _TIME
_DAY_FIRST = re.compile(_THREE_NUMBERS % ("day", "month"))
_MONTH_FIRST = re.compile(_THREE_NUMBERS % ("month", "day"))
# In "Jan 15 10:30 1995", the 10 is no year.
_THEN_YEAR = r"[ \-/.,]*'?(?P<year>\d{4}|\d\d(?!(?::| [AP]M).* \d{4}$))"
# Each names a `year`, a `month` and a `day`. A new spelling of dates is one more row.
_SPELLINGS = [
    re.compile(spelling + _TIME)
    for spelling in (
        # 15-Jan-95
        r"(?P<day>\d\d?)[ \-/.]*(?P<month>[A-Za-z]{3,9})" + _THEN_YEAR,
        # Jan 15, 1995
        r"(?P<month>[A-Za-z]{3,9})[ .\-]+(?P<day>\d\d?)(?=[, \-])" + _THEN_YEAR,
        # Eurostat's 2020M01D15, R's X2020.01.15 and 2020年1月15日
        r"X?(?P<year>\d{4})[M.年](?P<month>\d\d?)[D.月](?P<day>\d\d?)日?",
    )
]
_MONTHS = "january february march april may june july august september october november december"
MONTH_NUMBERS = {"sept": 9} | {
    name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, None)
}

_ISO = re.compile(r"\d{4}-\d\d(?:-\d\d(?:[ T][\d:.]+)?)?")
_ISO_WITH_OFFSET = re.compile(r"(\d{4}-\d\d-\d\d[ T]\d\d:[\d:.]+) ?(Z|UTC|[+-]\d\d(?::?\d\d)?)")
_ISO_AND_TIME = re.compile(r"\d{4}-\d\d-\d\d" + _TIME)
_LETTER_AND_NUMBER = re.compile(r"[A-Za-z]\d+|\d+[A-Za-z]")  # pandas takes T1000 for a year


def read_dates(
    values: list[Any],
    name: str,
    *,
    dayfirst: bool | None = None,
    order: str | None = None,
    near: int | None = None,
) -> tuple[pd.DatetimeIndex, str | None]:
    """Distinct texts or dates, in the order of their rows, and the order of the texts' numbers.

    Without `dayfirst` they are a series. `order` and the year `near` are those of the dates that
    were fitted, if any were.
    """
    texts = [each for each in values if isinstance(each, str)]
    if len(texts) < len(values):
        if any(issubclass(kind, int | float) for kind in set(map(type, values))):
            raise ValueError("it has plain numbers among them")
        parsed = iter(read_dates(texts, name, dayfirst=dayfirst, near=near)[0] if texts else ())
        stamps = [next(parsed) if isinstance(each, str) else each for each in values]
        return join_stamps(stamps), None
    if (dates := _parse_iso(texts)) is not None:
        return dates, None

    if dayfirst is None and (found := _matches(_DAY_FIRST, texts)):
        fields = np.array([match.group("day", "month", "year") for match in found.values()])
        example = texts[next(iter(found))]
        days, order = _settle_order(fields.astype(np.intp).T, example, name, order, near)
        for (row, match), day in zip(found.items(), days.astype(str).tolist()):
            texts[row] = f"{day} {match['time'] or ''}".strip()
    texts = _as_iso(texts, bool(dayfirst), near)
    if (dates := _parse_iso(texts)) is None:
        dates = join_stamps([_parse_alone(text) for text in texts])
    return dates, order


def parse_date(text: str, dayfirst: bool) -> pd.Timestamp:
    """A column of one date, without the cost of an index."""
    return _parse_alone(*_as_iso([text], dayfirst, None))


def is_date(text: str) -> bool:
    """Whether it was meant as one, even if there is no such day, or no such name of a month."""
    if _LETTER_AND_NUMBER.fullmatch(text):
        return False
    match = _match(text, dayfirst=False)
    if _ISO_AND_TIME.fullmatch(text) or match and (match["month"].isdigit() or _is_short(match)):
        return True
    try:
        parse_date(text, dayfirst=False)
    except (ValueError, OverflowError):
        return False
    return True


@contextmanager
def refusing_as_dates(name: str) -> Iterator[None]:
    """Say which column has the fault that the parser finds, and how to mend it."""
    try:
        yield
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(
            f"{name} can't be read as dates: {error}. Convert it with pandas.to_datetime."
        ) from error


# The days of bonds and curves.

# In years. A maturity that would be further off is taken to have passed up to 20 years ago: lists
# keep their matured bonds, and only century bonds run longer than Austria's 70 years.
_LONGEST_TERM = 79
_ZONE_AT_THE_END = re.compile(
    r"(?<=\d:\d\d)(?::\d\d)?(?:\.\d+)?(?: ?(?:[A-Z]{1,5}\b|[+-]\d[\d:]*|\(\w+\)))+$"
)


def to_days(
    values: pd.Series | pd.Index,
    name: str,
    *,
    dayfirst: bool | None = None,
    after: Any = None,
    before: Any = None,
    together: bool = False,
    is_series: bool = False,
) -> np.ndarray:
    """Local calendar days as datetime64[D], with NaT for those that are missing.

    A two-digit year lies `after` its row's settlement, or `before` its row's maturity, if one is
    given. Payments may be long past, so they stay `together` and only the last lies after it.
    The dates of a series can show by their calendar that the year comes first.
    """
    if isinstance(values.dtype, pd.PeriodDtype):
        values = period_starts(pd.PeriodIndex(values))
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        values = pd.DatetimeIndex(values).tz_localize(None)
    if isinstance(values.dtype, np.dtype) and values.dtype.kind == "M":
        return values.to_numpy().astype("M8[D]")
    rows, distinct = pd.factorize(values)
    local = np.frompyfunc(_local_date, 1, 1)(np.asarray(distinct, dtype=object))
    if dayfirst is None:
        texts = [each for each in local if isinstance(each, str)]
        if is_series and _is_year_first_series(texts):
            local = np.frompyfunc(_with_year_last, 1, 1)(local)
            dayfirst = True
        else:
            dayfirst = day_comes_first(texts, name, "Convert them with pandas.to_datetime.")
            if _could_be_year_first(texts, dayfirst, after, together, is_series):
                _warn_of_year_first(name, _first_numeric(texts), "dmy" if dayfirst else "mdy")
    is_placed = after is not None or before is not None
    near = _LATEST_YEAR if is_placed and not together else None  # any century will do for now
    is_given = pd.notna(local)
    with refusing_as_dates(name):
        dates, _ = read_dates(local[is_given].tolist(), name, dayfirst=dayfirst, near=near)
    days = np.full(len(local) + 1, "NaT", "M8[D]")  # a missing value has the row -1
    days[:-1][is_given] = dates.tz_localize(None).to_numpy()
    days = days[rows]
    if not is_placed:
        return days
    is_short = [isinstance(each, str) and _is_short(_match(each, dayfirst)) for each in local]
    if not any(is_short):
        return days

    limit = np.asarray(before if after is None else after, "M8[D]")
    moves = np.append(is_short, False)[rows] & ~np.isnat(limit)
    latest = year_and_month(np.broadcast_to(limit, days.shape)[moves])[0]
    latest += 0 if after is None else _LONGEST_TERM
    year, month = year_and_month(days[moves])
    year += (latest - (year.max(initial=0) if together else year)) // 100 * 100
    moved, exist = dates_from_months(year, month, day_of_month(days[moves]) + 1)
    days[moves] = np.where(exist, moved, days[moves])  # 29 February 00 can only be of 2000
    return days


def _local_date(value: Any) -> Any:
    """None for a blank. Only the local day will be used, so even a zone such as EST is dropped."""
    if isinstance(value, str):
        text = value.strip()
        return _ZONE_AT_THE_END.sub("", text) if ":" in text else text or None
    if isinstance(value, pd.Period):
        return value.start_time
    return value.replace(tzinfo=None) if getattr(value, "tzinfo", None) else value


# The century.

_LATEST_YEAR = 2050  # so that a series may end as early as 1951, or hold projections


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


def _is_short(match: re.Match[str] | None) -> bool:
    return match is not None and len(match["year"]) <= 2


# The order of day, month and year.

_ORDERS = {"dmy": "day-first", "mdy": "month-first", "ymd": "year-first"}
_REGULAR = 0.4  # the least share of its grid that a regular reading fills
_FEWEST_TO_TELL = 10  # fewer dates may fall on a calendar by chance, when read year-first


def day_comes_first(texts: Iterable[str], name: str, mend: str) -> bool:
    """The order that all numeric dates among `texts` share. Raise if they don't settle it."""
    found = [match for text in texts if (match := _DAY_FIRST.fullmatch(text))]
    day_first = next((match[0] for match in found if int(match["day"]) > 12), None)
    month_first = next((match[0] for match in found if int(match["month"]) > 12), None)
    if day_first and month_first:
        raise ValueError(
            f"{name} mixes day-first ({day_first}) and month-first ({month_first}) dates. {mend}"
        )
    unclear = next((match[0] for match in found if int(match["day"]) != int(match["month"])), None)
    if unclear and not (day_first or month_first):
        raise ValueError(
            f"{name} has ambiguous dates: {unclear} could be day-first or month-first. {mend}"
        )
    return bool(day_first)


def check_year_comes_last(texts: Iterable[str], name: str, dayfirst: bool, mend: str) -> None:
    """Warn if the numeric dates among `texts`, which keep no calendar, could be year-first."""
    texts = sorted(texts)
    if _could_be_year_first(texts, dayfirst):
        _warn_of_year_first(name, _first_numeric(texts), "dmy" if dayfirst else "mdy", mend)


def _warn_of_year_first(
    name: str,
    example: str,
    order: str,
    mend: str = "Convert them with pandas.to_datetime and a format.",
) -> None:
    warn(
        InputWarning,
        f"The dates of {name}, such as {example}, were read {_ORDERS[order]}, but could be "
        f"year-first. {mend}",
    )


def _first_numeric(texts: list[str]) -> str:
    return next(filter(_DAY_FIRST.fullmatch, texts))


def _with_year_last(value: Any) -> Any:
    match = _DAY_FIRST.fullmatch(value) if isinstance(value, str) else None
    return f"{match['year']}-{match['month']}-{match['day']}" if match else value


def _readings(fields: Index, near: int | None) -> dict[str, np.ndarray]:
    return {order: days for order in _ORDERS if (days := _days(fields, order, near)) is not None}


def _rivals_of_year_first(texts: list[str], near: int | None) -> dict[str, np.ndarray]:
    """All readings of the numeric dates, if year-first is among them."""
    found = _matches(_DAY_FIRST, texts).values()
    if not found or not all(map(_is_short, found)):
        return {}
    fields = np.array([match.group("day", "month", "year") for match in found])
    readings = _readings(fields.astype(np.intp).T, near)
    return readings if "ymd" in readings else {}


def _is_year_first_series(texts: list[str]) -> bool:
    readings = _rivals_of_year_first(texts, None)
    if len(readings.get("ymd", ())) < _FEWEST_TO_TELL:
        return False
    return _likeliest(readings) == ["ymd"] and _is_regular(readings["ymd"])


def _could_be_year_first(
    texts: list[str],
    dayfirst: bool,
    after: Any = None,
    together: bool = False,
    is_series: bool = False,
) -> bool:
    """Whether that gives other days, which neither a calendar nor a settlement speaks against."""
    settled = np.asarray([] if after is None else after, "M8[D]").ravel()
    settled = settled[~np.isnat(settled)]
    near = int(year_and_month(settled)[0].min()) if len(settled) else None
    readings = _rivals_of_year_first(texts, near)
    order = "dmy" if dayfirst else "mdy"
    if order not in readings or _agree(readings, [order, "ymd"]):
        return False
    if is_series:
        return "ymd" in _likeliest(readings)
    if not len(settled):
        return True
    # A list may keep some bonds that have matured, and a bond all its payments but the last.
    is_past = readings["ymd"] < settled.min()
    return not (is_past.all() if together else is_past.mean() > 0.5)


def _settle_order(
    fields: Index, example: str, name: str, fitted: str | None, near: int | None
) -> tuple[np.ndarray, str]:
    """The days that the three rows of `fields` make, and the orders that give those days.

    `fitted` and `near` are the orders and the middle year of the dates that were fitted.
    """
    readings = _readings(fields, near)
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
        _warn_of_year_first(name, example, orders[0])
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
    calendar = detect_calendar(pd.DatetimeIndex(local))
    readings = snap(calendar.clock.read(local), calendar.slack)
    grid = find_grid(readings, with_strays=True)
    n_steps = np.ptp(readings) / grid.step + 1
    return grid.is_kept and bool(len(local) >= _REGULAR * n_steps)


# From text to stamps.

_YEAR_FIRST = re.compile(r"\d{4}([/.\-]\d{1,2}){0,2}([ T].*)?|\d{8}")
_QUARTER = re.compile(r"(\d{4})-?Q([1-4])|([1-4])Q-?(\d{4})", re.IGNORECASE)
# Once it has the hour, pandas takes any short word in capitals for the name of a time zone.
_CAPITALS = re.compile(r"(?<![A-Za-z])(?!T\d)[A-Z]{1,5}(?![A-Za-z])")
_BESIDE_AN_OFFSET = re.compile(r" ?[+-]\d|\)")  # what follows CET in CET+1 and in +0100 (CET)
_TIME_AND_ZONE = re.compile(r".*:\d\d(?:\.\d+)?(?: ?[AP]M)? ?(?![AP]M|UTC|GMT)([A-Z]{2,5})")


def _match(text: str, dayfirst: bool) -> re.Match[str] | None:
    for spelling in (_DAY_FIRST if dayfirst else _MONTH_FIRST, *_SPELLINGS):
        if match := spelling.fullmatch(text):
            return match
    return None


def _as_iso(texts: list[str], dayfirst: bool, near: int | None) -> list[str]:
    """Those that have a known spelling are rewritten, and the others left as they are."""
    found = {row: match for row, text in enumerate(texts) if (match := _match(text, dayfirst))}
    if not found:
        return texts
    years = full_years(np.array([int(match["year"]) for match in found.values()]), near)
    texts = list(texts)
    for (row, match), year in zip(found.items(), years.tolist()):
        month, day, clock = match.group("month", "day", "time")
        if number := month if month.isdigit() else MONTH_NUMBERS.get(month.lower()):
            texts[row] = f"{year}-{number:0>2}-{day:0>2} {clock or ''}".strip()
    return texts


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


def _parse_alone(text: str) -> pd.Timestamp:
    """Whatever pandas reads without a guess at the century or the order.

    A zone such as EST is refused. pandas 3 does that too, but pandas 2 would drop it and warn.
    """
    if match := _QUARTER.fullmatch(text):  # which pandas will cease to read as a date
        text = f"{match[1] or match[4]}-{3 * int(match[2] or match[3]) - 2:02}-01"
    elif not (
        _YEAR_FIRST.fullmatch(text) or re.search(r"\d{4}", text) and re.search("[A-Za-z]", text)
    ):
        raise ValueError(f"{text!r} is not a date")
    try:
        return pd.Timestamp(_CAPITALS.sub(_hide_zone, text))
    except ValueError:
        if match := _TIME_AND_ZONE.fullmatch(text):
            raise ValueError(f"{text!r} has the unrecognized time zone {match[1]!r}") from None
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
