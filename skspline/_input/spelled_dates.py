"""A column of dates as text."""

import re

import numpy as np
import pandas as pd

from .centuries import full_years
from .dates import parse_date
from .field_order import settle_order
from .zones import in_their_zone, join_stamps

_ISO = re.compile(r"\d{4}-\d\d(?:-\d\d(?:[ T][\d:.]+)?)?")
_ISO_WITH_OFFSET = re.compile(
    r"(\d{4}-\d\d-\d\d[ T]\d\d:[\d:.]+) ?(Z|UTC|[+-]\d\d(?::?\d\d)?)",
)
_TIME = r"(?P<time>(?:[ T].*)?)"
_ISO_AND_TIME = re.compile(r"\d{4}-\d\d-\d\d" + _TIME)
_THREE_NUMBERS = re.compile(r"(\d\d?)([/.\- ])\s*(\d\d?)\2\s*(\d{4}|\d\d?)" + _TIME)
# 15-Jan-95 and Jan 15, 95
_SHORT_YEAR = re.compile(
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
    if any(each.fullmatch(text) for each in (_ISO_AND_TIME, _THREE_NUMBERS, _SHORT_YEAR, _MARKED)):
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
    if found := _matches(_SHORT_YEAR, texts):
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
