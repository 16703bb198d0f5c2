"""New times in the spelling of old ones, such as "1990-Q1" or "15/01/2020"."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from .times import Reading, read_times

_PIECES = re.compile(r"(\d+|[^\W\d_]+)")  # numbers and words
_FORMATS = ("%Y", "%Y%m%d", "%m", "%d", "%H", "%M", "%S", "%y", "%b", "%B", "%j")
_ROMAN = {1: "I", 2: "II", 3: "III", 4: "IV"}


def as_text(column: pd.Series, reading: Reading, new: pd.Index) -> pd.Index:
    """Like the texts in a column, which were read as `reading`.

    They are left as times if the column holds no text, or has no pattern that would read back.
    """
    if not all(isinstance(each, str) for each in column):
        return new
    are_numbers = new.dtype.kind in "fiu" and reading.spelling.label is None
    spelled = new.astype(str) if are_numbers else _by_pattern(column, reading, new)
    if spelled is None:
        return new
    try:
        again = read_times(spelled, "", reading.spelling).times
    except ValueError:
        return new
    return spelled if np.all(again == read_times(new, "", reading.spelling).times) else new


def as_parts(columns: pd.DataFrame, reading: Reading, new: pd.Index) -> list[pd.Index]:
    """Like the columns of a year and its parts, which were read as `reading`."""
    parts = []
    used: set[str] = set()
    for name, column in columns.items():
        are_numbers = column.dtype.kind in "fiu"
        spelled = _by_pattern(column.astype(int) if are_numbers else column, reading, new, used)
        if spelled is None:
            raise ValueError(
                f"Later times can't be written in the column {name!r}. Make one column of dates "
                f"of {list(columns)}, with pandas.to_datetime."
            )
        parts.append(spelled.astype(int) if are_numbers else spelled)
    return parts


def _by_pattern(
    column: pd.Series, reading: Reading, new: pd.Index, used: set[str] | None = None
) -> pd.Index | None:
    """Each piece of the texts is a field of their times that is not `used` yet, or is constant."""
    used = set() if used is None else used
    rows = [_PIECES.split(str(each).strip()) for each in column]
    if len(set(map(len, rows))) > 1:
        return None
    n_old = len(rows)
    fields = list(_fields(pd.Index(reading.times).append(new)))
    pieces = []
    for old in map(list, zip(*rows)):
        for name, texts in fields:
            if name not in used and texts[:n_old] == old:
                used.add(name)
                pieces.append(texts[n_old:])
                break
        else:
            if len(set(old)) > 1:
                return None
            pieces.append(old[:1] * len(new))
    return pd.Index(list(map("".join, zip(*pieces))))


def _fields(times: pd.Index) -> Iterator[tuple[str, list[str]]]:
    """Each field's name with each way to write it, the likeliest first."""
    if times.dtype.kind in "fiu":  # years, or spans of them such as 2010/11
        for name, years in (("year", times.astype(int)), ("next year", times.astype(int) + 1)):
            yield name, [str(year) for year in years]
            yield name, [f"{year % 100:02}" for year in years]
        return
    frequency = times.freqstr[0] if isinstance(times, pd.PeriodIndex) else None
    dates = times if frequency is None else times.to_timestamp()
    if not isinstance(dates, pd.DatetimeIndex):
        return
    if frequency == "W":
        weeks = dates.isocalendar()
        yield from _ways_to_write("%Y", [str(year) for year in weeks["year"]])
        yield from _ways_to_write("week", [f"{week:02}" for week in weeks["week"]])
    if frequency == "Q":
        yield from _ways_to_write("quarter", [f"{quarter:02}" for quarter in dates.quarter])
        yield from _ways_to_write("quarter", [_ROMAN[quarter] for quarter in dates.quarter])
    for pattern in _FORMATS:
        yield from _ways_to_write(pattern, dates.strftime(pattern).tolist())
    yield "half-year", [str((quarter + 1) // 2) for quarter in dates.quarter]


def _ways_to_write(name: str, texts: list[str]) -> Iterator[tuple[str, list[str]]]:
    yield name, texts
    if texts[0].isdigit():
        yield name, [str(int(each)) for each in texts]
    else:
        yield name, [each.upper() for each in texts]
        yield name, [each.lower() for each in texts]
