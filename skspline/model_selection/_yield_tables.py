"""A table of dates by tenors, as central banks publish them, as the quotes of each day."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import name_rows, to_float
from .._containers.frames import check_table, column_names, to_pandas
from .._curves.yield_quotes import POSSIBLE_RATES, check_interest_rates, outside
from .._time.parsing.dates import to_days
from .._time.parsing.period_labels import is_label
from .._time.parsing.times import read_times
from .._typing import Array
from ..bonds._tenors import are_spelled, label_years, names_tenors, read_tenors

_NO_QUOTE = {"", ".", "-", "na", "n/a", "#n/a", "nd", "nc", "null"}
_MOST_TYPOS = 0.01  # a share of all yields. With more that are impossible, the unit is wrong.


def _dates_and_yields(frame: pd.DataFrame, by: str | None) -> tuple[pd.Index, pd.DataFrame]:
    """The dates are in the column `by`, in the one column that is not a tenor, or in the index."""
    others = [name for name in frame if np.isnan(label_years(name))]
    if by is not None and by not in frame and by != frame.index.name:
        raise ValueError(f"X has no column {by!r}, which by= names as that of the dates.")
    has_row_numbers = pd.api.types.is_numeric_dtype(frame.index)
    if by is None and has_row_numbers and others:
        by = next((name for name in others if "date" in str(name).lower()), others[0])
    if strays := [name for name in others if name != by]:
        raise ValueError(
            "Without y, X must be a table of dates by tenors, but these columns are not tenors: "
            f"{name_rows(np.ones(len(strays)), strays)}. Drop them, name them as in '3M' or "
            "'10Y', or pass y for a table with a row for each quote."
        )
    if by in frame:
        return pd.Index(frame[by]), frame.drop(columns=by)
    if has_row_numbers:
        raise ValueError("A table of yields needs its dates in its index, or in a column.")
    return frame.index, frame


def _are_periods(labels: pd.Index) -> bool:
    return all(isinstance(each, str) and is_label(each.strip()) for each in labels)


def _to_days(dates: pd.Index, name: str) -> np.ndarray:
    """Labels of periods that are no dates, such as Dec-99, stand for their first days."""
    try:
        return to_days(dates, name, is_series=True)
    except ValueError:
        if not _are_periods(dates):
            raise
        periods = read_times(dates, name).times
        if not isinstance(periods, pd.Index):  # years, which are read as numbers
            raise
        return to_days(periods, name)


def _read_days(dates: pd.Index) -> pd.DatetimeIndex:
    days = pd.DatetimeIndex(_to_days(dates, "X's date column"))
    if days.hasnans:
        raise ValueError(f"The date is missing (rows {name_rows(days.isna())}).")
    if days.has_duplicates:
        repeated = name_rows(days.duplicated(), days.date)
        raise ValueError(f"X has several rows for {repeated}. Keep one for each day.")
    return days


def _read_yields(column: pd.Series) -> Array:
    if not pd.api.types.is_numeric_dtype(column):
        column = column.astype(object)
        column = column.mask([str(cell).strip().lower() in _NO_QUOTE for cell in column])
    return to_float(column, f"X's column {column.name!r}")


def split_yield_table(X: Any, by: str | None) -> dict[pd.Timestamp, tuple[pd.DataFrame, Array]]:
    """X and y by date. Dates without any yield, such as holidays, are left out."""
    table = check_table(X)
    if not column_names(table):
        raise ValueError("Without y, X must be a frame of dates by tenors.")
    frame = to_pandas(table)
    # 1999M12 is a month, and no tenor.
    has_tenors_as_rows = are_spelled(frame.index) and not _are_periods(frame.index)
    dates, frame = _dates_and_yields(frame.T if has_tenors_as_rows else frame, by)
    days = _read_days(dates)
    years = read_tenors(frame.columns)
    if (repeated := pd.Index(years).duplicated(keep=False)).any():
        raise ValueError(
            f"X has several columns for one tenor: {name_rows(repeated, frame.columns)}. Keep "
            "those of one curve."
        )
    yields = np.array([_read_yields(column) for _, column in frame.items()]).T
    if np.isnan(yields).all():
        raise ValueError("X holds no yield: all its values are missing.")

    impossible = outside(yields, POSSIBLE_RATES)
    if impossible.sum() > _MOST_TYPOS * np.count_nonzero(~np.isnan(yields)):
        largest = np.nan_to_num(np.abs(yields)).argmax(axis=1)
        check_interest_rates(yields[np.arange(len(days)), largest], pd.Index(days.date))
    # Numbers keep the unit that their axis names.
    header = frame.columns.name if names_tenors(frame.columns.name) else "tenor"
    return {
        day: (pd.DataFrame({header: frame.columns, "settlement": day}), yields[row])
        for day, row in sorted(zip(days, range(len(days))))
        if not np.isnan(yields[row]).all()
    }
