"""One column of times, in any spelling or container, as numbers, dates, periods or durations.

`as_text` and `as_parts` go back: they write new times as the old ones were, such as "1990-Q1".
"""

import re
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple, TypeAlias

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from ..._checks import check_values, name_rows, to_float
from ..._typing import Array
from ..wall_time import EPOCH_YEAR
from .codes import decode, find_code
from .dates import is_date, read_dates, refusing_as_dates
from .period_labels import is_label, read_labels, refuse_mixed_frequencies

Times: TypeAlias = Array | pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex
TIME_INDEXES = (pd.DatetimeIndex, pd.PeriodIndex, pd.TimedeltaIndex)

_NUMBER = re.compile(r"-?(\d{1,7}|\d{9,})(\.\d*)?")  # eight digits are a date
_MONTH_DOT_YEAR = re.compile(r"(0[1-9]|1[0-2])\.(19|20)\d\d")
_OBJECTS_SAMPLED = 100

_PIECES = re.compile(r"(\d+|[^\W\d_]+)")  # numbers and words
_FORMATS = ("%Y", "%Y%m%d", "%m", "%d", "%H", "%M", "%S", "%y", "%b", "%B", "%j")
_ROMAN = {1: "I", 2: "II", 3: "III", 4: "IV"}


class Spelling(NamedTuple):
    """What a whole column settled, so that one later time can be read in the same way."""

    code: str | None = None  # of numbers: "years", or such as "YYYYMM"
    label: str | None = None  # the kind of label, such as "quarter"
    order: str | None = None  # of day, month and year: "dmy", or "dmy mdy" if both fit
    year: int | None = None  # the middle one, which gives two-digit years their century


class Reading(NamedTuple):
    """Times, and how they were spelled."""

    times: Times
    spelling: Spelling = Spelling()

    @property
    def is_calendar(self) -> bool:
        """Whether these are times beyond doubt, and not just numbers."""
        return self.spelling.code is not None or not isinstance(self.times, np.ndarray)

    def take(self, rows: Any) -> "Reading":
        return Reading(self.times[rows], self.spelling)


def looks_like_time(value: Any) -> bool:
    """Whether one label was meant as a time, even if its column can't be read."""
    if isinstance(value, bytes):
        value = value.decode("latin-1")
    if isinstance(value, str):
        text = value.strip()
        return bool(_NUMBER.fullmatch(text)) or is_label(text) or is_date(text)
    if isinstance(value, bool | np.bool_):
        return False
    kinds = (int, float, np.number, np.datetime64, np.timedelta64, pd.Period)
    return isinstance(value, kinds) or hasattr(value, "year") or hasattr(value, "total_seconds")


