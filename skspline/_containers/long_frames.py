"""A frame of many series as columns of ids, times and values, and the way back to its library."""

import re
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from .._time.parsing.codes import names_years
from .._typing import Array, Index
from .frames import as_pandas
from .indexes import names_part_of_year, read_index
from .tables import KeyColumns, names_time

_ID_NAME = re.compile(r"(.*[ _])?id|series", re.IGNORECASE)
_VALUE_NAME = re.compile(r"y|value|obs_value|target", re.IGNORECASE)
# Of the columns that a wide frame, or an index without a name, lacks.
_SERIES, _TIME, _VALUE = "series", "time", "__value__"


class LongFrame(NamedTuple):
    """`table` is pandas', and `source` has the same rows in the library that they came in."""

    source: Any
    table: pd.DataFrame
    ids: list[Any]
    time: list[Any]  # one column, or a year and its parts
    value: Any
    in_index: list[Any]  # the columns that were levels of a pandas index
    future: pd.DataFrame | None  # the ids, the time and then the covariates

    @classmethod
    def read(cls, data: Any, ids: Any, time: Any, value: Any, future: Any) -> "LongFrame":
        """Columns that are not named are found."""
        table, in_index = _flat(data, "data")
        source = table if isinstance(data, pd.DataFrame) else data
        ids = _named(ids, "id", table)
        time = _named(time, "time", table)
        values = _named(value, "value", table)
        ahead = None if future is None else _flat(future, "future")[0]

        keys = None if time and ids is not None else _find_keys(table, values)
        if keys is not None and keys.axis == 1 and not time and not values:
            source, ids = _from_row_per_series(source, keys.names, ids)
            table, time, values = _flat(source, "data")[0], [_TIME], [_VALUE]
        found = [] if keys is None or keys.axis == 1 else list(keys.index.names)
        time = time or _find_time(table, found)
        if ids is None:
            ids = _find_ids(table, found, time, [*time, *(values or [])])
        values = values or _find_values(table, ids, time, ahead)
        if len({*ids, *time, *values}) < len(ids) + len(time) + len(values):
            raise ValueError(f"id, time and value must differ, but are {ids}, {time}, {values}.")
        if ahead is not None:
            ahead = _with_covariates(ahead, table, [*ids, *time], values)
        if len(values) > 1:
            source = _unpivot(source, [*ids, *time], values, _SERIES)
            table, ids, values = _flat(source, "data")[0], [*ids, _SERIES], [_VALUE]
        in_index = [name for name in in_index if name in (*ids, *time)]
        if in_index and _VALUE in values:  # a wide frame's keys stay together
            in_index = [*ids, *time]
        return cls(source, table, ids, time, values[0], in_index, ahead)

    @property
    def covariates(self) -> list[Any]:
        n_keys = len(self.ids) + len(self.time)
        return [] if self.future is None else list(self.future.columns[n_keys:])

    def with_times(self, rows: Index, times: list[pd.Index], values: dict[str, Array]) -> Any:
        """The ids at some rows, then a column for each of `time`, then the values."""
        if isinstance(self.source, pd.DataFrame):
            dated = {name: _like(new, self.table[name]) for name, new in zip(self.time, times)}
            result = pd.DataFrame(self._pandas_ids(rows) | dated | values)
            return result.set_index(self.in_index) if self.in_index else result
        source = nw.from_native(self.source, eager_only=True)
        columns = {name: source[name][rows] for name in self.ids}
        columns |= {name: _native_like(new, source[name]) for name, new in zip(self.time, times)}
        for name, own in values.items():
            columns[name] = nw.new_series(name, own, backend=source.implementation)
        return nw.from_dict(columns).to_native()

    def with_texts(self, rows: Index, name: str, texts: list[str]) -> Any:
        """The ids at some rows, and a column of text."""
        if isinstance(self.source, pd.DataFrame):
            return pd.DataFrame(self._pandas_ids(rows) | {name: pd.Series(texts, dtype=str)})
        source = nw.from_native(self.source, eager_only=True)
        columns = {each: source[each][rows] for each in self.ids}
        columns[name] = nw.new_series(name, texts, nw.String(), backend=source.implementation)
        return nw.from_dict(columns).to_native()

    def _pandas_ids(self, rows: Index) -> dict[Any, Any]:
        return {name: self.table[name].iloc[rows].reset_index(drop=True) for name in self.ids}


