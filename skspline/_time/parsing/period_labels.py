"""The labels that statistical agencies give to weeks, months, quarters, half-years and years."""

import re

import numpy as np
import pandas as pd

from ..._typing import Array, Index
from ..wall_time import dates_from_months, dates_from_weeks
from .dates import MONTH_NUMBERS, full_years

_NUMBERS = MONTH_NUMBERS | {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_MONTHS_IN = {"month": 1, "quarter": 3, "half-year": 6}
_FREQUENCIES = {"week": "W", "month": "M", "quarter": "Q"}

_YEAR = r"(?P<year>(?:1[5-9]|2[0-4])\d\d)"
_SHORT_YEAR = r"'?(?P<year>\d\d)"
_GAP = r"[ \-/:._,]*"
_SHORT_GAP = r"[ \-/]?"  # with more, such as in Q1_10, it is more often the name of a variable
_MONTH = rf"(?P<part>{'|'.join(MONTH_NUMBERS)})\.?"


def _either_order(marks: str, short_mark: str, number: str) -> list[str]:
    """Such as 1990-Q1, Q1 1990, 1990 1st quarter, 90Q1 and 1Q90."""
    part = rf"(?P<part>{number})"
    marked = rf"(?:{marks}) ?{part}"
    counted = rf"{part}(?:st|nd|rd|th|\.)? ?(?:{marks})"
    return [
        rf"(?P<year>\d{{4}})-?{short_mark}{part}",
        _YEAR + _GAP + marked,
        marked + _GAP + _YEAR,
        counted + _GAP + _YEAR,
        _YEAR + _GAP + counted,
        _SHORT_YEAR + _SHORT_GAP + short_mark + part,
        short_mark + part + r"[ \-/]" + _SHORT_YEAR,
        part + short_mark + _SHORT_GAP + _SHORT_YEAR,
    ]


# A new spelling of periods is one more pattern, which names a `year` and the `part` of it.
# Labels that fit several kinds have the first that makes sense of them all.
_SPELLINGS = {
    "quarter": [
        *_either_order("q|t|k|qtr|quarter", "q", "0?[1-4]"),
        _YEAR + _GAP + r"(?P<part>i{1,3}|iv)",
        _YEAR + r":(?P<part>0?[1-4])",
        _YEAR + r"[\-/](?P<part>[1-4])",
    ],
    "half-year": _either_order("s|h", "h", "0?[12]"),
    "week": [
        _YEAR + _GAP + r"(?:w|wk|week) ?(?P<part>\d\d?)",
        r"w(?P<part>\d\d?)[ \-/]" + _YEAR,
    ],
    "span of years": [
        r"(?:fy ?)?" + _YEAR + r" ?[/\-–] ?(?P<part>\d\d|\d{4})",
        r"(?:fy ?)?(?P<year>\d\d)/(?P<part>\d\d)",
    ],
    "month": [
        _YEAR + _GAP + r"m(?P<part>\d\d?)",
        _YEAR + r":(?P<part>\d\d?)",
        _YEAR + r"年(?P<part>\d\d?)月",
        _YEAR + _MONTH,
        r"m?(?P<part>\d\d?)[ \-/.]" + _YEAR,
        r"(?P<part>0[1-9]|1[0-2])/(?P<year>\d\d)",
        _MONTH + _SHORT_GAP + _SHORT_YEAR,
        r"(?P<year>\d\d?)[ \-/]" + _MONTH,
    ],
    "year": [
        r"(?:fy|cy|yr?|x) ?" + _YEAR,
        r"fy ?" + _SHORT_YEAR,
        _YEAR + r"(?:-?a1?|年| \[yr\d{4}\])",
    ],
}
_PATTERNS = {
    kind: [re.compile(spelling, re.IGNORECASE) for spelling in spellings]
    for kind, spellings in _SPELLINGS.items()
}


def _match(text: str, kind: str) -> re.Match[str] | None:
    for pattern in _PATTERNS[kind]:
        if match := pattern.fullmatch(text):
            return match
    return None


def is_label(text: str) -> bool:
    return any(_match(text, kind) for kind in _PATTERNS)


def read_labels(
    texts: list[str], fitted: str | None, near: int | None
) -> tuple[pd.Index | Array, str] | None:
    """The times and the kind of their labels; None unless all are of one kind.

    The times are periods, the first days of half-years, or the numbers of whole years.
    `near` is the middle year of the times that were fitted, if any were, and `fitted` their kind.
    """
    for kind in sorted(_PATTERNS, key=lambda kind: kind != fitted):
        fields = _fields(texts, kind)
        if fields is None:
            continue
        written_year, part = fields
        is_settled = kind == fitted
        if kind == "span of years" and not _are_spans(written_year, part, is_settled):
            continue
        if kind == "quarter" and not is_settled and _are_early_months(texts, written_year):
            continue
        if kind == "month" and not is_settled:
            _refuse_days_without_a_year(texts, written_year, part)
        year = full_years(written_year, near)
        if kind in ("year", "span of years"):
            return year.astype(float), kind
        return _periods(kind, year, part, texts), kind
    return None


def refuse_mixed_frequencies(texts: list[str]) -> None:
    """For texts that can't be read. Agencies often put years, quarters and months in one file."""
    for kind in ("quarter", "half-year", "week", "month"):
        label = next((text for text in texts if _match(text, kind)), None)
        other = next((text for text in texts if not _match(text, kind)), None)
        if label and other:
            raise ValueError(
                f"they mix {kind}s, such as {label!r}, with other labels, such as {other!r}, and "
                "must all be of one frequency"
            )


def _fields(texts: list[str], kind: str) -> tuple[Index, Index] | None:
    """The year as it is written, and the number of its part; None unless all are of this kind."""
    years, parts = [], []
    for text in texts:
        if (match := _match(text, kind)) is None:
            return None
        years.append(int(match["year"]))
        part = match.groupdict().get("part", "1").lower()
        parts.append(_NUMBERS.get(part) or int(part))
    return np.array(years), np.array(parts)


def _are_spans(first: Index, last: Index, is_settled: bool) -> bool:
    """2010-11 may as well be a month, but not 2010-11 and 2011-12 together."""
    lengths = (last - first) % 100
    if (lengths != lengths[0]).any() or not lengths[0]:
        return False
    could_be_months = (last <= 12).all() or ((first >= 1) & (first <= 12)).all()
    fewest = 2 if lengths[0] == 1 else 3
    return is_settled or not could_be_months or len(first) >= fewest


def _are_early_months(texts: list[str], year: Index) -> bool:
    """1990:01 to 1990:04 are months, until a new year follows them."""
    return ":0" in texts[0] and bool(np.ptp(year) == 0)


def _refuse_days_without_a_year(texts: list[str], number: Index, month: Index) -> None:
    """A spreadsheet writes both January 2015 and the 15th of January as 15-Jan."""
    if number.min() < 1 or number.max() > 31:
        return
    same_month = np.diff(month) == 0
    next_day = np.abs(np.diff(number)) > 0
    runs_through_months = np.count_nonzero(same_month & next_day) > len(month) / 2
    if runs_through_months and np.ptp(month) > 0:
        raise ValueError(f"they seem to be days without a year, such as {texts[0]!r}")


def _periods(kind: str, year: Index, part: Index, texts: list[str]) -> pd.Index:
    if kind == "week":
        days, exist = dates_from_weeks(year, part)
    else:
        days, exist = dates_from_months(year, (part - 1) * _MONTHS_IN[kind] + 1)
    if not exist.all():
        what = "ISO week" if kind == "week" else kind
        raise ValueError(f"{texts[exist.argmin()]!r} is no {what}")
    starts = pd.DatetimeIndex(days.astype("M8[s]"))
    return starts.to_period(_FREQUENCIES[kind]) if kind in _FREQUENCIES else starts
