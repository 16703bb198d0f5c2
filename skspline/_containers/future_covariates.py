"""The covariates of a forecast, with their rows matched by time and their columns by name."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._time.axis import TimeAxis
from .._typing import Array, Index
from .frames import check_table, column, column_names, read_covariates
from .regressor_input import SAME_STEP, as_column, from_xarray, rows_at


class FittedColumns(NamedTuple):
    """What a model knows of the X that it was fitted to."""

    n_covariates: int
    names: list[str] | None  # of all its columns, with any that held the time
    time_position: int | None = None
    noun: str = "covariates"  # as the model's own documentation calls them


def read_future_covariates(X: Any, fitted: FittedColumns, axis: TimeAxis, steps: Array) -> Array:
    """Of shape (k, h), for h steps. Rows without times, and unnamed columns, go by position."""
    k, h = fitted.n_covariates, len(steps)
    if X is None and k == 0:
        return np.empty((0, h))
    if X is None or k == 0:
        wanted = "their next values" if k else None
        raise ValueError(f"The model has {k} {fitted.noun}, so X must be {wanted}.")
    X = from_xarray(X)
    table = check_table(as_column(X) if k == 1 else X)
    names, at = fitted.names, fitted.time_position
    if at is not None and table.shape[1] == k + 1:
        positions = _positions(table, names)
        rows = _rows_of(axis.to_steps(column(table, positions.pop(at))), steps, axis)
        table = table.iloc[rows] if isinstance(table, pd.DataFrame) else table[rows]
        return read_covariates(table, positions)
    table = rows_at(table, axis, steps)
    if table.shape != (h, k):
        raise ValueError(f"X must have shape ({h}, {k}), a row for each step, not {table.shape}.")
    if names is not None:
        names = [name for position, name in enumerate(names) if position != at]
    return read_covariates(table, _positions(table, names))


def _positions(table: Any, names: list[str] | None) -> list[int]:
    """Of the fitted columns, in a table of as many."""
    given = [name for name in column_names(table) if isinstance(name, str)]
    if not given or names is None or given == names:
        return list(range(table.shape[1]))
    if set(given) != set(names):
        raise ValueError(f"X must have the columns {names}, not {given}.")
    return [given.index(name) for name in names]


def _rows_of(own: Array, steps: Array, axis: TimeAxis) -> Index:
    """The one row for each of the steps, among rows at their `own`."""
    order = np.argsort(own)
    first, end = own[order].searchsorted([steps - SAME_STEP, steps + SAME_STEP])
    if (faulty := np.flatnonzero(end - first != 1)).size:
        times, at = axis.from_steps(steps), faulty[0]
        raise ValueError(
            f"X's times must be the next {len(steps)}, from {times[0]}, or hold each of them once, "
            f"but it has {end[at] - first[at]} rows for {times[at]}. Or use predict."
        )
    return order[first]