# Finding the columns.


def _flat(data: Any, what: str) -> tuple[pd.DataFrame, list[Any]]:
    """As a pandas frame with the keys of its index among its columns, and the names of those."""
    table = as_pandas(data)
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"{what} must be a pandas or polars frame, not a {type(data).__name__}.")
    if table.empty:
        raise ValueError(f"{what} is empty, with shape {table.shape}.")
    if not table.columns.is_unique or table.columns.nlevels > 1:
        raise ValueError(f"{what}'s columns must each have one name, and no two the same.")
    index = table.index
    if index.names == [None] and index.dtype.kind not in "iuf":  # numbers may be mere row labels
        if read_index(index, f"{what}'s index").are_dated:
            table = table.rename_axis(_TIME)
        elif read_index(table.columns, f"{what}'s columns").are_dated:
            table = table.rename_axis(_SERIES)
    levels = [name for name in table.index.names if name is not None and name not in table]
    return (table.reset_index(levels) if levels else table).reset_index(drop=True), levels


def _named(given: Any, option: str, table: pd.DataFrame) -> list[Any] | None:
    if given is None:
        return None
    names = list(given) if isinstance(given, list | tuple | pd.Index) else [given]
    for name in names:
        if not pd.api.types.is_hashable(name):
            raise TypeError(f"{option} must name columns, not be a {type(name).__name__}.")
        if name not in table:
            raise ValueError(f"{option}={name!r} is not among data's columns {list(table)}.")
    return names


def _find_keys(table: pd.DataFrame, values: list[Any] | None) -> KeyColumns | None:
    """Columns that are named as values are not looked at, whatever they hold."""
    if not values:
        return KeyColumns.find(table)
    return KeyColumns.find(table.drop(columns=values).assign(**{_VALUE: 0.0}))


def _find_time(table: pd.DataFrame, found: list[Any]) -> list[Any]:
    """The last of the keys that were `found`, or else the one column of dates, or named so."""
    if found and (names_part_of_year(found[-1]) or str(found[-1]).lower() == "day"):
        years = [position for position, name in enumerate(found) if names_years(name)]
        return found[years[-1] if years else -1 :]
    dated = [
        name
        for name, dtype in table.dtypes.items()
        if dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype)
    ]
    for candidates in (found[-1:], dated, [name for name in table if names_time(name)]):
        if len(candidates) == 1:
            return candidates
    raise ValueError(f"Which of data's columns {list(table)} is the time? Name it in time.")


def _find_ids(
    table: pd.DataFrame, found: list[Any], time: list[Any], taken: list[Any]
) -> list[Any]:
    """Those that were `found` or are named as ids; if they are too few, all labels."""
    free = [name for name in table if name not in taken]
    labels = [name for name in free if table[name].dtype.kind not in "fiubmM"]
    named = [name for name in free if name in found or _ID_NAME.fullmatch(str(name))]
    # A column such as row_id tells rows apart, and not series.
    ids = [name for name in named if name in found or not table[name].is_unique]
    for attempt in (ids or labels, [name for name in free if name in ids or name in labels]):
        if not table.dropna(subset=time).duplicated([*attempt, *time]).any():
            return attempt
    raise ValueError(
        f"data has several rows at one time{f' with the same {ids}' if ids else ''}. Name the "
        "columns that tell its series apart in id. Rows that are still alike are then pooled."
    )


