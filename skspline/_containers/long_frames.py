"""A frame of many series as columns of ids, times and values, and the way back to its library."""

from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from .._typing import Array, Index
from .fields import Field, Told, meaning_of
from .frames import as_pandas
from .indexes import read_index
from .tables import Keys, find_keys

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
    def read(cls, data: Any, told: Told, future: Any) -> "LongFrame":
        """Columns that are not named are found."""
        given = _as_frame(data, "data")
        keys = find_keys(given, told, expects_ids=True)
        ids, time = _names(given, keys)
        values = keys.values_of(given).columns.tolist()
        table, in_index = _flat(given, keys)
        source = table if isinstance(data, pd.DataFrame) else data
        ahead = None if future is None else _flat(_as_frame(future, "future"), keys)[0]

        if keys.axis == 1 or not time and read_index(given.columns, "data's columns").are_dated:
            ids = ids or [*in_index, *keys.left_alone]
            source = _unpivot(source, ids, values, _TIME)
            table, time, values = _as_frame(source, "data"), [_TIME], [_VALUE]
        elif told.time is False:
            source, time = _with_row_counts(source, table, ids), [_TIME]
            table = _as_frame(source, "data")
        elif not time:
            raise ValueError(f"Which of data's columns {list(table)} is the time? Name it in time.")
        elif told.value is None:
            values = _find_values(table, values, ids, ahead)
        if told.id is None and table.dropna(subset=time).duplicated([*ids, *time]).any():
            raise ValueError(
                f"data has several rows at one time{f' with the same {ids}' if ids else ''}. Name "
                "the columns that tell its series apart in id. Rows that are still alike are then "
                "pooled."
            )
        keys.labels.warn_of_guesses()
        if ahead is not None:
            ahead = _with_covariates(ahead, table, [*ids, *time], values)
        if len(values) > 1:
            source = _unpivot(source, [*ids, *time], values, _SERIES)
            table, ids, values = _as_frame(source, "data"), [*ids, _SERIES], [_VALUE]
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


def _as_frame(data: Any, what: str) -> pd.DataFrame:
    table = as_pandas(data)
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"{what} must be a pandas or polars frame, not a {type(data).__name__}.")
    if table.empty:
        raise ValueError(f"{what} is empty, with shape {table.shape}.")
    if not table.columns.is_unique or table.columns.nlevels > 1:
        raise ValueError(f"{what}'s columns must each have one name, and no two the same.")
    return table


def _level_names(index: pd.Index, keys: Keys) -> list[Any]:
    """A name of its own for each level that is a key, so that it can be a column."""
    names = list(index.names)
    for default, fields in ((_SERIES, keys.ids), (_TIME, keys.time)):
        for level in (each.level for each in fields if each.level is not None):
            if level < len(names) and (names[level] is None or names[level] in names[:level]):
                names[level] = default if default not in names else f"{default}_{level}"
    if names == [None] and not keys.time and index.dtype.kind not in "iuf":
        return [_SERIES]  # of a wide frame; numbers may be mere row labels
    return names


def _names(table: pd.DataFrame, keys: Keys) -> tuple[list[Any], list[Any]]:
    """Of the ids and of the time, in the `_flat` table."""
    levels = _level_names(table.index, keys)

    def name(field: Field) -> Any:
        return field.name if field.level is None else levels[field.level]

    return list(map(name, keys.ids)), list(map(name, keys.time))


def _flat(table: pd.DataFrame, keys: Keys) -> tuple[pd.DataFrame, list[Any]]:
    """With the keys of its index among its columns, and the names of those."""
    table = table.rename_axis(_level_names(table.index, keys))
    levels = [name for name in table.index.names if name is not None and name not in table]
    return (table.reset_index(levels) if levels else table).reset_index(drop=True), levels


def _with_row_counts(source: Any, table: pd.DataFrame, ids: list[Any]) -> Any:
    """With a column that counts each series' rows from 0, in place of any that has its name."""
    by_id = table.groupby(ids or np.zeros(len(table)), dropna=False, observed=True)
    counts = by_id.cumcount().to_numpy()
    if isinstance(source, pd.DataFrame):
        return source.assign(**{_TIME: counts})
    frame = nw.from_native(source, eager_only=True)
    return frame.with_columns(
        nw.new_series(_TIME, counts, backend=frame.implementation)
    ).to_native()


def _find_values(
    table: pd.DataFrame, free: list[Any], ids: list[Any], future: pd.DataFrame | None
) -> list[Any]:
    """Of the `free` columns, the one of numbers; or all of them, in a frame without ids."""
    others = [name for name in free if future is None or name not in future]
    numbers = [name for name in others if table[name].dtype.kind in "fiu"]
    named = [name for name in free if meaning_of(name) == "value"]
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
