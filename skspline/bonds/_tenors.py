"""Tenors as years, from numbers or from labels such as "3M", "10 Yr" and "SVENY05"."""

import re
from datetime import timedelta
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from .._checks import name_rows, to_float
from .._typing import Array
from .._warnings import InputWarning, warn
from ._schedules import MAX_YEARS

OVERNIGHT = 1 / 365

_UNITS = {  # in years
    **dict.fromkeys(["d", "day", "days"], OVERNIGHT),
    **dict.fromkeys(["w", "wk", "wks", "week", "weeks"], 7 * OVERNIGHT),
    **dict.fromkeys(["m", "mo", "mos", "mth", "mths", "month", "months"], 1 / 12),
    **dict.fromkeys(["y", "yr", "yrs", "year", "years", "年"], 1.0),
}
_DAYS_BY_NAME = {"on": 1, "o/n": 1, "overnight": 1, "tn": 2, "t/n": 2, "sn": 3, "s/n": 3}
_UNIT = "|".join(_UNITS)
_NUMBER = r"\d*[.,]\d+|\d+"
_LENGTH = re.compile(rf"({_NUMBER})[\s_-]*({_UNIT})(?![a-z])")
_UNIT_FIRST = re.compile(rf"({_UNIT})[\s_]*({_NUMBER})")
# Series whose codes end in a number, and how many of those make a year.
_CODES = {
    re.compile(r"(?:dgs|wgs|gs|dfii|fii|dswp|threefy)(\d+)"): 1,  # FRED
    re.compile(r"(?:sven|tips)p?y(\d+)"): 1,  # the Federal Reserve Board
    re.compile(r"zc(\d{3,4})yr"): 100,  # the Bank of Canada
    re.compile(r"bc_1_(5)month"): 40,  # the US Treasury's 1.5 months
}
_TENOR_WORDS = {"tenor", "tenors", "term", "maturity", "maturities", "ttm"}
_LONGEST_ISSUED = 100  # years


def _number(text: str) -> float:
    return float(text.replace(",", "."))


@lru_cache(maxsize=4096)
def spelled_years(label: str) -> float:
    """The years in a label that has a unit or is a known code. NaN for any other text."""
    text = label.strip().lower()
    if text in _DAYS_BY_NAME:
        return _DAYS_BY_NAME[text] * OVERNIGHT
    for code, per_year in _CODES.items():
        if match := code.fullmatch(text):
            return int(match[1]) / per_year
    if match := _UNIT_FIRST.fullmatch(text):
        return _number(match[2]) * _UNITS[match[1]]
    parts = _LENGTH.findall(text)
    units = [_UNITS[unit] for _, unit in parts]
    # "1Y6M" is a sum, but "5Y5Y" and "3M10Y" are forward rates, and "1-3Y" is a range.
    is_sum = all(longer > shorter for longer, shorter in zip(units, units[1:]))
    if not parts or not is_sum or re.search(r"\d\s*[-/x]\s*\d|^-", text):
        return np.nan
    return sum(_number(count) * _UNITS[unit] for count, unit in parts)


def label_years(label: Any, unit: float = 1.0) -> float:
    """The years in any one tenor, or NaN. A bare number counts in `unit`."""
    if isinstance(label, timedelta | np.timedelta64):
        return pd.Timedelta(label) / pd.Timedelta(days=365)
    if isinstance(label, str):
        is_bare = re.fullmatch(_NUMBER, label.strip())
        return _number(label) * unit if is_bare else spelled_years(label)
    is_number = pd.api.types.is_number(label) and not pd.api.types.is_bool(label)
    return float(label) * unit if is_number else np.nan


def are_spelled(labels: Any) -> bool:
    """Whether all are text that names a tenor with its unit."""
    return len(labels) > 0 and all(
        isinstance(label, str) and not np.isnan(spelled_years(label)) for label in labels
    )


def _words(header: Any) -> list[str]:
    return re.findall("[a-z]+", header.lower()) if isinstance(header, str) else []


def _unit_in(header: Any) -> float | None:
    """Of a column such as "months" or "maturity (days)". Single letters are too vague."""
    plurals = (word for word in _words(header) if word in _UNITS and word.endswith("s"))
    return next((_UNITS[word] for word in plurals), None)


def names_tenors(header: Any) -> bool:
    return bool(_TENOR_WORDS.intersection(_words(header))) or _unit_in(header) is not None


def read_tenors(labels: pd.Series | pd.Index) -> Array:
    """Years. Numbers are years, unless the name of `labels` has another unit."""
    unit = _unit_in(labels.name) or 1.0
    if pd.api.types.is_numeric_dtype(labels):
        years = to_float(labels, "X") * unit
    else:
        years = np.array([label_years(label, unit) for label in labels])
    if (unread := ~(years >= 0)).any():
        raise ValueError(
            f"X has values that are not tenors: {name_rows(unread, list(labels))}. Give years "
            "from 0 up, text such as '3M' and '10Y', or dates in columns settlement and maturity."
        )
    if (too_long := years > MAX_YEARS).any():
        raise ValueError(
            f"X has tenors of more than {MAX_YEARS} years: {name_rows(too_long, list(labels))}. "
            "Numbers are years: divide months by 12 and days by 365, or write them as '360M'."
        )
    return years


def warn_of_months(labels: pd.Series | pd.Index, years: Array) -> None:
    """Warn of bare whole numbers that run on in quarters and years, as 3, 6, 12, 24, 60 do."""
    if _unit_in(labels.name) or are_spelled(labels) or (years != years.round()).any():
        return
    in_quarters = (years[years > 12] % 3 == 0).all() and np.isin([24, 36], years).any()
    if years.max() > _LONGEST_ISSUED or (in_quarters and years.max() >= 36):
        warn(
            InputWarning,
            f"The tenors, up to {years.max():g}, look like months but were read as years. Divide "
            f"them by 12, or write their unit, as in '{years.max():g}M'.",
            topic="months",
        )
