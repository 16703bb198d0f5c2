"""Which way the series run. Where both ways are ordinary, a warning says so."""

import re
from typing import Any

import pandas as pd

from .._checks import check_choice
from .._time.parsing.times import TIME_INDEXES
from .._warnings import InputWarning, warn
from .fields import Field, Labels, are_numbers, counts_from_zero, words_of
from .indexes import read_index
from .part_roles import part_values, role_of_text
from .tables import Keys

_SHORTEST_SIGNAL = 6
_SHORTEST_SPECTRUM = 100  # columns: a frame this wide probably holds a signal in each row
_MOST_VARIABLES = 30  # columns with names of their own; more are as likely the bands of a spectrum
_TALL = 5  # rows for each column
# Any of these words in a name makes it that of a coordinate, as in "Wavelength (nm)".
_COORDINATES = re.compile(
    r"\b(wave ?(length|number)s?|wl|nm|lambda|shift|frequency|freq|hz|energy|ppm|2 ?theta|m/z|time"
    r"|depth|distance|wellenlänge|longueur|longitud)\b"
)


class AmbiguousAxis(ValueError):
    """`whittaker_smooth` asks for the axis, where `hp_filter` takes the rows' times."""


def find_axis(shape: tuple[int, ...], axis: Any, name: str, by_calendar: bool) -> int:
    """For data whose labels don't say. `by_calendar` is the HP filter's way: down the columns."""
    ndim = len(shape)
    if axis != "auto":
        options = ("auto", *range(ndim), *range(-ndim, 0))
        return int(check_choice(axis, f"axis (for {ndim}-D {name})", options)) % ndim
    if ndim > 2:
        raise ValueError(
            f"{name} has {ndim} dimensions, so axis='auto' is ambiguous. Pass the axis of time."
        )
    if ndim == 1 or shape[1] == 1 or by_calendar:
        return 0
    if shape[1] < _SHORTEST_SIGNAL:
        _ask(1, f"the rows of {name} have only {shape[1]} points")
    return 1


def _ask(axis: int, doubt: str) -> None:
    warn(
        InputWarning,
        f"axis='auto' smooths each {'row' if axis else 'column'}, but {doubt}. Pass axis=0 to "
        "smooth the columns, or axis=1 to smooth the rows.",
    )


def find_table_axis(
    values: pd.Series | pd.DataFrame, keys: Keys, axis: Any, name: str, by_calendar: bool
) -> tuple[int, Labels]:
    """The axis of time, and what its labels say. `values` has no column of keys."""
    rows = keys.labels
    is_plain = values.ndim == 1 or axis != "auto" or values.shape[1] == 1
    if is_plain and not find_axis(values.shape, axis, name, by_calendar):
        return 0, rows
    columns = read_index(values.columns, "The columns")
    has_keys = bool(keys.time or keys.ids)
    if is_plain or keys.axis == 1:
        if keys.is_told and keys.time and rows.is_certain:
            raise ValueError("time names the times of the rows, so the series run along axis=0.")
        found = 1
    elif keys.is_told and (has_keys or not are_numbers(values.columns)):
        found = 0
    elif keys.axis == 0 and not keys.is_told:
        found = _down_the_keys(values, keys, columns, name, by_calendar)
    else:
        found = (_hp_axis if by_calendar else _smoother_axis)(values, rows, columns, name)
    if found and not keys.is_told:
        _ask_about_odd_columns(values.columns, name)
    elif not found and keys.time and not keys.is_told:
        _ask_about_columns_of_parts(values.columns, name)
    return found, columns if found else rows