def _find_values(
    table: pd.DataFrame, ids: list[Any], time: list[Any], future: pd.DataFrame | None
) -> list[Any]:
    """The one other column of numbers, or all of them in a frame without ids."""
    taken = [*ids, *time, *([] if future is None else future)]
    others = [name for name in table if name not in taken]
    numbers = [name for name in others if table[name].dtype.kind in "fiu"]
    named = [name for name in table if _VALUE_NAME.fullmatch(str(name))]
    if numbers and not ids and future is None:
        return numbers
    for candidates in (named, numbers, others):
        if len(candidates) == 1:
            return candidates
    raise ValueError(f"Which of data's columns {list(table)} is to be forecast? Name it in value.")


def _with_covariates(
    future: pd.DataFrame, table: pd.DataFrame, keys: list[Any], values: list[Any]
) -> pd.DataFrame:
    if len(values) > 1 or _VALUE in values:
        raise ValueError("future needs a long frame, with one column of values.")
    if lacking := [name for name in keys if name not in future]:
        raise ValueError(f"future needs data's columns {lacking}, to say what each row is of.")
    covariates = [name for name in future if name not in (*keys, *values)]
    if not covariates:
        raise ValueError("future has no covariates, only ids and times. Leave it out.")
    if lacking := [name for name in covariates if name not in table]:
        raise ValueError(f"data needs the past values of future's covariates {lacking}.")
    return future[[*keys, *covariates]]


# Wide frames.


def _from_row_per_series(
    source: Any, others: list[Any], ids: list[Any] | None
) -> tuple[Any, list[Any]]:
    """A frame whose columns but for some `others` are times as a long one, and its ids."""
    ids = others if ids is None else ids
    times = [name for name in source.columns if name not in others]
    return _unpivot(source, ids, times, _TIME), ids


def _unpivot(source: Any, keys: list[Any], columns: list[Any], name: str) -> Any:
    """The `columns` one below the other, with their names in a new column `name`."""
    if name in keys:
        raise ValueError(f"A wide frame's results need the name of its column {name!r}. Rename it.")
    if isinstance(source, pd.DataFrame):
        long = source.melt(keys, columns, var_name=name, value_name=_VALUE)
        return long.assign(**{name: long[name].infer_objects()})
    frame = nw.from_native(source, eager_only=True)
    return frame.unpivot(columns, index=keys, variable_name=name, value_name=_VALUE).to_native()


# New times in the type of an old column, where it holds them without loss.


def _like(new: pd.Index, old: pd.Series) -> pd.Series:
    times = pd.Series(new)
    dtype = old.dtype.categories.dtype if isinstance(old.dtype, pd.CategoricalDtype) else old.dtype
    if times.dtype == dtype:
        return times
    if pd.api.types.infer_dtype(old.dropna().iloc[:1].to_numpy(object)) == "date":
        are_days = isinstance(new, pd.DatetimeIndex) and new.is_normalized
        return times.dt.date.astype(dtype) if are_days else times
    if (times.dtype.kind in "fiu") != (dtype.kind in "fiu"):
        return times
    if times.dtype.kind in "mM" and dtype.kind not in "mM":
        return times
    try:
        cast = times.astype(dtype)
    except (TypeError, ValueError):
        return times
    return cast if dtype.kind == "f" or (cast == times).all() else times


def _native_like(new: pd.Index, old: nw.Series[Any]) -> nw.Series[Any]:
    if isinstance(new, pd.PeriodIndex):  # only pandas has periods
        new = new.to_timestamp()
    zone = getattr(new, "tz", None)
    if zone is not None:
        new = new.tz_convert(None)
    if new.dtype.kind in "mM" and new.unit == "s":  # nor has polars seconds
        new = new.as_unit("ms")
    values = new.to_numpy() if new.dtype.kind in "fiumM" else new.tolist()
    times = nw.new_series(old.name, values, backend=old.implementation)
    if zone is not None:
        zone = getattr(old.dtype, "time_zone", "UTC")
        times = times.dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
    if not old.dtype.is_numeric() and not old.dtype.is_temporal():
        return times
    if old.dtype.is_integer():
        limits = np.iinfo(old.head(0).to_numpy().dtype)
        if new.max() > limits.max:
            return times
    cast = times.cast(old.dtype)
    return cast if old.dtype.is_float() or (cast.cast(times.dtype) == times).all() else times