def read_times(values: Any, name: str, like: Spelling | None = None) -> Reading:
    """`like` is the spelling that was fitted, if these times come later."""
    if isinstance(values, Reading):
        return values
    if type(values) in TIME_INDEXES and len(values) and not values.hasnans:
        return Reading(values)
    title = getattr(values, "name", None)
    if isinstance(values, pd.RangeIndex) and title is None and like is None and len(values):
        numbers = values.to_numpy(float)
        if find_code(numbers, is_range=True) is None:
            return Reading(numbers)
    values = unwrap(values)
    if values.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, not of shape {values.shape}.")
    if values.dtype.kind in "fiub":
        return _from_numbers(to_float(values, name), name, title, like)

    _refuse_missing(np.asarray(pd.isna(values)), name)
    if isinstance(values.dtype, pd.PeriodDtype):
        return Reading(pd.PeriodIndex(values))
    if values.dtype.kind in "mM" and isinstance(values.dtype, np.dtype | pd.DatetimeTZDtype):
        kind = pd.DatetimeIndex if values.dtype.kind == "M" else pd.TimedeltaIndex
        return Reading(values if type(values) is kind else kind(values))
    if values.dtype.kind == "c":
        to_float(values, name)  # says why not
    objects = np.asarray(values, dtype=object)
    sample = objects[:: len(objects) // _OBJECTS_SAMPLED + 1]
    if not all(isinstance(each, Hashable) for each in sample):
        to_float(objects, name)  # says why they are no numbers either
    rows, distinct = pd.factorize(objects)
    if any(isinstance(each, str) and not each.strip() for each in distinct):
        _refuse_missing(np.array([not str(each).strip() for each in distinct])[rows], name)
    return _from_objects(distinct, name, title, like).take(rows)


def _refuse_missing(missing: np.ndarray, name: str) -> None:
    if missing.any() or not len(missing):
        raise ValueError(
            f"{name} is empty or has missing times (rows {name_rows(missing)}). "
            "Every row needs a time."
        )


def unwrap(values: Any) -> Any:
    """As an array, or a pandas column of one of pandas' own types."""
    if hasattr(values, "to_index") and getattr(values, "ndim", 1) == 1:  # xarray
        values = values.to_index()
    if isinstance(values, pd.api.extensions.ExtensionArray):
        values = pd.Series(values)
    if isinstance(values, pd.Series | pd.Index):
        if isinstance(values.dtype, pd.CategoricalDtype):
            return unwrap(pd.Series(np.asarray(values, dtype=object)).infer_objects())
        if isinstance(values.dtype, pd.ArrowDtype) and values.dtype.kind in "mM":
            import pyarrow  # pandas has this type only if it is installed

            return pyarrow.array(values.array).to_pandas()
        return values
    if isinstance(values, np.ndarray):
        return values.astype(str) if values.dtype.kind == "S" else values
    series = nw.from_native(values, series_only=True, pass_through=True)
    zone = getattr(series.dtype, "time_zone", None) if isinstance(series, nw.Series) else None
    array = np.asarray(values)
    return pd.DatetimeIndex(array).tz_localize("UTC").tz_convert(zone) if zone else array


def _from_numbers(numbers: Array, name: str, title: Any, like: Spelling | None) -> Reading:
    check_values(numbers, name, allow_nan=False)
    code = find_code(numbers, title) if like is None else like.code
    if code is None or code == "years":
        return Reading(numbers, Spelling(code))
    return Reading(decode(numbers, code, name), Spelling(code))


def _from_objects(distinct: np.ndarray, name: str, title: Any, like: Spelling | None) -> Reading:
    kind = pd.api.types.infer_dtype(distinct)
    if kind == "period":
        return Reading(pd.PeriodIndex(distinct))
    if kind in ("timedelta", "timedelta64"):
        return Reading(pd.TimedeltaIndex(distinct))
    if hasattr(distinct[0], "calendar") and hasattr(distinct[0], "dayofyr"):
        return Reading(_from_model_calendar(distinct))
    if kind == "bytes":
        distinct = np.array([each.decode("latin-1") for each in distinct], dtype=object)
    texts = [each.strip() for each in distinct if isinstance(each, str)]
    dated = any(hasattr(each, "year") or isinstance(each, np.datetime64) for each in distinct)
    if not dated and _spell_numbers(texts):
        return _from_numbers(to_float(distinct, name), name, title, like)
    with refusing_as_dates(name):
        if len(texts) == len(distinct):
            return _from_text(texts, name, like or Spelling())
        values = [each.strip() if isinstance(each, str) else each for each in distinct]
        return Reading(read_dates(values, name)[0])


def _spell_numbers(texts: list[str]) -> bool:
    are_months = bool(texts) and all(map(_MONTH_DOT_YEAR.fullmatch, texts))
    return all(map(_NUMBER.fullmatch, texts)) and not are_months


def _from_text(texts: list[str], name: str, like: Spelling) -> Reading:
    if labelled := read_labels(texts, like.label, like.year):
        times, kind = labelled
        code = "years" if isinstance(times, np.ndarray) else None
        return Reading(times, Spelling(code, label=kind, year=_middle_year(times)))
    try:
        dates, order = read_dates(texts, name, order=like.order, near=like.year)
    except ValueError:
        refuse_mixed_frequencies(texts)
        raise
    return Reading(dates, Spelling(order=order, year=_middle_year(dates)))


def _middle_year(times: Array | pd.DatetimeIndex | pd.PeriodIndex) -> int:
    if isinstance(times, np.ndarray):
        return int(times.min() + times.max()) // 2
    return (times.min().year + times.max().year) // 2


def _from_model_calendar(dates: np.ndarray) -> pd.PeriodIndex | pd.TimedeltaIndex:
    """cftime's dates, as climate models have them: months if they are, or else elapsed time."""
    months = np.array([12 * (date.year - EPOCH_YEAR) + date.month - 1 for date in dates])
    if len(np.unique(months)) == len(months):
        return pd.PeriodIndex.from_ordinals(months, freq="M")
    return pd.TimedeltaIndex(dates - dates.min())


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


def as_part(column: pd.Index, reading: Reading, new: pd.Index) -> pd.Index:
    """Like the texts of a part, such as the month, of the times that were read as `reading`."""
    spelled = _by_pattern(column.to_series(), reading, new)
    if spelled is None:
        raise ValueError(
            f"Later times can't be written in the column {column.name!r}. Make one column of "
            "dates, with pandas.to_datetime."
        )
    return spelled


def _by_pattern(column: pd.Series, reading: Reading, new: pd.Index) -> pd.Index | None:
    """Each piece of the texts is a field of their times that is not used yet, or is constant."""
    used: set[str] = set()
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