def _ask_about_odd_columns(columns: pd.Index, name: str) -> None:
    """For a column such as "protein" at either end of a spectrum's numbered ones."""
    if len(columns) < _SHORTEST_SIGNAL or columns.dtype.kind != "O" or columns.nlevels > 1:
        return
    odd = [each for each in (columns[0], columns[-1]) if not are_numbers(each)]
    if odd and are_numbers(columns[len(columns) // 2]):
        warn(
            InputWarning,
            f"{name}'s column {odd[0]!r} was smoothed as one more point of each row, although the "
            "others are numbered. Name the columns to smooth in value.",
        )


def _ask_about_columns_of_parts(columns: pd.Index, name: str) -> None:
    """For a row for each year or day, and a column for each of its months or hours."""
    if len(columns) >= 4 and columns.nlevels == 1 and (role := role_of_text(Field(columns[:4]))):
        warn(
            InputWarning,
            f"{name} has a column for each {'time of day' if role == 'clock' else role}, and each "
            "was taken as a series. Pass axis=0 if so. For one series, melt them into one column.",
        )


def _down_the_keys(
    values: pd.DataFrame, keys: Keys, columns: Labels, name: str, by_calendar: bool
) -> int:
    """Where the rows have a time. Each may still hold a spectrum, or a series of its own."""
    if columns.are_dated and values.shape[1] >= _SHORTEST_SIGNAL:
        if keys.ids or not values.index.is_unique or not values.index.is_monotonic_increasing:
            _ask(0, f"the names of {name}'s columns look like times too")
    elif not by_calendar and _are_bands(values.columns):
        _ask(0, f"the {values.shape[1]} columns of {name} may be the bands of a spectrum")
    return 0


def _are_bands(columns: pd.Index) -> bool:
    """Many, or numbered alike, such as 400, 410, ... or b1, b2, ..."""
    stems = {re.sub(r"[\d.]+", "", str(each), count=1) for each in columns}
    return len(columns) > _MOST_VARIABLES or len(columns) >= _SHORTEST_SIGNAL and len(stems) == 1


def _hp_axis(values: pd.DataFrame, rows: Labels, columns: Labels, name: str) -> int:
    width = values.shape[1]
    if rows.are_dated or not columns.are_dated:
        return 0
    if rows.ids is not None or width < _SHORTEST_SIGNAL:
        _ask(0, f"the {width} columns of {name} look like times")
        return 0
    if _may_be_steps(values.index):
        _ask(1, f"the rows of {name} may be steps in time too, such as the days of each year")
    return 1


def _may_be_steps(index: pd.Index) -> bool:
    """Whether row labels are numbers, months or times of day, and not the names of series."""
    if len(index) < _SHORTEST_SIGNAL or index.nlevels > 1:
        return len(index) >= _SHORTEST_SIGNAL and _may_be_steps(index.get_level_values(-1))
    field = Field(index, 0)
    if field.names_id:
        return False
    return index.dtype.kind in "iuf" or field.meaning is not None or part_values(field) is not None


def _smoother_axis(values: pd.DataFrame, rows: Labels, columns: Labels, name: str) -> int:
    n_rows, width = values.shape
    like_spectra = width >= _SHORTEST_SPECTRUM
    if rows.ids is not None and (not like_spectra if rows.are_dated else width < _SHORTEST_SIGNAL):
        if _are_bands(values.columns) or columns.are_dated:
            _ask(0, f"the {width} columns of {name} may be the bands of a spectrum, or times")
        return 0
    if rows.are_dated:
        if isinstance(values.index, TIME_INDEXES) or not like_spectra:
            raise AmbiguousAxis(
                f"{name} has a time index and several columns, so axis='auto' is ambiguous. "
                "Pass axis=0 to smooth each column over time, or axis=1 to smooth each row."
            )
        _ask(1, f"{name} has a time index")
    elif coordinate := _coordinate_down_the_rows(values):
        _ask(1, f"{coordinate} runs down the rows of {name}")
    elif columns.are_dated:
        if (
            n_rows > _TALL * width
            and _may_be_steps(values.index)
            and not counts_from_zero(values.index)
        ):
            _ask(1, f"the rows of {name} may be steps in time too, such as the days of each year")
    elif width < _SHORTEST_SIGNAL:
        _ask(1, f"the rows of {name} have only {width} points")
    elif not like_spectra and not are_numbers(values.columns[:1]):
        if n_rows > width * (_TALL if _are_bands(values.columns) else 1):
            _ask(1, f"{name} has {width} named columns, and far more rows")
        elif rows.guesses:
            _ask(1, f"{name} seems to have ids or times among its columns")
    return 1


def _coordinate_down_the_rows(values: pd.DataFrame) -> str | None:
    """An index or a first column of numbers that run one way, as a spectrum's wavelengths do."""
    if len(values) < _SHORTEST_SIGNAL or values.index.nlevels > 1:
        return None
    has_coordinate = are_numbers(values.columns[:1]) and not counts_from_zero(values.columns)
    for field in (Field(values.index, 0), Field(values.iloc[:, 0])):
        numbers = field.values
        if numbers.dtype.kind not in "iuf" or field.names_id:
            continue
        is_named = bool(_COORDINATES.search(words_of(field.name)))
        is_measured = field.level == 0 and not has_coordinate and numbers.dtype.kind == "f"
        runs_one_way = numbers.is_monotonic_increasing or numbers.is_monotonic_decreasing
        if (is_named or is_measured) and runs_one_way and numbers.is_unique:
            return str(field)
    return None
