"""Single dates, such as maturities, read without guessing between day-first and month-first."""

import re
import time
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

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
